"""An integer follower whose functions prove to be linear, by HiGHS's branch and cut."""

import numpy as np

from ...conf._clock import keep_time, seconds_left
from .box import Array, Box
from .programme import excess
from .task import Values

_LINEAR = 1e-9  # of a function's spread over the samples
_TOLERANCE = 1e-10  # the least that HiGHS takes. Its usual 1e-6 of a million is a whole unit
_ROUNDING = 1e-13  # of a row's spread: the error of the planes
_ATTEMPTS = 4
_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_max_nodes": 100_000,  # a limit in seconds would make a run depend on the machine's load
    "mip_feasibility_tolerance": 10 * _TOLERANCE,
    "primal_feasibility_tolerance": _TOLERANCE,
}
_MAGNIFIED = 1e3  # times a row's spread, since HiGHS drops small coefficients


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
        if (moves := _solved(slopes, *sides, box.width[on], box.integer[on])) is None:
            break
        best = box.low.copy()
        best[on] += moves
        found.insert(0, best := box.clip(best))
        rows = slopes[1:] @ (best - box.low)[on] - limits
        if len(box.free) or excess(rows, equalities.shape[1]) <= _ROUNDING * _MAGNIFIED:
            break
        margins = np.where((rows > 0) & ~equal, 10 * margins + 2 * rows, margins)
    return found


def _solved(
    slopes: Array, lower: Array, upper: Array, widths: Array, integer: np.ndarray
) -> Array | None:
    """Minimise the first row of slopes, from 0 to the widths, with the others between limits."""
    from highspy import Highs

    highs, cost, rows, size = Highs(), slopes[0], slopes[1:], len(widths)
    for option in (*_OPTIONS.items(), ("time_limit", seconds_left())):
        highs.setOptionValue(*option)
    columns = np.arange(size, dtype=np.int32)
    highs.addVars(size, np.zeros(size), widths)
    highs.changeColsCost(size, columns, cost)
    highs.changeColsIntegrality(size, columns, integer.astype(np.uint8))
    starts, indices = np.arange(0, rows.size, size, dtype=np.int32), np.tile(columns, len(rows))
    highs.addRows(len(rows), lower, upper, rows.size, starts, indices, rows.ravel())
    highs.run()
    keep_time()
    solution = highs.getSolution()
    return np.array(solution.col_value) if solution.value_valid else None
