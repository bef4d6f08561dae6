"""A kink of F on one of the leader's constraints, as of |x − 1| under x ≤ 1.

A stencil across it reads half the slope, and a huge curvature in every direction that is not
along an axis. So F is differentiated a little inside the constraint instead.
"""

import numpy as np

from ..._numerics import STENCIL, Array, Derivatives

FINE = STENCIL / 10  # the stencil beside a kink

_SHIFT = 10 * STENCIL
_BENT = 0.05  # of the largest slope: no smooth function's changes by as much within a stencil


def bend(leader: Derivatives) -> float:
    return float(np.abs(leader.curvatures[0]).max())


def straddles(leader: Derivatives) -> bool:
    return bool(STENCIL * bend(leader) > _BENT * np.abs(leader.slopes[0]).max())


def inward(earlier: Derivatives, row: Array, n: int, rng: np.random.Generator) -> Array | None:
    """Give a shift off the constraints that a stencil would cross, if there are any.

    It also moves y, which follows the first n variables, since F may have kinks there too.
    """
    slopes, levels = earlier.slopes[1 + earlier.equalities :], row[1 + earlier.equalities :]
    sizes = np.abs(slopes).max(axis=1, initial=0.0)
    if not (near := np.abs(levels) < 3 * STENCIL * sizes).any():
        return None
    shift = _SHIFT * rng.uniform(-1, 1, slopes.shape[1]) * (np.arange(slopes.shape[1]) >= n)
    wanted = -_SHIFT * sizes[near] / 5 - slopes[near] @ shift
    shift += np.linalg.lstsq(slopes[near], wanted)[0]
    return shift if np.abs(shift).max() < 10 * _SHIFT else None
