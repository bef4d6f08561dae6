"""Some x with guessed replies, of which a management chooses those to solve."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._numerics import Array, Point, Values

Evaluate = Callable[[Array, Array], Values]


@dataclass
class Candidates:
    """One row each of `x` and of the guesses `y`. Both levels minimise.

    `best` is the best F so far, or ∞. `memory` is the management's own for the run, and `rng` has
    the only random numbers that it may use. Values are evaluated, and counted, when first read.
    """

    x: Array
    y: Array
    best: float
    memory: dict[str, Any]
    rng: np.random.Generator
    _errors: Callable[[], Array]
    _thresholds: Callable[[], Array]
    _levels: tuple[Evaluate, Evaluate]
    leader: Values | None = None  # all its values at the guesses, once they are known
    known: dict[int, Point] = field(default_factory=dict)  # the follower's, by index

    @cached_property
    def errors(self) -> Array:
        """About how far off each guess may be, as shares of each variable's range."""
        return self._errors()

    @cached_property
    def thresholds(self) -> Array:
        """The largest f at which the mapping lets each guess stand in for a solve."""
        return self._thresholds()

    @property
    def leader_values(self) -> Array:
        """F at each guess, with a column for each objective if there are several."""
        found = self.leader = self.leader or self._levels[0](self.x, self.y)
        return found.objectives if found.objectives.shape[1] > 1 else found.objective

    def replies(self, rows: Any) -> list[Point]:
        """Give the follower's values at the guesses with these indices."""
        if new := [k for k in map(int, rows) if k not in self.known]:
            values = self._levels[1](self.x[new], y := self.y[new])
            self.known |= {k: values.point(y, row) for row, k in enumerate(new)}
        return [self.known[k] for k in rows]
