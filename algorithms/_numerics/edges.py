"""Kinks and jumps of a function in the unit cube, found from its values alone by bisection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .box import Array
from .derivatives import ROUNDING

Heights = Callable[[Array], Array]  # one value for each row, and NaN where there is none

FINEST = 1e-9  # of the box: an edge as near as this is at the point itself

_ZOOMS = 7  # each halves the stretch in which a kink must lie
_CUBIC = 1e-2  # of the largest second difference: a smaller fourth one is none
_BRACKET = 1 / 16  # of the way to an edge
_APERTURE = 0.1  # of that way: how far apart the rays are that measure its slope
_HALVINGS = 9  # of each ray, which leave that slope about three digits


def is_smooth(heights: Heights, start: Array, end: Array) -> bool:
    """Close in on the sharpest bend of a segment, until a cubic fits there."""
    points = np.linspace(start, end, 5)
    values = heights(points)
    for _ in range(_ZOOMS):
        if not np.isfinite(values).all():
            return False
        bends = np.abs(np.diff(values, 2))
        if bends.max() <= max(1e-6 * np.ptp(values), 1e2 * ROUNDING * np.abs(values).max()):
            return True
        if abs(np.diff(values, 4)[0]) <= _CUBIC * bends.max():
            return True
        k = int(bends.argmax())
        points, known = np.linspace(points[k], points[k + 2], 5), values[k : k + 3]
        values = np.insert(known, [1, 2], heights(points[1::2]))
    return False


@dataclass(frozen=True)
class Edge:
    """Seen from a `centre`, the function jumps above a `level` between `inner` and `outer`."""

    centre: Array
    inner: Array
    outer: Array
    level: float

    @classmethod
    def between(
        cls, heights: Heights, centre: Array, low: float, outer: Array, high: float
    ) -> Self | None:
        """Bisect from a `low` value to a `high` one or none. Give None if it rises gradually."""
        inner, rise = centre, high - low
        while np.abs(outer - inner).max() > max(FINEST, _BRACKET * np.abs(inner - centre).max()):
            (value,) = heights((middle := (inner + outer) / 2)[None])
            if value < (low + high) / 2 or (np.isnan(high) and not np.isnan(value)):
                inner, low = middle, value
            else:
                outer, high = middle, value
                rise = rise if np.isfinite(rise) else high - low
            if high - low < rise / 3:
                return None
        return cls(centre, inner, outer, np.inf if np.isnan(high) else (low + high) / 2)

    def is_seen_by(self, heights: Heights) -> bool:
        inner, outer = heights(np.array([self.inner, self.outer])) < self.level
        return bool(inner and not outer)

    def tangent(self, heights: Heights) -> tuple[Array, Array] | None:
        """Give a point of it and its outward normal, if rays on all sides of that point meet it.

        The normal is the slope of the region's gauge function (Rockafellar 1970, section 15).
        """
        way = self.outer - self.centre
        for aperture in _APERTURE * np.abs(way).max() * np.array([1, 1 / 16, 1 / 256]):
            steps = np.where(self.outer < 0.5, aperture, -aperture)
            rays = way + np.vstack([0 * way, np.diag(steps)])
            shares, step = np.full(len(rays), 0.5), 1.0
            for _ in range(_HALVINGS):
                points = np.clip(self.centre + (shares + (step := step / 2))[:, None] * rays, 0, 1)
                shares += step * (heights(points) < self.level)
            if shares.min() > 0.5 and shares.max() < 1.5 - step:
                normal = (1 / shares[1:] - 1 / shares[0]) / steps
                if size := np.linalg.norm(normal):
                    return self.centre + shares[0] * way, normal / size
        return None
