"""A task's values in the unit cube of its free variables, with forward differences of them.

The step balances truncation against rounding (Nocedal & Wright 2006, section 8.1).
"""

from dataclasses import dataclass

import numpy as np

from .barriers import Barriers
from .box import Array, Box
from .derivatives import MOST_CURVATURES, sides
from .hessian import SparseHessian
from .task import Point, Task, Values

_WIDE = 1e-5  # of the box, for a second difference
_WIDEST = 1e-3  # of the box, for any difference
_DIGIT = 4e-16  # of a value: its rounding error
_TOLERATED = 3.0  # times: how much shorter than is best a difference's step may be
_SPARSE = 2  # changing pairs for each variable; more would cost more than they save
_LINEAR = 1e-6  # of a constraint's slopes: the error of a forward difference


@dataclass(frozen=True)
class Place:
    """`row` is as in `Values.table`, and NaN if the point failed. `gradient` is the user's."""

    u: Array
    row: Array
    point: Point
    gradient: Array | None = None


class FiniteDifferences:
    def __init__(self, task: Task, start: Array) -> None:
        self._task, self._origin, self._free = task, task.box.clip(start), task.box.free
        self.equalities = 0

    @property
    def sparse(self) -> bool:
        """Whether the whole Hessian costs only a few times as much as the slopes."""
        known = self._task.memory.get("hessian")
        return known is None or known.changing <= _SPARSE * len(self._free)

    @property
    def barriers(self) -> Barriers:
        return barriers_of(self._task)

    def start(self) -> Place:
        return self.at(self._task.box.to_free(self._origin))

    def start_with_slopes(self, curvature: Array) -> tuple[Place, Array | None]:
        """Evaluate the start and its forward steps in one batch, which workers can share.

        Give no slopes if a point fails, or if the value shows that the steps were too short.
        """
        task, z = self._task, self._origin
        if task.with_gradient or task.memory.get("wide steps"):
            return self.start(), None
        u, steps = task.box.to_free(z), _steps(task.box, z, task.difference)
        points = np.repeat(z[None], len(u) + 1, axis=0)
        points[np.arange(1, len(points)), self._free] += steps
        values = task.evaluate(points)
        self.equalities, table = values.equalities.shape[1], _rows(values)
        at, taken = Place(u, table[0], values.point(points, 0)), (points - z).sum(axis=1)[1:]
        task.memory["wide steps"] = _step(task, at.row) > _TOLERATED * task.difference
        if task.memory["wide steps"] or np.isnan(table[:, 0]).any() or not taken.all():
            return at, None
        shares = taken / task.box.width[self._free]
        found = (table[1:] - table[0]).T / shares
        found[0] -= shares / 2 * curvature.diagonal()
        return at, found

    def at(self, u: Array) -> Place:
        z, values = self._evaluate((u := np.minimum(np.maximum(u, 0.0), 1.0))[None], gradient=True)
        gradients = self._gradients(values)
        gradient = None if gradients is None else gradients[0]
        return Place(u, _rows(values)[0], values.point(z, 0), gradient)

    def rows(self, u: Array) -> Array:
        return _rows(self._evaluate(u)[1])

    def slopes(self, at: Place, curvature: Array | None = None) -> Array:
        """Differentiate by forward steps, unless the user's gradient serves: one row a function.

        The Lagrangian's `curvature` takes out most of the error that one-sided steps make.
        """
        if at.gradient is not None:
            return np.vstack([at.gradient, self._constraint_slopes(at)])
        found = jacobian(self._task, at.point.z, at.row)
        if curvature is not None:
            half = _step(self._task, at.row) / 2
            found[0] -= np.where(at.u < 0.5, half, -half) * curvature.diagonal()
        return found

    def resolution(self, at: Place) -> float:
        """Give the error that rounding leaves in each of the objective's slopes."""
        return (
            0.0 if at.gradient is not None else _DIGIT * abs(at.row[0]) / _step(self._task, at.row)
        )

    def measure(self, at: Place) -> tuple[Array, Array]:
        """Give the slopes and the curvatures. If the mixed ones are too dear, they are left out."""
        m, memory = len(at.u), self._task.memory
        if "hessian" not in memory:
            memory["hessian"] = SparseHessian(m)
        hessian = memory["hessian"] if self.sparse else SparseHessian(m, m)
        found = self.expand(at, _step(self._task, at.row, _WIDE), hessian)
        curved = min(len(at.row), MOST_CURVATURES // m**2)
        return found or (self.slopes(at), np.zeros((curved, m, m)))

    def expand(self, at: Place, step: float, hessian: SparseHessian) -> tuple[Array, Array] | None:
        """As `SparseHessian.expand`, but from the user's gradient if there are no constraints."""
        if at.gradient is None or len(at.row) > 1:
            return hessian.expand(self.rows, at.u, at.row, step)
        far = sides(at.u, step)[0]
        values = self._evaluate(at.u + np.diag(far), gradient=True)[1]
        if (gradients := self._gradients(values)) is None or values.violation.max() == np.inf:
            return None
        # A follower's gradient has NaN for x, and symmetry gives all that is needed of those.
        H = (gradients - at.gradient) / far[:, None]
        H = np.nan_to_num(np.where(np.isnan(H), H.T, H))
        slope = np.where(np.isnan(at.gradient), (values.objective - at.row[0]) / far, at.gradient)
        return slope[None], (H + H.T)[None] / 2

    def _constraint_slopes(self, at: Place) -> Array:
        """Constraints are often linear, so one point may confirm the slopes as last measured."""
        if len(at.row) == 1:
            return np.empty((0, len(at.u)))
        if (known := self._task.memory.get("constraint_slopes")) is not None:
            steps = np.where(at.u < 0.5, 1.0, -1.0) * _step(self._task, at.row)
            move = steps * np.sqrt(np.arange(2, len(steps) + 2))  # no two variables can cancel
            misfit = (self.rows((at.u + move)[None])[0] - at.row)[1:] - known @ move
            if (np.abs(misfit) <= _LINEAR * np.abs(known) @ np.abs(move)).all():
                return known
        self._task.memory["constraint_slopes"] = jacobian(self._task, at.point.z, at.row)[1:]
        return self._task.memory["constraint_slopes"]

    def _evaluate(self, u: Array, *, gradient: bool = False) -> tuple[Array, Values]:
        task, z = self._task, self._task.box.from_free(u, self._origin)
        values = ((gradient and task.with_gradient) or task.evaluate)(z)
        self.equalities = values.equalities.shape[1]
        return z, values

    def _gradients(self, values: Values) -> Array | None:
        if values.gradient is None:
            return None
        missing = ((0, 0), (self._task.box.size - values.gradient.shape[1], 0))
        whole = np.pad(values.gradient, missing, constant_values=np.nan)
        return (whole * self._task.box.width)[:, self._free]


def barriers_of(task: Task) -> Barriers:
    if "barriers" not in task.memory:
        task.memory["barriers"] = Barriers(len(task.box.free))
    return task.memory["barriers"]


def jacobian(task: Task, z: Array, row: Array) -> Array:
    """Differentiate by steps towards the middle of the box, or the other way beside a failure."""
    box, free = task.box, task.box.free
    steps = _steps(box, z, _step(task, row))

    def slopes(variables: np.ndarray, steps: Array) -> Array:
        points, rows = np.repeat(z[None], len(variables), axis=0), np.arange(len(variables))
        points[rows, variables] += steps
        table = _rows(task.evaluate(points := box.clip(points)))
        taken = points[rows, variables] - z[variables]
        return (table - row) / np.where(taken == 0, np.nan, taken)[:, None]

    found = slopes(free, steps)
    if (failed := np.isnan(found[:, 0])).any():
        found[failed] = np.nan_to_num(slopes(free[failed], -steps[failed]))
    return found.T * box.width[free]


def _steps(box: Box, z: Array, share: float) -> Array:
    steps = np.maximum(share * box.width, 1e-12 * np.abs(z))[box.free]
    return np.where(box.to_free(z) < 0.5, steps, -steps)


def _step(task: Task, row: Array, usual: float | None = None) -> float:
    """A large constant in the objective leaves fewer digits, which takes a wider step."""
    return min(_WIDEST, (usual or task.difference) * max(1.0, abs(row[0]) / task.variation) ** 0.5)


def _rows(values: Values) -> Array:
    table, failed = values.table(), values.violation == np.inf
    if np.count_nonzero(failed):
        table[failed] = np.nan
    return table
