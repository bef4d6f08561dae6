"""Local search on a task by SLSQP (Kraft 1988), scaled, restarted, and proof against NaN."""

from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np
from scipy.optimize import Bounds

from ...conf._checks import Checked, Count, Positive
from .box import Array
from .differences import jacobian
from .optima import best_of
from .programme import excess
from .slsqp import slsqp
from .steps import Merit
from .task import FEASIBLE, Point, Task, Values, follower_scale

_EXACT = 1e-12  # a violation above this is more than rounding, and worth a step back inside
_PENALTY = 100.0  # above any multiplier of the scaled task, so a violation never pays
_FAILED = 10.0  # how much worse than the start a failed point is made to look, in scaled units
_CHECK_STEP = 1e-3  # a restart's first step: short, since it mostly confirms the end
_CHECK_TOLERANCE = 1e-6
_RESTARTS = 4
_DWARFED = 1e-4  # a share of the slope so small that SLSQP would stop before following it
_ZOOMS = (1e-4, 1e-8, 1e-12)
_ZOOM_GAIN = 1e-9  # of the objective's scale: the next zoom would gain far less again


class Known(Protocol):
    """Terms added to a task's last constraints, which cost nothing and have exact derivatives."""

    def values(self, z: Array) -> Array: ...

    def jacobian(self, z: Array) -> Array: ...


@dataclass(frozen=True)
class LocalSolver:
    """Steps are shares of the box: `step` is the first, and one below `tolerance` the last.

    SLSQP's own test is on the objective's size, and stops early after a steep start. With
    `restart`, it is run again from its end, rescaled, until it stays there.
    """

    step: float = 0.5
    tolerance: float = 1e-8
    iterations: int = 100
    restart: bool = True

    def __call__(self, task: Task, start: Array, known: Known | None = None) -> Point:
        """Return the best point found from `start`, feasible if any was."""
        walk = _Walk(task, task.box.clip(start), known)
        if walk.best.point.violation == np.inf or not len(task.box.free):
            return walk.best.point
        walk.run(self)
        if self.restart:
            for attempt in range(_RESTARTS):
                before = walk.best.u
                tolerance = self.tolerance if attempt else max(self.tolerance, _CHECK_TOLERANCE)
                walk.run(replace(self, step=_CHECK_STEP, tolerance=tolerance))
                if np.abs(walk.best.u - before).max() <= tolerance:
                    break
        best = walk.best.point
        if self.restart and best.feasible and len(pinned := walk.dwarfing()):
            rest = replace(task, box=task.box.fixing(pinned, best.z), zoom=False)
            again = LocalSolver(_CHECK_STEP, _CHECK_TOLERANCE, self.iterations)(rest, best.z, known)
            if again.rank < best.rank and again.violation <= best.violation + _EXACT:
                best = again
        return zoom_in(task, best) if task.zoom else best


def zoom_in(task: Task, point: Point) -> Point:
    """Descend again in ever smaller boxes round a point, for as long as that gains.

    Steps and differences are shares of the box, and too coarse if bounds were given as ±1e9.
    """
    for radius in _ZOOMS if point.feasible else ():
        near = Task(task.evaluate, task.box.around(point.z, radius))
        found = LocalSolver(tolerance=1e-6, iterations=30, restart=False)(near, point.z)
        gain = point.objective - found.objective
        if gain > 0 and found.violation <= max(point.violation, _EXACT):
            point = found
        still_wide = (near.box.width > np.maximum(1.0, np.abs(point.z))).any()
        if not still_wide and gain < _ZOOM_GAIN * follower_scale(point.objective, task.variation):
            break
    return point


def find_feasible(task: Task, start: Array) -> Point:
    """Move from `start` until the constraints hold, ignoring the objective."""

    def constraints_only(points: Array) -> Values:
        return Values.joined(np.zeros(len(points)), task.evaluate(points))

    walk = _Walk(Task(constraints_only, task.box), task.box.clip(start), None)
    if FEASIBLE < walk.best.point.violation < np.inf and len(task.box.free):
        walk.run(LocalSolver(iterations=20))
    return walk.best.point


class _Converged(Exception):
    pass


@dataclass(slots=True)
class _Visit:
    u: Array  # the free variables, in the unit cube
    point: Point
    sampled: Array  # the objective, the equalities, then the constraints
    row: Array  # the same with the known terms added
    jacobian: Array | None = None


class _Walk:
    """The points of one local search. Each is evaluated once, whatever SLSQP asks of it."""

    def __init__(self, task: Task, start: Array, known: Known | None) -> None:
        self._task, self._known, self._free = task, known, task.box.free
        self._visits: dict[bytes, _Visit] = {}
        self._origin, self._equalities = start, 0
        self.best = self._last = self._evaluate(task.box.to_free(start), start)
        self._scale = np.ones(len(self.best.row))

    def run(self, settings: LocalSolver) -> None:
        """Run SLSQP from the best point, and step back inside if it ends just outside."""
        if self._last.jacobian is not None and self._near(self.best.u, 10 * settings.tolerance):
            self.best.jacobian = self._last.jacobian
        norms = np.hypot.reduce(np.abs(self._jacobian(self.best)), axis=1)
        self._scale = np.where(norms > 0, norms, 1.0)
        self._scale[0] /= settings.step
        end = self._slsqp(self.best, settings)
        promising = (
            end is self.best or end.row[0] < self.best.row[0] or not self.best.point.feasible
        )
        if _EXACT < end.point.violation < np.inf and promising:
            self._slsqp(end, replace(settings, iterations=6), restoring=True)

    def dwarfing(self) -> np.ndarray:
        """Index the variables at a bound whose slope, as of a penalty term, hides the others'."""
        slope, u = np.abs(gradient := self._jacobian(self.best)[0]), self.best.u
        blocked = np.where(gradient > 0, u, 1 - u) < _EXACT
        noise = _DWARFED * min(1.0, self._task.variation)  # what is left of a slope at a minimum
        hidden = noise < slope[~blocked].max(initial=0.0) < _DWARFED * slope.max()
        return self._free[blocked & hidden]

    def _slsqp(self, start: _Visit, settings: LocalSolver, *, restoring: bool = False) -> _Visit:
        """When `restoring`, the objective is left out."""
        scale, offset = self._scale.copy(), np.zeros(len(start.row))
        failed, offset[0] = start.row[0] + _FAILED * scale[0], start.row[0]
        scale[0] = np.inf if restoring else scale[0]
        self._last = end = start

        def values(u: Array) -> Array:
            nonlocal end
            visit = self._visit(u)
            sound = visit.point.violation < np.inf
            if visit is not self._last and self._near(u, settings.tolerance):
                end = visit if sound else end
                raise _Converged
            return ((visit.row if sound else np.r_[failed, self._last.row[1:]]) - offset) / scale

        def slopes(u: Array) -> Array:
            nonlocal end
            if (visit := self._visit(u)).point.violation == np.inf:
                raise _Converged
            self._last = end = visit
            return self._jacobian(visit) / scale[:, None]

        try:
            limits = Bounds(0.0, 1.0), self._equalities, settings.iterations
            found = slsqp(values, slopes, start.u, *limits)
        except _Converged:
            return end
        return self._visits.get(np.clip(found, 0, 1).tobytes(), end)

    def _near(self, u: Array, tolerance: float) -> bool:
        return bool(np.abs(u - self._last.u).max() < tolerance)

    def _visit(self, u: Array) -> _Visit:
        if (visit := self._visits.get(u.tobytes())) is not None:
            return visit
        if not np.isfinite(u).all():
            raise _Converged
        box, inside = self._task.box, np.minimum(np.maximum(u, 0.0), 1.0)
        if (visit := self._visits.get(inside.tobytes())) is None:
            visit = self._evaluate(inside, box.from_free(inside, self._origin))
            if visit.point.violation < np.inf and self._merit(visit) < self._merit(self.best):
                self.best = visit
        self._visits[u.tobytes()] = visit
        return visit

    def _evaluate(self, u: Array, z: Array) -> _Visit:
        values = self._task.evaluate(z[None])
        row = sampled = values.table()[0]
        point = Point(z, float(values.objective[0]), float(values.violation[0]))
        if point.violation < np.inf:
            self._equalities = values.equalities.shape[1]
            if self._known:
                row, terms = sampled.copy(), self._known.values(z)
                row[-len(terms) :] += terms
                point = replace(point, violation=float(excess(row[1:], self._equalities)))
        self._visits[u.tobytes()] = visit = _Visit(u, point, sampled, row)
        return visit

    def _merit(self, visit: _Visit) -> tuple[float, float]:
        if not visit.point.feasible:
            return visit.point.violation, visit.row[0]
        if visit.point.violation == 0:
            return 0.0, visit.row[0]
        scaled = Merit(self._scale[1:], self._equalities).excess(visit.row[1:])
        return 0.0, visit.row[0] + _PENALTY * self._scale[0] * scaled

    def _jacobian(self, visit: _Visit) -> Array:
        box, z, sloped = self._task.box, visit.point.z, self._task.with_gradient
        if visit.jacobian is None and sloped and len(visit.row) == 1:
            given = sloped(z[None]).gradient
            if given is not None and np.isfinite(given).all():
                visit.jacobian = (given * box.width)[:, self._free]
        if visit.jacobian is None:
            visit.jacobian = jacobian(self._task, z, visit.sampled)
            if self._known:
                terms = (self._known.jacobian(z) * box.width)[:, self._free]
                visit.jacobian[-len(terms) :] += terms
        return visit.jacobian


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
