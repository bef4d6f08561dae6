"""Gets the follower's replies from its part, and tests them against what the referee has taught."""

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._archive import Outcome
from ._box import Array
from ._descent import Descent
from ._evaluator import Evaluator
from ._learner import Guess
from ._tally import Tallies
from ._task import Point, Task, Tasks, Values
from ._ties import SAME_REPLY, assess, best_replies, distinct, slide

if TYPE_CHECKING:
    from ._parts import Follower

_BRANCHES = 3  # each costs a local solve at every x; the newest are the likeliest to matter


class _Enough(BaseException):
    """Ends a solve from inside any follower part, past its `except Exception`."""

    def __init__(self, point: Point) -> None:
        self.point = point


class Responder:
    """The referee sets `slides` (whether ties join up), `variation` and `zoom` (as on a task).

    `lessons` counts the times that it has changed how a reply is found.
    """

    def __init__(
        self, evaluator: Evaluator, follower: "Follower", rng: np.random.Generator
    ) -> None:
        self._evaluator, self._follower, self._rng = evaluator, follower, rng
        self._memory: dict[str, Any] = {}
        self._branches: deque[Array] = deque(maxlen=_BRANCHES)
        self._dearest = 0  # the most evaluations that one solve has taken
        self.tallies = Tallies()
        self.lessons = 0
        self.slides = self.zoom = False
        self.variation = np.inf

    def solve(self, x: Array, guess: Guess | None, follower: "Follower | None" = None) -> Outcome:
        """Solve at x, with the run's follower part or another."""
        return self.settle(x, self._find(x, guess, -np.inf, follower or self._follower))

    def together(self, count: int) -> bool:
        """Tell whether so many solves can run side by side. A budget must not cut all short."""
        able = hasattr(self._follower, "_solve_all") and count > 1 and self._dearest > 0
        return able and self._evaluator.allowance.affords(2 * count * self._dearest, count)

    def find(self, xs: Array, guesses: Sequence[Guess | None], enough: Array) -> list[Point]:
        """Give the follower part's replies. A solve may end at the first f as low as `enough`."""
        if not self.together(len(xs)):
            return [
                self._find(*each, self._follower) for each in zip(xs, guesses, enough, strict=True)
            ]

        def evaluate(which: np.ndarray, y: Array) -> Values:
            x = np.repeat(xs[which], y.shape[1], axis=0)
            return self._evaluator.follower(x, y.reshape(len(x), -1), "reply")

        for _ in xs:
            self._evaluator.allowance.request_solve()
        tasks = Tasks(
            [self._task(*each) for each in zip(xs, guesses, strict=True)], evaluate, enough
        )
        starts = [guess and guess.y for guess in guesses]
        return self._follower._solve_all(tasks, starts, self._rng)  # pyright: ignore[reportAttributeAccessIssue]

    def settle(self, x: Array, reply: Point) -> Outcome:
        """Race a reply against the known branches. Of the best, take the leader's favourite."""
        evaluator, tied = self._evaluator, [reply]
        if self._branches:
            tied += [Descent(step=0.05)(self._task(x), branch) for branch in self._branches]
            tied = distinct(evaluator, best_replies(tied, self.variation))
        outcomes = [assess(evaluator, x, each, "assessment") for each in tied]
        best = min(outcomes, key=lambda outcome: outcome.rank)
        return slide(evaluator, x, best, self.variation) if self.slides else best

    def learn_branch(self, y: Array) -> None:
        self.lessons += 1
        if all(self._evaluator.y_box.distance(each, y) > SAME_REPLY for each in self._branches):
            self._branches.append(y)

    def _find(self, x: Array, guess: Guess | None, enough: float, follower: "Follower") -> Point:
        allowance = self._evaluator.allowance
        allowance.request_solve()
        before = allowance.total
        try:
            return follower.solve(self._task(x, guess, enough), guess and guess.y, self._rng)
        except _Enough as stop:
            return stop.point
        finally:
            self._dearest = max(self._dearest, allowance.total - before)

    def _task(self, x: Array, guess: Guess | None = None, enough: float = -np.inf) -> Task:
        evaluator = self._evaluator

        def evaluate(y: Array) -> Values:
            values = evaluator.follower(x, y, "reply")
            if enough > -np.inf and values.objective.min() <= enough:
                best = values.point(evaluator.y_box.clip(y), values.order()[0])
                if best.meets(enough):
                    raise _Enough(best)
            return values

        return Task(
            evaluate,
            evaluator.y_box,
            variation=self.variation,
            zoom=self.zoom,
            doubt=guess.doubt if guess else 1.0,
            constrained=evaluator.constrained,
            declared=(lambda: evaluator.matrices(x)) if evaluator.has_matrices else None,
            memory=self._memory,
            note=self.tallies.note,
        )
