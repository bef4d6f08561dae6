"""The replies of followers who compete, which are their Nash equilibria."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...surrogates._mappings import Guess
from .._evaluation.evaluator import Evaluator
from .._numerics import Array, Follower, Point, apart, distinct
from .._records.archive import Outcome
from .equilibria import Equilibria
from .responder import Player, Responder
from .ties import assess

_CHEAP = 256  # assignments that are all evaluated, where there is no continuous variable
_EXPLORATIONS = 3  # solves that look for other equilibria, before that becomes ever rarer
_KEPT = 4  # equilibria that are followed from one x to the next
_REMEMBERED = 400  # solves


class GameResponder(Responder):
    """The follower part gives each player's best reply. Equilibria take the place of branches."""

    def __init__(self, evaluator: Evaluator, follower: Follower, rng: np.random.Generator) -> None:
        super().__init__(evaluator, follower, rng)
        self.equilibria = Equilibria(evaluator, partial(self._best_reply, follower), rng)
        self._solve_batch, self._chances = None, 0
        self._known: deque[tuple[Array, list[Array]]] = deque(maxlen=_REMEMBERED)
        self._told: deque[Array] = deque(maxlen=_KEPT)

    def _find(
        self, x: Array, guess: Guess | None, enough: float, follower: Follower, precision: float
    ) -> Point:
        """Give the equilibrium that the guess leads to, with all that were found as its optima."""
        equilibria = self.equilibria
        if follower is not self._follower:
            equilibria = equilibria.replying_by(partial(self._best_reply, follower))
        found = equilibria.enumerated(x, _CHEAP)
        found = found or self._from_starts(equilibria, x, guess, precision)
        return Point(found[0].z, found[0].objective, found[0].violation, optima=found)

    def select(self, x: Array, reply: Point, *, thorough: bool = False) -> Outcome:
        found = reply.optima or self.find(x, Guess(reply.z, 0.0, follows=True)).optima
        return self.among(
            x, found, "assessment", slides=self.breaks_ties and (thorough or not self.lazy_ties)
        )

    def select_all(self, xs: Array, replies: Sequence[Point]) -> list[Outcome]:
        return list(map(self.select, xs, replies))

    def among(self, x: Array, found: Sequence[Point], purpose: str, *, slides: bool) -> Outcome:
        """Choose among equilibria as the position says."""
        evaluator = self._evaluator
        outcomes = [assess(evaluator, x, each, purpose) for each in found]
        outcomes.sort(key=lambda each: each.favour, reverse=evaluator.pessimistic)
        chosen = outcomes[0]
        if evaluator.pessimistic and len(outcomes) > 1:
            self.worst.tied = True
        if slides or (evaluator.pessimistic and self.equilibria.continuum):
            chosen = self.equilibria.along(x, chosen)
        if chosen.reply.feasible:
            self._known.append((x, [each.reply.z for each in outcomes[:_KEPT]]))
        return chosen

    def learn_equilibrium(self, y: Array) -> None:
        self.revision += 1
        self._told.append(y)

    def learn_branch(self, x: Array, y: Array, players: Sequence[Player]) -> None:
        """Teach some players their better replies, which y has."""
        super().learn_branch(np.r_[x, y], y, players)

    def _from_starts(
        self, equilibria: Equilibria, x: Array, guess: Guess | None, precision: float
    ) -> list[Point]:
        box, follows = self._evaluator.y_box, bool(guess and guess.follows)
        first = guess.y if guess else box.sample(self._rng, 1)[0]
        found = [equilibria.settle(x, first, follows=follows, precision=precision)]
        near = self._known_near(x)
        # One that was alone has most likely become the first, and a continuum is no list.
        starts = [*near * (len(near) > 1 or not found[0].feasible), *self._told]
        starts = [] if equilibria.continuum and found[0].feasible else starts
        self._chances += not follows
        if not follows and self._rng.random() * self._chances < _EXPLORATIONS:
            starts.append(box.from_unit(np.rint(self._rng.random(box.size))))
        for start in starts:
            if all(apart(box, start, each.z) for each in found if each.feasible):
                found.append(equilibria.settle(x, start, precision=precision))
        sound = distinct(box, [each for each in found if each.feasible])
        return sound or [min(found, key=lambda each: each.violation)]

    def _known_near(self, x: Array) -> list[Array]:
        """Give the equilibria at the nearest x, or at the latest of several as near."""
        if not self._known:
            return []
        places = np.array([each for each, _ in reversed(self._known)])
        return self._known[-1 - int(self._evaluator.x_box.distance(places, x).argmin())][1]

    def _best_reply(
        self, follower: Follower, k: int, given: Array, follows: bool, precision: float
    ) -> Point:
        player, y = self.players[k], given[self._evaluator.x_box.size :]
        task = self._task(player, given, Guess(y, 0.0, follows=follows), precision=precision)
        found = self._ask(follower, task, task.box.clip(y[player.functions.span]))
        found = self._followed_out(player, given, found)
        if self.revision and (player.branches or len(self.taught) > 1):
            found = self._local_optima(player, given, found)[0]
        return replace(found, optima=())
