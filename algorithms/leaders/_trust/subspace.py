"""The directions of x that do not affect the follower, along which F costs one evaluation."""

import numpy as np

from ..._interface import Record, Search
from ..._numerics import Array, Derivatives
from .cma import generations

_ACTIVE = 1e-3  # of the strongest coupling: above the error of a mixed difference
_FINE = 1e-3  # of the box


class InactiveSubspace:
    """Learns from the follower's expansions. `evolve` is only a proposal, so it may be wrong."""

    def __init__(self, search: Search) -> None:
        self._search, self._n = search, len(search.x_box.free)
        self._active = np.zeros((self._n, self._n))

    def note(self, follower: Derivatives) -> None:
        """A direction is active if it moves the follower's constraints, or its slopes in y."""
        n = self._n
        for rows in (*follower.slopes[1:, None], *follower.curvatures[:, n:]):
            active = rows[:, :n] / (np.abs(rows).max(initial=0.0) or 1.0)
            self._active += active.T @ active

    def axes(self) -> Array:
        """Give an orthonormal basis, in columns."""
        values, vectors = np.linalg.eigh(self._active)
        return vectors[:, values <= _ACTIVE**2 * max(1.0, values[-1])]

    def evolve(self, start: Record, evaluations: int) -> Array:
        """Give the best x for a fixed reply, by CMA-ES with ever larger populations."""
        search, box, axes = self._search, self._search.x_box, self.axes()
        centre, y, found = box.to_unit(start.x), start.y, []

        def order(steps: Array) -> np.ndarray:
            units = np.tile(centre, (len(steps), 1))
            units[:, box.free] += steps @ axes.T
            xs = box.from_unit(1 - np.abs(1 - units % 2))  # mirrored at the bounds
            values = search.evaluate_leader(xs, np.tile(y, (len(xs), 1)))
            found.append(values.point(xs, (ranked := values.order())[0]))
            return ranked

        limit, size = search.evaluations + evaluations, 2
        while search.evaluations < limit:
            generations(order, np.zeros(axes.shape[1]), search.rng, _FINE, size)
            size *= 2
        return min(found, key=lambda point: point.rank).z
