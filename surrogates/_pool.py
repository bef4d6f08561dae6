"""Earlier replies as the model of both mappings, for replies that jump as x moves.

Each reply that is feasible at x bounds φ there from above (Blankenship & Falk 1976).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..conf._checks import Checked, Count
from ._knn import KNN
from ._model import Array, Model, root_mean_square

# From rows of x and of y, in their unit cubes, to f and the violation: 0 where y is feasible.
Judge = Callable[[Array, Array], tuple[Array, Array]]

_VALIDATED = 5  # points; each costs an evaluation for every one in the pool


@dataclass(frozen=True)
class Pool(Checked):
    """ψ̂(x) is the earlier reply that the follower likes best at x, and φ̂(x) is its f there.

    That takes an evaluation of the follower for each pooled reply. Where its functions are not to
    be had, as after a run, the reply at the nearest x stands in.
    """

    max_points: Count = 300

    def fit(self, points: Array, values: Array) -> Model:
        return KNN(neighbours=1).fit(points, values)

    def fit_replies(self, points: Array, replies: Array, judge: Judge, phi: Array | None) -> Model:
        """Give the model of ψ, or of φ if its values at the points are given."""
        return _Pooled(points, replies, judge, phi)


class _Pooled(Model):
    def __init__(self, points: Array, replies: Array, judge: Judge, phi: Array | None) -> None:
        self._points, self._replies, self._judge, self._phi = points, replies, judge, phi
        self._pool = np.unique(replies, axis=0)
        self.parameters = {"replies": len(self._pool)}

    def mean(self, points: Array) -> Array:
        return np.array([self._best(point, self._pool) for point in points])

    def predict(self, points: Array) -> tuple[Array, Array]:
        is_solved = (points[:, None] == self._points).all(axis=2).any(axis=1)
        return self.mean(points), np.where(is_solved[:, None], 0.0, self._error)

    @cached_property
    def _error(self) -> Array:
        """Give the error on some solved points, each without its own entry."""
        values, count = self._replies if self._phi is None else self._phi, len(self._points)
        if count == 1:
            return np.maximum(1.0, np.abs(values[0]))
        errors = [
            self._best(self._points[k], np.unique(np.delete(self._replies, k, 0), axis=0))
            - values[k]
            for k in np.unique(np.linspace(0, count - 1, _VALIDATED).astype(int))
        ]
        return root_mean_square(np.array(errors))

    def _best(self, point: Array, pool: Array) -> Array:
        f, violation = self._judge(np.tile(point, (len(pool), 1)), pool)
        k = np.lexsort((f, violation))[0]
        if self._phi is None:
            return pool[k]
        return self._phi.max(axis=0) if violation[k] > 0 else f[k : k + 1]
