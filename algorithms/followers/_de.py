"""The follower by differential evolution."""

from dataclasses import dataclass

import numpy as np

from .._box import Array
from .._descent import Descent
from .._evolution import Evolution
from .._task import Point, Task


@dataclass(frozen=True)
class DEFollower(Evolution):
    """Differential evolution (Bao et al. 2019, §4.3), with the warm start as one member.

    `polish` finishes with SQP, which makes the reply exact and is needed to meet equalities.
    """

    polish: bool = True

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        best = self._evolve(task, start, rng)
        return Descent(step=1e-2)(task, best.z) if self.polish else best
