"""A user's functions as the evaluator calls them: with numbers, here or in a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..conf._checks import StatementError
from ._level import Array
from ._scales import Scales


@dataclass(frozen=True)
class Adapted:
    """A function that is to get labels. Multipliers follow y, and it may take those too."""

    function: Callable[..., Any]
    x: Scales
    y: Scales
    takes_multipliers: bool

    def __call__(self, x: Array, rest: Array) -> Any:
        y, multipliers = np.split(rest, [len(self.y.bounds)], axis=-1)
        return self.function(
            self.x.labelled(x), self.y.labelled(y), *[multipliers] * self.takes_multipliers
        )


@dataclass(frozen=True)
class Replying:
    """A follower's solver, called like any other function. It gives y and then any multipliers.

    No reply is NaN, and so is no start for one that is `warm`.
    """

    solver: Callable[..., Any]
    x: Scales
    y: Scales
    takes_multipliers: bool
    warm: bool

    def __call__(self, x: Array, start: Array) -> Any:
        has_start = self.warm and len(start) and not np.isnan(start).any()
        more = [self.y.labelled(start) if has_start else None] * self.warm
        found, size = self.solver(self.x.labelled(x), *more), len(self.y.bounds)
        is_pair = isinstance(found, tuple | list) and len(found) == 2
        is_pair = is_pair and (size == 1 or any(map(np.ndim, found)))
        y, multipliers = found if is_pair and self.takes_multipliers else (found, [])
        if y is None:
            return float("nan")
        y = self.y.coded("the solver's reply", y)
        if self.takes_multipliers and np.size(y) != size:
            raise ValueError(f"it must return y with {size} values, or the pair (y, multipliers).")
        return np.r_[np.ravel(y), np.ravel(multipliers)] if self.takes_multipliers else y


@dataclass(frozen=True)
class PullingBack:
    """Gives `rows` times a follower's Jacobian, which may be known only by its products."""

    jacobian: Any
    x: Scales
    y: Scales
    rows: Array

    def __call__(self, x: Array, y: Array) -> Array:
        found, shape = self.jacobian(self.x.labelled(x), self.y.labelled(y)), (len(y), len(x))
        if not (hasattr(found, "rmatvec") or issparse(found)):
            found = np.array(found, float)
            if min(shape) == 1 and found.ndim < 2 and found.size == max(shape):
                found = found.reshape(shape)
        if found.shape != shape:
            raise StatementError(
                f"The follower's jacobian returned shape {found.shape}, but must return {shape}: a "
                "row for each variable of y, and a column for each of x."
            )
        return np.asarray(found.T @ self.rows.T).T
