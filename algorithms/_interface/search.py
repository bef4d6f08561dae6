"""What a leader sees of a run. It has no way to the problem's name or its known optimum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...conf._checks import InputError, InputTypeError
from ...problems import Problem
from ...surrogates._mappings import Guess
from .._evaluation.lockstep import side_by_side
from .._numerics import Array, Follower, Point, Task, Values
from .._records.archive import Outcome, Record
from .._records.events import RECHECK, VERIFICATION
from .._records.result import Status
from .guessing import Guessing
from .state import RunState
from .view import counted_level

T = TypeVar("T")


@dataclass(frozen=True)
class Traits:
    """What the problem has. `solver_variables` counts those of y that a user's solver gives."""

    constrained: bool
    follower_stated: bool
    solver_variables: int
    leader_gradient: bool
    follower_gradient: bool  # never, of several followers
    followers: int
    multipliers: bool  # with them, F at a y that is no reply is only a guess
    stationary: bool = True  # a reply meets the KKT conditions of one objective for each follower
    pessimistic: bool = False
    game: bool = False  # the followers compete, so the sum of their objectives means nothing
    trade_offs: int = 0  # the last variables of x, which pick a reply from the follower's front


@dataclass(frozen=True)
class Reply:
    """A solved reply's `record` and `point`, with the `leader`'s values there if it is feasible.

    `local` is the optimum that was reached from the guess, and `others` the rest that were found.
    """

    record: Record
    point: Point
    leader: Values | None
    local: Point
    others: list[Point]


class Search:
    """`x_box` and `y_box` are the bounds, and `box` both together.

    `rng` and `seed` are the only sources of randomness that a leader may use, and `memory` is its
    own for the whole run. `archive` has the points so far, and `models` the mapping's fits to them.
    `linear` has the matrices of both levels, if they are declared.
    """

    def __init__(
        self, run: RunState, verify: Callable[[], bool], tolerance: float, seed: int = 0
    ) -> None:
        self._run, self._verify, self._responder = run, verify, run.responder
        self._evaluator = evaluator = run.evaluator
        self._concept, self.x_box, self.y_box = run.concept, run.concept.choices, evaluator.y_box
        self.box = self.x_box + self.y_box
        self.rng, self.archive, self.models = run.rng, run.archive, run.models
        self.rules, self.slopes = run.rules, run.models.slopes
        self.budget, self.memory = evaluator.allowance.budget, dict[str, Any]()
        self.tolerance, self.precision, self.seed = tolerance, evaluator.precision, seed
        self._warm = any(each.warm for each in evaluator.followers)
        self.starts_solves = self._warm or len(evaluator.given) < self.y_box.size
        self.linear = evaluator.statement.linear
        self.x0 = np.empty((0, self.x_box.size))
        leader, follower, *others = evaluator.levels
        sloped = bool(leader.with_gradient), bool(follower.with_gradient and not others)
        given = evaluator.constrained, evaluator.stated, len(evaluator.given)
        more = len(evaluator.followers), evaluator.takes_multipliers
        self.traits = Traits(*given, *sloped, *more, **run.concept.traits)
        self._guessing = Guessing(run)
        self._visited: dict[tuple[bytes, int], Reply] = {}  # where x is all whole numbers

    @property
    def objectives(self) -> int:
        """The number of the leader's objectives."""
        return self._evaluator.objectives

    @property
    def exact(self) -> bool:
        """Whether neither level's values are noisy or rounded."""
        return self._evaluator.exact

    @property
    def best(self) -> Record | None:
        """The best point whose reply was solved, by the first objective if there are several."""
        return self._run.store.best

    @property
    def front(self) -> list[Record]:
        """With several objectives, the points that the leader has set for the referee to check."""
        return self._run.front

    @front.setter
    def front(self, records: list[Record]) -> None:
        self._run.front = records

    @property
    def iteration(self) -> int:
        """The number of the current step, from 1."""
        return self._run.iteration

    @property
    def evaluations(self) -> int:
        return self._evaluator.allowance.total

    @property
    def remaining(self) -> float:
        """The evaluations that the budget has left for the search, after the referee's share."""
        return self._evaluator.allowance.remaining

    @property
    def solves(self) -> int:
        """The follower solves so far."""
        return self._evaluator.allowance.follower_solves

    @property
    def target_reached(self) -> bool:
        return self._run.target_reached

    @property
    def owners(self) -> tuple[np.ndarray, np.ndarray]:
        """Which follower has each variable of y, and which each equality and then constraint."""
        followers = self._evaluator.followers
        widths = [{e.role: e.width or 1 for e in own.all} for own in followers]
        counts = [each.get(role, 0) for role in ("equalities", "constraints") for each in widths]
        numbers = np.arange(len(followers))
        return np.repeat(numbers, [e.y_box.size for e in followers]), np.repeat(
            np.tile(numbers, 2), counts
        )

    @property
    def ties_seen(self) -> bool:
        """Whether a pessimistic follower has had tied replies that differ for the leader."""
        return self._concept.ties_seen

    def reply(self, x: ArrayLike, *, start: Array | None = None, exact: bool = True) -> Record:
        """Get the follower's reply to x, moved inside its bounds, and archive it.

        A solve begins at `start`, or else at the mapping's guess. Unless `exact`, that guess may
        stand in for the solve; but a prediction that would be the best point is always solved.
        """
        if start is None:
            return self.replies(self.x_box.rows("x", x, 1), exact=exact)[0]
        return self.solve(x, Guess(start)).record

    def replies(
        self,
        xs: ArrayLike,
        *,
        exact: bool = True,
        guesses: Sequence[Guess | None] | None = None,
        leader_values: Values | None = None,
        threshold: float | None = None,
    ) -> list[Record]:
        """Do the same for each row, in batches. `leader_values` are those at the `guesses`.

        A `threshold` takes the place of the mapping's.
        """
        run = self._run
        guessing = not exact and run.concept.minimises_f
        if not len(xs := self.x_box.clip(self.x_box.rows("xs", xs))):
            return []
        if not np.array_equal(xs, mended := self._mended(xs)):
            xs, leader_values = mended, None
        if guesses is None:
            guesses = (
                self.models.guesses(xs) if guessing or self.starts_solves else [None] * len(xs)
            )
        else:
            guesses = list(map(self._checked, guesses))
        if len(guesses) != len(xs):
            raise InputError(
                f"There are {len(guesses)} guesses for {len(xs)} x. Give one for each."
            )
        if not (rows := [k for k, each in enumerate(guesses) if each and guessing]):
            return self._solved(xs, guesses, np.full(len(xs), -np.inf))
        known, values = [e for e in guesses if e], leader_values and leader_values.rows(rows)
        offered = self._guessing.candidates(xs[rows], known, threshold, values)
        standing, records = self._guessing.unchosen(offered), dict[int, Record]()
        bounds = np.full(len(xs), -np.inf)
        bounds[rows] = offered.thresholds if run.stops_at_bound else -np.inf
        waiting = np.setdiff1d(range(len(xs)), [rows[row] for row in standing]).tolist()

        def settle(order: list[int]) -> None:
            for row, k in ((row, rows[row]) for row in order if row in standing):
                leader = offered.leader and offered.leader.row(row)
                records[k] = self._predicted(xs[k], standing[row], leader, guesses[k])

        # Where the guesses have a ranking, a new best point spares the others that beat the old.
        ranked = offered.leader.order().tolist() if offered.leader and self.objectives == 1 else []
        settle([] if ranked else list(standing))
        solved = self._solved(xs[waiting], [guesses[k] for k in waiting], bounds[waiting])
        records |= zip(waiting, solved, strict=True)
        settle(ranked)
        self.models.manage("observe", offered, own := [records[k] for k in rows])
        self._guessing.log(offered, list(standing), own)
        return [records[k] for k in range(len(xs))]

    def _solved(self, xs: Array, guesses: Sequence[Guess | None], bounds: Array) -> list[Record]:
        """A solve that ends at its bound on f is only a prediction."""
        run, responder, records = self._run, self._responder, dict[int, Record]()
        self.prefetch(xs)
        while waiting := list(range(len(records), len(xs))):
            now = waiting if responder.together(len(waiting)) else waiting[:1]
            given = xs[now], [guesses[k] for k in now], bounds[now]
            points = responder.find_all(*given) if now[1:] else map(run.concept.find, *given)
            found = dict(zip(now, points, strict=True))
            solved = [k for k in now if not found[k].meets(bounds[k])]
            outcomes = run.concept.select_all(xs[solved], [found[k] for k in solved])
            records |= zip(solved, map(run.keep, xs[solved], outcomes), strict=True)
            for k in (k for k in now if k not in records):
                records[k] = self._predicted(xs[k], found[k], None, guesses[k])
        return [records[k] for k in range(len(xs))]

    def _predicted(
        self, x: Array, reply: Point, leader: Values | None, guess: Guess | None
    ) -> Record:
        return self._guessing.keep(x, reply, leader) or self.solve(x, guess).record

    def solve(
        self,
        x: ArrayLike,
        guess: Guess | None,
        *,
        precision: float = Task.precision,
        follower: Follower | None = None,
        correct: Record | None = None,
    ) -> Reply:
        """Solve from a guess or afresh, and archive the reply, or `correct` that x's record by it.

        `follower` stands in for the run's follower part. Where x is all whole numbers, a known one
        is not solved again, unless a follower, a record or a branch to follow is given.
        """
        run = self._run
        x = self._concept.limits.clip(self.x_box.rows("x", x, 1)[0])
        x, guess = np.asarray(x if correct else self.rules.mended(x)), self._checked(guess)
        if self._warm and (not guess or guess.follows) and not self._responder.solvers.free(x):
            guess = self.models.guesses(x)[0] or guess  # a solver follows no branch
        if follower and not hasattr(follower, "solve"):
            raise InputTypeError(
                f"follower must be a part such as SQPFollower(), not {follower!r}."
            )
        if correct and not np.array_equal(correct.x, x):
            raise InputError("correct must be a record of the same x. Pass record.x with it.")
        once = not (len(self.x_box.free) or follower or correct or (guess and guess.follows))
        if (key := (x.tobytes(), self._responder.revision)) in self._visited and once:
            return self._visited[key]
        precision = Task.precision if once else precision
        found = self._concept.find(x, guess, follower=follower, precision=precision)
        outcome = self._concept.select(x, found)
        record = run.correct(correct, outcome) if correct else run.keep(x, outcome)
        reply = Reply(record, outcome.reply, outcome.leader, *_optima(found))
        if once:
            self._visited[key] = reply
        return reply

    def record(
        self,
        x: ArrayLike,
        reply: Point,
        leader: Values | None = None,
        *,
        replaces: Record | None = None,
    ) -> Record:
        """Archive a reply that the leader has solved itself, with its values there if known.

        A record that it `replaces` counts as a prediction from then on, and so cannot be the best.
        """
        if not isinstance(reply, Point):
            raise InputTypeError("A reply must be a Point: evaluate_follower(x, y).point(y, 0).")
        x, outcome = self.x_box.clip(self.x_box.rows("x", x, 1)[0]), Outcome(reply)
        self._evaluator.allowance.request_solve()
        if reply.feasible:
            outcome = Outcome.of(reply, leader) if leader else self._concept.assess(x, reply)
        if replaces:
            self._run.store.withdraw(replaces)
        return self._run.keep(x, outcome)

    def record_prediction(
        self, x: Array, reply: Point, leader: Values | None = None
    ) -> Record | None:
        """Archive a predicted reply, unless it is infeasible, the best, or chosen to be solved."""
        if not isinstance(reply, Point):
            raise InputTypeError(
                "A prediction must be a Point: evaluate_follower(x, y).point(y, 0)."
            )
        guessing, xs = self._guessing, self.x_box.clip(self.x_box.rows("x", x, 1))
        offered = guessing.candidates(xs, [Guess(reply.z, 0.0)], np.inf, leader)
        offered.known[0] = reply
        standing = guessing.unchosen(offered)
        record = guessing.keep(xs[0], reply, offered.leader) if standing else None
        guessing.log(offered, list(standing), [record])
        return record

    def evaluate_leader(
        self, x: ArrayLike, y: ArrayLike, *, purpose: str = "prediction", gradient: bool = False
    ) -> Values:
        """Evaluate F, G and H at each row of y. x has as many rows, or is one point for all."""
        own = self._evaluator.leader_functions
        functions = (gradient and own.with_gradient) or own
        return self._evaluator.evaluate(functions, *self._request(x, y, purpose))

    def evaluate_follower(
        self, x: ArrayLike, y: ArrayLike, *, purpose: str = "prediction", gradient: bool = False
    ) -> Values:
        """Evaluate f, g and h in the same way. Of several followers, f is the sum."""
        sloped = self._evaluator.followers[0].with_gradient
        if gradient and sloped and self.traits.follower_gradient:
            return self._evaluator.evaluate(sloped, *self._request(x, y, purpose))
        return self._evaluator.follower(*self._request(x, y, purpose))

    def as_problem(self) -> Problem:
        """Give a problem whose calls are this run's evaluations, and whose levels both minimise."""
        own, *followers = self._evaluator.levels
        leader = partial(self.evaluate_leader, purpose="function")
        follower = partial(self.evaluate_follower, purpose="function")
        return Problem(
            counted_level(leader, self.x_box, [own]),
            counted_level(follower, self.y_box, followers),
            position=self._evaluator.statement.position,
        )

    def prefetch(self, xs: Array) -> None:
        """Let workers share the calls of a user's solver at x that are about to be solved."""
        xs = self._mended(self.x_box.clip(xs))
        guesses = (
            [each.y for each in self.models.guesses(xs) if each] if self._warm and len(xs) else []
        )
        self._responder.solvers.prepare(xs, np.array(guesses) if guesses else None)

    def concurrently(self, jobs: Sequence[Callable[[], T]], width: int) -> list[T]:
        """Run `width` jobs at a time with their evaluations in batches, if the budget has room."""
        found: list[T] = []
        while len(found) < len(jobs):
            count = max(1, width) if self._responder.has_room(2 * width) else 1
            found += side_by_side(jobs[len(found) : len(found) + count])
        return found

    def tied(self, x: Array, first: Point, second: Point) -> bool:
        """Tell whether every follower likes the first reply no less than the second.

        Equilibria always tie.
        """
        return self._concept.tied(x, first, second)

    def break_ties(self, *, lazy: bool = False, always: bool = False) -> None:
        """Say when a solve moves along tied replies to the leader's favourite.

        By default it does once the referee has seen that matter. With `always` it does from the
        start. A leader that follows ties itself is `lazy`, and leaves that to the referee's checks.
        """
        self._responder.lazy_ties = lazy
        self._responder.breaks_ties |= always

    def incumbents(self, most: int) -> list[Record]:
        """Give the records to start from: the best so far, or up to `most` of a departed log's."""
        if not self._run.departed:
            return [self.best] if self.best and self.objectives == 1 else []
        solved = [each for each in self.archive.records() if each.solved]
        if self.objectives > 1 and (front := self.archive.nondominated(solved)):
            return self.archive.spread_out(front, most)
        return sorted(solved, key=lambda each: each.rank)[:most]

    def verify_best(self) -> bool:
        """Put the best point before the referee now, and tell whether that changed it."""
        return self._verify()

    def note(self, name: str, value: float) -> None:
        """Add to one of the result's `tallies`, and to the metric `notes/NAME`."""
        self._responder.tallies.note(name, value)

    def remark(self, sentence: str) -> None:
        """Add to the result's message."""
        self._run.told.remarks += [sentence] * (sentence not in self._run.told.remarks)

    def prove(self, bound: float, basis: str) -> None:
        """Claim that no x in the box has a lower F, on a `basis` that the message words.

        It replaces any earlier claim, so −∞ withdraws that. It is not heard in a narrowed box.
        """
        if np.array_equal(self.x_box.bounds, self._concept.limits.bounds):
            self._run.told.bound, self._run.told.basis = bound, basis

    def revalue(self, record: Record, leader: Values) -> None:
        """Give a solved record other values of the leader, such as the mean of noisy ones."""
        self._run.correct(record, Outcome.of(self._run.store.reply(record), leader))

    def stalled(self, patience: int, tolerance: float) -> bool:
        """Tell whether the last `patience` steps gained less than `tolerance`, relative to F."""
        if self.best is None or len(ranks := self._run.ranks) < patience:
            return False
        (old_tier, old), (tier, new) = ranks[-patience], self.best.rank
        if tier != old_tier or new == old:
            return tier == old_tier
        # Near F = 0 a relative gain means nothing, so a share of the whole gain is the floor.
        first = next(score for other, score in ranks if other == tier)
        return old - new <= tolerance * max(abs(new), min(1.0, first - new))

    def _mended(self, xs: Array) -> Array:
        return (
            np.array(list(map(self.rules.mended, xs)))
            if len(self.rules.columns) and len(xs)
            else xs
        )

    def _request(self, x: ArrayLike, y: ArrayLike, purpose: str) -> tuple[Array, Array, str]:
        if purpose in (VERIFICATION, RECHECK, "solver") or not isinstance(purpose, str):
            raise InputError(f"A part cannot log the purpose {purpose!r}. Choose another word.")
        x, y = self.x_box.rows("x", x), self.y_box.rows("y", y)
        return x, self.y_box.rows("y", y, len(x)) if len(x) > 1 else y, purpose

    def _checked(self, guess: object) -> Guess | None:
        if not isinstance(guess, Guess | None):
            raise InputTypeError(f"A guess must be a Guess(y) or None, not {guess!r:.80}.")
        return guess and replace(guess, y=self.y_box.rows("A start", guess.y, 1)[0])


class Leader(Protocol[T]):
    """Decides which x to try next. `Capabilities` lists what more it may have."""

    def start(self, search: Search) -> T:
        """Try the first points. This is called again if the referee overturns the answer."""
        ...

    def step(self, search: Search, state: T) -> Status | None:
        """Try some more, and return a status to stop."""
        ...


def _optima(reply: Point) -> tuple[Point, list[Point]]:
    """Give the optimum that a solve reached from its start, and the others that it found."""
    options = [part.optima or [part] for part in reply.parts or [reply]]
    own = [each[0] for each in options]
    return Point.joined(own), [
        Point.joined([*own[:index], other, *own[index + 1 :]])
        for index, each in enumerate(options)
        for other in each[1:]
    ]
