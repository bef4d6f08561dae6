"""A mixed-integer task that least squares shows to be a quadratic programme, solved as one."""

from dataclasses import dataclass

import numpy as np

from .box import Array, Box
from .programme import row_norms
from .qp import FAR, solve_qp
from .steps import solve_elastic
from .task import Point, Task, Values

_EXACT = 1e-9  # of a function's spread over the samples
_ELASTIC = 1e3  # the weight of a violation, so that nothing else counts
_LARGEST = 12  # variables; with more, only a linear objective is looked for


@dataclass(frozen=True)
class Fitted:
    """A task's rows of values over the unit cube: planes, and the objective's `curvature`."""

    box: Box
    planes: Array  # the constants, then a row for each varying variable
    curvature: Array
    equalities: int
    resolution: Array  # what each value may be off by

    def table(self, points: Array) -> Array:
        u = self.box.to_unit(points)[:, self.box.varying]
        table = self.planes[0] + u @ self.planes[1:]
        table[:, 0] += ((u @ self.curvature) * u).sum(axis=1) / 2
        return table

    def evaluate(self, points: Array) -> Values:
        objective, equalities, rest = np.hsplit(self.table(points), [1, 1 + self.equalities])
        return Values.of(objective[:, 0], rest, equalities)

    def matches(self, points: Array, table: Array) -> bool:
        return bool((np.abs(self.table(points) - table) <= self.resolution).all())

    def solve(self, z: Array) -> Point:
        """Give the optimum with a point's integers, or else the least violation with them."""
        box, free = self.box, ~self.box.integer[self.box.varying]
        u = box.to_unit(z)[box.varying] * ~free
        H, c = self.curvature[free][:, free], (self.planes[1:, 0] + self.curvature @ u)[free]
        A, upper = self.planes[1:, 1:][free].T, -(self.planes[0, 1:] + u @ self.planes[1:, 1:])
        norms, size = row_norms(self.planes[1:, 1:].T), row_norms(np.r_[H.ravel(), c]).item()
        A, upper, m = A / norms[:, None], upper / norms, len(c)
        equal = np.arange(len(A)) < self.equalities
        limits = np.r_[np.zeros(m), np.where(equal, upper, -FAR)], np.r_[np.ones(m), upper]
        if (found := solve_qp(H / size, c / size, A, *limits)) is None:
            zeros, cube = np.zeros(m), (np.zeros(m), np.ones(m))
            found = solve_elastic(np.diag(zeros), zeros, A, upper, self.equalities, cube, _ELASTIC)
        end = (z if found is None else box.from_free(found[0], z))[None]
        return self.evaluate(end).point(end, 0)


def fit(task: Task, older: Fitted | None, rng: np.random.Generator) -> Fitted | None:
    """Measure only what has changed since an `older` fit: constants, slopes, or the curvature."""
    box, m = task.box, len(task.box.varying)
    # The square of a binary variable is the variable itself.
    i, j = np.triu_indices(m)
    kept = (i != j) | ~(box.integer & (box.width == 1))[box.varying][i]
    i, j, points, parts = i[kept], j[kept], np.empty((0, box.size)), []
    for count in [1] * bool(older) + [1 + m] + [1 + m + len(i)] * (m <= _LARGEST):
        for more in (max(2, count + 1 + (count > 1) - len(points)), m, 2 * count):
            points = np.vstack([points, new := box.sample(rng, more)])
            parts.append(task.evaluate(new))
            u = box.to_unit(points)[:, box.varying]
            design = np.c_[np.ones(len(u)), u, u[:, i] * u[:, j]][:, :count]
            if np.linalg.matrix_rank(design) == count:
                break
        else:
            return None
        if (values := Values.stacked(parts)).violation.max() == np.inf:
            return None
        table = values.table()
        planes = older.planes.copy() if older else np.zeros((1 + m, table.shape[1]))
        curvature = older.curvature.copy() if older else np.zeros((m, m))
        resolution = _EXACT * (np.ptp(table, axis=0) + 1e-4 * np.abs(table).max(axis=0))
        found = Fitted(box, planes, curvature, values.equalities.shape[1], resolution)
        changes = np.linalg.lstsq(design, table - found.table(points))[0]
        planes[:count] += changes[: 1 + m]
        if count > 1 + m:
            np.add.at(curvature, (np.r_[i, j], np.r_[j, i]), np.tile(changes[1 + m :, 0], 2))
        if found.matches(points, table):
            free = ~box.integer[box.varying]
            least = np.linalg.eigvalsh(curvature[free][:, free])[0]
            return found if least >= -resolution[0] else None
    return None
