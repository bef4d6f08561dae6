"""The directions of x that do not affect the follower, along which F costs one evaluation."""

import numpy as np

from ..._numerics import Array, Derivatives

_ACTIVE = 1e-3  # of the strongest coupling: above the error of a mixed difference


class InactiveSubspace:
    """Learns from the follower's expansions, which are local, so it may be wrong elsewhere."""

    def __init__(self, n: int) -> None:
        self._n = n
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
        return vectors[:, values <= _ACTIVE**2 * values.max(initial=1.0)]
