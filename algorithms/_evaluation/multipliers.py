"""The follower's multipliers that a run has come by, for a leader whose functions take them."""

import numpy as np

from .._numerics import Array


class Multipliers:
    """`given` has those of a user's solver, by the follower's label and x.

    `unbounded` has the points at which the leader could choose ever larger ones, and gain. Once the
    referee has found others than the search, the search too is `careful` with its slopes.
    """

    def __init__(self) -> None:
        self.given: dict[tuple[str, bytes], Array] = {}
        self.unbounded, self._final, self.careful = set[bytes](), set[bytes](), False
        self.latest = np.empty(0)
        self._chosen: dict[bytes, Array] = {}

    def choose(self, x: Array, y: Array, multipliers: Array, *, by_referee: bool) -> None:
        """Keep a reply's own. The search cannot replace those that the referee chose."""
        self.latest = self._chosen[x.tobytes()] = multipliers
        before = self._chosen.get(place := key(x, y), multipliers)
        if by_referee or place not in self._final:
            self._chosen[place] = multipliers
        if by_referee:
            self._final.add(place)
            self.careful |= not np.allclose(before, multipliers, 1e-3, 1e-6 * np.abs(before).max())

    def at(self, xs: Array, ys: Array) -> Array:
        """Give a reply's own. Any other y has none, so those of its x stand in, or the latest."""
        known = self._chosen.get
        rows = [
            known(key(x, y), known(x.tobytes(), self.latest)) for x, y in zip(xs, ys, strict=True)
        ]
        return np.reshape(rows, (len(xs), len(self.latest)))


def key(x: Array, y: Array) -> bytes:
    return x.tobytes() + y.tobytes()
