"""What a leader sees of a run: the boxes, the best point, and a way to get replies."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._archive import Archive, Outcome, Record
from ._box import Array
from ._descent import Descent
from ._evaluator import Evaluator
from ._events import Callback
from ._learner import Learner
from ._result import Improved
from ._task import Point, Task
from ._ties import SAME_REPLY, assess, best_replies, distinct, slide

if TYPE_CHECKING:
    from ._parts import Parts

_BRANCHES = 3  # each costs a local solve at every x; the newest are the likeliest to matter


class Search:
    """A run's state. It has no way to the problem's name or its known optimum.

    `x_box` and `y_box` are the bounds, `rng` the only source of randomness that a leader may
    use, and `iteration` the number of the current step, from 1.
    """

    def __init__(
        self, evaluator: Evaluator, parts: "Parts", rng: np.random.Generator, emit: Callback
    ) -> None:
        self.x_box, self.y_box = evaluator.x_box, evaluator.y_box
        self.rng, self._follower_rng = rng.spawn(2)
        self.iteration = 0
        self._evaluator, self._follower, self._emit = evaluator, parts.follower, emit
        self._archive = Archive(self.x_box.size, self.y_box.size)
        self._learner = Learner(parts.mapping, parts.surrogate, self._archive, evaluator, emit)
        self._history: list[Improved] = []
        self._ranks: list[tuple[float, float]] = []  # the best before each step since a start
        # What the referee has taught: where else to start, whether ties join up, how f varies.
        self._branches: deque[Array] = deque(maxlen=_BRANCHES)
        self._lessons = 0
        self._slides = False
        self._variation = np.inf
        self._zoom = False

    @property
    def best(self) -> Record | None:
        """The best point whose reply was solved."""
        return self._archive.best

    def reply(self, x: ArrayLike, *, start: Array | None = None, exact: bool = True) -> Record:
        """Get the follower's reply to x, moved inside its bounds, and archive it.

        A solve begins at `start`, or else at the mapping's guess. Unless `exact`, that guess may
        stand in for the solve; but a prediction that would be the best point is always solved.
        """
        x = self.x_box.clip(np.asarray(x, dtype=float))
        if start is None:
            start = self._learner.guess(x)
            if start is not None and not exact and (record := self._predict(x, start)):
                return record
        self._evaluator.allowance.request_solve()
        task = self._task(x)
        found = self._follower.solve(task, start, self._follower_rng)
        outcome = self._choose(x, [found, *self._race(x)])
        record = self._archive.add(x, outcome, solved=True, branches=self._lessons)
        self._note_best()
        return record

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

    def _predict(self, x: Array, guess: Array) -> Record | None:
        task = self._evaluator.follower_task(x, "prediction")
        if (point := self._learner.accept(x, guess, task)) is None:
            return None
        outcome = assess(self._evaluator, x, point, "prediction")
        if self.best is None or outcome.rank < self.best.rank:
            return None
        return self._archive.add(x, outcome, solved=False, branches=0)

    def _task(self, x: Array) -> Task:
        task = self._evaluator.follower_task(x, "reply")
        return replace(task, variation=self._variation, zoom=self._zoom)

    def _race(self, x: Array) -> list[Point]:
        return [Descent(step=0.05)(self._task(x), branch) for branch in self._branches]

    def _choose(self, x: Array, replies: Sequence[Point]) -> Outcome:
        """Take the follower's best reply, and of those that tie the leader's best."""
        tied = distinct(self._evaluator, best_replies(replies, self._variation))
        outcomes = [assess(self._evaluator, x, reply, "assessment") for reply in tied]
        best = min(outcomes, key=lambda outcome: outcome.rank)
        return slide(self._evaluator, x, best, self._variation) if self._slides else best

    def _learn_branch(self, y: Array) -> None:
        self._lessons += 1
        if all(self.y_box.distance(branch, y) > SAME_REPLY for branch in self._branches):
            self._branches.append(y)

    def _correct(self, record: Record, outcome: Outcome) -> None:
        self._archive.correct(record, outcome, branches=self._lessons)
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
        F, f = np.where(np.isfinite(values), values, np.nan).tolist()
        spent = self._evaluator.allowance.total
        return Improved(spent, record.x, record.y, F, f, record.violation, record.feasible)
