"""What a surrogate is: a recipe that fits a model, which predicts with a standard error."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_STEP = 1e-6  # central differences in a unit box: truncation and rounding are both near 1e-10


class Model(ABC):
    """A fitted model. Subclasses give `predict`, and may set the attributes for the log."""

    parameters: Mapping[str, Any] = MappingProxyType({})
    """What the fit found, as data that JSON can hold."""

    validation_errors: Array | None = None
    """For each output, the root mean square error on training points that were left out."""

    residuals: Array | None = None
    """Those errors themselves, one row a training point, if the model knows them."""

    noise: Array | None = None
    """For each output, the standard deviation of the part of the values that it does not follow."""

    fallback: str = ""
    """Why a simpler model stands in for the one that was asked for, if one does."""

    @abstractmethod
    def predict(self, points: Array) -> tuple[Array, Array]:
        """Give the mean and its standard error: one row a point, one column an output."""

    def mean(self, points: Array) -> Array:
        """Give the mean alone, which a model may be able to do faster."""
        return self.predict(points)[0]

    def gradient(self, point: Array) -> tuple[Array, Array]:
        """Differentiate the mean and the standard error at one point: one row an output."""
        steps = _STEP * np.eye(len(point))
        mean, error = self.predict(np.vstack([point + steps, point - steps]))
        ahead, behind = slice(len(point)), slice(len(point), None)
        return (
            (mean[ahead] - mean[behind]).T / (2 * _STEP),
            (error[ahead] - error[behind]).T / (2 * _STEP),
        )


class Surrogate(Protocol):
    """How a mapping is learnt. The same data must give the same model."""

    @property
    def max_points(self) -> int:
        """The most points that a run hands to `fit`, which bounds the time of a refit."""
        ...

    def fit(self, points: Array, values: Array) -> Model:
        """Fit to one point a row, and one column of values an output."""
        ...


def root_mean_square(errors: Array) -> Array:
    return np.sqrt(np.mean(errors**2, axis=0))
