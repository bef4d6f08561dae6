"""Predictions of a fitted Gaussian process in NumPy, many times faster than its library's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dtrtrs  # pyright: ignore[reportAttributeAccessIssue]

from ._model import Array, Model, root_mean_square
from ._standardised import extent


class Correlation(Protocol):
    def __call__(self, offsets: Array) -> Array:
        """Correlate pairs of points, given their differences along the last axis."""
        ...

    def slope(self, offsets: Array) -> Array:
        """Differentiate the correlation by the differences."""
        ...


@dataclass(frozen=True)
class Process:
    """One output's posterior, from the lower Cholesky factor of its training covariance."""

    correlation: Correlation
    mean: float
    variance: float
    factor: Array
    weights: Array
    parameters: Mapping[str, Any]

    @cached_property
    def _factor(self) -> Array:
        return np.asfortranarray(self.factor)

    def predict(self, offsets: Array) -> tuple[Array, Array]:
        covariance = self.variance * self.correlation(offsets)
        whitened = dtrtrs(self._factor, covariance.T, lower=1)[0]
        remaining = self.variance - np.einsum("ij,ij->j", whitened, whitened)
        return self.mean + covariance @ self.weights, np.sqrt(np.maximum(remaining, 0.0))

    def gradient(self, offsets: Array) -> tuple[Array, Array]:
        slope = self.variance * self.correlation.slope(offsets)
        covariance = self.variance * self.correlation(offsets)
        whitened = dtrtrs(self._factor, np.column_stack([covariance, slope]), lower=1)[0]
        remaining = self.variance - whitened[:, 0] @ whitened[:, 0]
        change = -whitened[:, 0] @ whitened[:, 1:]
        return self.weights @ slope, change / np.sqrt(remaining) if remaining > 0 else 0 * change

    def left_out_errors(self) -> Array:
        """Rasmussen & Williams 2006, equation 5.12."""
        return self.weights / np.diag(cho_solve((self.factor, True), np.eye(len(self.weights))))


class Processes(Model):
    """An independent process for each output, fitted to points scaled to a range of 1."""

    def __init__(
        self, points: Array, values: Array, fit: Callable[[Array, Array], Process]
    ) -> None:
        self._points, self._extent = points, extent(points)
        scaled = (points - points.min(axis=0)) / self._extent
        fitted = {j: fit(scaled, column) for j, column in enumerate(values.T) if column.any()}
        self._processes, self._outputs = fitted, values.shape[1]
        self.parameters = _by_name([process.parameters for process in fitted.values()])
        self.parameters |= {"outputs": list(fitted), "extent": self._extent.tolist()}
        self.validation_errors = errors = np.zeros(self._outputs)
        for j, process in fitted.items():
            errors[j] = root_mean_square(process.left_out_errors())

    def predict(self, points: Array) -> tuple[Array, Array]:
        offsets = (points[:, None] - self._points) / self._extent
        mean, error = np.zeros((2, len(points), self._outputs))
        for j, process in self._processes.items():
            mean[:, j], error[:, j] = process.predict(offsets)
        return mean, error

    def gradient(self, point: Array) -> tuple[Array, Array]:
        offsets = (point - self._points) / self._extent
        mean, error = np.zeros((2, self._outputs, len(point)))
        for j, process in self._processes.items():
            mean[j], error[j] = process.gradient(offsets)
        return mean / self._extent, error / self._extent


def _by_name(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
