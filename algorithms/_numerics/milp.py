"""Mixed-integer linear programmes, built row by row, for HiGHS (Huangfu & Hall 2018)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...conf._clock import keep_time, seconds_left
from ...problems._highs import OPTIONS, Solution
from .box import Array, Box
from .programme import excess
from .task import Values

Terms = tuple[ArrayLike, ArrayLike]  # the numbers of some variables, and their coefficients

_LINEAR = 1e-9  # of a function's spread over the samples
_ROUNDING = 1e-13  # of a row's spread: the error of the planes
_ATTEMPTS = 4
_MAGNIFIED = 1e3  # times a row's spread, since HiGHS drops small coefficients
_OPTIONS = OPTIONS | {
    "mip_max_nodes": 100_000,  # a limit in seconds would make a run depend on the machine's load
    "primal_feasibility_tolerance": 1e-10,  # the least
}


class Milp:
    """Its first variables are those of a box, as `Box.to_steps` gives them."""

    def __init__(self, box: Box) -> None:
        self._bounds: list[Array] = []
        self._integer: list[np.ndarray] = []
        self._rows: list[tuple[np.ndarray, Array, float, float]] = []
        self.size = 0
        self.x = self.variables(box.size, 0.0, box.to_steps(box.high), box.integer)

    def variables(
        self, count: int, low: ArrayLike, high: ArrayLike, integer: ArrayLike = False
    ) -> np.ndarray:
        """Add some, and give their numbers."""
        self._bounds.append(np.c_[np.full(count, low, float), np.full(count, high, float)])
        self._integer.append(np.full(count, integer, bool))
        self.size += count
        return np.arange(self.size - count, self.size)

    def require(self, *terms: Terms, low: float = -np.inf, high: float = np.inf) -> None:
        """Hold a sum between limits. A variable may stand in several of its terms."""
        row = self._dense(terms)
        self._rows.append((np.flatnonzero(row), row[row != 0], low, high))

    def minimise(self, *terms: Terms, **options: Any) -> Solution:
        from highspy import Highs, HighsModelStatus

        highs, columns = Highs(), np.arange(self.size, dtype=np.int32)
        for option in (_OPTIONS | options | {"time_limit": seconds_left()}).items():
            highs.setOptionValue(*option)
        integer = np.concatenate(self._integer)
        highs.addVars(self.size, *np.vstack(self._bounds).T.copy())
        highs.changeColsCost(self.size, columns, self._dense(terms))
        highs.changeColsIntegrality(self.size, columns, integer.astype(np.uint8))
        if self._rows:
            indices, values, low, high = zip(*self._rows, strict=True)
            starts = np.cumsum([0, *map(len, values)], dtype=np.int32)
            entries = np.concatenate(indices).astype(np.int32), np.concatenate(values)
            highs.addRows(
                len(low), np.array(low), np.array(high), starts[-1], starts[:-1], *entries
            )
        highs.run()
        keep_time()
        found, info, status = highs.getSolution(), highs.getInfo(), highs.getModelStatus()
        if status == HighsModelStatus.kInfeasible:
            return Solution(None, np.inf, np.inf)
        if not found.value_valid:
            return Solution(None, np.inf, -np.inf)
        value = info.objective_function_value
        bound = value if status == HighsModelStatus.kOptimal else -np.inf
        bound = info.mip_dual_bound if integer.any() else bound
        return Solution(np.array(found.col_value), value, bound)

    def _dense(self, terms: tuple[Terms, ...]) -> Array:
        row = np.zeros(self.size)
        for numbers, coefficients in terms:
            np.add.at(row, np.asarray(numbers, int), np.asarray(coefficients))
        return row


def linear_optimum(box: Box, points: Array, values: Values) -> list[Array]:
    """Fit planes to samples. If they fit exactly, give the programme's optimum, if it has one.

    HiGHS's answer is rounded and checked. If it breaks a row, that row is tightened and it tries
    again. The near misses are given too, as starts for a local search.
    """
    table, on = values.table(), box.varying
    design = np.column_stack([np.ones(len(points)), (points - box.low)[:, on] / box.width[on]])
    if len(points) < len(on) + 4 or not np.isfinite(table).all():
        return []
    planes, _, rank, _ = np.linalg.lstsq(design, table)
    spread = np.ptp(table, axis=0) + 1e-6 * np.abs(table).max(axis=0) + np.finfo(float).tiny
    if rank <= len(on) or (np.abs(design @ planes - table) > _LINEAR * spread).any():
        return []
    planes *= _MAGNIFIED / spread
    slopes, limits, equalities = planes[1:].T / box.width[on], -planes[0, 1:], values.equalities
    equal, margins, found = np.arange(len(limits)) < equalities.shape[1], 0 * limits, []
    for _ in range(_ATTEMPTS):
        sides = np.where(equal, limits, -np.inf), limits - margins
        if (best := _solved(box, slopes, *sides)) is None:
            break
        found.insert(0, best)
        rows = slopes[1:] @ (best - box.low)[on] - limits
        if len(box.free) or excess(rows, equalities.shape[1]) <= _ROUNDING * _MAGNIFIED:
            break
        margins = np.where((rows > 0) & ~equal, 10 * margins + 2 * rows, margins)
    return found


def _solved(box: Box, slopes: Array, lower: Array, upper: Array) -> Array | None:
    """Minimise the first row of slopes, with the others between limits."""
    milp, on = Milp(box), box.varying
    cost, *rows = slopes * box.step[on]
    for row, low, high in zip(rows, lower, upper, strict=True):
        milp.require((on, row), low=low, high=high)
    found = milp.minimise((on, cost)).z
    return None if found is None else box.from_steps(found)
