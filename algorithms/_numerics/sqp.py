"""The follower by sequential quadratic programming."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...conf._checks import Checked, Count, Positive
from .box import Array
from .local_solver import LocalSolver
from .optima import best_of
from .task import Point, Task


@dataclass(frozen=True)
class SQPFollower(Checked):
    """SLSQP with finite differences: algorithm 𝒜 of Sinha, Bedi & Deb 2018.

    The first of its `starts` is the warm start, if there is one, and the others are random. A
    start that finds nothing feasible earns one more. It stops at a step below `tolerance`, as a
    share of the box.
    """

    honours: ClassVar = ("gradient",)

    starts: Count = 1
    tolerance: Positive = 1e-8
    max_iterations: Count = 100

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        descend = LocalSolver(tolerance=self.tolerance, iterations=self.max_iterations)
        *starts, spare = task.box.sample(rng, self.starts + 1)
        if start is not None:
            starts[0] = start
        best = best_of(descend(task, each) for each in starts)
        if not best.feasible:
            best = best_of([best, descend(task, spare)])
        return best
