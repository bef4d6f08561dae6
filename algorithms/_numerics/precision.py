"""How far a level's values can be trusted, and how to tell that from a few of them."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from .box import Array

MOST_DIGITS = 11  # with more, a value is as good as exact for a finite difference
_SINGLE = 7  # the significant digits of a 32-bit float


@dataclass(frozen=True)
class Precision:
    """`noise` is a standard deviation, and `resolution` the step in which values are rounded.

    Each has an entry for every column of `Values.table`, or one for all. `digits` is the number
    of significant digits that are kept, if the rounding is relative.
    """

    noise: Array | float = 0.0
    resolution: Array | float = 0.0
    digits: int | None = None

    @property
    def noisy(self) -> bool:
        return bool(np.any(self.noise))

    @property
    def exact(self) -> bool:
        return not (self.noisy or np.any(self.resolution) or self.digits)

    def rounding(self, rows: Array) -> Array:
        """Give the standard error that rounding leaves in these values, which no repeat lessens."""
        step = np.zeros(np.shape(rows)) + self.resolution
        if self.digits:
            size = np.maximum(np.abs(np.nan_to_num(rows)), np.finfo(float).tiny)
            step = np.maximum(step, 10.0 ** (np.floor(np.log10(size)) + 1 - self.digits))
        return step / np.sqrt(12)

    def error(self, rows: Array, repeats: int = 1) -> Array:
        """Give the standard error of the mean of so many evaluations."""
        return np.hypot(self.rounding(rows), np.asarray(self.noise) / np.sqrt(repeats))


def digits_of(values: Array) -> int | None:
    """Give the significant digits that suffice to print all the values, if those are few."""
    numbers = values.ravel().tolist()
    for digits in range(1, MOST_DIGITS + 1):
        if all(float(f"{each:.{digits}g}") == each for each in numbers):
            return digits
    return _SINGLE if np.array_equal(values.astype(np.float32), values) else None


def last_place(values: Array) -> float:
    """Give the largest power of ten that divides all the values, if they were printed; else 0."""
    numbers = [Decimal(repr(each)).normalize().as_tuple() for each in values.tolist() if each]
    if any(len(each.digits) > MOST_DIGITS for each in numbers):
        return 0.0
    return 10.0 ** min((int(each.exponent) for each in numbers), default=0)
