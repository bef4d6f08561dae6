"""A sparse mixed-integer programme that HiGHS keeps between solves (Huangfu & Hall 2018)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..conf._clock import keep_time, seconds_left
from ._linear import Rows
from ._variables import Array

OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,  # its usual 1e-6 of a million is a whole unit
}
_BRISK = {"mip_heuristic_run_feasibility_jump": False}  # most of the time of a small programme


@dataclass(frozen=True)
class Solution:
    """The best point found, if any, and a `bound` below which there is none: ∞ if infeasible."""

    z: Array | None
    value: float
    bound: float
    unbounded: bool = False


class SparseMilp:
    def __init__(self, bounds: Array, integer: np.ndarray, rows: Rows, **options: Any) -> None:
        from highspy import Highs

        self._highs, self._bounds, self._integer = Highs(), bounds, integer
        self._columns = np.arange(len(bounds), dtype=np.int32)
        for option in (OPTIONS | _BRISK | options).items():
            self._highs.setOptionValue(*option)
        self._highs.addVars(len(bounds), *bounds.T.copy())
        self._highs.changeColsIntegrality(len(bounds), self._columns, integer.astype(np.uint8))
        starts, indices = (each.astype(np.int32) for each in (rows.A.indptr, rows.A.indices))
        self._highs.addRows(
            len(rows),
            rows.low,
            rows.high,
            rows.A.nnz,
            starts[:-1],
            indices,
            rows.A.data.astype(float),
        )

    def limit_rows(self, low: Array, high: Array) -> None:
        for row, limits in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
            self._highs.changeRowBounds(row, *limits)

    def minimise(self, cost: Array) -> Solution:
        """Round the integers of the answer, and fit the other variables to them."""
        found = self._run(cost)
        if found.z is None or not self._integer.any():
            return found
        z = np.where(self._integer, np.rint(found.z) + 0.0, found.z)
        if not (self._integer.all() or np.array_equal(z, found.z)):
            self._limit_columns(np.where(self._integer[:, None], z[:, None], self._bounds))
            try:
                again = self._run(cost).z
            finally:
                self._limit_columns(self._bounds)
            z = z if again is None else np.where(self._integer, z, again)
        return Solution(z, float(cost @ z), found.bound)

    def _limit_columns(self, bounds: Array) -> None:
        self._highs.changeColsBounds(len(bounds), self._columns, *bounds.T.copy())

    def _run(self, cost: Array) -> Solution:
        from highspy import HighsModelStatus as Status

        highs, unit = self._highs, float(np.abs(cost).max(initial=0.0))
        unit = (
            2.0 ** np.floor(np.log2(unit)) if 0 < unit < 1 else 1.0
        )  # its tolerances are absolute
        highs.clearSolver()  # so that an answer does not depend on the solves before it
        highs.changeColsCost(len(cost), self._columns, cost / unit)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left())
        highs.run()
        keep_time()
        found, info, status = highs.getSolution(), highs.getInfo(), highs.getModelStatus()
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible) and cost.any():
            is_infeasible = self._run(0 * cost).bound == np.inf
            return Solution(None, np.inf, np.inf if is_infeasible else -np.inf, not is_infeasible)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return Solution(None, np.inf, np.inf)
        value, is_optimal = unit * info.objective_function_value, status == Status.kOptimal
        bound = (
            unit * info.mip_dual_bound if self._integer.any() else value if is_optimal else -np.inf
        )
        if not (found.value_valid and (is_optimal or self._integer.any())):
            return Solution(None, np.inf, bound)
        return Solution(np.clip(found.col_value, *self._bounds.T), value, bound)
