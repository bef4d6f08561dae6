"""The bounds of a set of variables."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...conf._checks import InputError, InputTypeError

Array = NDArray[np.float64]

_WHOLE = 2e-3  # of the box: the least distance between whole numbers, so that they count as two


class Box:
    """Finite bounds, and the map to the unit cube in which all distances are measured.

    `varying` indexes the variables that are not fixed. They are `integers`, or else `free`, so a
    search by derivatives leaves the integers as they are. `clip` rounds them. The values of
    an integer that is `categorical` have no order, so any two are as far apart as can be.
    """

    def __init__(
        self, bounds: Array, integer: ArrayLike | None = None, categorical: ArrayLike | None = None
    ) -> None:
        self.size = len(bounds)
        self.categorical = np.zeros(self.size, bool) | np.array(categorical, bool)
        self.integer = np.zeros(self.size, bool) if integer is None else np.array(integer, bool)
        self.low = np.where(self.integer, np.ceil(bounds[:, 0]) + 0.0, bounds[:, 0])
        self.high = np.where(self.integer, np.floor(bounds[:, 1]), bounds[:, 1])
        self.width = self.high - self.low
        self.varying = np.flatnonzero(self.width > 0)
        self.integers = self.varying[self.integer[self.varying]]
        self.free = self.varying[~self.integer[self.varying]]
        self.unit = np.where(self.width > 0, self.width, 1.0)  # safe to divide by
        self.step = np.where(self.integer, 1.0, self.unit)
        self._all_free = len(self.free) == self.size

    def __add__(self, other: "Box") -> "Box":
        """Join two boxes, this one's variables first."""
        kinds = np.r_[self.integer, other.integer], np.r_[self.categorical, other.categorical]
        return Box(np.vstack([self.bounds, other.bounds]), *kinds)

    def __getitem__(self, variables: slice) -> "Box":
        return Box(self.bounds[variables], self.integer[variables], self.categorical[variables])

    @property
    def bounds(self) -> Array:
        """One row (low, high) a variable."""
        return np.column_stack([self.low, self.high])

    def around(self, point: Array, radius: Array | float) -> "Box":
        """Give the part of this box within `radius` of a point, as a share of each range."""
        corners = self.clip(point + np.array([[-1.0], [1.0]]) * radius * self.width)
        return Box(corners.T, self.integer, self.categorical)

    def fixing(self, variables: np.ndarray, point: Array) -> "Box":
        """Give this box with some variables held at a point's values."""
        bounds = self.bounds
        bounds[variables] = point[variables, None]
        return Box(bounds, self.integer, self.categorical)

    def rows(self, name: str, points: Any, count: int | None = None) -> Array:
        """Read a part's point or points as rows, of which there may have to be `count`."""
        try:
            rows = np.array(points, dtype=float, ndmin=2, copy=None)
        except (TypeError, ValueError):
            raise InputTypeError(f"{name} must be an array, not {points!r:.80}.") from None
        if rows.size and rows.shape != (len(rows) if count is None else count, self.size):
            wanted = f"({self.size},)" if count == 1 else f"({count or 'rows'}, {self.size})"
            raise InputError(f"{name} must have the shape {wanted}, not {np.shape(points)}.")
        return rows.reshape(-1, self.size)

    def clip(self, points: Array) -> Array:
        points = np.minimum(np.maximum(points, self.low), self.high)
        if len(self.integers):
            points[..., self.integers] = np.rint(points[..., self.integers]) + 0.0
        return points

    def to_unit(self, points: Array) -> Array:
        return (points - self.low) / self.unit

    def from_unit(self, points: Array) -> Array:
        return self.clip(self.low + self.width * points)

    def to_steps(self, points: Array) -> Array:
        """Count from the lower bounds: an integer in ones, and any other in its whole range."""
        return (points - self.low) / self.step

    def from_steps(self, steps: Array) -> Array:
        return self.clip(self.low + self.step * steps)

    def to_free(self, points: Array) -> Array:
        """Give the free variables alone, in their unit cube."""
        return self.to_unit(points) if self._all_free else self.to_unit(points)[..., self.free]

    def from_free(self, units: Array, rest: Array | None = None) -> Array:
        """Undo that. The other variables are those of `rest`, or at their lower bounds."""
        if self._all_free:
            return self.from_unit(units)
        points = np.empty((*units.shape[:-1], self.size))
        points[:] = self.low if rest is None else rest
        points[..., self.free] = self.low[self.free] + self.width[self.free] * units
        return self.clip(points)

    def to_varying(self, points: Array) -> Array:
        """Give the variables that are not fixed in their unit cube, where a model sees them."""
        units = self.to_unit(points)
        return units if self._all_free else units[..., self.varying]

    def from_varying(self, units: Array) -> Array:
        """Undo that, and round the integers."""
        every = np.zeros((*units.shape[:-1], self.size))
        every[..., self.varying] = units
        return self.from_unit(every)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Draw a Latin hypercube (McKay, Beckman & Conover 1979), one point a row."""
        strata = rng.permuted(np.tile(np.arange(count), (self.size, 1)), axis=1).T
        units = (strata + rng.random((count, self.size))) / count
        return self.from_unit(units + self.integer * (units - 0.5) / self.unit)

    def sizes_at(self, point: Array, times: float = 1.0) -> Array:
        """Give the ranges, or where bounds are loose, so many times the size of a point."""
        return np.minimum(self.unit, times * max(1.0, np.abs(point).max()))

    def distance(self, points: Array, point: Array) -> Array:
        """Give the largest difference in any variable, as a share of its range."""
        shares = np.abs((points - point) / self.unit)
        if len(self.integers):
            shares = np.maximum(
                shares, np.maximum(_WHOLE * self.integer, self.categorical) * (shares > 0)
            )
        return shares.max(axis=-1)
