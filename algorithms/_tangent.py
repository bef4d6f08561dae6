"""A task's rows of values in the unit cube of its free variables, and their derivatives."""

from dataclasses import dataclass

import numpy as np

from ._box import Array
from ._expansion import Couplings
from ._task import Point, Task

_WIDE = 1e-5  # of the box, for a second difference
_SPARSE = 2  # changing pairs for each variable; more would cost more than they save


@dataclass(frozen=True)
class Place:
    """`row` is as in `Values.table`, and NaN if the point failed."""

    u: Array
    row: Array
    point: Point


class Tangents:
    def __init__(self, task: Task, start: Array) -> None:
        self._task, self._origin, self._free = task, task.box.clip(start), task.box.free
        self.equalities = 0

    def start(self) -> Place:
        return self.at(self._task.box.to_unit(self._origin)[self._free])

    def at(self, u: Array) -> Place:
        u = np.clip(u, 0.0, 1.0)
        (row,), (z,), (violation,) = self._rows(u[None])
        return Place(
            u, row, Point(z, float(row[0]) if violation < np.inf else np.inf, float(violation))
        )

    def slopes(self, at: Place) -> Array:
        """Differentiate by forward steps: one row a function."""
        steps = np.where(at.u < 0.5, 1.0, -1.0) * self._difference(at, self._task.difference)
        return ((self._rows(at.u + np.diag(steps))[0] - at.row) / steps[:, None]).T

    def measure(self, at: Place) -> tuple[Array, Array]:
        """Give the slopes and the curvatures. If the mixed ones are too dear, they are left out."""
        m, memory = len(at.u), self._task.memory
        couplings = memory.setdefault("couplings", Couplings(m)) if self.sparse else Couplings(m, m)
        found = couplings.expand(self.rows, at.u, at.row, self._difference(at, _WIDE))
        return found or (self.slopes(at), np.zeros((len(at.row), m, m)))

    @property
    def sparse(self) -> bool:
        known = self._task.memory.get("couplings")
        return known is None or known.changing <= _SPARSE * len(self._free)

    def rows(self, u: Array) -> Array:
        return self._rows(u)[0]

    def _difference(self, at: Place, step: float) -> float:
        """A large constant in the objective leaves fewer digits, which takes a wider step."""
        return min(1e-3, step * np.sqrt(max(1.0, abs(at.row[0]) / self._task.variation)))

    def _rows(self, u: Array) -> tuple[Array, Array, Array]:
        box, z = self._task.box, np.repeat(self._origin[None], len(u), axis=0)
        z[:, self._free] = box.low[self._free] + box.width[self._free] * u
        values = self._task.evaluate(z := box.clip(z))
        self.equalities, sound = values.equalities.shape[1], values.violation < np.inf
        return np.where(sound[:, None], values.table(), np.nan), z, values.violation
