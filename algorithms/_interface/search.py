"""What a leader sees of a run: the boxes, the best point, and a way to get replies."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...surrogates._mappings import Guess
from .._evaluation.evaluator import Evaluator
from .._numerics import Array, Point, Task, Values
from .._records.archive import Archive, Outcome, Record
from .._records.events import Callback
from .._records.fronts import nondominated, spread_out, values_of
from .._records.result import Improved
from .._replies.learner import Learner
from .._replies.responder import Responder
from .._replies.ties import assess

if TYPE_CHECKING:
    from .parts import Parts


class Search:
    """A run's state. It has no way to the problem's name or its known optimum.

    `x_box` and `y_box` are the bounds, `rng` the only source of randomness that a leader may
    use, and `iteration` the number of the current step, from 1. A leader of several `objectives`
    keeps `front` up to date: the points from which the referee will make the result's front.
    """

    def __init__(
        self, evaluator: Evaluator, parts: "Parts", rng: np.random.Generator, emit: Callback
    ) -> None:
        self.x_box, self.y_box = evaluator.x_box, evaluator.y_box
        self.rng, follower_rng = rng.spawn(2)
        self.iteration = 0
        self.front: list[Record] = []
        self._evaluator, self._emit = evaluator, emit
        self._archive = Archive(self.x_box.size, self.y_box.size)
        self._learner = Learner(parts.mapping, parts.surrogate, self._archive, evaluator, emit)
        self._responder = Responder(evaluator, parts.follower, follower_rng)
        self._memory: dict[str, Any] = {}  # the leader's own, which outlasts a restart
        # The loop's own, for a leader whose steps are long: check the best point; stop at once?
        self._settle: Callable[[], bool] = lambda: False
        self._on_target: Callable[[], bool] = lambda: False
        self._visited: dict[tuple[bytes, int], Record] = {}  # where x is all whole numbers
        self._departed = False  # whether the leader is to start from the best points of a log
        self._history: list[Improved] = []
        self._ranks: list[tuple[float, float]] = []  # the best before each step since a start

    @property
    def objectives(self) -> int:
        """The number of the leader's objectives."""
        return self._evaluator.objectives

    @property
    def best(self) -> Record | None:
        """The best point whose reply was solved, by the first objective if there are several."""
        return self._archive.best

    def reply(self, x: ArrayLike, *, start: Array | None = None, exact: bool = True) -> Record:
        """Get the follower's reply to x, moved inside its bounds, and archive it.

        A solve begins at `start`, or else at the mapping's guess. Unless `exact`, that guess may
        stand in for the solve; but a prediction that would be the best point is always solved.
        """
        if start is None:
            return self.replies(x, exact=exact)[0]
        return self._solve(self.x_box.clip(np.asarray(x, dtype=float)), Guess(start))

    def replies(self, xs: ArrayLike, *, exact: bool = True) -> list[Record]:
        """Do the same for each row. That is faster, since evaluations are made in batches."""
        xs = self.x_box.clip(np.array(xs, dtype=float, ndmin=2))
        return self._replies(xs, self._learner.guesses(xs), exact) if len(xs) else []

    def stalled(self, patience: int, tolerance: float) -> bool:
        """Tell whether the last `patience` steps gained less than `tolerance`, relative to F."""
        if self.best is None or len(self._ranks) < patience:
            return False
        (old_tier, old), (tier, new) = self._ranks[-patience], self.best.rank
        if tier != old_tier or new == old:
            return tier == old_tier
        # Near F = 0 a relative gain means nothing, so a share of the whole gain is the floor.
        first = next(score for other, score in self._ranks if other == tier)
        return old - new <= tolerance * max(abs(new), min(1.0, first - new))

    def _begin_step(self) -> None:
        self.iteration += 1
        self._learner.may_refit = True
        if self.best:
            self._ranks.append(self.best.rank)

    def _replies(
        self, xs: Array, guesses: Sequence[Guess | None], exact: bool, known: Sequence[Values] = ()
    ) -> list[Record]:
        """`known` has the leader's values at the guesses, if they were evaluated."""
        bounds = np.full(len(xs), -np.inf) if exact else self._learner.bounds(xs, guesses)
        records: dict[int, Record] = {}

        def predicted(k: int, reply: Point, leader: Values | None = None) -> None:
            records[k] = self._keep_prediction(xs[k], reply, leader) or self._solve(
                xs[k], guesses[k]
            )

        if tested := {k: g.y for k, g in enumerate(guesses) if g and bounds[k] > -np.inf}:
            y = np.array(list(tested.values()))
            values = self._evaluator.follower(xs[list(tested)], y, "prediction")
            for row, k in enumerate(tested):
                if (reply := values.point(y, row)).meets(bounds[k]):
                    predicted(k, reply, known[k] if known else None)
        if not self._learner.stops_at_bound:
            bounds[:] = -np.inf
        waiting = [index for index in range(len(xs)) if index not in records]
        self._responder.solvers.prepare(xs[waiting])
        while waiting:
            count = len(waiting) if self._responder.together(len(waiting)) else 1
            now, waiting = waiting[:count], waiting[count:]
            found = self._responder.find(xs[now], [guesses[k] for k in now], bounds[now])
            solved = {
                k: each for k, each in zip(now, found, strict=True) if not each.meets(bounds[k])
            }
            outcomes = self._responder.settle_all(xs[list(solved)], list(solved.values()))
            records |= {
                k: self._keep(xs[k], each) for k, each in zip(solved, outcomes, strict=True)
            }
            for k, reply in zip(now, found, strict=True):
                if k not in solved:
                    predicted(k, reply)
        return [records[index] for index in range(len(xs))]

    def _solve(self, x: Array, guess: Guess | None, precision: float = Task.precision) -> Record:
        if len(self.x_box.free):
            return self._keep(x, self._responder.solve(x, guess, precision=precision))
        if (key := (x.tobytes(), self._responder.lessons)) not in self._visited:
            self._visited[key] = self._keep(x, self._responder.solve(x, guess))
        return self._visited[key]

    def _kept(self, most: int) -> list[Record]:
        """Give the records to start from: the best one, or after a departure up to `most`."""
        if not self._departed:
            return [self.best] if self.best and self.objectives == 1 else []
        solved = [each for each in self._archive.records() if each.solved]
        if self.objectives > 1 and (front := nondominated(solved)):
            return [front[k] for k in spread_out(values_of(front), most)]
        return sorted(solved, key=lambda each: each.rank)[:most]

    def _keep(self, x: Array, outcome: Outcome, *, tested: bool = True) -> Record:
        """Archive a solved reply. Unless `tested`, it has met none of the referee's lessons."""
        branches = self._responder.lessons * tested
        record = self._archive.add(x, outcome, solved=True, branches=branches)
        if record == self.best:
            self._note_best()
        return record

    def _keep_prediction(
        self, x: Array, reply: Point, leader: Values | None = None
    ) -> Record | None:
        """Archive a predicted reply, unless it is infeasible or would be the best point."""
        if not reply.feasible:
            return None
        outcome = (
            Outcome.of(reply, leader) if leader else assess(self._evaluator, x, reply, "prediction")
        )
        if self.best is None or outcome.rank < self.best.rank:
            return None
        return self._archive.add(x, outcome, solved=False, branches=0)

    def _correct(self, record: Record, outcome: Outcome) -> None:
        self._archive.correct(record, outcome, branches=self._responder.lessons)
        self._note_best()

    def _note_best(self) -> None:
        if (best := self.best) is None:
            return
        last = self._history[-1] if self._history else None
        if last is None or not (np.array_equal(last.x, best.x) and np.array_equal(last.y, best.y)):
            self._history.append(self._describe(best))
            self._emit(self._history[-1])

    def _describe(self, record: Record) -> Improved:
        """Put a record in the user's terms: their signs, and NaN for a value that failed."""
        signs = self._evaluator.leader_sign, self._evaluator.follower_sign
        values = np.multiply(signs, (record.leader_value, record.follower_value)) + 0.0
        F, f = np.where(
            np.isfinite(values) & [True, self._evaluator.stated], values, np.nan
        ).tolist()
        spent, state = self._evaluator.allowance.total, (record.violation, record.feasible)
        return Improved(spent, record.x, record.y, F, f, *state, self.iteration)
