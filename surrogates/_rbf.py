"""Radial basis interpolation, by SciPy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..conf._checks import Count, NonNegative
from ._model import Array, Model
from ._standardised import Standardising
from ._validated import CrossValidated, Predictor

_RANK = 1e-7  # a direction with less of the points' spread than this cannot carry a linear tail


@dataclass(frozen=True)
class RBF(Standardising):
    """A polyharmonic spline with a linear tail, and a standard error from cross-validation.

    `smoothing` keeps close points from making the system singular.
    """

    kernel: Literal["cubic", "thin_plate_spline", "linear"] = "cubic"
    smoothing: NonNegative = 1e-12
    max_points: Count = 300

    def _fit(self, points: Array, values: Array) -> Model:
        model = CrossValidated(points, values, self._train)
        model.parameters = {"kernel": self.kernel}
        return model

    def _train(self, points: Array, values: Array) -> Predictor:
        from scipy.interpolate import RBFInterpolator

        if len(points) == 1:
            return lambda queries: np.repeat(values, len(queries), axis=0)
        # Working in the span of the points lets collinear ones be interpolated too.
        centre = points.mean(axis=0)
        _, singular, right = np.linalg.svd(points - centre, full_matrices=False)
        spanned = right[singular > _RANK * singular[0]][: len(points) - 1]  # any more is rounding
        basis = spanned.T / np.abs(points - centre).max()
        at = (points - centre) @ basis
        spline = RBFInterpolator(at, values, kernel=self.kernel, smoothing=self.smoothing, degree=1)
        return lambda queries: spline((queries - centre) @ basis)
