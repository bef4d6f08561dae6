"""A search of a rippled F at replies that need no solve, so that a point costs one evaluation."""

import numpy as np

from ..._interface import Guess, Record, Search
from ..._numerics import Array, Box, LocalSolver, Point, Task, Values, best_of, distinct
from ..._numerics.local_solver import zoom_in
from ..._numerics.scans import bottom_of_trend
from .cma import FINE, generations, mirrored

_PREDICTED = 150  # evaluations at ψ̂ for each variable, after which no run of CMA-ES begins
_INACTIVE = 200  # and at a fixed reply, times the square of the number of directions
_DESCENTS = 5  # for each direction and one more
_LINE = 16  # points at which to look for ripples
_LEVEL = 1e-6  # of F's range there: a smaller change is none
_CLOSE = LocalSolver(step=1e-3, iterations=30, restart=False)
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

    def has_ripples(self) -> bool:
        """Tell whether F has several dips on a line through the start. A parabola is seen soon."""
        search, centre = self._search, self._centre
        way = (search.rng.random(len(centre)) - centre) @ self._axes
        moves = self._axes @ way
        if not (moving := np.abs(moves) > 1e-3 * np.abs(moves).max(initial=0.0)).any():
            return False
        limits = np.sort(np.array([-centre, 1 - centre])[:, moving] / moves[moving], axis=0)
        low, high = limits[0].max(), limits[1].min()
        shares = (np.arange(_LINE) + search.rng.random(_LINE)) / _LINE
        steps, first = np.outer(low + shares * (high - low), way), np.arange(_LINE) % 4 == 2
        F = np.empty(_LINE)
        F[first] = self._evaluate(steps[first]).objective
        if not np.isfinite(F[first]).all():
            return False
        parabola = np.polynomial.Polynomial.fit(shares[first], F[first], 2)
        if np.abs(parabola(shares[first]) - F[first]).max() <= _LEVEL * np.ptp(F[first]):
            return False
        F[~first] = self._evaluate(steps[~first]).objective
        if not np.isfinite(F).all():
            return False
        rises = np.diff(F)
        signs = np.sign(rises[np.abs(rises) > _LEVEL * np.ptp(F)])
        return bool(np.count_nonzero(np.diff(signs)) > 2)

    def best(self) -> Record:
        """Search, and solve the follower at the best x."""
        if not (self._fixed and self._follow_optima()):
            self._evolve()
        best = best_of(self._found)
        if self._fixed:  # a descent would pay for a solve and two models at each step
            task = self._task_round(best.z)
            best = zoom_in(task, _CLOSE(task, best.z))
        x, y = self._points(best.z[None])
        return self._search.solve(x[0], Guess(y[0], 0.0, follows=True)).record

    def _follow_optima(self) -> bool:
        """Descend from random points, and then from the bottom of a bowl fitted to their ends.

        Tell whether that last descent did best, and ended there, as when ripples lie on a bowl.
        """
        search, size = self._search, self._size
        task = self._task_round(np.zeros(size))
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

    def _task_round(self, step: Array) -> Task:
        return Task(self._evaluate, Box(np.column_stack([step - 1, step + 1])))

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
