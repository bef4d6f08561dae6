"""A gradient-enhanced model of φ from any surrogate, which is fitted to the slopes.

From each point, the trapezoid rule along the line to x takes that point's own slope and the
predicted one at x. It is exact for a quadratic. The nearest points' estimates are then averaged
by Shepard's (1968) inverse distances.
"""

import numpy as np

from ._model import Array, Model, root_mean_square

_POWER = 4  # of the distance: the rule's error grows faster than its square
_LEAST = 1e-300


class Sloped(Model):
    """`of_slopes` is the surrogate's fit to the `slopes`, one column a variable."""

    def __init__(self, points: Array, values: Array, slopes: Array, of_slopes: Model) -> None:
        self._points, self._values, self._slopes = points, values[:, 0], slopes
        self._model = of_slopes
        self.parameters, self.fallback = of_slopes.parameters, of_slopes.fallback
        if len(points) > 1:  # each from the others, with its own slope: a little too good
            estimates, weights = self._estimates(points, slopes)
            weights = weights * (weights < weights.max(axis=1, keepdims=True)) + _LEAST
            errors = np.average(estimates, 1, weights)[:, None] - values
            self.validation_errors = root_mean_square(errors)

    def predict(self, points: Array) -> tuple[Array, Array]:
        slopes, doubts = self._model.predict(points)
        estimates, weights = self._estimates(points, slopes)
        mean = np.average(estimates, 1, weights)[:, None]
        unsure = (((points[:, None] - self._points) * doubts[:, None] / 2) ** 2).sum(axis=2)
        return mean, np.sqrt(np.average((estimates - mean) ** 2 + unsure, 1, weights))[:, None]

    def _estimates(self, points: Array, slopes: Array) -> tuple[Array, Array]:
        moves = points[:, None] - self._points
        estimates = self._values + (moves * (self._slopes + slopes[:, None])).sum(axis=2) / 2
        return estimates, ((moves**2).sum(axis=2) + 1e-30) ** (-_POWER / 2)
