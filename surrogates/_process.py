"""Predictions of a fitted Gaussian process in NumPy, many times faster than its library's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from scipy.linalg import solve_triangular

from ._model import Array, Model, root_mean_square
from ._standardised import extent


class Correlation(Protocol):
    """Takes differences between points: a row for each variable, a column for each pair."""

    def __call__(self, offsets: Array) -> Array: ...

    def slope(self, offsets: Array) -> Array:
        """Differentiate the correlation by the differences."""
        ...


class Process:
    """One output's posterior, from the lower Cholesky factor of its training covariance.

    A prediction is a few calls to NumPy on small arrays, so its cost is the number of calls.
    """

    def __init__(
        self,
        correlation: Correlation,
        mean: float,
        variance: float,
        factor: Array,
        weights: Array,
        parameters: Mapping[str, Any],
    ) -> None:
        self._correlation, self._mean, self._variance = correlation, mean, variance
        inverse = solve_triangular(factor, np.eye(len(factor)), lower=True)
        self._weights, self._whitening = variance * weights, variance * inverse.T
        self.parameters = parameters
        # Rasmussen & Williams 2006, equation 5.12.
        self.left_out_errors = weights / (inverse**2).sum(axis=0)

    def predict(self, offsets: Array) -> tuple[Array, Array]:
        correlations = self._correlation(offsets)
        whitened = correlations.dot(self._whitening)
        remaining = self._variance - np.vecdot(whitened, whitened)
        return self._mean + correlations.dot(self._weights), np.sqrt(np.abs(remaining))

    def mean(self, offsets: Array) -> Array:
        return self._mean + self._correlation(offsets).dot(self._weights)

    def gradient(self, offsets: Array) -> tuple[Array, Array]:
        slope = self._correlation.slope(offsets)
        whitened = self._correlation(offsets) @ self._whitening
        remaining = self._variance - whitened @ whitened
        change = -slope @ (self._whitening @ whitened)
        return slope @ self._weights, change / np.sqrt(remaining) if remaining > 0 else 0 * change


class Processes(Model):
    """An independent process for each output, fitted to points scaled to a range of 1."""

    def __init__(
        self, points: Array, values: Array, fit: Callable[[Array, Array], Process]
    ) -> None:
        self._columns, self._extent = points.T.copy(), extent(points)[:, None]
        scaled = (points - points.min(axis=0)) / self._extent.T
        fitted = {j: fit(scaled, column) for j, column in enumerate(values.T) if column.any()}
        self._processes, self._outputs = fitted, values.shape[1]
        self.parameters = _by_name([process.parameters for process in fitted.values()])
        self.parameters |= {"outputs": list(fitted), "extent": self._extent.ravel().tolist()}
        self.residuals = np.zeros(values.shape)
        for j, process in fitted.items():
            self.residuals[:, j] = process.left_out_errors
        self.validation_errors = root_mean_square(self.residuals)

    def predict(self, points: Array) -> tuple[Array, Array]:
        offsets = (points[:, :, None] - self._columns) / self._extent
        shape = len(points), self._outputs
        mean, error = np.zeros(shape), np.zeros(shape)
        for j, process in self._processes.items():
            mean[:, j], error[:, j] = process.predict(offsets)
        return mean, error

    def mean(self, points: Array) -> Array:
        offsets = (points[:, :, None] - self._columns) / self._extent
        mean = np.zeros((len(points), self._outputs))
        for j, process in self._processes.items():
            mean[:, j] = process.mean(offsets)
        return mean

    def gradient(self, point: Array) -> tuple[Array, Array]:
        offsets = (point[:, None] - self._columns) / self._extent
        mean, error = np.zeros((2, self._outputs, len(point)))
        for j, process in self._processes.items():
            mean[j], error[j] = process.gradient(offsets)
        return mean / self._extent.T, error / self._extent.T


def _by_name(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
