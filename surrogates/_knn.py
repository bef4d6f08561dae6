"""Inverse-distance weighting, as in Bao et al. 2019."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..conf._checks import Count
from ._model import Array, Model, root_mean_square
from ._standardised import Standardising
from ._validated import DistanceError, nearest


@dataclass(frozen=True)
class KNN(Standardising):
    """The mean of the nearest `neighbours`, weighted by 1 / distance (Bao et al. 2019, eq. 8).

    The paper has no standard error. Ours grows with the distance from the data, at the rate
    that the neighbours' own leave-one-out errors show.
    """

    neighbours: Count = 5
    max_points: Count = 2000

    def _fit(self, points: Array, values: Array) -> Model:
        return _Neighbours(points, values, self.neighbours)


class _Neighbours(Model):
    def __init__(self, points: Array, values: Array, count: int) -> None:
        self._tree, self._values, self._count = KDTree(points), values, count
        distances, indices = nearest(self._tree, points, count, skip=1)
        errors = self._weighted(distances, indices) - values
        self._error = DistanceError(errors, distances[:, 0])
        self.validation_errors = root_mean_square(errors)
        self.parameters = {"neighbours": min(count, len(points))}

    def predict(self, points: Array) -> tuple[Array, Array]:
        found = nearest(self._tree, points, self._count)
        return self._weighted(*found), self._error(*found)

    def _weighted(self, distances: Array, indices: np.ndarray) -> Array:
        weights = 1 / np.maximum(distances, 1e-300)  # at a data point, its own value
        weights /= weights.sum(axis=1, keepdims=True)
        return np.einsum("ij,ijk->ik", weights, self._values[indices])
