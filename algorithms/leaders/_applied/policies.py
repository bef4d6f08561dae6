"""A pooled reply of a declared linear follower, extended to every x at which it can serve.

It drops what x has removed, which gives the interdiction cuts of Fischetti et al. 2019. Where
continuous variables of x move the follower's rows, it keeps its tight rows tight, as in
multiparametric programming (Gal & Nedoma 1972).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from ..._numerics import Array, LinearModel, Rows, grain

Switches = dict[int, tuple[int, float, float]]  # for variables of y: a binary, its value, a cap

SLIVER = 1e-6  # of a row's range: the least by which continuous x can be told to break it

_TIGHT = 1e-9  # of the sum of the sizes of a row's terms
_NARROWER = 100  # times: a sliver where a row's range dwarfs its terms
_DENSE = 4_000_000  # numbers in the system for a reply's slopes


@dataclass(frozen=True, eq=False)
class Condition:
    """`row`·x is at least `least`. Wherever x is, it is at least `lowest`."""

    row: csr_array
    least: float
    lowest: float

    @property
    def key(self) -> bytes:
        return np.r_[self.row.indices, self.row.data, self.least].tobytes()


@dataclass(frozen=True, eq=False)
class Policy:
    """y = `base` + `slopes`·x is feasible for the follower, unless one of its `excuses` holds."""

    base: Array
    slopes: csr_array
    excuses: list[Condition]


def spans(rows: csr_array, bounds: Array) -> tuple[Array, Array]:
    """Give the least and the most of each row over a box."""
    rises, falls = csr_array(rows.maximum(0)), csr_array(rows.minimum(0))
    for each in (rises, falls):
        each.eliminate_zeros()
    low, high = bounds.T
    return rises @ low + falls @ high, rises @ high + falls @ low


class Policies:
    """`linking` marks the variables of x in the follower's rows, which need finite `bounds`.

    Unless they `are_exact`, an x that breaks a row by less than a sliver is taken to meet it.
    """

    def __init__(self, model: LinearModel, bounds: Array) -> None:
        n, m = model.n, len(model.d)
        own, self._model, self._bounds = model.follower.one_sided, model, bounds[:n]
        limits = Rows(csr_array(hstack([csr_array((m, n)), eye_array(m)])), *model.bounds[n:].T)
        rows = Rows.stacked([own, limits.one_sided])
        self._of_x, self._of_y = csr_array(rows.A[:, :n]), csr_array(rows.A[:, n:])
        self._high, self._own = rows.high, len(own)
        self.linking = np.isin(range(n), self._of_x.indices)
        self._sliding = self.linking & ~model.integer[:n]
        self.are_exact, self.switches = not self._sliding.any(), self._find_switches()

    def of(self, x: Array, y: Array) -> Policy:
        slopes = self._following(x, y) if self._sliding.any() else self._dropping(x, y)
        base = y - slopes @ x
        rows = csr_array(self._of_x + self._of_y @ slopes)
        sizes = abs(self._of_x) + abs(self._of_y) @ abs(slopes)
        rows = csr_array(rows.multiply(abs(rows) > 1e-11 * sizes))
        rows.eliminate_zeros()
        rows.sort_indices()
        room, (lowest, highest) = self._high - self._of_y @ base, spans(rows, self._bounds)
        slight, excuses = _TIGHT * self._sizes(x, y), []
        for k in np.flatnonzero(highest > room + slight):
            row = csr_array(rows[[k]])
            if step := grain(row.data.astype(float), self._model.integer[row.indices]):
                least = step * (np.floor((room[k] + slight[k]) / step) + 1)
            else:
                terms = slight[k] / _TIGHT + np.abs(row.data).sum()
                span = max(highest[k] - lowest[k], terms / 10)  # x may be held to one point
                size = np.clip(_NARROWER * terms, span / _NARROWER, span)
                least, self.are_exact = room[k] + SLIVER * size, False
            excuses += [Condition(row, least, lowest[k])] * bool(least <= highest[k] + slight[k])
        return Policy(base, slopes, excuses)

    def _sizes(self, x: Array, y: Array) -> Array:
        return abs(self._of_x) @ np.abs(x) + abs(self._of_y) @ np.abs(y) + np.abs(self._high)

    def _find_switches(self) -> Switches:
        """Give the variables that can be lowered freely, and that a binary of x caps."""
        model, of_x, of_y, found = self._model, self._of_x, self._of_y, {}
        is_binary = model.integer[: model.n] & (self._bounds == [0, 1]).all(axis=1)
        held = of_y.indices[: (end := of_y.indptr[self._own])][of_y.data[:end] < 0]
        is_free = ~np.isin(range(len(model.d)), held)
        for k in np.flatnonzero((np.diff(of_x.indptr) == 1) & (np.diff(of_y.indptr) == 1)):
            (i, a), (j, b) = ((e.indices[e.indptr[k]], e.data[e.indptr[k]]) for e in (of_x, of_y))
            cap = (self._high[k] - max(a, 0.0)) / b
            cap = np.floor(cap + _TIGHT) if model.integer[model.n + j] else cap
            if is_binary[i] and is_free[j] and cap >= model.bounds[model.n + j, 0]:
                found[int(j)] = int(i), float(a > 0), float(cap)
        return found

    def _dropping(self, x: Array, y: Array) -> csr_array:
        entries = [
            ((cap - y[j]) / (value - x[i]), j, i)
            for j, (i, value, cap) in self.switches.items()
            if y[j] > cap and x[i] != value
        ]
        values, *places = np.reshape(entries, (-1, 3)).T
        return csr_array((values, tuple(e.astype(int) for e in places)), (len(y), len(x)))

    def _following(self, x: Array, y: Array) -> csr_array:
        slack = self._high - self._of_x @ x - self._of_y @ y
        is_tight = slack <= 10 * _TIGHT * np.maximum(self._sizes(x, y), np.abs(y).max())
        held = self._of_y[self._own + np.flatnonzero(is_tight[self._own :])].indices
        free = np.setdiff1d(np.flatnonzero(~self._model.integer[len(x) :]), held)
        tight, moving = np.flatnonzero(is_tight[: self._own]), np.flatnonzero(self.linking)
        numbers = max(len(tight), len(free)) * (len(free) + len(moving))
        if not (len(free) and len(tight)) or numbers > _DENSE:
            return self._dropping(x, y)
        system, pushes = self._of_y[tight][:, free], self._of_x[tight][:, moving]
        found = np.linalg.lstsq(system.toarray(), -pushes.toarray())[0]
        found[np.abs(found) < 1e-12 * np.abs(found).max(initial=0.0)] = 0.0
        rows, columns = np.nonzero(found)
        return csr_array((found[rows, columns], (free[rows], moving[columns])), (len(y), len(x)))
