"""Any surrogate, with its standard error widened until 3ŝ means what it says."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.spatial import KDTree

from ..conf._checks import Checked, InputTypeError
from ._model import Array, Model, root_mean_square
from ._standardised import distinct
from ._validated import nearest

_SIGMAS, _MISSED = 3.0, 0.00135  # a normal error exceeds so many of its own with this chance
_NEIGHBOURS = 8
_FLOOR = 0.3  # of the left-out errors nearby: the least ŝ, at their distance from the data
_ELSEWHERE = 0.3  # the weight in that of all errors, since a region's surprise may be yet to come
_TAIL = 0.2  # the share of the largest scores from which the rarer ones are extrapolated


@dataclass(frozen=True)
class Calibrated(Checked):
    """Keeps a surrogate's mean, and rescales its ŝ by its errors on points that were left out.

    It is cross-conformal prediction with the scores `|error| / ŝ`, over some `folds`. A few dozen
    scores hold no 99.9% quantile, so that is extrapolated from the largest, as an exponential
    tail. A model may be sure of itself beside a kink, so ŝ first gets a floor from errors nearby.
    """

    surrogate: Any
    folds: Annotated[int, Field(ge=2)] = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.surrogate, type) or not hasattr(self.surrogate, "fit"):
            raise InputTypeError(
                f"Calibrated takes a surrogate, such as Kriging(), not {self.surrogate!r:.80}."
            )

    @property
    def max_points(self) -> int:
        return self.surrogate.max_points

    def fit(self, points: ArrayLike, values: ArrayLike) -> Model:
        points, values = np.array(points, dtype=float), np.array(values, dtype=float)
        model = self.surrogate.fit(points.copy(), values.copy())
        single = values.ndim == 1
        points, values = distinct(points, values.reshape(len(values), -1))
        if len(points) < 3:
            return model
        errors, own, distances = np.empty_like(values), np.empty_like(values), np.empty(len(points))
        folds = np.arange(len(points)) % self.folds
        for fold in np.unique(folds):
            out, kept = folds == fold, folds != fold
            mean, own[out] = self.surrogate.fit(points[kept], values[kept]).predict(points[out])
            errors[out] = values[out] - mean
            distances[out] = KDTree(points[kept]).query(points[out])[0]
        return _Widened(model, points, errors, own, distances, single)


class CalibratedOnDemand(Model):
    """A model whose ŝ is calibrated when it is first asked for, since most uses need none."""

    def __init__(self, plain: Model, calibrate: Callable[[], Model]) -> None:
        self.plain, self._calibrate, self._calibrated = plain, calibrate, None
        self.parameters, self.fallback = plain.parameters, plain.fallback
        self.validation_errors = plain.validation_errors
        self.noise, self.residuals = plain.noise, plain.residuals

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("plain"), name)

    @property
    def as_used(self) -> Model:
        return self._calibrated or self.plain

    def predict(self, points: Array) -> tuple[Array, Array]:
        self._calibrated = self._calibrated or self._calibrate()
        return self._calibrated.predict(points)

    def mean(self, points: Array) -> Array:
        return self.plain.mean(points)


def calibrated(surrogate: Any) -> Calibrated:
    return surrogate if isinstance(surrogate, Calibrated) else Calibrated(surrogate)


class _Widened(Model):
    def __init__(
        self, model: Model, points: Array, errors: Array, own: Array, distances: Array, single: bool
    ) -> None:
        self._model, self._tree, self._single = model, KDTree(points), single
        self._rates = errors / distances[:, None]
        # A point's own error is not among those nearby when it is scored.
        others = nearest(self._tree, points, _NEIGHBOURS, skip=1)[1]
        scale = np.hypot(own, self._floor(distances, others))
        scores = np.abs(errors) / np.where(scale > 0, scale, np.inf)
        self._factor = _rare(scores) / _SIGMAS
        self.parameters = {**model.parameters, "calibration": self._factor.tolist()}
        self.fallback, self.validation_errors = model.fallback, root_mean_square(errors)
        self.noise, self.residuals = (getattr(model, e, None) for e in ("noise", "residuals"))

    def _floor(self, distances: Array, near: np.ndarray) -> Array:
        squares = (self._rates[near] ** 2).mean(axis=1) + _ELSEWHERE * (self._rates**2).mean(axis=0)
        return _FLOOR * distances[:, None] * np.sqrt(squares)

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, own = self._model.predict(points)
        distances, near = nearest(self._tree, np.asarray(points, dtype=float), _NEIGHBOURS)
        error = self._factor * np.hypot(
            own.reshape(len(near), -1), self._floor(distances[:, 0], near)
        )
        return mean, error[:, 0] if self._single else error

    def mean(self, points: Array) -> Array:
        return self._model.mean(points)


def _rare(scores: Array) -> Array:
    """Estimate for each column the score that is exceeded with the chance `_MISSED`."""
    count, ranked = max(2, round(_TAIL * len(scores))), np.sort(scores, axis=0)
    threshold = ranked[-count - 1]
    rise = (ranked[-count:] - threshold).mean(axis=0) * np.log(count / len(scores) / _MISSED)
    return threshold + rise * (1 + _SIGMAS / np.sqrt(count))  # the upper limit of that mean
