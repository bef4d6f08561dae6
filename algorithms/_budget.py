"""What a run may spend, and the check that holds it to that."""

import time
from dataclasses import dataclass

from ..conf._checks import Checked, Count, Finite, NonNegative, Positive
from ._result import Status

NO_TARGET = "A front has no one value to reach. Leave out budget.target."


@dataclass(frozen=True)
class Budget(Checked):
    """Limits on a run; None is no limit.

    `evaluations` covers both levels and verification, and is never exceeded. `seconds` is
    checked between evaluations. `follower_solves` counts the search's, not the referee's. A run
    also stops at a verified leader value within `target_tolerance` of `target`, or better.
    """

    evaluations: Count | None = None
    follower_solves: Count | None = None
    seconds: Positive | None = None
    target: Finite | None = None
    target_tolerance: NonNegative = 1e-6


class Stop(BaseException):
    """Ends the search from wherever it is. No `except Exception` in a part can swallow it."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Allowance:
    """Counts what is spent, holding `reserve` evaluations back for the referee."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.counts = {"leader": 0, "follower": 0}
        self.verification = {"leader": 0, "follower": 0}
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
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def request(self, count: int) -> None:
        """Stop the search unless it can afford this many evaluations. Half is always its own."""
        if status := self._exceeded(count, self.reserve):
            raise Stop(status)

    def affords(self, count: int, solves: int) -> bool:
        """Tell whether the search has room for so many evaluations, and their time and solves."""
        most = self.budget.follower_solves
        enough_solves = most is None or self.follower_solves + solves <= most
        return enough_solves and not self._exceeded(count, self.reserve + count)

    def _exceeded(self, count: int, timed: int) -> Status | None:
        most, deadline = self.budget.evaluations, self.budget.seconds
        share = 0.25 * (self.reserve > 0 and not self.checked)
        if most is not None and self.total + count > most - min(
            max(self.reserve, share * most), most // 2
        ):
            return Status.MAX_EVALUATIONS
        if deadline is not None:
            spent = self.seconds
            needed = timed * spent / self.total if self.total else 0.0
            if spent > deadline - min(max(needed, share * deadline), deadline / 2):
                return Status.MAX_SECONDS
        return None

    def request_solve(self) -> None:
        if self.follower_solves == self.budget.follower_solves:
            raise Stop(Status.MAX_FOLLOWER_SOLVES)
        self.follower_solves += 1
