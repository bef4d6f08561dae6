"""Small convex quadratic programmes, by DAQP's dual active-set method (Arnström et al. 2022)."""

import numpy as np

from ...conf._clock import keep_time, seconds_left
from .box import Array

FAR = 1e30  # DAQP's infinity
_INFEASIBLE = -1
# For data of size 1. The first is as tight as rounding allows; a degenerate vertex can defeat it.
_TOLERANCES = (1e-12, 1e-9, 1e-7)


def solve_qp(
    H: Array,
    c: Array,
    A: Array,
    lower: Array,
    upper: Array,
    *,
    definite: bool = False,
    rough: bool = False,
) -> tuple[Array, Array] | None:
    """Minimise ½vᵀHv + cᵀv within the bounds, which are on v and then on the rows of Av.

    Give v and a multiplier for each bound, positive at an upper one; None if there is no point.
    """
    from daqp import solve  # pyright: ignore[reportAttributeAccessIssue]

    proximal = {"eps_prox": 0.0} if definite else {"eps_prox": 1e-4, "eta_prox": 1e-11}
    proximal |= {"eta_prox": 1e-7, "iter_limit": 400} if rough else {}
    rows = np.ascontiguousarray(A)
    if (seconds := seconds_left()) < np.inf:
        proximal["time_limit"] = seconds
    for tolerance in _TOLERANCES:
        keep_time()
        v, _, flag, info = solve(H, c, rows, upper, lower, primal_tol=tolerance, **proximal)
        if flag > 0 and np.isfinite(v).all():
            return v, info["lam"]
        if flag == _INFEASIBLE and tolerance > _TOLERANCES[0]:
            break
    return None


def convexified(B: Array) -> Array:
    """Turn a Hessian's negative curvature over."""
    scales = np.sqrt(np.abs(B).max(axis=1))
    scales = (scales := scales + (scales == 0))[:, None] * scales
    values, vectors = np.linalg.eigh(B / scales)
    return (vectors * np.abs(values)) @ vectors.T * scales
