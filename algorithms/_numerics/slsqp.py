"""SciPy's SLSQP (Kraft 1988), on rows of values as in `Values.table`."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from ...conf._clock import keep_time
from .box import Array

Rows = Callable[[Array], Array]

_DEPENDENT = 1e-6  # of the largest row: what a difference's error may leave of a dependent one


def slsqp(
    row: Rows, jacobian: Rows, start: Array, bounds: Bounds, equalities: int, iterations: int
) -> Array:
    """Give where it ends. The rows should be scaled so that their slopes are about 1."""
    row, jacobian = _once(row), _once(jacobian)
    parts: dict[str, Any] = {"eq": slice(1, 1 + equalities), "ineq": slice(1 + equalities, None)}
    if equalities > len(start):  # SLSQP would write past the end of its memory
        parts["eq"] = 1 + _independent(jacobian(start)[parts["eq"]])
    rules = [
        {"type": kind, "fun": lambda u, r=r: -row(u)[r], "jac": lambda u, r=r: -jacobian(u)[r]}
        for kind, r in parts.items()
        if len(row(start)[r])
    ]
    return minimize(
        lambda u: row(u)[0],
        start,
        jac=lambda u: np.array(jacobian(u)[0]),  # a copy, since SciPy takes no strided array
        method="SLSQP",
        bounds=bounds,
        constraints=rules,
        options={"maxiter": iterations, "ftol": 1e-14},
    ).x


def _independent(rows: Array) -> np.ndarray:
    """Index rows that span the others, by QR with column pivoting."""
    factors: Any = qr(np.nan_to_num(rows).T, mode="r", pivoting=True)
    triangle, order = factors
    sizes = np.abs(np.diagonal(triangle))
    return np.sort(order[: np.count_nonzero(sizes > _DEPENDENT * sizes[0])])


def _once(rows: Rows) -> Rows:
    """SciPy asks for the objective and for each kind of constraint in turn."""
    cached = functools.lru_cache(1)(lambda key: rows(np.frombuffer(key)))

    def timed(u: Array) -> Array:
        keep_time()
        return cached(u.tobytes())

    return timed
