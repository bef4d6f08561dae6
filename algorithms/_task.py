"""A single-level problem, as the loop hands it to a solver, and how its points compare."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ._box import Array, Box

# The largest violation that the search takes for feasible. It is a tenth of the referee's, so
# that the last digits of a point cannot decide its verdict.
FEASIBLE = 1e-7

Rank = tuple[float, float]


def rank(objective: float, violation: float) -> Rank:
    """Order points: the feasible by objective, then the rest by violation (Deb 2000)."""
    return (0.0, objective) if violation <= FEASIBLE else (violation, objective)


def follower_scale(value: float, variation: float) -> float:
    """Give the size against which a difference in f is measured.

    It is max(1, |f|), but no more than f's variation over the box, so that a follower in small
    units, or with a large constant, is held to the same standard. The floor is f's own rounding.
    """
    return max(min(max(1.0, abs(value)), variation), 1e-6 * abs(value))


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    """A point of a task, with its objective and its largest violation. Lower `rank` is better."""

    z: Array
    objective: float
    violation: float

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBLE

    @property
    def rank(self) -> Rank:
        return rank(self.objective, self.violation)


@dataclass(slots=True, eq=False)
class Values:
    """One row a point. A point that failed has an infinite objective and violation."""

    objective: Array
    constraints: Array
    equalities: Array
    violation: Array

    @classmethod
    def of(cls, objective: Array, constraints: Array, equalities: Array) -> Self:
        violation, sound = np.zeros(len(objective)), np.isfinite(objective)
        if constraints.size or equalities.size:
            excess = np.concatenate([constraints, np.abs(equalities)], axis=1)
            violation = excess.max(axis=1, initial=0.0)
            sound &= np.isfinite(excess).all(axis=1)
        if not sound.all():
            objective, violation = np.where(sound, (objective, violation), np.inf)
        return cls(objective, constraints, equalities, violation)

    @classmethod
    def joined(cls, objective: Array, *parts: "Values", extra: Array | None = None) -> Self:
        """Take a new objective under the constraints of all the parts, and `extra` ones last."""
        constraints = [part.constraints for part in parts] + ([] if extra is None else [extra])
        failed = np.any([part.violation == np.inf for part in parts], axis=0)
        return cls.of(
            np.where(failed, np.inf, objective),
            np.hstack(constraints),
            np.hstack([part.equalities for part in parts]),
        )

    def point(self, points: Array, index: int) -> Point:
        return Point(points[index], float(self.objective[index]), float(self.violation[index]))

    def order(self) -> np.ndarray:
        """Index the rows from best to worst."""
        return order(self.objective, self.violation)


def order(objective: Array, violation: Array) -> np.ndarray:
    """Sort by `rank`, for arrays."""
    return np.lexsort((objective, np.where(violation <= FEASIBLE, 0.0, violation)))


@dataclass(frozen=True)
class Task:
    """Minimise over `box`. `evaluate` takes one point a row, and every row is counted.

    `variation` is how much the objective typically varies over the box, if that is known.
    `zoom` says that the box is far wider than the objective's features.
    """

    evaluate: Callable[[Array], Values]
    box: Box
    variation: float = np.inf
    zoom: bool = False

    def at(self, z: Array) -> Point:
        """Evaluate one point."""
        points = self.box.clip(z)[None]
        return self.evaluate(points).point(points, 0)
