"""The replies of followers who compete, which are their Nash equilibria."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...surrogates._mappings import Guess
from .._checks.checks import Checks
from .._checks.referee import Findings
from .._evaluation.evaluator import Evaluator
from .._numerics import Array, Follower, Point, apart, chase, distinct, enumerable
from .._numerics.extent import descend
from .._records.archive import Outcome, Record
from .._replies.responder import Player, Responder
from .equilibria import Equilibria
from .optimistic import WORSE, Concept, Ruling

_INDIFFERENT = 1e-4  # of what a player's own choice can change: here it hardly matters
_CHEAP = 256  # assignments that are all evaluated, where there is no continuous variable
_EXPLORATIONS = 3  # solves that look for other equilibria, before that becomes ever rarer
_KEPT = 4  # equilibria that are followed from one x to the next
_REMEMBERED = 400  # solves


class Nash(Concept):
    """The follower part gives each player's best reply. Equilibria take the place of branches."""

    minimises_f = False
    upheld = "the referee found no follower that gains by moving alone"
    never_replied = (
        "no equilibrium was found at any x that was tried. The game may have none in pure "
        "strategies. Check the followers' constraints"
    )

    def __init__(
        self, evaluator: Evaluator, responder: Responder, checks: Checks, *, adverse: bool
    ) -> None:
        super().__init__(evaluator, responder, checks, adverse=adverse)
        reply = partial(self._best_reply, responder.follower)
        self._equilibria = Equilibria(evaluator, self, reply, responder.rng)
        responder.solve_batch, self._chances, self.traits["game"] = None, 0, True
        self._known: deque[tuple[Array, list[Array]]] = deque(maxlen=_REMEMBERED)
        self._told: deque[Array] = deque(maxlen=_KEPT)

    def _find(
        self, x: Array, guess: Guess | None, enough: float, follower: Follower, precision: float
    ) -> Point:
        """Give the equilibrium that the guess leads to, with all that were found as its optima."""
        equilibria = self._equilibria
        if follower is not self._responder.follower:
            equilibria = equilibria.replying_by(partial(self._best_reply, follower))
        found = equilibria.enumerated(x, _CHEAP)
        found = found or self._from_starts(equilibria, x, guess, precision)
        return Point(found[0].z, found[0].objective, found[0].violation, optima=found)

    def select(self, x: Array, found: Point, *, thorough: bool = False) -> Outcome:
        every = found.optima or self.find(x, Guess(found.z, 0.0, follows=True)).optima
        return self._among(x, every, "assessment", slides=self._slides(thorough))

    def tied(self, x: Array, first: Point, second: Point) -> bool:
        return first.feasible

    def learn(self, x: Array, y: Array, players: Sequence[Player]) -> None:
        super().learn(np.r_[x, y], y, players)

    def solve_again(self, x: Array, kept: Outcome, *, upheld: bool) -> Ruling:
        outcome = self.select(x, kept.reply)
        return Ruling(outcome, 0.0 if self.still_stands(outcome.reply, kept.reply) else None)

    def judge(self, record: Record, kept: Outcome) -> Ruling:
        """No follower may gain by moving alone, and no other equilibrium may count instead."""
        responder, box, x = self._responder, self._evaluator.y_box, record.x
        own = self._equilibria.settle(x, record.y)
        outcome = self._among(x, self._all(self._equilibria, x, own), "ties", slides=True)
        if not outcome.reply.feasible:
            return Ruling(outcome, 0.0, overturned=record.has_reply)
        findings = self._check_each(self._equilibria, x, y := outcome.reply.z)
        for player, each in zip(responder.players, findings, strict=True):
            player.variation, player.zoom = each.variation, player.zoom or each.zoomed
        if any(each.unbounded for each in findings):
            return self._unbounded(record)
        for player, each in zip(responder.players, findings, strict=True):
            if each.beaten:  # it has its better reply with the others as they were
                (better := y.copy())[player.functions.span] = each.best.z
                self.learn(x, better, [player])
        if any(each.beaten for each in findings):
            return Ruling(self.select(x, kept.reply), overturned=True)
        ruling = Ruling(outcome, sum(each.gap for each in findings))
        if apart(box, y, record.y) and self._evaluator.differ(outcome.rank, record.rank, WORSE):
            ruling.overturned = outcome.rank > record.rank
            if self._equilibria.continuum:
                responder.break_ties()
            elif not own.feasible or apart(box, y, own.z):
                responder.revision += 1
                self._told.append(y)
        return self._with_multipliers(x, ruling)

    def hear(self, x: Array, y: Array, claims: Sequence[Point]) -> list[Findings]:
        pairs = zip(self._evaluator.followers, self._check_each(self._local(), x, y), strict=True)
        return [replace(each, gap=own.units.stated_gap(each.gap)) for own, each in pairs]

    def worse_reply(self, x: Array, findings: list[Findings]) -> Array | None:
        if not self.adverse:
            return None
        claim = replace(Point.joined([each.replies[0] for each in findings]), violation=0.0)
        equilibria, own = self._local(), self.assess(x, claim, "verification")
        found = [each for each in self._all(equilibria, x, claim) if each.feasible]
        outcomes = [self.assess(x, each, "verification") for each in found]
        outcomes.sort(key=lambda each: each.favour, reverse=True)
        for each in [equilibria.along(x, outcomes[0]), *outcomes] if outcomes else ():
            worse = each.rank > own.rank and self._evaluator.differ(each.rank, own.rank, WORSE)
            if worse and not any(e.beaten for e in self._check_each(equilibria, x, each.reply.z)):
                return each.reply.z
        return None

    def _check_each(self, equilibria: Equilibria, x: Array, y: Array) -> list[Findings]:
        """Search for each follower's best reply to the others."""
        findings = []
        for own, overall in zip(self._evaluator.followers, equilibria.variations(x), strict=True):
            found = self._checks.run(own, x, y)
            # At a mixed equilibrium a player is indifferent, so its own variation is no yardstick.
            if found.variation < _INDIFFERENT * overall and not found.unbounded:
                found, (claim, *others) = replace(found, variation=3 * overall), found.replies
                found = self._checks.referee.judged(found, claim, others)
            findings.append(found)
        return findings

    def _all(self, equilibria: Equilibria, x: Array, known: Point) -> list[Point]:
        box, starts = self._evaluator.y_box, self._checks.referee.starts
        listed = equilibria.enumerated(x, enumerable(box))
        return listed or equilibria.search(x, [known], starts + 2 * box.size)

    def _local(self) -> Equilibria:
        """Give a finder that needs no follower part."""
        evaluator, rng = self._evaluator, self._checks.rng

        def reply(k: int, given: Array, *_: object) -> Point:
            task = evaluator.follower_task(given, "verification", own := evaluator.followers[k])
            end = descend(task, task.box.clip(given[own.sloped]), rng)
            found = chase(task.evaluate, own.extent, task.box, end, rng)
            return found or Point(end.z, np.inf, np.inf)

        return Equilibria(evaluator, self, reply, rng)

    def _among(self, x: Array, found: Sequence[Point], purpose: str, *, slides: bool) -> Outcome:
        """Choose among equilibria as the position says."""
        outcomes = [self.assess(x, each, purpose) for each in found]
        outcomes.sort(key=lambda each: each.favour, reverse=self.adverse)
        chosen, self.ties_seen = outcomes[0], self.ties_seen or (self.adverse and len(found) > 1)
        if slides or (self.adverse and self._equilibria.continuum):
            chosen = self._equilibria.along(x, chosen)
        if chosen.reply.feasible:
            self._known.append((x, [each.reply.z for each in outcomes[:_KEPT]]))
        return chosen

    def _from_starts(
        self, equilibria: Equilibria, x: Array, guess: Guess | None, precision: float
    ) -> list[Point]:
        box, follows = self._evaluator.y_box, bool(guess and guess.follows)
        first = guess.y if guess else box.sample(self._responder.rng, 1)[0]
        found = [equilibria.settle(x, first, follows=follows, precision=precision)]
        near = self._known_near(x)
        # One that was alone has most likely become the first, and a continuum is no list.
        starts = [*near * (len(near) > 1 or not found[0].feasible), *self._told]
        starts = [] if equilibria.continuum and found[0].feasible else starts
        self._chances += not follows
        if not follows and self._responder.rng.random() * self._chances < _EXPLORATIONS:
            starts.append(box.from_unit(np.rint(self._responder.rng.random(box.size))))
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
        responder, guess = self._responder, Guess(given[self.choices.size :], 0.0, follows=follows)
        task = responder.task(player := responder.players[k], given, guess, precision=precision)
        found = responder.ask(follower, task, task.box.clip(guess.y[player.functions.span]))
        found = responder.followed_out(player, given, found)
        if responder.revision and (player.branches or len(responder.taught) > 1):
            found = responder.local_optima(player, given, found)[0]
        return replace(found, optima=())
