"""The exact reply of an integer follower whose functions turn out to be linear."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from .box import Array, Box
from .task import Values

_LINEAR = 1e-9  # of a function's spread over the samples
_NODES = 100_000  # a limit in seconds would make a seed's run depend on the machine's load


def linear_optimum(box: Box, points: Array, values: Values) -> list[Array]:
    """Fit planes to samples. If they fit exactly, give the programme's optimum, if it has one."""
    table, on = values.table(), box.varying
    design = np.column_stack([np.ones(len(points)), (points - box.low)[:, on] / box.width[on]])
    if len(points) < len(on) + 4 or not np.isfinite(table).all():
        return []
    planes, _, rank, _ = np.linalg.lstsq(design, table)
    spread = np.ptp(table, axis=0) + 1e-6 * np.abs(table).max(axis=0) + np.finfo(float).tiny
    if rank <= len(on) or (np.abs(design @ planes - table) > _LINEAR * spread).any():
        return []
    planes /= spread
    slopes, limits = planes[1:].T / box.width[on], -planes[0, 1:]
    lower = np.where(np.arange(len(limits)) < values.equalities.shape[1], limits, -np.inf)
    found = milp(
        1e3 * slopes[0],  # HiGHS stops at an absolute gap of 1e-6
        integrality=box.integer[on],
        bounds=Bounds(0.0, box.width[on]),  # pyright: ignore[reportArgumentType]
        constraints=LinearConstraint(slopes[1:], lower, limits) if len(limits) else None,  # pyright: ignore[reportArgumentType]
        options={"mip_rel_gap": 0.0, "node_limit": _NODES},
    )
    if found.x is None:
        return []
    best = box.low.copy()
    best[on] += found.x
    return [box.clip(best)]
