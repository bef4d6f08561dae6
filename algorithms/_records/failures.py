"""What went wrong in a run without ending it."""

from collections import Counter
from enum import StrEnum


class Failure(StrEnum):
    NOT_FINITE = "not_finite"  # an evaluation gave NaN or infinity: that point is not allowed
    TIMEOUT = "timeout"  # these two gave no answer, so nothing is known of the point
    ERROR = "error"
    FIT = "fit"
    PREDICTION = "prediction"
    FOLLOWER = "follower"


# In a log's `failure` column only: the objective was left out, to see the constraints alone.
SKIPPED = "skipped"

OF_EVALUATIONS = (Failure.NOT_FINITE, Failure.TIMEOUT, Failure.ERROR)
OF_PARTS = (Failure.FIT, Failure.PREDICTION, Failure.FOLLOWER)


class Failures:
    """`counts` has the number of each kind, and `first` the cause of the first, where known."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first: dict[str, str] = {}

    def add(self, kind: str, cause: str = "", count: int = 1) -> None:
        if count:
            self.counts[str(kind)] += count
        if cause:
            self.first.setdefault(str(kind), cause)
