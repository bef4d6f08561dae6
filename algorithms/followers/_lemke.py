"""The follower by Lemke's method."""

from dataclasses import dataclass

import numpy as np

from .._interface import Checked, UnfitError
from .._numerics import Array, Point, Programme, Task, both_sides, unit_rows
from ._form import solve_exactly
from ._lcp import lemke

_MOST_ROWS = 4000  # 256 MB, and as much again for a pivot
_CONCAVE = 1e-9  # of the objective's largest term: a more negative curvature is not rounding


@dataclass(frozen=True)
class LemkeFollower(Checked):
    """Solves a convex quadratic follower's KKT conditions (Larcher & Barbosa, equations 3 and 4).

    It uses the matrices of `Level.from_matrices`, or else reads them off (m+1)(m+2)/2 probes at
    each x, and checks them there and at the reply. It tallies `pivots`, `tableau_rows` and `rays`.
    """

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        return solve_exactly(task, rng, lambda found: _optimum(found, task), curved=True)


def _optimum(programme: Programme, task: Task) -> Array:
    # y = origin + Tz with 0 ≤ z ≤ 1. A variable that may take either sign gets two columns, which
    # is the paper's y = y′ − y″, and keeps its digits where the bounds are far from 0.
    sides = np.hstack([np.diag(end - programme.origin) for end in (task.box.high, task.box.low)])
    T, equalities = sides[:, sides.any(axis=0)], programme.equalities
    if not (size := T.shape[1]):
        return programme.origin
    Q, c, A = T.T @ programme.Q @ T, programme.c @ T, programme.A @ T
    scale = max(np.abs(Q).max(), np.abs(c).max()) or 1.0
    if Q.any() and np.linalg.eigvalsh(Q)[0] < -_CONCAVE * scale:
        raise UnfitError(
            "The follower's objective is not convex in y (concave, if it is maximised), so a KKT "
            "point need not be a reply. Choose follower=sqp or follower=de."
        )
    A, b = both_sides(A, equalities), both_sides(programme.b, equalities)
    A, b = unit_rows(np.vstack([A, np.eye(size)]), np.concatenate([b, -np.ones(size)]))
    if size + len(b) > _MOST_ROWS:
        raise UnfitError(
            f"Lemke's tableau would have {size + len(b):,} rows, and the limit is {_MOST_ROWS:,}. "
            "Choose algorithm=auto, or follower=sqp."
        )
    M = np.zeros((size + len(b),) * 2)
    M[:size, :size], M[:size, size:], M[size:, :size] = Q / scale, A.T, -A
    found = lemke(M, np.concatenate([c / scale, -b]))
    task.note("pivots", found.pivots)
    task.note("tableau_rows", len(M))
    task.note("rays", found.ray)
    return programme.origin + T @ found.z[:size]
