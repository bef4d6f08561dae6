"""The follower by CMA-ES."""

from dataclasses import dataclass

import numpy as np

from .._interface import Checked, Count, NonNegative, Share
from .._numerics import (
    Array,
    LocalSolver,
    Point,
    Population,
    Strategy,
    Task,
    best_of,
    follower_scale,
    population_size,
)

_WIDEST = 0.3  # of the box: a wider distribution would mostly draw points outside it
_NARROWEST = 1e-8


@dataclass(frozen=True)
class CMAFollower(Checked):
    """CMA-ES from the warm start, with that guess's covariance, or else its doubt.

    It stops once the best values of the last `patience` generations and all those of the latest
    agree to `tolerance`, relative to the scale of f. Or it stops once a generation has shrunk to
    the share `contraction` of the first one's size, so that a reply is as exact as its guess asks.
    """

    population: Population | None = None
    tolerance: NonNegative = 1e-7
    contraction: Share = 0.0
    patience: Count = 3
    max_iterations: Count = 300

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        box, free = task.box, task.box.free
        best = task.at(box.sample(rng, 1)[0] if start is None else start)
        if not len(free):
            return best
        doubts = np.minimum(np.broadcast_to(task.doubt, box.size), _WIDEST)
        covariance = np.diag(doubts**2) if task.covariance is None else task.covariance
        covariance = covariance[np.ix_(free, free)]
        floor = max(_NARROWEST**2, 1e-12 * covariance.trace())  # keeps it positive definite
        size = self.population or population_size(len(free))
        strategy = Strategy(box.to_free(best.z), covariance + floor * np.eye(len(free)), size, rng)
        firsts, equalities = list[Point](), 0
        least = max(self.contraction * np.sqrt(covariance.trace()), _NARROWEST / 100)
        for _ in range(self.max_iterations):
            units = strategy.ask().clip(0, 1)
            values = task.evaluate(points := box.from_free(units))
            equalities = values.equalities.shape[1]
            strategy.tell(units, order := values.order())
            firsts.append(values.point(points, order[0]))
            best = best_of([best, firsts[-1]])
            recent = [*firsts[-self.patience :], values.point(points, order[-1])]
            level = len(firsts) >= self.patience and self._agree(recent, task)
            if level or np.linalg.norm(units.std(axis=0)) < least:
                break
        # No sample ever lies on an equality.
        return LocalSolver()(task, best.z) if equalities else best

    def _agree(self, points: list[Point], task: Task) -> bool:
        """Beside a constraint some points always break it, and their f must agree all the same."""
        if all(each.violation == np.inf for each in points):
            return True
        if not any(each.feasible for each in points):
            violations = [each.violation for each in points]
            return np.ptp(violations) <= self.tolerance * min(violations)
        values = [each.objective for each in points]
        return np.ptp(values) <= self.tolerance * follower_scale(min(values), task.variation)
