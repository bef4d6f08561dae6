"""Quadratic interpolation on the fewest points, which reads a programme off a task."""

import numpy as np

from .box import Array, Box
from .derivatives import read_axes, read_pairs, symmetric
from .programme import Programme
from .task import Task, Values

_NOISE = 1e-13  # of the largest value: a second difference below this is rounding


class Stencil:
    """The fewest points round a centre that fix a quadratic, or unless `curved` a plane.

    They lie within `radius` of it, as a share of each range.
    """

    def __init__(self, box: Box, centre: Array, radius: float, *, curved: bool = True) -> None:
        self._centre, self._free, self._curved = centre, box.free, curved
        near = box.around(centre, radius)
        up, down = (near.high - centre)[box.free], (near.low - centre)[box.free]
        self._far = np.where(up >= -down, up, down)
        other = up + down - self._far
        self._near = np.where(np.abs(other) > np.abs(self._far) / 4, other, self._far / 2)
        self._pairs = first, second = np.triu_indices(len(up), 1)
        axes = np.eye(box.size)[box.free]
        far = self._far[:, None] * axes
        more = [self._near[:, None] * axes, far[first] + far[second]] if curved else []
        self.points = box.clip(centre + np.vstack([np.zeros(box.size), far, *more]))

    def probe(self, task: Task) -> Programme | None:
        """Evaluate the points and read them, unless one fails."""
        values = task.evaluate(self.points)
        return self.read(values) if (values.violation < np.inf).all() else None

    def read(self, values: Values) -> Programme:
        """Read the first rows, which are those of `points`. Constraints are taken to be planes."""
        table, free, k = values.table()[: len(self.points)], self._free, len(self._free)
        rise, size = (table[1:] - table[0]).T, len(self._centre)
        slopes, Q = np.zeros((len(rise), size)), np.zeros((size, size))
        slopes[:, free] = rise[:, :k] / self._far
        if self._curved:
            noise = _NOISE * np.abs(table).max(axis=0)[:, None]
            slopes[:, free], diagonal = read_axes(rise, self._far, self._near, noise)
            mixed = read_pairs(rise[0, 2 * k :], rise[0], self._far, self._pairs, noise[0])
            Q[np.ix_(free, free)] = symmetric(diagonal[0], mixed, self._pairs)
        rows = slopes[1:], table[0, 1:], values.equalities.shape[1]
        return Programme(self._centre, Q, slopes[0], table[0, 0], *rows)
