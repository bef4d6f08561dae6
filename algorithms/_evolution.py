"""Differential evolution, a generation at a time so that a generation is one batch."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..conf._checks import Checked, Count, NonNegative, Share
from ._box import Array, Box
from ._task import FEASIBLE, Point, Task, order


@dataclass(frozen=True)
class Evolution(Checked):
    """DE/x/1/bin with the variance stop of Bao et al. 2019, equations 11–13 and 15."""

    population: Annotated[int, Field(ge=4)] = 20
    strategy: Literal["best", "rand", "rand_to_best"] = "rand_to_best"
    mutation: Annotated[float, Field(gt=0, le=2)] = 0.7
    crossover: Share = 0.9
    tolerance: NonNegative = 1e-8
    max_iterations: Count = 300

    def _trials(self, members: Array, best: int, box: Box, rng: np.random.Generator) -> Array:
        count, size = members.shape
        draws = rng.random((count, count))
        np.fill_diagonal(draws, 2.0)  # a member is never its own donor
        base, first, second = members[np.argpartition(draws, (0, 1, 2), axis=1)[:, :3].T]
        if self.strategy == "best":
            base = members[best]
        elif self.strategy == "rand_to_best":
            base = base + self.mutation * (members[best] - base)
        crossed = rng.random((count, size)) < self.crossover
        crossed[np.arange(count), rng.integers(size, size=count)] = True
        trials = np.where(crossed, base + self.mutation * (first - second), members)
        # Halfway to the bound, since clipping would pile the population up on it.
        inside = box.clip(trials)
        return np.where(inside == trials, trials, (inside + members) / 2)

    def _collapsed(self, members: Array, box: Box) -> bool:
        """Equation 15, with the variance of a uniform sample as the first generation's."""
        return bool(12 * (members.var(axis=0) / box.unit**2).sum() < self.tolerance)

    def _evolve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        members = task.box.sample(rng, self.population)
        if start is not None:
            members[0] = task.box.clip(start)
        values = task.evaluate(members)
        objective, violation = values.objective.copy(), values.violation.copy()
        for _ in range(self.max_iterations):
            trials = self._trials(members, order(objective, violation)[0], task.box, rng)
            new = task.evaluate(trials)
            both_feasible = np.maximum(new.violation, violation) <= FEASIBLE
            won = np.where(both_feasible, new.objective <= objective, new.violation < violation)
            members[won] = trials[won]
            objective[won], violation[won] = new.objective[won], new.violation[won]
            # Where replies tie the members never meet, but their values do.
            level = objective[0] == objective[-1] and (objective == objective[0]).all()
            if self._collapsed(members, task.box) or (level and violation.max() == violation.min()):
                break
        best = order(objective, violation)[0]
        return Point(members[best], float(objective[best]), float(violation[best]))


def evolve(task: Task, start: Array | None, rng: np.random.Generator, how: Evolution) -> Point:
    """Minimise a task by differential evolution, with `start` among the first members."""
    return how._evolve(task, start, rng)
