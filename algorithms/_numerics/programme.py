"""A quadratic programme, as a follower may declare or a stencil may read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from .box import Array, Box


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
