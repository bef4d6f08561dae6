"""A search of a rippled F at replies that need no solve, so that a point costs one evaluation."""

import numpy as np

from ..._interface import Guess, Record, Search
from ..._numerics import Array, Box, LocalSolver, Point, Task, Values, distinct
from ..._numerics.trend import bottom_of_trend
from .cma import FINE, generations, mirrored

_PREDICTED = 150  # evaluations at ψ̂ for each variable, after which no run of CMA-ES begins
_INACTIVE = 200  # and at a fixed reply, times the square of the number of directions
_DESCENTS = 5  # for each direction and one more
_ROUGH = LocalSolver(step=0.02, tolerance=1e-3, iterations=20, restart=False)


class Unsolved:
    """Along `axes` that the follower does not feel, the reply is the start's. Otherwise it is ψ̂.

    A point is a step from the start along those axes, in the unit cube of x.
    """

    def __init__(self, search: Search, start: Record, axes: Array | None) -> None:
        self._search, self._start, self._fixed = search, start, axes is not None
        self._axes = np.eye(len(search.x_box.free)) if axes is None else axes
        self._centre, self._size = search.x_box.to_free(start.x), self._axes.shape[1]
        self._found: list[Point] = []

    def best(self) -> Record:
        """Search, and solve the follower at the best x."""
        if not (self._fixed and self._follow_optima()):
            self._evolve()
        x, y = self._points(min(self._found, key=lambda point: point.rank).z[None])
        return self._search.solve(x[0], Guess(y[0], 0.0, follows=True)).record

    def _follow_optima(self) -> bool:
        """Descend from random points, and then from the bottom of a bowl fitted to their ends.

        Tell whether that last descent did best, and ended there, as when ripples lie on a bowl.
        """
        search, size = self._search, self._size
        task = Task(self._evaluate, Box(np.tile([-1.0, 1.0], (size, 1))))
        units = search.x_box.to_free(search.x_box.sample(search.rng, _DESCENTS * (size + 1)))
        jobs = [lambda step=e: _ROUGH(task, step) for e in (units - self._centre) @ self._axes]
        self._found += (ends := search.concurrently(jobs, len(jobs)))
        inner = distinct(task.box, [self._folded(each) for each in ends if self._is_inside(each.z)])
        if len(inner) <= 2 * size + 1:
            return False
        steps, values = np.array([e.z for e in inner]), np.array([e.objective for e in inner])
        bottom = task.box.from_unit(bottom_of_trend(task.box.to_unit(steps), values))
        self._found.append(end := _ROUGH(task, bottom))
        leads = end.objective <= values.min() + 0.01 * np.ptp(values)
        return bool(end.feasible and leads and np.abs(end.z - bottom).max() < FINE)

    def _evolve(self) -> None:
        """Run CMA-ES with ever larger populations."""

        def order(steps: Array) -> np.ndarray:
            values = self._evaluate(steps)
            self._found.append(values.point(steps, (ranked := values.order())[0]))
            return ranked

        search, size, population = self._search, self._size, 2
        limit = search.evaluations + (_INACTIVE * size**2 if self._fixed else _PREDICTED * size)
        while search.evaluations < limit:
            generations(order, np.zeros(size), search.rng, FINE / (1 + 2 * self._fixed), population)
            population *= 2

    def _evaluate(self, steps: Array) -> Values:
        return self._search.evaluate_leader(*self._points(steps))

    def _points(self, steps: Array) -> tuple[Array, Array]:
        search = self._search
        xs = search.x_box.from_free(self._units(steps), self._start.x)
        guesses = [None] * len(xs) if self._fixed else search.models.guesses(xs)
        return xs, np.array([each.y if each else self._start.y for each in guesses])

    def _units(self, steps: Array) -> Array:
        return mirrored(self._centre + steps @ self._axes.T)

    def _folded(self, point: Point) -> Point:
        """Give the step to a point's mirror image within the bounds."""
        step = (self._units(point.z) - self._centre) @ self._axes
        return Point(step, point.objective, point.violation)

    def _is_inside(self, step: Array) -> bool:
        """An end on a bound is no dip of a ripple."""
        moving = np.abs(self._axes).max(axis=1) > 0.1
        return bool((np.abs(self._units(step) - 0.5)[moving] < 0.5 - FINE).all())
