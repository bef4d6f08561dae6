"""Ways to pick, among the x that a relaxation leaves open, one that is likely to be good."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from ..._numerics import Array, LinearModel, Rows
from .policies import Switches


@dataclass(frozen=True)
class Guide:
    """Further `rows`, on x and then on variables of its own, which are at least 0.

    If it has such variables, their `cost` takes the place of what y adds to F. If that `is_exact`,
    its least value is a bound.
    """

    rows: Rows
    cost: Array = field(default_factory=lambda: np.empty(0))
    is_exact: bool = False


def within(reach: int, x: Array, is_binary: np.ndarray) -> Guide:
    """Let only so many binaries flip (Fischetti & Lodi 2003)."""
    flips, limit = is_binary * (1 - 2 * x), reach - x[is_binary].sum()
    return Guide(Rows(csr_array(flips[None]), np.array([-np.inf]), np.array([limit])))


def by_duality(model: LinearModel, switches: Switches) -> Guide | None:
    """Give the dual of an interdicted follower without its whole numbers (Caprara et al. 2016).

    That needs opposed levels, and a follower from which x only removes variables.
    """
    n, d, rows = model.n, model.d, model.follower.one_sided
    has_x = np.diff(csr_array(rows.A[:, :n]).indptr) > 0
    removable = [(j, i, value) for j, (i, value, cap) in switches.items() if cap == 0]
    if not (model.share < 0 and 0 < has_x.sum() == len(removable)):
        return None
    kept = rows.high - rows.A[:, :n].minimum(0).sum(axis=1)  # where x removes nothing
    own = Rows(csr_array(rows.A[:, n:]), rows.low, kept)
    own = Rows.stacked([own, Rows(csr_array(eye_array(len(d))), *model.bounds[n:].T).one_sided])
    j, i, value = np.array(removable, int).T
    gains, level = np.minimum(d[j], 0.0), d.copy()  # which a removed variable no longer brings
    level[j] -= gains * (1 - value)
    of_x = csr_array((gains * (1 - 2 * value), (j, i)), (len(d), n))
    dual = Rows(csr_array(hstack([of_x, own.A.T])), -level, -level)
    is_exact = not (model.integer[n:].any() or model.bounds[n + j, 0].any())
    return Guide(dual, -model.share * own.high, is_exact)
