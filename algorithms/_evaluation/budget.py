"""What a run may spend, and the check that holds it to that."""

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ...conf._checks import Checked, Count, Finite, InputTypeError, NonNegative, Positive
from ...conf._clock import timed_by
from .._records.result import Status

NO_TARGET = "A front has no one value to reach. Leave out budget.target."


@dataclass(frozen=True)
class Budget(Checked):
    """Limits on a run; None is no limit.

    `evaluations` covers both levels and verification, and is never exceeded. `seconds` is checked
    between calls and within fits. `follower_solves` counts the search's, not the referee's. A run
    also stops at a verified leader value within `target_tolerance` of `target`, or better. By
    default that is 1e-6, times the largest value of F if all have been below 1. In its place,
    `relative_tolerance` is a share of F's scale, as a study's tolerance is: of the target's size
    or, if that is more, of the result's `leader_scale`.
    """

    evaluations: Count | None = None
    follower_solves: Count | None = None
    seconds: Positive | None = None
    target: Finite | None = None
    target_tolerance: NonNegative | None = None
    relative_tolerance: Positive | None = None


def checked_budget(budget: object) -> Budget:
    if not isinstance(budget, Budget | None):
        raise InputTypeError(f"budget must be a Budget(evaluations=...), not {budget!r}.")
    return budget or Budget()


class Stop(BaseException):
    """Ends the search from wherever it is. No `except Exception` in a part can swallow it."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Allowance:
    """Counts what is spent, holding `reserve` evaluations back for the referee.

    A resumed run's `rechecks` are within the budget, but are left out of `counts` and `total`, so
    that its search goes as an undisturbed one would.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.counts = {"leader": 0, "follower": 0}
        self.verification = {"leader": 0, "follower": 0}
        self.rechecks = {"leader": 0, "follower": 0}
        self.follower_solves = 0
        self.reserve = 0
        self.checked = False  # until then the referee's cost is a guess, and a quarter is kept
        self.start_clock()

    def start_clock(self) -> None:
        self._start = time.perf_counter()

    @property
    def total(self) -> int:
        return self.counts["leader"] + self.counts["follower"]

    @property
    def rows(self) -> int:
        """All evaluations, the rechecks included."""
        return self.total + self.rechecks["leader"] + self.rechecks["follower"]

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def seconds_left(self) -> float:
        """The time until the budget's end, with the referee's share."""
        return (self.budget.seconds or math.inf) - self.seconds

    def request(self, count: int) -> None:
        """Stop the search unless it can afford this many evaluations. Half is always its own."""
        if status := self._exceeded(count, self.reserve):
            raise Stop(status)

    def affords(self, count: int, solves: int) -> bool:
        """Tell whether the search has room for so many evaluations, and their time and solves."""
        most = self.budget.follower_solves
        enough_solves = most is None or self.follower_solves + solves <= most
        return enough_solves and not self._exceeded(count, self.reserve + count)

    @property
    def remaining(self) -> float:
        """The evaluations that the search may still ask for."""
        if (most := self.budget.evaluations) is None:
            return math.inf
        held = min(max(self.reserve, self._share * most), most // 2)
        return most - max(self.total + held, self.rows)

    def timing(self) -> AbstractContextManager[None]:
        """Have fits and other long computations end too when the seconds are up."""
        return timed_by(self if self.budget.seconds else None)

    def has_time(self) -> bool:
        return self._in_time(self.reserve)

    def request_time(self) -> None:
        if not self.has_time():
            raise Stop(Status.MAX_SECONDS)

    def request_recheck(self, count: int) -> None:
        if self.rows + count > (self.budget.evaluations or math.inf):
            raise Stop(Status.MAX_EVALUATIONS)
        if self.seconds_left < 0:
            raise Stop(Status.MAX_SECONDS)

    def request_solve(self) -> None:
        if self.follower_solves == self.budget.follower_solves:
            raise Stop(Status.MAX_FOLLOWER_SOLVES)
        self.follower_solves += 1

    def add_solves(self, count: int) -> None:
        """Count solves that are known from a log, and only roughly."""
        most = self.budget.follower_solves
        self.follower_solves += count if most is None else min(count, most - self.follower_solves)

    def _exceeded(self, count: int, timed: int) -> Status | None:
        if count > self.remaining:
            return Status.MAX_EVALUATIONS
        return None if self._in_time(timed) else Status.MAX_SECONDS

    def _in_time(self, held: int) -> bool:
        """Tell whether there is time to spare beyond that of so many evaluations."""
        if (deadline := self.budget.seconds) is None:
            return True
        spent = self.seconds
        needed = held * spent / self.total if self.total else 0.0
        return spent <= deadline - min(max(needed, self._share * deadline), deadline / 2)

    @property
    def _share(self) -> float:
        return 0.25 * (self.reserve > 0 and not self.checked)
