"""A quadratic programme, as a follower may declare or a stencil may read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .box import Array, Box
from .slsqp import slsqp

_ITERATIONS = 50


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
        own, unit = [self, *filter(None, [under])], box.unit
        Q = np.array([e.Q * np.outer(unit, unit) for e in own])
        c = np.array([e.c * unit for e in own])
        sizes = row_norms(np.hstack([Q.reshape(len(own), -1), c]))
        Q, c = Q / sizes[:, None, None], c / sizes[:, None]
        d = [0.0, *(e.d for e in own[1:])] / sizes
        A, b = unit_rows(np.vstack([e.A for e in own]) * unit, np.concatenate([e.b for e in own]))
        equal = np.concatenate([np.arange(len(e.b)) < e.equalities for e in own])
        A, b = A[order := np.argsort(~equal, kind="stable")], b[order]

        def row(u: Array) -> Array:
            values = (Q @ u / 2 + c) @ u + d
            return np.concatenate([values[:1], A @ u + b, values[1:]])

        def jacobian(u: Array) -> Array:
            return np.vstack([(slopes := Q @ u + c)[:1], A, slopes[1:]])

        bounds = Bounds(*((box.bounds.T - self.origin) / unit))
        found = slsqp(row, jacobian, np.zeros(box.size), bounds, equal.sum(), _ITERATIONS)
        return box.clip(self.origin + unit * np.nan_to_num(found))


def row_norms(A: Array) -> Array:
    """Give each row's largest coefficient, or 1 if it has none."""
    norms = np.abs(A).max(axis=-1, initial=0.0)
    return np.where(norms > 0, norms, 1.0)


def unit_rows(A: Array, b: Array) -> tuple[Array, Array]:
    norms = row_norms(A)
    return A / norms[..., None], b / norms


def excess(rows: Array, equalities: int) -> Any:
    """Give the largest violation in each row of equalities and then constraints."""
    worst = rows.max(axis=-1, initial=0.0)
    return np.maximum(worst, -rows[..., :equalities].min(axis=-1)) if equalities else worst
