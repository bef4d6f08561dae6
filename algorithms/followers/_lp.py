"""The follower as a linear programme whose optimal bases are reused."""

from dataclasses import dataclass

import numpy as np

from .._interface import Checked, Natural
from .._numerics import Array, Point, Programme, Task, both_sides, unit_rows
from ._form import solve_exactly

_SLACK = 1e-12  # of a scaled row: the rounding within which conditions (8) hold
_ELASTIC = 1e6  # the weight of a violation, against an objective of size 1


@dataclass(frozen=True)
class LPFollower(Checked):
    """Tries the last `bases` optimal bases under conditions (8) of Ren, Wang & Jia 2013.

    Only if none is still optimal does HiGHS solve the programme. It uses the matrices of
    `Level.from_matrices`, or else reads them off m + 1 probes at each x, and checks them. The
    mean of its tally `basis_reused` is the share of solves that needed no simplex step.
    """

    bases: Natural = 8

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        return solve_exactly(task, rng, lambda found: self._optimum(found, task), curved=False)

    def _optimum(self, programme: Programme, task: Task) -> Array:
        box, origin, equalities = task.box, programme.origin, programme.equalities
        A, c, sides = programme.A * box.unit, programme.c * box.unit, np.eye(box.size)
        c /= np.abs(c).max() or 1.0
        # With the bounds as rows, a basis is the m rows that have no slack.
        limits = (origin - box.high) / box.unit, (box.low - origin) / box.unit
        b = np.concatenate([both_sides(programme.b, equalities), *limits])
        A, b = unit_rows(np.vstack([both_sides(A, equalities), sides, -sides]), b)
        known: list[np.ndarray] = task.memory.setdefault("bases", [])
        for index, basis in enumerate(known):
            if (u := _vertex(A, b, c, basis)) is not None:
                known.insert(0, known.pop(index))
                task.note("basis_reused", 1)
                return origin + box.unit * u
        task.note("basis_reused", 0)
        u, basis = _simplex(A, b, c)
        if len(basis) == box.size and (exact := _vertex(A, b, c, basis)) is not None:
            u, known[:] = exact, [basis, *known][: self.bases]
        return origin + box.unit * u


def _vertex(A: Array, b: Array, c: Array, basis: np.ndarray) -> Array | None:
    """Give the basis's point if it is feasible and its multipliers are not negative."""
    try:
        inverse = np.linalg.inv(A[basis])
    except np.linalg.LinAlgError:
        return None
    u = -inverse @ b[basis]
    return u if (c @ inverse).max() <= _SLACK and (A @ u + b).max() <= _SLACK else None


def _simplex(A: Array, b: Array, c: Array) -> tuple[Array, np.ndarray]:
    """Give the optimum and its tight rows; if there is none, the point of least violation."""
    from highspy import Highs, HighsBasisStatus, HighsModelStatus

    m, highs = len(c), Highs()
    options = {"output_flag": False, "presolve": "off", "solver": "simplex"}
    options |= {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for option in options.items():
        highs.setOptionValue(*option)
    # The last column is the violation that the constraints, but not the bounds, may have.
    rows = np.column_stack([A, np.r_[-np.ones(len(A) - 2 * m), np.zeros(2 * m)]])
    columns = np.arange(m + 1, dtype=np.int32)
    highs.addVars(m + 1, np.r_[np.full(m, -np.inf), 0.0], np.r_[np.full(m, np.inf), 0.0])
    highs.changeColsCost(m + 1, columns, np.r_[c, _ELASTIC])
    starts, indices = np.arange(0, rows.size, m + 1, dtype=np.int32), np.tile(columns, len(A))
    highs.addRows(len(A), np.full(len(A), -np.inf), -b, rows.size, starts, indices, rows.ravel())
    highs.run()
    if highs.getModelStatus() != HighsModelStatus.kOptimal:
        highs.changeColBounds(m, 0.0, np.inf)
        highs.run()
    tight = [status != HighsBasisStatus.kBasic for status in highs.getBasis().row_status]
    return np.array(highs.getSolution().col_value[:m]), np.flatnonzero(tight)
