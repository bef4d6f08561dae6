"""A stencil of probes from which to read a quadratic programme off a task."""

import numpy as np

from .box import Array, Box
from .programme import Programme
from .task import Task, Values

_NOISE = 1e-13  # of the largest value: a second difference below this is rounding


def parabolas(
    first: Array, second: Array, far: Array, near: Array, noise: Array
) -> tuple[Array, Array]:
    """Give slope and curvature at 0 from the rises at two offsets. One within `noise` is 0."""
    second_difference = second - first / far * near
    half = np.where(np.abs(second_difference) < noise, 0.0, second_difference) / (
        near * (near - far)
    )
    return first / far - half * far, 2 * half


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
        rise, size = table[1:] - table[0], len(self._centre)
        slopes, Q = np.zeros((size, table.shape[1])), np.zeros((size, size))
        slopes[free] = rise[:k] / self._far[:, None]
        if self._curved:
            (i, j), noise = self._pairs, _NOISE * np.abs(table).max(axis=0)
            ends = rise[:k], rise[k : 2 * k], self._far[:, None], self._near[:, None]
            slopes[free], diagonal = parabolas(*ends, noise)
            mixed = rise[2 * k :, 0] - rise[i, 0] - rise[j, 0]
            mixed[np.abs(mixed) < noise[0]] = 0.0
            Q[free, free] = diagonal[:, 0]
            Q[free[i], free[j]] = Q[free[j], free[i]] = mixed / (self._far[i] * self._far[j])
        rows = slopes[:, 1:].T, table[0, 1:], values.equalities.shape[1]
        return Programme(self._centre, Q, slopes[:, 0], table[0, 0], *rows)
