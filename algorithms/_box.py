"""The bounds of a set of variables."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Box:
    """Finite bounds, and the map to the unit cube in which all distances are measured."""

    def __init__(self, bounds: Array) -> None:
        self.low, self.high = np.array(bounds[:, 0]), np.array(bounds[:, 1])
        self.width = self.high - self.low
        self.size = len(self.low)
        self.free = np.flatnonzero(self.width > 0)
        self.unit = np.where(self.width > 0, self.width, 1.0)  # safe to divide by

    def __add__(self, other: "Box") -> "Box":
        """Join two boxes, this one's variables first."""
        return Box(np.column_stack([np.r_[self.low, other.low], np.r_[self.high, other.high]]))

    def around(self, point: Array, radius: Array | float) -> "Box":
        """Give the part of this box within `radius` of a point, as a share of each range."""
        return Box(self.clip(point + np.array([[-1.0], [1.0]]) * radius * self.width).T)

    def fixing(self, variables: np.ndarray, point: Array) -> "Box":
        """Give this box with some variables held at a point's values."""
        bounds = np.column_stack([self.low, self.high])
        bounds[variables] = point[variables, None]
        return Box(bounds)

    def clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.low), self.high)

    def to_unit(self, points: Array) -> Array:
        return (points - self.low) / self.unit

    def from_unit(self, points: Array) -> Array:
        return self.clip(self.low + self.width * points)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Draw a Latin hypercube, one point a row."""
        strata = rng.permuted(np.tile(np.arange(count), (self.size, 1)), axis=1).T
        return self.from_unit((strata + rng.random((count, self.size))) / count)

    def distance(self, points: Array, point: Array) -> Array:
        """Give the largest difference in any variable, as a share of its range."""
        return np.abs((points - point) / self.unit).max(axis=-1)
