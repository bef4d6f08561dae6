"""An integer follower whose functions prove to be linear, by HiGHS's branch and cut."""

import numpy as np

from .box import Array, Box
from .highs import Milp
from .programme import excess
from .task import Values

_LINEAR = 1e-9  # of a function's spread over the samples
_ROUNDING = 1e-13  # of a row's spread: the error of the planes
_ATTEMPTS = 4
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
