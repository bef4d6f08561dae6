"""Newton's method on the smoothed KKT system of many quadratic programmes at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics import Array

# Each is for a programme scaled to size 1, and lies a few digits above rounding.
_DUAL, _PRIMAL = 1e-9, 1e-11
_STEEPEST = 1e9  # the largest weight of an active row: more would leave no digits for the others
_ITERATIONS = 30  # the few that need more mostly never end, and keep all the others waiting
_STEPS = 0.4 ** np.arange(8)[:, None, None]  # of the line search, which tries them all at once


@dataclass(frozen=True)
class Programmes:
    """Minimise ½dᵀHd + cᵀd subject to Ad + b ≤ 0, for each first index. H is semidefinite.

    The first `equalities` rows must be 0 instead, and the last 2m are the bounds on d.
    """

    H: Array
    c: Array
    A: Array
    b: Array
    equalities: int


def solve_smoothed(
    model: Programmes, gamma: Array, mu: Array
) -> tuple[Array, Array, np.ndarray, np.ndarray]:
    """Solve equation 6 of Li et al. 2016 from d = 0 and these multipliers.

    Give d, the multipliers, which programmes were solved, and which have no feasible point.
    """
    count, m = model.c.shape
    steps, multipliers = np.zeros((count, m)), gamma.copy()
    solved, empty = np.zeros(count, bool), np.zeros(count, bool)
    which, d, equal = np.arange(count), steps.copy(), np.arange(gamma.shape[1]) < model.equalities
    H, c, A, b, mu = model.H, model.c, model.A, model.b, mu[:, None]
    for iteration in range(_ITERATIONS):
        slack, dual = -_times(A, d) - b, _times(H, d) + c + _times(A.mT, gamma)
        natural = np.where(equal, slack, np.minimum(gamma, slack))
        unmet = np.abs(dual).max(axis=1)
        done = (unmet <= _DUAL) & (np.where(equal, np.abs(slack), -slack).max(axis=1) <= _PRIMAL)
        done &= (equal | ((gamma >= -_DUAL) & (gamma * slack <= 2 * mu**2))).all(axis=1)
        hopeless = _has_no_point(A, b, np.where(equal, gamma, np.maximum(gamma, 0.0))) & ~done
        steps[which], multipliers[which], solved[which], empty[which] = d, gamma, done, hopeless
        if (over := done | hopeless).all():
            break
        error = np.maximum(unmet, np.abs(natural).max(axis=1))[:, None]
        if over.any():
            going: Any = which, H, c, A, b, mu, d, gamma, slack, dual, error
            which, H, c, A, b, mu, d, gamma, slack, dual, error = (each[~over] for each in going)
        # A warm start mostly has the right active set, and so gets a first step at the final μ.
        # After that μ shrinks with the error, which keeps the system smooth at the step's scale.
        smoothing = np.maximum(mu, 0.1 * np.minimum(error, 1.0) ** 1.5) if iteration else mu
        phi, root = _chen_mangasarian(gamma, slack, smoothing, equal)
        tilt = np.where(equal, 1.0, (gamma - slack) / root)
        by_gamma = np.maximum(1 - tilt, 1 / _STEEPEST)
        weights, pull = (1 + tilt) / by_gamma, phi / by_gamma
        ridge = (1e-3 * np.minimum(error, 1.0) + 1e-6)[..., None] * np.eye(m)
        matrix = H + (A.mT * weights[:, None]) @ A + ridge
        move = np.linalg.solve(matrix, (_times(A.mT, pull) - dual)[..., None])[..., 0]
        closing = _times(A, move)
        shift = weights * closing - pull
        change = _times(H, move) + _times(A.mT, shift)
        tried, _ = _chen_mangasarian(
            gamma + _STEPS * shift, slack - _STEPS * closing, smoothing, equal
        )
        merit = (tried**2).sum(axis=2) + ((dual + _STEPS * change) ** 2).sum(axis=2)
        before = (phi**2).sum(axis=1) + (dual**2).sum(axis=1)
        good = merit <= (1 - 1e-4 * _STEPS[:, 0]) * before
        length = np.where(
            good.any(axis=0)[:, None], _STEPS[good.argmax(axis=0), 0], _STEPS[-1] * (iteration > 0)
        )
        d, gamma = d + length * move, gamma + length * shift
    return steps, multipliers, solved, empty


def _chen_mangasarian(a: Array, b: Array, mu: Array, equal: np.ndarray) -> tuple[Array, Array]:
    """Give a + b − √((a − b)² + 4μ²), which is 0 where a, b ≥ 0 and ab = μ², and its root."""
    root = np.sqrt((a - b) ** 2 + 4 * mu**2)
    return np.where(equal, 2 * b, a + b - root), root


def _has_no_point(A: Array, b: Array, weights: Array) -> np.ndarray:
    """Farkas: tell whether this mix of the constraints is positive all over the bounds."""
    m = A.shape[2]
    mix, own = weights[:, : -2 * m], slice(None, -2 * m)
    slope, high, low = _times(A[:, own].mT, mix), -b[:, -2 * m : -m], b[:, -m:]
    least = (mix * b[:, own]).sum(axis=1) + np.minimum(slope * low, slope * high).sum(axis=1)
    return least > 10 * _PRIMAL * np.abs(mix).sum(axis=1)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
