"""SLSQP and central differences on a model, whose values are cheap but have few digits."""

import functools

import numpy as np
from scipy.optimize import Bounds

from .box import Array
from .derivatives import Derivatives, symmetric
from .optima import best_of
from .programme import excess, row_norms
from .slsqp import Rows, slsqp
from .task import Point

_STEP = 2e-3  # of the box, for a central difference
_SETTLED = 2e-6  # of the box: a step as short as this ends a search
_INSIDE = 1e-5  # of the box: a constraint that is broken by less holds, for all the model can tell


class _Converged(Exception):
    pass


@functools.cache
def _moves(size: int, curved: bool) -> Array:
    axes, (i, j) = _STEP * np.eye(size), np.triu_indices(size * curved, 1)
    return np.vstack([np.zeros(size), axes, -axes, axes[i] + axes[j], -axes[i] - axes[j]])


def expand(rows: Rows, u: Array, equalities: int) -> Derivatives:
    """Take central differences, which may reach just outside the unit cube."""
    m, table = len(u), rows(u + _moves(len(u), True))
    (i, j), rise = np.triu_indices(m, 1), (table[1:] - table[0]).T
    up, down = rise[:, :m], rise[:, m : 2 * m]
    both, pairs = up + down, np.add(*np.hsplit(rise[:, 2 * m :], 2))
    curvatures = symmetric(both, (pairs - both[:, i] - both[:, j]) / 2, (i, j)) / _STEP**2
    return Derivatives(table[0], (up - down) / (2 * _STEP), curvatures, equalities, 10 * _INSIDE)


def minimise(rows: Rows, start: Array, equalities: int, first: float) -> Point:
    """Descend by SLSQP in the unit cube, from a `first` step. A violation is a share of the box."""
    m, seen = len(start), {}

    def measured(u: Array) -> tuple[Array, Array]:
        if (key := u.tobytes()) not in seen:
            table = rows(u + _moves(m, False))
            seen[key] = u.copy(), table[0], (table[1 : m + 1] - table[m + 1 :]).T / (2 * _STEP)
        return seen[key][1:]

    origin, slopes = measured(start := np.clip(start, 0.0, 1.0))
    scale, offset, last = row_norms(slopes), np.r_[origin[0], 0 * origin[1:]], start
    scale[0] /= first

    def row(u: Array) -> Array:
        if not np.isfinite(u).all() or 0 < np.abs(u - last).max() < _SETTLED or len(seen) > 40:
            raise _Converged(u if np.isfinite(u).all() else last)
        return (measured(u)[0] - offset) / scale

    def jacobian(u: Array) -> Array:
        nonlocal last
        last = u.copy()
        return measured(u)[1] / scale[:, None]

    try:
        end = slsqp(row, jacobian, start, Bounds(0.0, 1.0), equalities, 25)
    except _Converged as stop:
        end = stop.args[0]
    measured(end := np.clip(np.nan_to_num(end), 0.0, 1.0))
    found = [Point(u, v[0], _violation(v, s, equalities)) for u, v, s in seen.values()]
    final = next(each for each in reversed(found) if np.array_equal(each.z, end))
    best = best_of(found)
    near = final.feasible and np.abs(best.z - end).max() < 100 * _INSIDE
    return final if near else best


def _violation(row: Array, slopes: Array, equalities: int) -> float:
    found = excess(row[1:] / row_norms(slopes[1:]), equalities)
    return float(found * (found > _INSIDE))
