"""A model of one level's functions over x and y together, from every evaluation of them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...surrogates._guarded import FIT_FAILED
from ...surrogates._mappings import Band
from ...surrogates._model import Model, root_mean_square
from .._numerics import Array, Precision, excess, row_norms

_NEARLY = 1e-3  # of a constraint's spread
_APART = 0.1  # of the box


@dataclass(frozen=True)
class Emulator:
    """Points are the free variables of x and y in their unit cube, and rows as in `Values.table`.

    `points` and `rows` are what it was fitted to. `failed` are the points whose values were not
    finite; if there are any, `failing` is a model that is above 0 where that happens.
    """

    band: Band
    points: Array
    rows: Array
    equalities: int
    failed: Array
    failing: Model | None = None
    precision: Precision = field(default_factory=Precision)
    repeats: int = 1

    @cached_property
    def spread(self) -> Array:
        """How much each column varies, whatever its few extremes. A constant gets 1."""
        spread = typical(self.rows - np.median(self.rows, axis=0))
        return row_norms(np.where(spread > 0, spread, self.rows.std(axis=0))[:, None])

    @cached_property
    def errors(self) -> Array:
        """The values' own, from noise and rounding."""
        return root_mean_square(self.precision.error(self.rows, self.repeats))

    @cached_property
    def back_off(self) -> Array:
        """How far inside each noisy constraint to stay."""
        return 3 * self.precision.noise * (np.arange(self.rows.shape[1]) > self.equalities)

    def mean(self, points: Array) -> Array:
        return self.band.model.mean(points)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Give the mean and its standard error, with what the model wrongly takes for noise."""
        mean, error = self.band.model.predict(points)
        noise = self.band.model.noise
        unresolved = 0.0 if noise is None else np.maximum(noise**2 - 4 * self.errors**2, 0.0)
        return mean, np.sqrt(error**2 + unresolved)

    def at(self, points: Array) -> tuple[Array, Array]:
        """Give the mean and the mapping's margin."""
        mean, error = self.predict(points)
        return mean, self.band.relaxation * error + self.band.epsilon

    def lowest(self, count: int) -> Array:
        """Give the feasible points of the data with the least objectives, no two of them close."""
        return self._feasible_first(self.rows[:, 0], np.inf, count)

    def outliers(self, count: int, least: float) -> Array:
        """Give those, likewise, that lie further below the band than `least`.

        A model may take the few points that fell into a narrow basin for mistakes.
        """
        mean, error = (each[:, 0] for each in self.predict(self.points))
        residuals = self.rows[:, 0] - mean + 3 * error + 5 * self.errors[0]
        return self._feasible_first(residuals, -least, count)

    def _feasible_first(self, scores: Array, limit: float, count: int) -> Array:
        kept = self.feasible & (scores < limit)
        return spaced(self.points[kept][np.argsort(scores[kept], kind="stable")], count, _APART)

    @property
    def feasible(self) -> np.ndarray:
        """Marks the points at which the constraints all but hold."""
        return np.asarray(excess(self.rows[:, 1:] / self.spread[1:], self.equalities) <= _NEARLY)

    @property
    def fitted(self) -> bool:
        """Whether the surrogate's fit went well. If not, the values' mean stands in."""
        return FIT_FAILED not in self.band.model.fallback

    @property
    def misfit(self) -> Array:
        """Each column's error on points that were left out, beyond that of the values."""
        return self.misfit_near(self.points[0], len(self.points))

    def misfit_near(self, centre: Array, count: int) -> Array:
        """Give the same for the points nearest a centre alone, if the model tells them apart."""
        model, distances = self.band.model, ((self.points - centre) ** 2).sum(axis=1)
        if model.residuals is not None and len(model.residuals) == len(distances):
            found = typical(model.residuals[np.argsort(distances, kind="stable")[:count]])
        elif (found := model.validation_errors) is None:
            return self.spread
        return np.sqrt(np.maximum(found**2 - 2 * self.errors**2, 0.0))

    @property
    def relative_misfit(self) -> float:
        """The objective's error at the lonelier points, as a share of their height."""
        residuals, values = self.band.model.residuals, self.rows[:, 0]
        if residuals is None or len(residuals) != len(values) or len(values) < 3:
            return self.misfit[0] / self.spread[0]
        apart = np.sort(cdist(self.points, self.points), axis=1)[:, 1]
        lonely = apart >= np.median(apart)
        misses = np.maximum(np.abs(residuals[:, 0]) - 2 * self.errors[0], 0.0)
        return typical((misses / (values - values.min() + self.spread[0] / 10))[lonely]).item()


def spaced(points: Array, count: int, apart: float) -> Array:
    """Keep the first few points that are not near an earlier one."""
    found = []
    while len(points) and len(found) < count:
        found.append(points[0])
        points = points[np.abs(points - points[0]).max(axis=1, initial=0.0) > apart]
    return np.array(found).reshape(len(found), points.shape[1])


def typical(table: Array) -> Array:
    """Give each column's root mean square, without its largest tenth."""
    squares = np.sort(table**2, axis=0)
    return 1.3 * np.sqrt(squares[: len(table) - len(table) // 10].mean(axis=0))
