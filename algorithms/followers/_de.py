"""The follower by differential evolution."""

from dataclasses import dataclass

import numpy as np

from .._interface import Positive
from .._numerics import Array, Evolution, LocalSolver, Point, Task, Tasks


@dataclass(frozen=True)
class DEFollower(Evolution):
    """Differential evolution (Bao et al. 2019, §4.3), with the warm start as one member.

    The others lie anywhere in the box, or with `reach` within that many times the start's likely
    error (§4.1). `polish` finishes with SQP, which makes the reply exact and meets equalities.
    """

    reach: Positive | None = None
    polish: bool = True

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        return self.solve_batch(Tasks.of(task), [start], rng)[0]

    def solve_batch(
        self, tasks: Tasks, starts: list[Array | None], rng: np.random.Generator
    ) -> list[Point]:
        box, count = tasks.each[0].box, self._size(tasks.each[0].constrained)
        members = rng.random((len(starts), count, box.size))
        for own, task, start in zip(members, tasks.each, starts, strict=True):
            if start is not None:
                centre = box.to_unit(box.clip(start))
                radius = self.reach * task.doubt if self.reach else 1.0
                low, high = np.maximum(centre - radius, 0.0), np.minimum(centre + radius, 1.0)
                own[:] = low + (high - low) * own
                own[0] = centre
        found = self._evolve(tasks, box.from_unit(members), rng)
        return [
            LocalSolver(step=1e-2)(task, best.z) if self.polish and not best.meets(enough) else best
            for task, best, enough in zip(tasks.each, found, tasks.enough, strict=True)
        ]
