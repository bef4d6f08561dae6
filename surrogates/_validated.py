"""A standard error for regressors that have none, from their errors on points left out."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ._model import Array, Model, root_mean_square

Predictor = Callable[[Array], Array]

_FOLDS = 5
_NEIGHBOURS = 8  # enough left-out errors for a steady estimate, few enough to stay local


def nearest(tree: KDTree, points: Array, count: int, skip: int = 0) -> tuple[Array, np.ndarray]:
    """Give the distances and indices of each point's nearest neighbours, one row a point."""
    ranks = list(range(skip + 1, min(count + skip, tree.n) + 1))
    distances, indices = tree.query(points, ranks)  # pyright: ignore[reportArgumentType]
    return np.asarray(distances), np.asarray(indices)


class DistanceError:
    """Takes the error to grow with the distance from the data, at the rate seen nearby.

    A point that was left out, at distance d from the rest, and missed by e, shows a rate e / d.
    """

    def __init__(self, errors: Array, distances: Array) -> None:
        self._squared_rates = (errors / distances[:, None]) ** 2

    def __call__(self, distances: Array, indices: np.ndarray) -> Array:
        return distances[:, :1] * np.sqrt(self._squared_rates[indices].mean(axis=1))


class CrossValidated(Model):
    """Any regressor, with the `DistanceError` of its cross-validation and its own misfit."""

    def __init__(
        self, points: Array, values: Array, train: Callable[[Array, Array], Predictor]
    ) -> None:
        self._predictor, self._tree = train(points, values), KDTree(points)
        errors, distances = np.empty_like(values), np.empty(len(points))
        folds = np.arange(len(points)) % _FOLDS
        for fold in np.unique(folds):
            out, kept = folds == fold, folds != fold
            errors[out] = train(points[kept], values[kept])(points[out]) - values[out]
            distances[out] = KDTree(points[kept]).query(points[out])[0]
        self._growth = DistanceError(errors, distances)
        self._misfit = root_mean_square(self._predictor(points) - values)
        self.validation_errors = root_mean_square(errors)

    def predict(self, points: Array) -> tuple[Array, Array]:
        growth = self._growth(*nearest(self._tree, points, _NEIGHBOURS))
        return self._predictor(points), np.hypot(growth, self._misfit)
