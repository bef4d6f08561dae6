"""Read what a user's function returned, or say what is wrong with it."""

import math
from typing import Any

import numpy as np

from ...conf._checks import InputError, InputTypeError
from ...problems._level import Function
from .._numerics import Array

_SIZED = ("gradient", "solver")


class UserFunction:
    """One of a level's functions, which must return as many values at every point."""

    def __init__(
        self,
        function: Function,
        level: str,
        role: str,
        width: int | None = None,
        most: float = math.inf,
    ) -> None:
        self.function, self._objective = function, role == "objective"
        self.role = role
        self.label = f"{level}'s {role}"
        self.width, self._most = width, most
        self.size: int | None = None  # of its y, which multipliers may follow

    @property
    def _single(self) -> bool:
        return self._objective and self.width == 1

    def read_point(self, value: Any) -> float | Array:
        """Read the values at one point. A lone NaN stands for as many as there should be."""
        if self._single and isinstance(value, float):
            return value
        numbers = self._numbers(value)
        if numbers.size == 1 and not math.isfinite(numbers.item()):
            return numbers.item()
        paired = self._is_pair(value)
        if numbers.ndim > 1 and numbers.size != max(numbers.shape) and not paired:
            raise self._misshapen(numbers, "a number" if self._single else "a flat list")
        self._check_width(numbers.size, numbers)
        return numbers.item() if self._single else numbers.ravel()

    def read_rows(self, value: Any, count: int) -> Array:
        """Read the values of a vectorised call, one row a point."""
        if self._is_pair(value) and all(
            np.shape(each)[:1] == (count,) and np.ndim(each) == 2 for each in value
        ):
            value = np.hstack(value)
        numbers = self._numbers(value)
        if numbers.ndim == 0 and not np.isfinite(numbers):
            return self.table([numbers.item()] * count, count)
        if numbers.shape == (count,):
            numbers = numbers[:, None]
        if numbers.ndim != 2 or len(numbers) != count:
            shape = f"({count},)" if self._single else f"({count}, number of values)"
            shape = f"({count},) or {shape}" if self.width is None else shape
            raise self._misshapen(
                numbers,
                f"shape {shape} for {count} point{'s' * (count > 1)}, since it is vectorized: "
                "x and y have one point a row",
            )
        if numbers.shape[1] == 1 and not np.count_nonzero(np.isfinite(numbers)):
            return self.table(numbers[:, 0].tolist(), count) if self.width else numbers
        self._check_width(numbers.shape[1], numbers)
        return numbers

    def table(self, rows: list[float | Array], count: int) -> Array:
        """Stack the values read point by point, with NaN for the points never reached."""
        if self._single and len(rows) == count:
            return np.array(rows)[:, None]
        table = np.full((count, 1 if self.width is None else self.width), np.nan)
        for index, row in enumerate(rows):
            table[index] = row
        return table

    def _is_pair(self, value: Any) -> bool:
        """A gradient may come in two parts, for x and for y."""
        return self.role == "gradient" and isinstance(value, tuple | list) and len(value) == 2

    def _check_width(self, width: int, numbers: Array) -> None:
        if self._objective and not width:
            raise self._misshapen(numbers, "at least one number")
        if width > self._most:
            raise InputError(
                f"The {self.label} returned {width:,} values, and the limit for a problem of this "
                f"size is {self._most:,}. Join similar ones, by returning the largest of them."
            )
        if self.width is None:
            self.width = width
        elif width != self.width:
            why = "one for each of its variables" if self.role in _SIZED else "as it did before"
            why = "for x and then y" if self.label == "leader's gradient" else why
            fixed = f"{self.width} values a point, {why}"
            raise self._misshapen(numbers, "one number a point" if self._single else fixed)

    def _numbers(self, value: Any) -> Array:
        try:
            numbers = np.array(value)
        except ValueError:  # numbers and arrays in one list
            numbers = np.hstack([np.ravel(self._numbers(item)) for item in value])
        if numbers.dtype.kind == "c":  # as from a power of a negative float: it has no real value
            return np.where(np.imag(numbers) == 0, np.real(numbers), np.nan).astype(float)
        if numbers.dtype.kind in "fiu" + "b" * (self.role == "solver"):
            return numbers.astype(float, copy=False)
        if value is None:
            remedy = "Is a return statement missing?"
        elif numbers.dtype.kind == "b":
            remedy = "Write a <= b as a - b, so that the search can tell how far off it is."
        else:
            remedy = "Return a number, a list of numbers or an array."
        raise InputTypeError(f"The {self.label} returned {value!r:.80}, not real numbers. {remedy}")

    def _misshapen(self, numbers: Array, wanted: str) -> InputError:
        return InputError(
            f"The {self.label} returned shape {numbers.shape}, but must return {wanted}."
        )
