"""What a result's views need to know of its problem."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...problems import BestFront, Optimum, Problem
from .._numerics import Array

_MOST_VARIABLES = 12  # written out; the result itself has them all


@dataclass(frozen=True, eq=False)
class Outline:
    """A problem without its functions, so that a result which keeps it can be pickled."""

    name: str
    x_names: tuple[str, ...]
    y_names: tuple[str, ...]
    x_bounds: Array
    y_bounds: Array
    optimum: Optimum | None
    best_front: BestFront | None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        names = problem.name or "", problem.x_names, problem.y_names
        bounds = problem.leader.bounds, problem.y_bounds
        return cls(*names, *bounds, problem.optimum, problem.best_front)

    def point(self, x: Array, y: Array) -> dict[str, str]:
        return {
            "x": _vector(self.x_names, x, self.x_bounds),
            "y": _vector(self.y_names, y, self.y_bounds),
        }


def _vector(names: Sequence[str], values: Array, bounds: Array) -> str:
    """Show as 0 what is only the rounding of a solver that stopped on 0."""
    values = np.where(np.abs(values) < 1e-12 * (bounds @ [-1, 1]), 0.0, values)
    shown = [f"{name} = {value:.7g}" for name, value in zip(names, values, strict=True)]
    return ", ".join(shown[:_MOST_VARIABLES]) + (", …" if len(shown) > _MOST_VARIABLES else "")
