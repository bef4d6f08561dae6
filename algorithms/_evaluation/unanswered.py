"""Points at which a call timed out or raised. Unlike NaN, that says nothing of the point."""

from collections import deque
from collections.abc import Callable

import numpy as np

from .._numerics import FEASIBLE, Array
from .._records.events import Evaluated
from .._records.failures import SKIPPED, Failure
from .batches import joined, rows_of
from .functions import Functions

Obtain = Callable[[Functions, Array], Evaluated]

_RETRIES = 2  # a call that fails three times at one point is no accident
_KEPT = 2000  # points of each follower

_REMEDIES = {
    Failure.TIMEOUT: ("ran out of time", "Raise evaluation.timeout"),
    Failure.ERROR: ("raised an exception", "Mend that"),
}


class BlindSpot(BaseException):
    """Ends a check that cannot see where a better reply may be. Its text says where and why."""


class Unanswered:
    """Keeps the followers' points that gave no answer. `count` is of all that there have been."""

    def __init__(self, n: int) -> None:
        self._n, self.count = n, 0
        self._points: dict[str, deque[Array]] = {}

    def note(self, functions: Functions, points: Array, batch: Evaluated) -> None:
        if functions.role == "follower":
            lost = [
                z[: functions.limits.size]
                for z, failure in zip(points, batch.failures, strict=True)
                if failure
            ]
            self._points.setdefault(functions.label, deque(maxlen=_KEPT)).extend(lost)
            self.count += len(lost)

    def near(self, functions: Functions, x: Array) -> Array:
        """Give the y of a follower's unanswered points, those at the nearest x first."""
        points = np.reshape(self._points.get(functions.label, ()), (-1, functions.box.size))
        points = functions.scales.searched(points)
        distances = np.abs((points[:, : self._n] - x) / functions.box.unit[: self._n]).max(axis=1)
        return points[np.argsort(distances, kind="stable"), self._n :][:, functions.block]

    def insist(
        self, functions: Functions, points: Array, batch: Evaluated, obtain: Obtain
    ) -> Evaluated:
        """Get an answer for each of the referee's points, unless a constraint rules it out."""
        rows = [rows_of(batch, slice(k, k + 1)) for k in range(len(points))]
        for k in [k for k, row in enumerate(rows) if row.failures]:
            point, is_follower = points[k : k + 1], functions.role == "follower"
            if is_follower and functions.constrained:
                alone = obtain(functions.constraints_alone(), point)
                values = functions.values(alone)
                excess = np.hstack([values.constraints, np.abs(values.equalities)])
                if alone.failures == (SKIPPED,) and not (excess <= FEASIBLE).all():
                    continue
            for _ in range(_RETRIES):
                rows[k] = obtain(functions, point) if rows[k].failures else rows[k]
            if rows[k].failures and is_follower:
                self.note(functions, point, rows[k])
                what, remedy = _REMEDIES[Failure(rows[k].failures[0])]
                y = ", ".join(f"{each:.6g}" for each in point[0, self._n :][:12])
                raise BlindSpot(
                    f"the {functions.label}'s functions {what} at y = [{y}], where a better reply "
                    f"could hide. {remedy}, or return NaN where y is not allowed"
                )
        return joined(rows)
