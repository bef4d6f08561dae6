"""Figures that a part notes as it works, such as the pivots of each solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Tally:
    """A summary of `count` values. `sd` divides by the count, so tallies can be pooled."""

    count: int
    mean: float
    sd: float
    min: float
    max: float


class Tallies:
    """Keeps five numbers a name, however many values are noted (Welford's update).

    It `tells` of each.
    """

    def __init__(self, tells: Callable[[str, float], object]) -> None:
        self._tells = tells
        self._sums: dict[str, tuple[int, float, float, float, float]] = {}

    def note(self, name: str, value: float) -> None:
        self._tells(name, value := float(value))
        count, mean, squares, least, most = self._sums.get(name, (0, 0.0, 0.0, value, value))
        moved = mean + (value - mean) / (count + 1)
        squares += (value - mean) * (value - moved)
        self._sums[name] = count + 1, moved, squares, min(least, value), max(most, value)

    def summary(self) -> dict[str, Tally]:
        return {
            name: Tally(count, mean, math.sqrt(squares / count), least, most)
            for name, (count, mean, squares, least, most) in self._sums.items()
        }
