"""Local search for a Pareto-optimal point, by an augmented Tchebycheff function.

That is the achievement function of Wierzbicki 1980. Unlike a weighted sum, it reaches the concave
and straight parts of a front. Each step minimises it on quadratic models of all the functions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .box import Array, Box
from .derivatives import Derivatives
from .differences import FiniteDifferences, Place
from .fence import fenced
from .hessian import SparseHessian
from .lattice import enumerable, solve_mixed
from .line_search import INSIDE
from .local_solver import LocalSolver
from .minimax_model import Achievement, MinimaxModel, Move
from .optima import apart, best_of, variation_of
from .steps import ACCEPTED, heads_for, next_radius
from .task import Point, Task, Values, follower_scale

_ITERATIONS = 60
_LEAST_GAIN = 1e-13  # of the scales: with the augmentation, a gain of 1e-7 in a lesser objective
_DIGITS = 4e-15  # of the objectives: a smaller gain may be their rounding
_ASTRAY = 1e-9  # of the scales: a loss that no augmentation explains
_KINKED = 3.0  # times its promise: a step that gains as much had a kink in its stencil
_DOUBLINGS = 6
_RESTARTS = 3
_BETWEEN = np.array([[0.11], [0.47], [0.83]])  # of the way from one end to another
_HILL, _OUTSIDE = 1e-7, 1e-5  # a rise and a violation there that are more than the ends' errors
# These are shares of the box.
_FINEST, _WIDEST = 1e-5, 0.05  # of a stencil
_SMALLEST = 1e-10  # of a step
_NEAR, _ASIDE = 0.01, 3e-3


def scalarised(task: Task, aim: Achievement) -> Task:
    """Give the task whose objective is the achievement function. It keeps the `objectives`."""

    def evaluate(points: Array) -> Values:
        return aim.of(task.evaluate(points))

    return replace(task, evaluate=evaluate, variation=1.0)


def with_columns(task: Task, count: int) -> Task:
    """Append the later of so many objectives to each row, so that they are differentiated too."""

    def evaluate(points: Array) -> Values:
        values = task.evaluate(points)
        later = np.broadcast_to(values.objectives, (len(points), count))[:, 1:]
        return replace(values, constraints=np.hstack([values.constraints, later]))

    return replace(task, evaluate=evaluate)


def variations_of(values: Values) -> Array:
    return np.array([variation_of(each) for each in values.objectives.T])


def scales_at(f: Array, variations: Array) -> Array:
    """Give the size against which a difference in each objective is measured."""
    return np.array(list(map(follower_scale, f, np.broadcast_to(variations, len(f)))))


@dataclass(frozen=True)
class Minimax:
    """Its points have the achievement as their `objective`. It ends at a step below `precision`.

    Where the model fails, the stencil grows to the size of the steps, so that it spans a kink which
    they would keep crossing (implicit filtering, Kelley 2011).
    """

    task: Task
    aim: Achievement
    precision: float = _SMALLEST
    fences: int = 3  # times that it may take the edge of a region of NaN for a bound

    def __call__(self, start: Array, known: Sequence[Point] = ()) -> Point:
        """It also ends once it heads for one of the `known` points, and gives that."""
        differences = FiniteDifferences(with_columns(self.task, len(self.aim.scales)), start)
        at = differences.start()
        if at.point.violation == np.inf or not len(at.u):
            return self._point(at)
        radius, stencil, penalty, model = 1.0, 0.0, 0.0, None
        for _ in range(_ITERATIONS):
            if (model := model or self._model(differences, at, stencil)) is None:
                return self._fenced(at, self._stencil(at, stencil))
            move = model.move(radius)
            penalty, length = max(move.penalty, penalty / 2), np.abs(move.d).max()
            if same := self._destination(at, move, known):
                return same
            promise = model.merit(at.row, penalty) - model.merit(move.row, penalty)
            if promise < -_ASTRAY and length > _FINEST:  # the search on the model went astray
                radius = length / 4
                continue
            if self._is_spent(model, at, move, promise):
                if stencil <= _FINEST:
                    return self._along_ridge(at) if model.is_on_ridge() else self._point(at)
                stencil, model = stencil / 30, None
                continue
            trial, ratio, length = self._tried(differences, model, move, penalty, promise)
            failed = not 0.3 < ratio < _KINKED
            stencil = 2 * length if failed and ratio < 1 else min(stencil, 2 * length)
            radius = next_radius(length, ratio, radius * (ratio > 0.3))
            if ratio > ACCEPTED:
                at, model = trial, None
            else:
                stencil /= 4
                if not 1 / 3 < self._stencil(at, stencil) / model.stencil < 3:
                    model = None
        return self._along_ridge(at)

    def mixed(self, starts: Array, rng: np.random.Generator) -> list[Point]:
        """Search the integers too, and give every end."""
        task = scalarised(self.task, self.aim)
        return solve_mixed(task, starts, self, enumerable(task.box), rng)

    def are_apart(self, first: Point, second: Point) -> bool:
        """Tell whether two ends are in different basins: a hill or a gap lies between them."""
        box = self.task.box
        if not (first.feasible and second.feasible and apart(box, first.z, second.z)):
            return False
        between = box.clip(first.z + _BETWEEN * (second.z - first.z))
        values = self.aim.of(self.task.evaluate(between))
        higher = max(first.objective, second.objective) + _HILL
        return bool(((values.objective > higher) | (values.violation > _OUTSIDE)).any())

    def _fenced(self, at: Place, stencil: float) -> Point:
        if (box := fenced(self.task, at.point.z, 2 * stencil) if self.fences else None) is None:
            return self._along_ridge(at)
        inside = replace(self, task=replace(self.task, box=box, memory={}), fences=self.fences - 1)
        return best_of([self._point(at), inside(at.point.z)])

    def _along_ridge(self, at: Place) -> Point:
        """Come at a kink from beside it, since BFGS then learns its direction."""
        best, box = self._point(at), self.task.box
        scalar, rng = scalarised(self.task, self.aim), np.random.default_rng(0)
        for _ in range(_RESTARTS):
            beside = box.from_free(
                box.to_free(best.z) + _ASIDE * rng.normal(size=len(at.u)), best.z
            )
            before, end = best, by_slsqp(self.task, self.aim, scalar.at(beside))
            best = best_of([best, end])
            if before.meets(best.objective + _HILL):
                break
        return best

    def _is_spent(self, model: MinimaxModel, at: Place, move: Move, promise: float) -> bool:
        length, excess = np.abs(move.d).max(), model.excess(at.row)
        if excess > INSIDE or not at.point.feasible:
            return bool(model.excess(move.row) > 0.999 * excess or length < 1e-3 * _SMALLEST)
        rounding = _DIGITS * (np.abs(model.objectives(at.row)) / self.aim.scales).max()
        return bool(length < self.precision or promise <= _LEAST_GAIN + rounding)

    def _tried(
        self,
        differences: FiniteDifferences,
        model: MinimaxModel,
        move: Move,
        penalty: float,
        promise: float,
    ) -> tuple[Place, float, float]:
        """Give where a move leads, the share of its promise that it keeps, and its length."""

        def gain(place: Place) -> float:
            if place.point.violation == np.inf:
                return -np.inf
            return model.merit(model.found.values, penalty) - model.merit(place.row, penalty)

        d = move.d
        best = differences.at(model.u + d)
        ratio = gain(best) / promise if promise > 0 else -np.inf
        for _ in range(_DOUBLINGS if ratio > _KINKED else 0):
            if gain(further := differences.at(model.u + 2 * d)) <= gain(best):
                break
            best, d = further, 2 * d
        return best, ratio, float(np.abs(d).max())

    def _stencil(self, at: Place, wanted: float) -> float:
        """A large constant in an objective leaves fewer digits, which takes a wider one."""
        sizes = np.abs(self._objectives(at)) / np.maximum(self.aim.scales, self.task.variation)
        return min(_WIDEST, max(wanted, _FINEST * max(1.0, sizes.max()) ** 0.5))

    def _model(
        self, differences: FiniteDifferences, at: Place, stencil: float
    ) -> MinimaxModel | None:
        """Give None if a point fails."""
        pairs = self.task.memory.get("minimax") or SparseHessian(len(at.u))
        self.task.memory["minimax"], stencil = pairs, self._stencil(at, stencil)
        found = differences.expand(at, stencil, pairs)
        if found is None or not all(np.isfinite(each).all() for each in found):
            return None
        whole = Derivatives(at.row, *found, differences.equalities)
        return MinimaxModel(whole, at.u, self.aim, stencil)

    def _destination(self, at: Place, move: Move, known: Sequence[Point]) -> Point | None:
        for each in known:
            way = self.task.box.to_free(each.z) - at.u
            distance = self.task.box.distance(each.z, at.point.z)
            aims = (
                heads_for(way, move.d) and not (each.z - at.point.z)[self.task.box.integers].any()
            )
            aims |= distance <= _NEAR and at.point.feasible
            if aims and (not at.point.feasible or self._point(at).objective > each.objective):
                return each
        return None

    def _objectives(self, at: Place) -> Array:
        return np.r_[at.row[0], at.row[1 - len(self.aim.scales) :]]

    def _point(self, at: Place) -> Point:
        if at.point.violation == np.inf:
            return at.point
        f = self._objectives(at)
        return Point(at.point.z, float(self.aim(f)), at.point.violation, objectives=f)


def by_slsqp(task: Task, aim: Achievement, start: Point) -> Point:
    """Descend with one more variable, which bounds each term. It copes with kinks at any angle."""
    if start.objectives is None or start.violation == np.inf or not len(task.box.free):
        return start
    level, scalar = float(aim.terms(start.objectives).max()), scalarised(task, aim)
    reach = max(1.0, abs(level))

    def evaluate(points: Array) -> Values:
        values, bound = task.evaluate(points[:, :-1]), points[:, -1]
        terms = aim.terms(values.objectives)
        objective = bound + aim(values.objectives) - terms.max(axis=1)
        return Values.joined(objective, values, extra=terms - bound[:, None])

    box = task.box + Box(np.array([[level - 2 * reach, level + 2 * reach]]))
    end = LocalSolver(step=1e-2)(Task(evaluate, box, 1.0), np.r_[start.z, level])
    return best_of([start, scalar.at(end.z[:-1])])
