"""Which of a level's evaluations a model is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._numerics import Array
from .management import window

Pick = Callable[[Array, Array, int], np.ndarray]  # so many of some points, with their rows

# These are multiples of the values' median distance from their median.
_POLE = 300.0  # beyond this, one value would spoil a model everywhere
_CAP = 30.0  # so it is cut down to this
_CELL = 1e-4  # of the points' range: those as close as this tell a model no more than one of them


@dataclass(frozen=True)
class Data:
    """Each point once. A row is `sound` if it is finite."""

    points: Array
    rows: Array
    sound: np.ndarray

    @classmethod
    def of(cls, points: Array, rows: Array, region: Array | None, repeats: int) -> Self:
        """Keep the points in a region that have at least `repeats` rows, with the mean of those."""
        _, first, group, counts = np.unique(points, True, True, True, axis=0)
        sums = np.zeros((len(first), rows.shape[1]))
        np.add.at(sums, group, rows)
        kept = np.argsort(first)
        kept = kept[(counts[kept] >= repeats) & np.isfinite(points[first[kept]]).all(axis=1)]
        points, rows = points[first[kept]], sums[kept] / counts[kept, None]
        # The whole box comes first, since in a region most points may be at the pole.
        cut, inside = _capped(points, rows), within(points, region)
        rows = _capped(points[inside], cut[inside])
        return cls(points[inside], rows, _finite(rows))

    @property
    def failed(self) -> Array:
        return self.points[~self.sound]

    def chosen(self, pick: Pick, most: int, x: Array | None = None) -> tuple[Array, Array]:
        """Give the points to fit, with their rows. Half may be those that begin with some `x`."""
        kept = np.flatnonzero(self.sound)[_thinned(self.points[self.sound], _CELL)]
        own = np.zeros(len(kept), bool)
        if x is not None and len(x):
            own = (np.abs(self.points[kept, : len(x)] - x) < 1e-12).all(axis=1)
        first, rest = kept[own], kept[~own]
        if len(first):
            first = first[
                pick(self.points[first], self.rows[first], max(most // 2, most - len(rest)))
            ]
        if len(rest):
            rest = rest[pick(self.points[rest], self.rows[rest], most - len(first))]
        return self.points[kept := np.r_[first, rest]], self.rows[kept]

    def failures(self, centre: Array, most: int) -> tuple[Array, Array]:
        """Give points with 1 where the evaluation failed, and −1 where it did not."""
        kept = _thinned(self.points, _CELL)
        kept = kept[window(self.points[kept], centre, most)]
        return self.points[kept], np.where(self.sound[kept, None], -1.0, 1.0)


def within(points: Array, region: Array | None) -> np.ndarray:
    low, high = (-np.inf, np.inf) if region is None else region
    return np.asarray(((low <= points) & (points <= high)).all(axis=1))


def _finite(rows: Array) -> np.ndarray:
    return np.asarray(np.isfinite(rows).all(axis=1))


def _capped(points: Array, rows: Array) -> Array:
    if not (sound := _finite(rows)).any():
        return rows
    coarse = rows[sound][_thinned(points[sound], 0.2)]  # so that no cluster sets the scale
    middle = np.median(coarse, axis=0)
    usual = np.median(np.abs(coarse - middle), axis=0)
    far = (np.abs(rows - middle) > _POLE * usual) & (usual > 0) & sound[:, None]
    return np.where(far, middle + _CAP * usual * np.sign(rows - middle), rows)


def _thinned(points: Array, cell: float) -> np.ndarray:
    size = cell * (np.ptp(points, axis=0).max(initial=0.0) or 1.0)
    return np.sort(np.unique(np.round(points / size), axis=0, return_index=True)[1])


def round_about(centre: Array) -> Pick:
    """Pick as the base management does, for fits that no part may influence."""
    return lambda points, _, size: window(points, centre, size)
