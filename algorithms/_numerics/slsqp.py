"""SciPy's SLSQP, on rows of values as in `Values.table`."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from .box import Array

Rows = Callable[[Array], Array]


def slsqp(
    row: Rows, jacobian: Rows, start: Array, bounds: Bounds, equalities: int, iterations: int
) -> Array:
    """Give where it ends. The rows should be scaled so that their slopes are about 1."""
    row, jacobian = _once(row), _once(jacobian)
    parts = {"eq": slice(1, 1 + equalities), "ineq": slice(1 + equalities, None)}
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


def _once(rows: Rows) -> Rows:
    """SciPy asks for the objective and for each kind of constraint in turn."""
    cached = functools.lru_cache(1)(lambda key: rows(np.frombuffer(key)))
    return lambda u: cached(u.tobytes())
