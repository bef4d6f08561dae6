"""A last poll round a point, which trusts none of the models that led there.

Its directions span the cone that the active constraints leave (Lewis & Torczon 2000).
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import null_space

from ..._interface import Record, Search
from ..._numerics import FEASIBLE, Array, row_norms
from .exchange import Exchange
from .plateaus import leave_plateau
from .reduced import Reduced

_SCALES = 1e-1, 1e-2, 1e-4  # of the box
_SOLVED = 1e-2  # the scale at which it always solves
_BENT = 0.2  # of a reply's move: if it misses a line by more, ψ has a kink or a jump
_JUMPED = 0.1  # of the follower's box
_ACTIVE = 1e-5  # of the box
_CORRECTIONS = 3
_GAIN = 1e-6  # relative to F


def poll(search: Search, start: Record, exchange: Exchange | None) -> Record:
    """Give the best point found.

    Where ψ is smooth, n + 1 solves predict all other replies. Elsewhere each direction has a solve
    of its own. At each scale, the most hopeful prediction is solved.
    """
    reduced = Reduced(search, start, exchange, _BENT)
    u, row = reduced.u, reduced.row
    if np.isnan(row[0]):
        return start
    flat = np.isclose(reduced.measure(_SOLVED)[:, 0], row[0], 1e-12, 0.0)
    if flat.any() and start.feasible and not reduced.best.outdoes(start, _GAIN):
        found = leave_plateau(search, start, search.x_box.free[flat])
        if found.outdoes(start, _GAIN):
            return found
    back = np.clip(u - np.where(u < 0.5, _SOLVED, -_SOLVED), 0, 1)
    is_smooth = np.array_equal(back, u) or reduced.look(back)[0] is not None
    is_smooth, cone, hopes = (
        is_smooth and reduced.is_linear and not reduced.has_jumped,
        _Cone(reduced),
        [],
    )

    def solved(point: Array) -> Array:
        return reduced.look(point)[1]

    for way in (
        each for each in cone.directions if np.abs(np.clip(u + each, 0, 1) - u).max() > _ACTIVE
    ):
        if reduced.best.outdoes(start, _GAIN):
            return reduced.best
        points, guessed = np.clip(u + np.outer(_SCALES, way), 0, 1), reduced.near
        if not is_smooth:
            cone.inside(solved, point := np.clip(u + _SOLVED * way, 0, 1))
            if (y := reduced.look(point)[0]) is None or search.y_box.distance(
                y, reduced.y
            ) > _JUMPED:
                cone.inside(solved, points[-1])
                continue
            guessed = partial(_on_ray, reduced, (y - reduced.y) / np.abs(point - u).max())
        hopes += [cone.inside(lambda e, rows=guessed: rows(e[None])[0], each) for each in points]
    for own in (hopes[k :: len(_SCALES)] for k in range(len(_SCALES) * bool(hopes))):
        point, value = min(own, key=lambda each: np.nan_to_num(each[1], nan=np.inf))
        if value < row[0] - _GAIN * abs(row[0]) and not reduced.best.outdoes(start, _GAIN):
            cone.inside(solved, point)
    return reduced.best


def _on_ray(reduced: Reduced, rate: Array, points: Array) -> Array:
    return reduced.at(points, reduced.y + np.outer(np.abs(points - reduced.u).max(axis=1), rate))


class _Cone:
    """The `directions` along the active constraints and bounds, and inwards from each."""

    def __init__(self, reduced: Reduced) -> None:
        u, self._value, self._equalities = reduced.u, reduced.row[0], reduced.equalities
        axes, self._slopes = np.eye(len(u)), reduced.slopes.T[1:]
        rows = np.vstack([self._slopes, axes, -axes])
        levels = np.r_[reduced.row[1:], u - 1, -u] / row_norms(rows)
        is_equal = np.arange(len(rows)) < self._equalities
        active = (is_equal | (levels > -_ACTIVE)) & rows.any(axis=1)
        self._held, self.directions = active[: len(self._slopes)], np.vstack([axes, -axes])
        if self._held.any():
            rows = (rows / row_norms(rows)[:, None])[active]
            along = null_space(rows, 1e-4).T
            ways = np.vstack([along, -along, -np.linalg.pinv(rows, 1e-4).T[~is_equal[active]]])
            self.directions = ways / row_norms(ways.astype(float))[:, None]

    def inside(self, rows: Callable[[Array], Array], u: Array) -> tuple[Array, float]:
        """Move a point that may gain back onto constraints that curve. Give it with its F."""
        for _ in range(1 + _CORRECTIONS):
            row = rows(u)
            excess = np.r_[row[1 : 1 + self._equalities], row[1 + self._equalities :].clip(0)]
            if not (row[0] < self._value and (broken := np.abs(excess) > FEASIBLE).any()):
                return u, row[0]
            if (broken & ~self._held).any():
                break
            u = np.clip(u - np.linalg.lstsq(self._slopes[self._held], excess[self._held])[0], 0, 1)
        return u, np.inf
