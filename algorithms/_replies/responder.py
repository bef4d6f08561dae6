"""Gets the follower's replies from its part, and tests them against what the referee has taught."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...conf._checks import InputError, InputTypeError, worded
from ...surrogates._mappings import Guess
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import Capabilities
from .._evaluation.functions import Functions
from .._evaluation.lockstep import alone
from .._numerics import best_of
from .._numerics.box import Array
from .._numerics.derivatives import MOST_CURVATURES
from .._numerics.extent import chase
from .._numerics.local_solver import LocalSolver
from .._numerics.optima import apart, best_replies, distinct
from .._numerics.task import Follower, Point, Task, Tasks, Values
from .._records.events import Noted
from .._records.failures import Failure
from .._records.tally import Tallies
from .solvers import Solvers

_BRANCHES = 3  # each costs a local solve at every x; the newest are the likeliest to matter
_FORGETFUL = 3  # corrections by the referee, after which its replies are tried at every x
_RECALLED = 8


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
    """`revision` counts the referee's changes to how a reply is found.

    One of those is `breaks_ties`: ties join up, so each reply is moved to the leader's favourite.
    """

    def __init__(self, evaluator: Evaluator, follower: Follower, rng: np.random.Generator) -> None:
        self._evaluator, self.follower, self.rng = evaluator, follower, rng
        self._dearest = 0  # the most evaluations that one solve has taken
        self.players = [Player(functions) for functions in evaluator.followers]
        self.tallies = Tallies(
            lambda *noted: evaluator.emit(Noted(evaluator.allowance.total, *noted))
        )
        self.solvers = Solvers(evaluator)
        self.revision = 0
        self.unbounded: list[Array] = []  # the x at which a follower was
        self.taught: list[Array] = []  # each y of which the referee has told
        self.breaks_ties = self.lazy_ties = self.every_tie = False
        self.inherited = False  # whether some of `taught` came before the follower part's memory
        able = Capabilities.of(follower)
        self.solve_batch, self._tracks = able.solve_batch, able.add_optimum

    @property
    def variations(self) -> list[float]:
        return [player.variation for player in self.players]

    @property
    def has_solved(self) -> bool:
        return self._dearest > 0

    def has_room(self, count: int) -> bool:
        """Tell whether so many solves may run side by side. A budget must not cut all short."""
        able = self._dearest > 0 and not len(self._evaluator.given)
        return able and self._evaluator.allowance.affords(2 * count * self._dearest, count)

    def together(self, count: int) -> bool:
        """Tell whether the follower part is to make so many solves at once."""
        numbers = max(each.width * each.y_box.size**2 for each in self._evaluator.followers)
        fits = self.solve_batch is not None and 1 < count <= MOST_CURVATURES / numbers
        return fits and self.has_room(count)

    def find_all(self, xs: Array, guesses: Sequence[Guess | None], enough: Array) -> list[Point]:
        """Do as `find` for each x, all at once."""
        for _ in xs:
            self._evaluator.allowance.request_solve()
        found = [self._find_all(player, xs, guesses, enough) for player in self.players]
        return list(map(Point.joined, zip(*found, strict=True)))

    def alternatives(self, x: Array, reply: Point) -> list[list[Point]]:
        """Solve from the known branches too, and give each follower's best replies."""
        if not (self._tracks or any(player.branches for player in self.players)):
            return [[reply]]
        parts = zip(self.players, self._evaluator.parts(x, reply, "reply"), strict=True)
        return [self.local_optima(player, x, part) for player, part in parts]

    def break_ties(self) -> None:
        self.revision, self.breaks_ties = self.revision + (not self.breaks_ties), True

    def learn_branch(self, x: Array, y: Array, players: Sequence[Player]) -> None:
        self.revision += 1
        self.taught.append(y)
        for player in players:
            own, box = y[player.functions.span], player.functions.y_box
            if self._tracks:
                self._tracks(player.memory, player.functions.place(x), own)
            elif all(apart(box, own, each) for each in player.branches):
                player.branches.append(own)

    def local_optima(self, player: Player, x: Array, reply: Point) -> list[Point]:
        if player.functions.solver:
            found = [reply]
        elif reply.optima:
            found = reply.optima
        elif self._tracks:
            task = self.task(player, x, Guess(reply.z, 0.0, follows=True))
            again = self.followed_out(player, x, self.ask(self.follower, task, reply.z))
            found = [reply, *again.optima]
        else:
            found = [
                reply,
                *(LocalSolver(step=0.05)(self.task(player, x), y) for y in player.branches),
            ]
        if len(self.taught) > _FORGETFUL * (not self.inherited) and not player.functions.solver:
            found = [*found, *self._recalled(player, x, best_of(found))]
        return distinct(player.functions.y_box, best_replies(found, player.variation))

    def _recalled(self, player: Player, x: Array, best: Point) -> list[Point]:
        """Try the referee's replies as they are, since the follower part keeps losing them."""
        own, task = player.functions, self.task(player, x)
        told = [Point(task.box.clip(y[own.span]), 0.0, 0.0) for y in reversed(self.taught)]
        ys = np.array([each.z for each in distinct(task.box, told)[:_RECALLED]])
        values = task.evaluate(ys)
        if best in best_replies(
            [best, rival := values.point(ys, values.order()[0])], task.variation
        ):
            return []
        return [self.followed_out(player, x, LocalSolver(step=1e-2)(task, rival.z))]

    @contextmanager
    def counting(self, x: Array) -> Iterator[None]:
        """Count what is done meanwhile as one follower solve."""
        allowance = self._evaluator.allowance
        if not self.solvers.free(x):
            allowance.request(1)
            allowance.request_solve()
        before = allowance.total
        try:
            yield
        finally:
            if alone():
                self._dearest = max(self._dearest, allowance.total - before)

    def find(
        self, x: Array, guess: Guess | None, enough: float, follower: Follower, precision: float
    ) -> Point:
        """Get each follower's reply. It may end at an f as low as `enough`."""
        parts = []
        try:
            for player in self.players:
                if (own := player.functions).solver:
                    parts.append(self.solvers.reply(own, x, guess and guess.y[own.span]))
                else:
                    task = self.task(player, x, guess, enough, precision)
                    found = self.ask(follower, task, guess and guess.y[own.span])
                    parts.append(self.followed_out(player, x, found))
        except _Enough as stop:
            return stop.point
        return Point.joined(parts)

    def _find_all(
        self, player: Player, xs: Array, guesses: Sequence[Guess | None], enough: Array
    ) -> list[Point]:
        own = player.functions

        def evaluate(which: np.ndarray, y: Array, gradient: bool) -> Values:
            if np.ndim(y) != 3:
                raise InputError("tasks.evaluate takes points in the shape (tasks, points, y).")
            x = np.repeat(xs[which], y.shape[1], axis=0)
            functions = (gradient and own.with_gradient) or own
            return self._evaluator.evaluate(functions, x, y.reshape(len(x), -1), "reply")

        each = [self.task(player, *pair) for pair in zip(xs, guesses, strict=True)]
        starts = [guess and guess.y[own.span] for guess in guesses]
        assert self.solve_batch is not None
        self._evaluator.usage.note("follower")
        try:
            found = self.solve_batch(Tasks(each, evaluate, enough), starts, self.rng)
        except Exception as error:
            return [self._instead(*pair, error) for pair in zip(each, starts, strict=True)]
        if not isinstance(found, Sequence) or len(found) != len(each):
            raise InputTypeError("A follower part's solve_batch must return a Point for each task.")
        checked = map(self._checked, found, each, starts)
        return [self.followed_out(player, *pair) for pair in zip(xs, checked, strict=True)]

    def followed_out(self, player: Player, x: Array, reply: Point) -> Point:
        """Go on from optima that only the region's edge stopped. One without end is no reply."""
        if not (own := player.functions).extent.is_loose:
            return reply
        optima = list(reply.optima or [reply])
        evaluate = self._evaluator.follower_task(x, "reply", own).evaluate
        ends = [chase(evaluate, own.extent, own.y_box, each, self.rng) for each in optima]
        if len(found := [each for each in ends if each]) < len(ends):
            self.unbounded.append(x[: self._evaluator.x_box.size])
            return Point(reply.z, np.inf, np.inf, optima=[Point(reply.z, np.inf, np.inf)])
        return reply if found == optima else replace(best_of(found), optima=found)

    def ask(self, follower: Follower, task: Task, start: Array | None) -> Point:
        self._evaluator.usage.note("follower" * (follower is self.follower))
        try:
            found = follower.solve(task, start, self.rng)
        except Exception as error:
            return self._instead(task, start, error)
        return self._checked(found, task, start)

    def _checked(self, found: object, task: Task, start: Array | None) -> Point:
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
        return LocalSolver()(task, task.box.sample(self.rng, 1)[0] if start is None else start)

    def task(
        self,
        player: Player,
        x: Array,
        guess: Guess | None = None,
        enough: float = -np.inf,
        precision: float = Task.precision,
    ) -> Task:
        evaluator, own, sloped = self._evaluator, player.functions, player.functions.with_gradient

        def evaluate(y: Array) -> Values:
            y = own.y_box.clip(y) if own.extent.is_loose else y
            values = evaluator.evaluate(own, x, y, "reply")
            if enough > -np.inf and values.objective.min() <= enough:
                best = values.point(own.y_box.clip(y), values.order()[0])
                if best.meets(enough):
                    raise _Enough(best)
            return values

        doubt, covariance = (guess.doubt, guess.covariance) if guess else (1.0, None)
        return Task(
            evaluate,
            own.y_box,
            variation=player.variation,
            zoom=player.zoom,
            doubt=doubt[own.span] if isinstance(doubt, np.ndarray) else doubt,
            follows=bool(guess and guess.follows),
            every_tie=self.every_tie,
            precision=precision,
            constrained=evaluator.constrained,
            declared=own.matrices and (lambda: evaluator.matrices(own, x)),
            with_gradient=sloped and (lambda y: evaluator.evaluate(sloped, x, y, "reply")),
            place=own.place(x),
            memory=player.memory,
            note=self.tallies.note,
            covariance=None if covariance is None else covariance[own.span, own.span],
        )
