"""The preparation of data that all the packaged surrogates share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..conf._checks import Checked, InputError
from ._guarded import FIT_FAILED, Mean
from ._model import Array, Model

_SAME_POINT = 1e-9  # of the data's range; closer points only make a kernel matrix singular
_FLAT = 1e-13  # relative spread that is rounding, not signal


@dataclass(frozen=True)
class Standardising(Checked, ABC):
    """A surrogate whose `_fit` sees two or more distinct finite points, and values of size 1."""

    @np.errstate(all="ignore")
    def fit(self, points: ArrayLike, values: ArrayLike) -> Model:
        """Fit to one point a row. A 1-D `values` gives a model with 1-D predictions.

        Rows that are not finite are dropped, and so are repeats of an earlier point.
        """
        points, values = np.array(points, dtype=float), np.array(values, dtype=float)
        if points.ndim != 2 or values.ndim not in (1, 2) or len(points) != len(values):
            raise InputError(
                "fit takes one point a row and one value or row of values a point, not shapes "
                f"{points.shape} and {values.shape}."
            )
        single = values.ndim == 1
        points, values = distinct(points, values[:, None] if single else values)
        centre, spread = values.mean(axis=0), values.std(axis=0)
        flat = spread <= _FLAT * abs(centre)
        standard = np.where(flat, 0.0, (values - centre) / np.where(flat, 1.0, spread))
        if len(points) == 1:
            inner, spread = Mean(standard, "one point"), np.maximum(abs(centre), 1.0)
        else:
            try:
                inner = self._fit(points, standard)
            except np.linalg.LinAlgError as error:
                inner = Mean(standard, f"{FIT_FAILED} ({error})")
        return _Rescaled(inner, points.shape[1], centre, spread, single)

    @abstractmethod
    def _fit(self, points: Array, values: Array) -> Model: ...


def extent(points: Array) -> Array:
    """Give each variable's range in the data, or 1 where it has none, to divide by."""
    widths = np.ptp(points, axis=0)
    return np.where(widths > 0, widths, 1.0)


def _first_of_each(points: Array) -> np.ndarray:
    """Index the points that do not repeat an earlier one."""
    cells = np.round((points - points[0]) / extent(points) / _SAME_POINT)
    return np.sort(np.unique(cells, axis=0, return_index=True)[1])


def distinct(points: Array, values: Array) -> tuple[Array, Array]:
    finite = np.isfinite(points).all(axis=1) & np.isfinite(values).all(axis=1)
    if not finite.any():
        raise InputError("fit needs at least one point whose values are all finite.")
    first = _first_of_each(points[finite])
    return points[finite][first], values[finite][first]


class _Rescaled(Model):
    """Gives a model of standardised values back the user's units."""

    def __init__(self, inner: Model, size: int, centre: Array, spread: Array, single: bool) -> None:
        self._inner, self._size, self._centre, self._spread = inner, size, centre, spread
        self._single = single
        self.parameters = {**inner.parameters, "centre": centre.tolist(), "scale": spread.tolist()}
        self.fallback = inner.fallback
        if inner.validation_errors is not None:
            self.validation_errors = spread * inner.validation_errors
        self.residuals = None if inner.residuals is None else spread * inner.residuals
        self.noise = None if inner.noise is None else spread * inner.noise

    @np.errstate(all="ignore")
    def predict(self, points: ArrayLike) -> tuple[Array, Array]:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self._size:
            raise InputError(
                f"predict takes one point a row, in shape (k, {self._size}), not {points.shape}."
            )
        mean, error = self._inner.predict(points)
        mean, error = self._centre + self._spread * mean, self._spread * error
        return (mean[:, 0], error[:, 0]) if self._single else (mean, error)

    def mean(self, points: Array) -> Array:
        mean = self._centre + self._spread * self._inner.mean(points)
        return mean[:, 0] if self._single else mean

    @np.errstate(all="ignore")
    def gradient(self, point: ArrayLike) -> tuple[Array, Array]:
        mean, error = self._inner.gradient(np.asarray(point, dtype=float))
        mean, error = self._spread[:, None] * mean, self._spread[:, None] * error
        return (mean[0], error[0]) if self._single else (mean, error)
