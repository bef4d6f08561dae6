"""The follower's KKT conditions in the unit cube, with least-squares multipliers.

See Nocedal & Wright 2006, sections 12.3 and 18.3. The Lagrangian's slope in x is that of φ, by the
envelope theorem (Fiacco 1983).
"""

import numpy as np
from scipy.optimize import nnls

from .box import Array
from .derivatives import Derivatives
from .programme import row_norms
from .qp import FAR, solve_qp

_FLATTEST = 1e-4  # of the largest curvature or slope: the least that a Newton step divides by
_RIDGE = 1e-7  # keeps the multipliers finite where active rows cancel
_RIDGED = 2000  # active constraints; the ridge takes their square in memory
_MET = 1e-9  # of the box: a constraint that is broken by less needs no step


class Optimality:
    """The follower's constraints with its bounds, scaled to rows of size 1, and its multipliers."""

    def __init__(self, follower: Derivatives, u: Array, n: int) -> None:
        sides, self.own = np.eye(len(u))[n:], len(follower.values) - 1
        rows = np.vstack([follower.slopes[1:], sides, -sides])
        self.norms = row_norms(rows)
        self.rows = rows / self.norms[:, None]
        self.levels = np.concatenate([follower.values[1:], u[n:] - 1, -u[n:]]) / self.norms
        self.equal = np.arange(len(rows)) < follower.equalities
        self.active = self.equal | (self.levels > -follower.tight)
        self.felt = self.rows  # the rows as they enter the conditions of stationarity
        if follower.owned is not None:
            self.felt = self.rows * np.vstack([follower.owned, np.ones((2 * len(sides), len(u)))])
        self.multipliers, slope = np.zeros(len(rows)), follower.slopes[0]
        if self.active.any() and len(sides):
            self.multipliers = cancelling(
                slope[n:], self.felt[:, n:], self.active, self.equal, _RIDGE
            )
        self.slope = slope + self.multipliers @ self.felt  # in x that of φ, in y the residual
        weights = np.r_[1.0, (self.multipliers / self.norms)[: self.own]]
        curvatures = follower.curvatures
        if follower.owned is not None:
            curvatures = curvatures * np.vstack([np.ones(len(u)), follower.owned])[..., None]
        self.hessian = np.tensordot(weights[: len(curvatures)], curvatures, 1)[n:]


def cancelling(
    slope: Array, rows: Array, active: np.ndarray, equal: np.ndarray, ridge: float = 0.0
) -> Array:
    """Weigh the active rows so as to cancel a slope. Only an equality's weight may be negative."""
    columns, weights = np.vstack([rows[active], -rows[active & equal]]), np.zeros(len(rows))
    if count := len(columns):
        damping = ridge * np.eye(count if ridge and count <= _RIDGED else 0, count)
        system, target = np.vstack([columns.T, damping]), np.r_[-slope, np.zeros(len(damping))]
        found = nnls(system, target, maxiter=30 * count)[0]
        weights[active] = found[: active.sum()]
        weights[active & equal] -= found[active.sum() :]
    return weights


def follower_step(f: Derivatives, u: Array, n: int, radius: float) -> tuple[Array, float] | None:
    """Give the step of SQP at a fixed x, the first n of u, and what it should gain."""
    kkt, slope = Optimality(f, u, n), f.slopes[0, n:]
    if not len(slope):
        return slope, 0.0
    # Across the binding constraints the Lagrangian may be steeply concave, so that is kept apart.
    binding = kkt.rows[kkt.equal | (kkt.multipliers > 0), n:]
    _, singular, axes = np.linalg.svd(np.vstack([binding, 0 * slope]), len(binding) < len(slope))
    across, along = np.split(axes, [np.count_nonzero(singular > 1e-8)])
    pairs = [np.linalg.eigh(each @ kkt.hessian[:, n:] @ each.T) for each in (along, across)]
    size = max(np.abs(pairs[0][0]).max(initial=0.0), np.abs(slope).max()) or 1.0
    vectors = np.hstack([along.T @ pairs[0][1], across.T @ pairs[1][1]])
    values = np.abs(np.r_[pairs[0][0], pairs[1][0]]) / size
    H = (vectors * np.clip(values, _FLATTEST, 1 / _FLATTEST)) @ vectors.T
    upper, reach = np.maximum(-kkt.levels, -FAR), np.full(len(slope), radius)
    upper = np.where(np.abs(upper) < _MET, np.maximum(upper, 0) * ~kkt.equal, upper)
    limits = np.r_[-reach, np.where(kkt.equal, upper, -FAR)], np.r_[reach, upper]
    if (found := solve_qp(H, slope / size, kkt.rows[:, n:], *limits, definite=True)) is None:
        return None
    return found[0], -float((size * H @ found[0] / 2 + slope) @ found[0])
