"""Bounds at which an objective explodes, as a logarithm, a reciprocal or a tangent does.

Steps keep off them by the fraction-to-the-boundary rule (Nocedal & Wright 2006, section 19.2).
"""

import numpy as np

from .box import Array

_EXPLOSION = 1e3  # times the objective's variation
_FRACTION = 0.7  # of the way to such a bound, which is as far as one step goes
_CLOSE = 0.02  # of the box: from here a step may reach the bound, in case it was blamed wrongly


class Barriers:
    """Learns which they are, for a fraction-to-the-boundary rule. Points are in the unit cube."""

    def __init__(self, size: int) -> None:
        self._marked, self._any = np.zeros((2, size), bool), False

    def limits(self, u: Array) -> tuple[Array, Array]:
        """Give how far down and up a step from u may go."""
        if not self._any:
            return -u, 1 - u
        room = np.array([u, 1 - u])
        down, up = np.where(self._marked & (room > _CLOSE), _FRACTION * room, room)
        return -down, up

    def touched(self, u: Array) -> np.ndarray:
        """Mark the variables that lie on one."""
        low, high = self._marked & _on_bounds(u)
        return low | high

    def blame(self, start: Array, end: Array, rise: float) -> bool:
        """Learn from a step that rose by so many variations. Tell whether that was news."""
        if not rise > _EXPLOSION:
            return False
        new = _on_bounds(end) & ~self._marked & (np.abs(end - start) > _CLOSE)
        self._marked |= new
        self._any |= bool(new.any())
        return bool(new.any())

    def acquit(self, optimum: Array) -> None:
        if self._any:
            self._marked &= ~_on_bounds(optimum)


def _on_bounds(u: Array) -> np.ndarray:
    return np.array([u, 1 - u]) < 1e-9
