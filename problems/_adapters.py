"""A user's functions as the evaluator calls them: with numbers, here or in a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ._level import Array
from ._scales import Scales


@dataclass(frozen=True)
class Adapted:
    """A function of x and y that is to get their labels."""

    function: Callable[..., Any]
    x: Scales
    y: Scales

    def __call__(self, x: Array, y: Array) -> Any:
        return self.function(self.x.labelled(x), self.y.labelled(y))


@dataclass(frozen=True)
class Replying:
    """A follower's solver, called like any other function, with NaN for no reply."""

    solver: Callable[..., Any]
    x: Scales
    y: Scales

    def __call__(self, x: Array, _: Array) -> Any:
        y = self.solver(self.x.labelled(x))
        return float("nan") if y is None else self.y.coded("the solver's reply", y)
