"""Lemke's method for the linear complementarity problem w = Mz + q ≥ 0, z ≥ 0, wᵀz = 0."""

from dataclasses import dataclass

import numpy as np

from .._numerics import Array, keep_time

_PIVOT = 1e-10  # of a column's largest entry: anything smaller is a rounded zero
_TIE = 1e-12  # for data of size 1
_MOST_PIVOTS = 200  # a row; the rule cannot cycle, but rounding could defeat it


@dataclass(frozen=True)
class Complementary:
    """If the path ended on a `ray`, z is its last point, and for a semidefinite M none exists."""

    z: Array
    pivots: int
    ray: bool


def lemke(M: Array, q: Array) -> Complementary:
    """Pivot in the tableau [I, −M, −1 | q] until the artificial variable leaves the basis."""
    size = len(q)
    if (q >= 0).all():
        return Complementary(np.zeros(size), 0, ray=False)
    tableau = np.hstack([np.eye(size), -M, -np.ones((size, 1)), q[:, None]])
    basis, entering = np.arange(size), 2 * size
    # The last of the most negative rows leaves every row lexicographically positive.
    row = artificial = size - 1 - int(q[::-1].argmin())
    pivots, ray = 0, True
    while row is not None and pivots < _MOST_PIVOTS * size:
        keep_time()
        pivot = tableau[row] / tableau[row, entering]
        tableau -= tableau[:, entering, None] * pivot
        tableau[row], pivots = pivot, pivots + 1
        leaving, basis[row] = int(basis[row]), entering
        if leaving == 2 * size or tableau[artificial, -1] <= _TIE * min(1.0, -q.min()):
            ray = False
            break
        entering = (leaving + size) % (2 * size)  # its complement
        row = _blocking(tableau, tableau[:, entering], artificial)
    values = np.zeros(2 * size + 1)
    values[basis] = tableau[:, -1]
    return Complementary(np.maximum(values[size:-1], 0.0), pivots, ray)


def _blocking(tableau: Array, column: Array, artificial: int) -> int | None:
    """The minimum-ratio test, with the lexicographic rule against cycling."""
    entries = column.tolist()  # for a few rows, lists are much faster than arrays
    floor = _PIVOT * max(map(abs, entries))
    rows = [row for row, entry in enumerate(entries) if entry > floor]
    for key in range(-1, len(tableau)):  # q, then the columns of the basis's inverse
        if len(rows) < 2:
            break
        values = tableau[:, key].tolist()
        least = min(ratios := [values[row] / entries[row] for row in rows])
        limit = least + _TIE * (abs(least) + 1e-3)
        rows = [row for row, ratio in zip(rows, ratios, strict=True) if ratio <= limit]
        if artificial in rows:
            return artificial
    return rows[0] if rows else None
