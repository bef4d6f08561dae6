"""The three forms of a point: as a user's functions take it, as numbers, and as it is searched.

In numbers, a category is the position of its label, and so is a choice: its label is a number, and
such labels have an order. The search has the logarithm of a variable that is marked `log`, and
otherwise those numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from ..conf._checks import InputError, unknown
from ._level import Array, Level

_SAME = 1e-6  # of a choice: what single precision, or a solver's tolerance, may move it by


@dataclass(frozen=True, eq=False)
class Scales:
    """Of some variables. The methods take one point or rows, and leave any further columns."""

    bounds: Array
    integer: np.ndarray
    log: np.ndarray
    categories: tuple[Sequence[Any] | None, ...]  # the labels of categories and of choices

    @classmethod
    def of(cls, *levels: Level) -> Self:
        def joined(name: str) -> list[Any]:
            return [e for level in levels for e in getattr(level, name) or [None] * level.size]

        integer, log = (np.array(joined(name), bool) for name in ("integer", "log"))
        labels = [a or b for a, b in zip(joined("categories"), joined("choices"), strict=True)]
        pairs = zip(labels, np.vstack([e.bounds for e in levels]), strict=True)
        bounds = np.array([(0, len(own) - 1) if own else pair for own, pair in pairs], float)
        return cls(bounds, integer, log, tuple(labels))

    @classmethod
    def plain(cls, bounds: Array) -> Self:
        none = np.zeros(len(bounds), bool)
        return cls(bounds, none, none, (None,) * len(bounds))

    @cached_property
    def categorical(self) -> np.ndarray:
        return np.array([bool(each) and isinstance(each[0], str) for each in self.categories])

    @cached_property
    def listed(self) -> np.ndarray:
        """Mark the categories and the choices."""
        return np.array([each is not None for each in self.categories])

    @cached_property
    def _logs(self) -> np.ndarray:
        return np.flatnonzero(self.log)

    @cached_property
    def searched_bounds(self) -> Array:
        return self.searched(np.where(self.log, np.maximum(self.bounds.T, 0), self.bounds.T)).T

    def searched(self, numbers: Array) -> Array:
        if not len(logs := self._logs):
            return numbers
        points = np.array(numbers, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            points[..., logs] = np.log(points[..., logs])
        return points

    def numbers(self, searched: Array) -> Array:
        """Undo that. A point on a bound comes back exactly."""
        if not len(logs := self._logs):
            return searched
        points, own = np.array(searched, float), searched[..., logs]
        (low, high), (least, most) = self.bounds[logs].T, self.searched_bounds[logs].T
        inside = np.clip(np.exp(own), low, high)
        points[..., logs] = np.where(own <= least, low, np.where(own >= most, high, inside))
        return points

    def stretch(self, numbers: Array) -> Array:
        """Give the derivative of each number by its searched variable."""
        return np.where(self.log, numbers, 1.0)

    def labelled(self, numbers: Array) -> np.ndarray:
        """Put labels in, which with a category makes an array of objects. NaN stays."""
        if not self.listed.any():
            return numbers
        points = numbers.astype(object if self.categorical.any() else float)
        for k, labels in enumerate(self.categories):
            if labels:
                positions = np.nan_to_num(numbers[..., k], nan=len(labels)).round().astype(int)
                points[..., k] = np.array([*labels, np.nan], object)[positions]
        return points

    def shown(self, searched: Array) -> np.ndarray:
        return self.labelled(self.numbers(searched))

    def coded(self, name: str, points: Any) -> Any:
        """Replace the labels in a user's point or rows. Another shape is for the caller to name."""
        if points is None or not self.listed.any():
            return points
        table = np.array(points, object, ndmin=1)
        if table.shape[-1] != len(self.categories):
            if any(isinstance(each, str) for each in table.flat):
                raise InputError(f"{name} must have {len(self.categories)} values a point.")
            return points
        for row in table.reshape(-1, table.shape[-1]):
            for k, labels in enumerate(self.categories):
                row[k] = _position(name, row[k], labels) if labels else row[k]
        return table.tolist()


def positions_of(values: Array, choices: Sequence[float]) -> Array:
    """Give the position of each value among some choices, and NaN if it is none of them."""
    gaps, sizes = np.abs(values[:, None] - choices), np.abs(choices)
    nearest = np.nan_to_num(gaps, nan=np.inf).argmin(axis=1)
    allowed = _SAME * np.where(sizes > 0, sizes, _SAME * sizes.max())[nearest]
    return np.where(gaps[np.arange(len(values)), nearest] <= allowed, nearest, np.nan)


def _position(name: str, label: Any, labels: Sequence[Any]) -> float:
    if not isinstance(labels[0], str):
        is_number = isinstance(label, Real)
        if is_number and not np.isnan(found := positions_of(np.array([label]), labels)[0]):
            return found
        if is_number and np.isnan(float(label)):
            return np.nan
        listed = ", ".join(f"{each:g}" for each in labels)
        raise InputError(f"{name} has {label!r} in place of one of the choices: {listed:.200}.")
    if not isinstance(label, str):
        raise InputError(f"{name} has {label!r} in place of a label: {', '.join(labels):.200}.")
    if label not in labels:
        raise unknown(f"label in {name}:", label, labels)
    return labels.index(label)
