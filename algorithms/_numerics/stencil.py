"""Interpolation on the fewest points, which reads planes or a quadratic programme off a task."""

from collections.abc import Callable

import numpy as np

from .box import Array, Box
from .derivatives import read_axes, read_pairs, symmetric
from .programme import Programme
from .task import FEASIBLE, Task, Values

_NOISE = 1e-13  # of the largest value: a second difference below this is rounding
_EXACT = 1e-9  # of a spread: a polynomial that misses by more is not the function
_SLIGHT = 1e-3 * FEASIBLE
_NONE = slice(0)
_CHECKS = 6  # random points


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


def fits(table: Array, predicted: Array, rules: slice | np.ndarray = _NONE) -> np.ndarray:
    """Mark the columns that a polynomial has predicted to within rounding.

    The `rules` are constraints, of which one that holds may be nothing but rounding.
    """
    with np.errstate(invalid="ignore"):
        allowed = _EXACT * np.ptp(table, axis=0) + 100 * _NOISE * np.abs(table).max(axis=0)
        allowed[rules] += _SLIGHT
        return (np.abs(table - predicted) <= allowed).all(axis=0) & np.isfinite(allowed)


def heights(box: Box, planes: Array, points: Array) -> Array:
    """Give the values of planes, one row a point."""
    return planes[:, 0] + box.to_steps(points) @ planes[:, 1:].T


def read_planes(
    table: Callable[[Array], Array], box: Box, rng: np.random.Generator, rules: slice
) -> tuple[Array, np.ndarray]:
    """Read each column as a plane, and mark those that stay on it at a corner and at random.

    A plane is a row: its value at the lower bounds, and then its slopes by `Box.to_steps`.
    """
    on, reach = box.varying, box.to_steps(box.high)[box.varying, None]
    axes = np.where(np.eye(box.size, dtype=bool)[on], box.high, box.low)
    found = table(points := np.vstack([box.low, axes, box.high, box.sample(rng, _CHECKS)]))
    planes = np.zeros((found.shape[1], 1 + box.size))
    with np.errstate(invalid="ignore"):
        rise = found[1 : 1 + len(on)] - found[0]
        noise = _NOISE * np.abs(found).max(axis=0)
        noise[rules] += _SLIGHT / (1 + len(on))
        rise[np.abs(rise) <= noise] = 0.0
        planes[:, np.r_[0, 1 + on]] = np.vstack([found[0], rise / reach]).T
        return planes, fits(found, heights(box, planes, points), rules)
