"""One fit of one surrogate, scored on the test set."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...algorithms._evaluation.region import box_of
from ...algorithms._models.encoded import fit_mapping
from ...algorithms._numerics import Array
from ...conf._quiet import quietly
from ...problems import Problem
from ...problems._scales import Scales
from ...surrogates import Model, Surrogate
from ...surrogates._guarded import Guarded, Mean
from ...surrogates._mappings import Quantity
from .replies import Sample

FACTORS = 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0  # the k of a calibration curve
# The exact replies' own error, which no band is blamed for.
_PHI_ERROR = 1e-8  # of |φ|, or of its spread if that is more
_PSI_ERROR = 1e-5  # of each variable's range


class Constant:
    """The mean of the design's values, with their standard deviation for ŝ."""

    max_points = 10**9

    def fit(self, points: Array, values: Array) -> Model:
        model = Mean(values, "")
        model.fallback = ""
        return model


@dataclass(frozen=True)
class Scored:
    """The `row` of the table, the cover at each of `FACTORS`, and the predictions, as a user's."""

    row: dict[str, Any]
    curve: list[float]
    predicted: Array


class Scorer:
    """Hands a surrogate what a run would: x and ψ in their unit cubes, and φ to be minimised."""

    def __init__(self, problem: Problem, test: Sample, quantity: Quantity, k: float) -> None:
        self._x_box = box_of(Scales.of(problem.leader))
        self._y_box = box_of(Scales.of(*problem.followers))
        self._is_phi, self._k = quantity == "phi", k
        self._points, self._truth = self._x_box.to_unit(test.x), self._values(test)
        self._unit = np.array([problem._follower_sign]) if self._is_phi else self._y_box.unit
        self._slack = _PHI_ERROR * np.maximum(self._truth.std(), abs(self._truth))
        self._slack = self._slack if self._is_phi else _PSI_ERROR
        self._varies = (np.abs(self._truth - self._truth.mean(axis=0)) > 10 * self._slack).any(
            axis=0
        )
        self.true = self._in_users_units(self._truth)

    def _values(self, sample: Sample) -> Array:
        return sample.f[:, None] if self._is_phi else self._y_box.to_unit(sample.y)

    def _in_users_units(self, values: Array) -> Array:
        return values * self._unit + (0.0 if self._is_phi else self._y_box.low)

    def score(self, surrogate: Surrogate, design: Sample) -> Scored:
        points, values, causes = self._x_box.to_unit(design.x), self._values(design), list[str]()
        start = time.perf_counter()
        model = fit_mapping(
            surrogate, points, values, self._x_box, None if self._is_phi else self._y_box
        )
        middle = time.perf_counter()
        mean, error = Guarded(model, values, causes.append).predict(self._points)
        end = time.perf_counter()
        predicted = self._in_users_units(mean)
        misses, labelled = predicted - self.true, not self._is_phi and self._y_box.categorical
        rmse = float(np.sqrt(np.mean(np.where(labelled, np.abs(misses) > 0.5, misses) ** 2)))
        width = float(np.mean(self._k * error * np.abs(self._unit)))
        spread = np.sqrt(self.true.var(axis=0).mean()) if self._varies.any() else np.nan
        row = {
            "rmse": rmse,
            "relative_rmse": rmse / spread,
            "rank_correlation": self._correlation(mean),
            "coverage": self._cover(mean, self._k * error),
            "width": width,
            "relative_width": width / spread,
            "fit_seconds": middle - start,
            "predict_seconds": (end - middle) / len(mean),
            "fallback": model.fallback or next(iter(causes), ""),
        }
        return Scored(row, [self._cover(mean, k * error) for k in FACTORS], predicted)

    def _cover(self, mean: Array, margin: Array) -> float:
        """φ is covered up to the bound, and ψ when all its variables are within the margin."""
        excess = self._truth - mean if self._is_phi else np.abs(self._truth - mean)
        return float((excess <= margin + self._slack).all(axis=1).mean())

    def _correlation(self, mean: Array) -> float:
        """Give Spearman's, averaged over the outputs that vary. A constant prediction has 0."""
        from scipy import stats  # which would slow the start of every command

        with quietly():
            found: list[Any] = [
                stats.spearmanr(mean[:, j], self._truth[:, j])[0]
                for j in np.flatnonzero(self._varies)
            ]
        return float(np.nan_to_num(found).mean()) if found else np.nan
