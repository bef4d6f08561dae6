"""The follower's multipliers that a run has come by, for a leader whose functions take them."""

import numpy as np

from .._numerics import Array


class Multipliers:
    """`given` has those of a user's solver, by the follower's label and x.

    `unbounded` has the points at which the leader could choose ever larger ones, and gain.
    """

    def __init__(self) -> None:
        self.given: dict[tuple[str, bytes], Array] = {}
        self.unbounded = set[bytes]()
        self.latest = np.empty(0)
        self._chosen: dict[bytes, Array] = {}

    def choose(self, x: Array, y: Array, multipliers: Array) -> None:
        self.latest = self._chosen[x.tobytes()] = self._chosen[key(x, y)] = multipliers

    def at(self, xs: Array, ys: Array) -> Array:
        """Give a reply's own. Any other y has none, so those of its x stand in, or the latest."""
        known = self._chosen.get
        rows = [
            known(key(x, y), known(x.tobytes(), self.latest)) for x, y in zip(xs, ys, strict=True)
        ]
        return np.reshape(rows, (len(xs), len(self.latest)))


def key(x: Array, y: Array) -> bytes:
    return x.tobytes() + y.tobytes()
