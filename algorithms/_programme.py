"""A quadratic programme, and a stencil of probes from which to read one off a task."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ._box import Array, Box
from ._task import Task, Values

_NOISE = 1e-13  # of the largest value: a second difference below this is rounding


@dataclass(frozen=True)
class Programme:
    """Minimise ½uᵀQu + cᵀu + d subject to Au + b ≤ 0, where u = y − origin.

    The first `equalities` rows of A and b must be 0 instead.
    """

    origin: Array
    Q: Array
    c: Array
    d: float
    A: Array
    b: Array
    equalities: int = 0

    def table(self, points: Array) -> Array:
        """Give the objective, the equalities and the constraints, one row a point."""
        u = points - self.origin
        objective = ((u @ self.Q / 2 + self.c) * u).sum(axis=1) + self.d
        return np.concatenate([objective[:, None], u @ self.A.T + self.b], axis=1)

    def moved(self, origin: Array) -> "Programme":
        """State the same programme about another origin."""
        row, slope = self.table(origin[None])[0], self.c + self.Q @ (origin - self.origin)
        return Programme(origin, self.Q, slope, row[0], self.A, row[1:], self.equalities)

    def minimise(self, box: Box, under: "Programme | None" = None) -> Array:
        """Descend from the origin. `under`, with the same origin, adds its objective ≤ 0 too."""
        rules = self._rules(box.unit) + (under._rules(box.unit) if under else [])
        if under:
            value, slope = under._scaled(box.unit)
            rules.append({"type": "ineq", "fun": lambda u: -value(u), "jac": lambda u: -slope(u)})
        value, slope = self._scaled(box.unit, constant=False)
        found = minimize(
            value,
            np.zeros(box.size),
            jac=slope,
            method="SLSQP",
            bounds=((np.array([box.low, box.high]) - self.origin) / box.unit).T,
            constraints=rules,
            options={"maxiter": 50, "ftol": 1e-14},
        )
        return box.clip(self.origin + box.unit * np.nan_to_num(found.x))

    def _scaled(
        self, unit: Array, *, constant: bool = True
    ) -> tuple[Callable[[Array], Array], ...]:
        Q, c = self.Q * np.outer(unit, unit), self.c * unit
        size = max(np.abs(Q).max(), np.abs(c).max()) or 1.0
        Q, c, d = Q / size, c / size, constant * self.d / size
        return (lambda u: (u @ Q / 2 + c) @ u + d), (lambda u: Q @ u + c)

    def _rules(self, unit: Array) -> list[dict[str, object]]:
        A, b = unit_rows(self.A * unit, self.b)
        parts = {"eq": slice(self.equalities), "ineq": slice(self.equalities, None)}
        return [
            {"type": kind, "fun": lambda u, r=r: -A[r] @ u - b[r], "jac": lambda u, r=r: -A[r]}
            for kind, r in parts.items()
            if len(b[r])
        ]


def unit_rows(A: Array, b: Array) -> tuple[Array, Array]:
    """Scale each constraint so that its largest coefficient is 1."""
    sizes = np.abs(A).max(axis=1, initial=0.0)
    sizes[sizes == 0] = 1.0
    return A / sizes[:, None], b / sizes


def parabolas(
    first: Array, second: Array, far: Array, near: Array, noise: Array
) -> tuple[Array, Array]:
    """Give slope and curvature at 0 from the rises at two offsets. A bend of `noise` is none."""
    bend = second - first / far * near
    half = np.where(np.abs(bend) < noise, 0.0, bend) / (near * (near - far))
    return first / far - half * far, 2 * half


class Stencil:
    """The fewest points round a centre that fix a quadratic, or unless `curved` a plane.

    They lie within `radius` of it, as a share of each range.
    """

    def __init__(self, box: Box, centre: Array, radius: float, *, curved: bool = True) -> None:
        self._centre, self._free, self._curved = centre, box.free, curved
        near = box.around(centre, radius)
        up, down = (near.high - centre)[box.free], (near.low - centre)[box.free]
        self._far = np.where(up >= -down, up, down)
        other = up + down - self._far
        self._near = np.where(np.abs(other) > np.abs(self._far) / 4, other, self._far / 2)
        self._pairs = first, second = np.triu_indices(len(up), 1)
        axes = np.eye(box.size)[box.free]
        far = self._far[:, None] * axes
        more = [self._near[:, None] * axes, far[first] + far[second]] if curved else []
        self.points = box.clip(centre + np.vstack([np.zeros(box.size), far, *more]))

    def probe(self, task: Task) -> Programme | None:
        """Evaluate the points and read them, unless one fails."""
        values = task.evaluate(self.points)
        return self.read(values) if (values.violation < np.inf).all() else None

    def read(self, values: Values) -> Programme:
        """Read the first rows, which are those of `points`. Constraints are taken to be planes."""
        table, free, k = values.table()[: len(self.points)], self._free, len(self._free)
        rise, size = table[1:] - table[0], len(self._centre)
        slopes, Q = np.zeros((size, table.shape[1])), np.zeros((size, size))
        slopes[free] = rise[:k] / self._far[:, None]
        if self._curved:
            (i, j), noise = self._pairs, _NOISE * np.abs(table).max(axis=0)
            ends = rise[:k], rise[k : 2 * k], self._far[:, None], self._near[:, None]
            slopes[free], bends = parabolas(*ends, noise)
            twist = rise[2 * k :, 0] - rise[i, 0] - rise[j, 0]
            twist[np.abs(twist) < noise[0]] = 0.0
            Q[free, free] = bends[:, 0]
            Q[free[i], free[j]] = Q[free[j], free[i]] = twist / (self._far[i] * self._far[j])
        rows = slopes[:, 1:].T, table[0, 1:], values.equalities.shape[1]
        return Programme(self._centre, Q, slopes[:, 0], table[0, 0], *rows)
