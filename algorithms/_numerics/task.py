"""A single-level problem, as the loop hands it to a solver, and how its points compare."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from .box import Array, Box
from .programme import Programme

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
    parts: "Sequence[Point]" = ()  # each follower's own, where there are several
    optima: "Sequence[Point]" = ()  # all that the solve found, if it tells: its start's first
    objectives: Array | None = field(default=None, kw_only=True)  # if there are several

    @classmethod
    def joined(cls, parts: "Sequence[Point]") -> "Point":
        """Make one reply of several followers', whose objective is the sum of theirs."""
        if len(parts) == 1:
            return parts[0]
        z, total = np.concatenate([each.z for each in parts]), sum(each.objective for each in parts)
        return cls(z, total, max(each.violation for each in parts), parts)

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBLE

    @property
    def rank(self) -> Rank:
        return rank(self.objective, self.violation)

    def meets(self, bound: float) -> bool:
        """Tell whether the point is feasible, with an objective of at most `bound`."""
        return self.feasible and self.objective <= bound


@dataclass(slots=True, eq=False)
class Values:
    """One row a point. A point that failed has an infinite objective and violation.

    `objectives` has a column for each of several, and `gradient` is there if it was asked for.
    """

    objective: Array
    constraints: Array
    equalities: Array
    violation: Array
    objectives: Array
    gradient: Array | None = None

    @classmethod
    def of(
        cls,
        objective: Array,
        constraints: Array,
        equalities: Array,
        objectives: Array | None = None,
        gradient: Array | None = None,
    ) -> Self:
        violation, sound = np.zeros(len(objective)), np.isfinite(objective)
        excess = None
        if constraints.size or equalities.size:
            excess = np.concatenate([constraints, np.abs(equalities)], axis=1)
            violation = excess.max(axis=1, initial=0.0)
        for table in (excess, objectives, gradient):
            if table is not None and np.count_nonzero(finite := np.isfinite(table)) < table.size:
                sound &= finite.all(axis=1)
        if np.count_nonzero(sound) < len(sound):
            objective, violation = np.where(sound, (objective, violation), np.inf)
        objectives = objective[:, None] if objectives is None else objectives
        return cls(objective, constraints, equalities, violation, objectives, gradient)

    @classmethod
    def unconstrained(cls, objective: Array) -> Self:
        return cls.of(objective, *np.empty((2, len(objective), 0)))

    @classmethod
    def joined(cls, objective: Array, *parts: "Values", extra: Array | None = None) -> Self:
        """Take a new objective under the constraints of all the parts, and `extra` ones last."""
        constraints = [part.constraints for part in parts] + ([] if extra is None else [extra])
        failed = np.any([part.violation == np.inf for part in parts], axis=0)
        equalities = np.hstack([part.equalities for part in parts])
        return cls.of(np.where(failed, np.inf, objective), np.hstack(constraints), equalities)

    @classmethod
    def stacked(cls, parts: list["Values"]) -> Self:
        names = ("objective", "constraints", "equalities", "violation", "objectives")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def rows(self, at: slice | list[int]) -> "Values":
        tables = self.constraints[at], self.equalities[at], self.violation[at], self.objectives[at]
        gradient = None if self.gradient is None else self.gradient[at]
        return Values(self.objective[at], *tables, gradient)

    def row(self, index: int) -> "Values":
        return self.rows(slice(index, index + 1))

    def table(self) -> Array:
        """Give the objective, the equalities and the constraints side by side."""
        return np.concatenate([self.objective[:, None], self.equalities, self.constraints], 1)

    def point(self, points: Array, index: int) -> Point:
        z = points[index] if points.ndim > 1 else points
        several = self.objectives[index] if self.objectives.shape[1] > 1 else None
        values = float(self.objective[index]), float(self.violation[index])
        return Point(z, *values, objectives=several)

    def best(self, points: Array) -> Point:
        return self.point(points, self.order()[0])

    def order(self) -> np.ndarray:
        """Index the rows from best to worst."""
        return order(self.objective, self.violation)


def order(objective: Array, violation: Array) -> np.ndarray:
    """Sort by `rank` along the last axis."""
    return np.lexsort((objective, np.where(violation <= FEASIBLE, 0.0, violation)))


@dataclass(frozen=True)
class Task:
    """Minimise over `box`. `evaluate` takes one point a row, and every row is counted.

    `variation` is how much the objective typically varies over the box, if that is known.
    `zoom` says that the box is far wider than the objective's features. `doubt` is about how far
    off a warm start may be, and `difference` the step for a derivative, as shares of the box.
    `precision` is how near the optimum to get, and `follows` and `covariance` are as for a `Guess`.
    `every_tie` says that no tied optimum may be passed over.
    `constrained` says whether the problem has constraints, and `declared` reads its matrices.
    `with_gradient` evaluates with the user's gradient too. `place` is x, in its unit cube.

    Where the follower has several objectives, `trade_off` names the point of its front that is
    wanted, by one share fewer than there are objectives. If it is None, the reply is to be no
    worse than the start in any of them.

    `memory` is the follower part's own, and lasts for the run. `note(name, value)` adds to the
    result's `tallies`.
    """

    evaluate: Callable[[Array], Values]
    box: Box
    variation: float = np.inf
    zoom: bool = False
    doubt: Array | float = 1.0
    follows: bool = False
    every_tie: bool = False
    precision: float = 1e-7
    difference: float = 3e-8  # balances truncation and rounding in a forward step
    constrained: bool = False
    declared: Callable[[], Programme | None] | None = None
    with_gradient: Callable[[Array], Values] | None = None
    place: Array | None = None
    memory: dict[str, Any] = field(default_factory=dict)
    note: Callable[[str, float], None] = lambda name, value: None
    covariance: Array | None = None
    trade_off: Array | None = None

    def at(self, z: Array) -> Point:
        """Evaluate one point."""
        points = self.box.clip(z)[None]
        return self.evaluate(points).point(points, 0)


def unconstrained(task: Task) -> Task:
    """Give the task's relaxation, which has only its objective and its bounds."""
    return Task(
        lambda z: Values.unconstrained(task.evaluate(z).objective), task.box, task.variation
    )


@dataclass(frozen=True)
class Tasks:
    """Tasks on one box, to be solved side by side. One may end at an objective as low as `enough`.

    `evaluate` takes the indices of some tasks, as many points for each, in three dimensions, and
    whether to add the user's gradient.
    """

    each: list[Task]
    evaluate: Callable[[np.ndarray, Array, bool], Values]
    enough: Array

    @classmethod
    def of(cls, task: Task) -> Self:
        def evaluate(_: np.ndarray, points: Array, gradient: bool) -> Values:
            return ((gradient and task.with_gradient) or task.evaluate)(points[0])

        return cls([task], evaluate, np.array([-np.inf]))


class Follower(Protocol):
    """Computes a reply."""

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        """Return the best point found: the least infeasible, if none was feasible."""
        ...
