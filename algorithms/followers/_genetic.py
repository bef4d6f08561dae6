"""The follower of BLEAQ: a quadratic model first, and the genetic algorithm if that fails."""

from dataclasses import dataclass

import numpy as np

from .._interface import Count, NonNegative
from .._numerics import (
    Array,
    Genetic,
    LocalSolver,
    Point,
    Population,
    Stencil,
    Task,
    rank,
    spread,
    survivors,
)

_NARROWEST = 1e-4  # of the box: second differences over less would be mostly rounding


@dataclass(frozen=True)
class GeneticFollower(Genetic):
    """Takes the optimum of a quadratic model round the start, if f there is within `trust` of it.

    Otherwise the genetic algorithm runs, with the start as one member. `polish` finishes either
    with SQP. The mean of its tally `model_accepted` is the share of solves that the model made.
    """

    population: Population = 30
    tolerance: NonNegative = 1e-3
    patience: Count = 50
    trust: NonNegative = 1e-4
    polish: bool = True

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        best = self._by_model(task, start)
        task.note("model_accepted", best is not None)
        best = best or self._evolve(task, start, rng)
        return LocalSolver(step=1e-2)(task, best.z) if self.polish else best

    def _by_model(self, task: Task, start: Array | None) -> Point | None:
        box = task.box
        centre = box.from_unit(np.array(0.5)) if start is None else start
        radius = 0.4 if start is None else task.doubt
        model = Stencil(box, box.clip(centre), np.clip(np.max(radius), _NARROWEST, 0.4)).probe(task)
        if model is None:
            return None
        found = task.at(model.minimise(box))
        misfit = abs(model.table(found.z[None])[0, 0] - found.objective)
        return found if found.feasible and misfit <= self.trust else None

    def _evolve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        box, members = task.box, task.box.sample(rng, self.population)
        if start is not None:
            members[0] = box.clip(start)

        def evaluate(points: Array) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
            values = task.evaluate(points)
            pairs = list(zip(values.objective.tolist(), values.violation.tolist(), strict=True))
            return pairs, [rank(*pair) for pair in pairs]

        pairs, ranks = evaluate(members)
        best, idle = ranks.index(min(ranks)), 0
        for _ in range(self.max_iterations):
            children = self._children(members, ranks, best, box, rng)
            new, young = evaluate(children)
            idle = 0 if min(young) < ranks[best] else idle + 1
            for place, child in survivors(ranks, young, best, rng):
                members[place] = children[child]
                pairs[place], ranks[place] = new[child], young[child]
            best = ranks.index(min(ranks))
            if idle >= self.patience or spread(members, box) < self.tolerance:
                break
        return Point(members[best], *pairs[best])
