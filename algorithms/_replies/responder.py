"""Gets the follower's replies from its part, and tests them against what the referee has taught."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...conf._checks import InputTypeError
from ...surrogates._mappings import Guess
from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions
from .._evaluation.lockstep import alone
from .._numerics import (
    SAME_REPLY,
    Array,
    Descent,
    Point,
    Task,
    Tasks,
    Values,
    best_replies,
    distinct,
)
from .._records.archive import Outcome
from .._records.failures import Failure, worded
from .._records.tally import Tallies
from .solvers import Solvers
from .ties import as_good, assess, assess_all, combinations, slide
from .worst import Worst

if TYPE_CHECKING:
    from .._interface.parts import Follower

_BRANCHES = 3  # each costs a local solve at every x; the newest are the likeliest to matter


class _Enough(BaseException):
    """Ends a solve from inside any follower part, past its `except Exception`."""

    def __init__(self, point: Point) -> None:
        self.point = point


@dataclass
class Player:
    """One of the followers, with what the referee has taught of it. See `Task` for the rest."""

    functions: Functions
    branches: deque[Array] = field(default_factory=lambda: deque(maxlen=_BRANCHES))
    memory: dict[str, Any] = field(default_factory=dict)
    variation: float = np.inf
    zoom: bool = False


class Responder:
    """`slides` says that ties join up, and `lessons` counts the changes to how a reply is found."""

    def __init__(
        self, evaluator: Evaluator, follower: "Follower", rng: np.random.Generator
    ) -> None:
        self._evaluator, self._follower, self._rng = evaluator, follower, rng
        self._dearest = 0  # the most evaluations that one solve has taken
        self.players = [Player(functions) for functions in evaluator.followers]
        self.tallies, self.solvers, self.worst = (
            Tallies(),
            Solvers(evaluator),
            Worst(evaluator, rng),
        )
        self.lessons = 0
        self.slides = self.lazy_ties = False
        self._tracks = getattr(follower, "_learn", None)  # if it races the branches itself

    @property
    def variations(self) -> list[float]:
        return [player.variation for player in self.players]

    def solve(
        self,
        x: Array,
        guess: Guess | None,
        follower: "Follower | None" = None,
        precision: float = Task.precision,
    ) -> Outcome:
        """Solve at x, with the run's follower part or another."""
        return self.settle(x, self._find(x, guess, -np.inf, follower or self._follower, precision))

    def has_room(self, count: int) -> bool:
        """Tell whether so many solves may run side by side. A budget must not cut all short."""
        able = self._dearest > 0 and not len(self._evaluator.given)
        return able and self._evaluator.allowance.affords(2 * count * self._dearest, count)

    def together(self, count: int) -> bool:
        """Tell whether the follower part is to make so many solves at once."""
        return hasattr(self._follower, "_solve_all") and count > 1 and self.has_room(count)

    def find(self, xs: Array, guesses: Sequence[Guess | None], enough: Array) -> list[Point]:
        """Give the follower part's replies. A solve may end at the first f as low as `enough`."""
        if not self.together(len(xs)):
            return [self._find(*z, self._follower) for z in zip(xs, guesses, enough, strict=True)]
        for _ in xs:
            self._evaluator.allowance.request_solve()
        found = [self._find_all(player, xs, guesses, enough) for player in self.players]
        return list(map(Point.joined, zip(*found, strict=True)))

    def settle(self, x: Array, reply: Point, *, thorough: bool = False) -> Outcome:
        """Race a reply against the known branches. Of the best, take the leader's favourite."""
        evaluator, tied = self._evaluator, [reply]
        if self._tracks or any(player.branches for player in self.players):
            parts = zip(self.players, evaluator.parts(x, reply, "reply"), strict=True)
            tied = combinations(evaluator, x, [self._race(each, x, part) for each, part in parts])
        if evaluator.pessimistic:
            return self.worst.among(x, tied, self.variations)
        outcomes = [assess(evaluator, x, each, "assessment") for each in tied]
        best = min(outcomes, key=lambda outcome: outcome.favour)
        slides = self.slides and (thorough or not self.lazy_ties)
        return slide(evaluator, x, best, self.variations) if slides else best

    def branches_of(self, reply: Point) -> tuple[Point, list[Point]]:
        """Give the optimum that a solve reached from its start, and the others that it found."""
        options = [part.optima or [part] for part in reply.parts or [reply]]
        own = [each[0] for each in options]
        return Point.joined(own), [
            Point.joined([*own[:index], other, *own[index + 1 :]])
            for index, each in enumerate(options)
            for other in each[1:]
        ]

    def ties(self, x: Array, first: Point, second: Point) -> bool:
        """Tell whether every follower likes the first reply no less than the second."""
        one, other = (self._evaluator.parts(x, each, "ties") for each in (first, second))
        return as_good(one, other, self.variations)

    def settle_all(self, xs: Array, replies: Sequence[Point]) -> list[Outcome]:
        if self.lessons or self._evaluator.pessimistic or len(self._evaluator.y_box.integers):
            return list(map(self.settle, xs, replies))
        return assess_all(self._evaluator, xs, replies, "assessment")

    def learn_branch(self, x: Array, y: Array, players: Sequence[Player]) -> None:
        self.lessons += 1
        for player in players:
            own, box = y[player.functions.span], player.functions.y_box
            if self._tracks:
                self._tracks(player.memory, self._evaluator.x_box.to_unit(x), own)
            elif all(box.distance(each, own) > SAME_REPLY for each in player.branches):
                player.branches.append(own)

    def _race(self, player: Player, x: Array, reply: Point) -> list[Point]:
        if player.functions.solver:
            found = [reply]
        elif reply.optima:
            found = reply.optima
        elif self._tracks:
            task = self._task(player, x, Guess(reply.z, 0.0, follows=True))
            found = [reply, *self._ask(self._follower, task, reply.z).optima]
        else:
            found = [
                reply,
                *(Descent(step=0.05)(self._task(player, x), y) for y in player.branches),
            ]
        return distinct(player.functions.y_box, best_replies(found, player.variation))

    def _find(
        self,
        x: Array,
        guess: Guess | None,
        enough: float,
        follower: "Follower",
        precision: float = Task.precision,
    ) -> Point:
        allowance = self._evaluator.allowance
        if not self.solvers.free(x):
            allowance.request(1)
            allowance.request_solve()
        before, parts = allowance.total, []
        try:
            for player in self.players:
                if (own := player.functions).solver:
                    parts.append(self.solvers.reply(own, x))
                else:
                    task = self._task(player, x, guess, enough, precision)
                    parts.append(self._ask(follower, task, guess and guess.y[own.span]))
        except _Enough as stop:
            return stop.point
        finally:
            if alone():
                self._dearest = max(self._dearest, allowance.total - before)
        return Point.joined(parts)

    def _find_all(
        self, player: Player, xs: Array, guesses: Sequence[Guess | None], enough: Array
    ) -> list[Point]:
        own = player.functions

        def evaluate(which: np.ndarray, y: Array, gradient: bool) -> Values:
            x = np.repeat(xs[which], y.shape[1], axis=0)
            functions = (gradient and own.with_gradient) or own
            return self._evaluator.evaluate(functions, x, y.reshape(len(x), -1), "reply")

        each = [self._task(player, *pair) for pair in zip(xs, guesses, strict=True)]
        starts = [guess and guess.y[own.span] for guess in guesses]
        follower: Any = self._follower
        try:
            return follower._solve_all(Tasks(each, evaluate, enough), starts, self._rng)
        except Exception as error:
            return [self._instead(*pair, error) for pair in zip(each, starts, strict=True)]

    def _ask(self, follower: "Follower", task: Task, start: Array | None) -> Point:
        try:
            found = follower.solve(task, start, self._rng)
        except Exception as error:
            return self._instead(task, start, error)
        if not isinstance(found, Point) or np.shape(found.z) != (task.box.size,):
            raise InputTypeError(
                f"A follower part's solve must return a Point with {task.box.size} variables, as "
                f"task.at(y) does, not {found!r:.80}."
            )
        if np.isnan([*found.z, found.objective, found.violation]).any():
            return self._instead(task, start, ValueError("its point has NaN"))
        return found

    def _instead(self, task: Task, start: Array | None, error: Exception) -> Point:
        """Count a failure of the follower part, and let SLSQP make that solve."""
        if self._evaluator.ends_the_run(error):
            raise error
        self._evaluator.failures.add(Failure.FOLLOWER, worded(error))
        return Descent()(task, task.box.sample(self._rng, 1)[0] if start is None else start)

    def _task(
        self,
        player: Player,
        x: Array,
        guess: Guess | None = None,
        enough: float = -np.inf,
        precision: float = Task.precision,
    ) -> Task:
        evaluator, own, sloped = self._evaluator, player.functions, player.functions.with_gradient

        def evaluate(y: Array) -> Values:
            values = evaluator.evaluate(own, x, y, "reply")
            if enough > -np.inf and values.objective.min() <= enough:
                best = values.point(own.y_box.clip(y), values.order()[0])
                if best.meets(enough):
                    raise _Enough(best)
            return values

        doubt = guess.doubt if guess else 1.0
        return Task(
            evaluate,
            own.y_box,
            variation=player.variation,
            zoom=player.zoom,
            doubt=doubt[own.span] if isinstance(doubt, np.ndarray) else doubt,
            follows=bool(guess and guess.follows),
            every_tie=evaluator.pessimistic,
            precision=precision,
            constrained=evaluator.constrained,
            declared=own.matrices and (lambda: evaluator.matrices(own, x)),
            with_gradient=sloped and (lambda y: evaluator.evaluate(sloped, x, y, "reply")),
            place=evaluator.x_box.to_unit(x),
            memory=player.memory,
            note=self.tallies.note,
        )
