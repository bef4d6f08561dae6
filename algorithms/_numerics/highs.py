"""Mixed-integer linear programmes, built row by row, for HiGHS (Huangfu & Hall 2018)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...conf._clock import keep_time, seconds_left
from .box import Array, Box

Terms = tuple[ArrayLike, ArrayLike]  # the numbers of some variables, and their coefficients

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_max_nodes": 100_000,  # a limit in seconds would make a run depend on the machine's load
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-10,  # the least. Its usual 1e-6 of a million is a whole unit
}


@dataclass(frozen=True)
class Solution:
    """The best point found, if any, and a `bound` below which there is none: ∞ if infeasible."""

    z: Array | None
    value: float
    bound: float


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
        if not found.value_valid or status == HighsModelStatus.kInfeasible:
            return Solution(
                None, np.inf, np.inf if status == HighsModelStatus.kInfeasible else -np.inf
            )
        value = info.objective_function_value
        bound = value if status == HighsModelStatus.kOptimal else -np.inf
        return Solution(
            np.array(found.col_value), value, info.mip_dual_bound if integer.any() else bound
        )

    def _dense(self, terms: tuple[Terms, ...]) -> Array:
        row = np.zeros(self.size)
        for numbers, coefficients in terms:
            np.add.at(row, np.asarray(numbers, int), np.asarray(coefficients))
        return row
