"""The rules that every local search shares: how to judge a step, and how far to go next.

Numbers are those of Nocedal & Wright, *Numerical Optimization*, 2nd edition, 2006. Lengths are
largest components in the unit cube, and rows of values are as in `Values.table`.
"""

from dataclasses import dataclass

import numpy as np

from .box import Array
from .qp import FAR, solve_qp

ACCEPTED = 1e-3  # η of algorithm 4.1: the share of its promise that a step must keep

_MERGED = 0.03  # of the box: by how much a step may miss a known optimum and still end there
_AIM = 0.3  # and of the distance to it
_RIDGE = 1e-2  # keeps an elastic programme strictly convex, and is slight beside its weight


def next_radius(length: float, ratio: float, least: float = 0.0) -> float:
    """Give the trust radius after a step that kept the share `ratio` of its promised gain.

    That is algorithm 4.1, from the step's length. After a rejected step it is where the parabola
    through what was seen has its minimum (equation 3.58), within safeguards. A model that costs
    little to mend can keep a `least` radius, as in Powell's methods.
    """
    if ratio > ACCEPTED:
        factor = 4.0 if ratio > 0.7 else 1.5 if ratio > 0.25 else 0.5
    else:
        factor = min(max(0.5 / (1 - ratio), 0.2), 0.5) if ratio > -np.inf else 0.4
    return min(1.0, max(least, factor * length))


def heads_for(way: Array, step: Array) -> bool:
    """Tell whether a step ends in the basin of a known optimum, which lies that `way` off."""
    miss, distance = (np.abs(each).max(initial=0.0) for each in (way - step, way))
    return bool(miss <= min(_MERGED, _AIM * distance))


@dataclass(frozen=True)
class Merit:
    """The exact penalty function f + μ‖c‖∞ (section 17.2).

    Each constraint is divided by the `norms` of its slope, so that a violation is about the
    distance to where it holds. The first few are `equalities`.
    """

    norms: Array
    equalities: int

    def excess(self, rules: Array) -> float:
        """Give ‖c‖∞, the largest violation among the values of the constraints."""
        scaled = (rules / self.norms).tolist()  # a few numbers, for which NumPy is the slower
        return max([0.0, *scaled, *(-each for each in scaled[: self.equalities])])

    def gain(self, before: Array, after: Array, penalty: float) -> float:
        """Give by how much the function falls from one row to another."""
        return before[0] - after[0] - penalty * (self.excess(after[1:]) - self.excess(before[1:]))

    def penalty(self, multipliers: Array) -> float:
        """Give twice the least μ at which a violation does not pay (theorem 17.3)."""
        return 2 * float(np.abs(multipliers * self.norms).sum())


def solve_elastic(
    H: Array,
    c: Array,
    A: Array,
    b: Array,
    equalities: int,
    limits: tuple[Array, Array],
    weight: float,
) -> tuple[Array, float, Array] | None:
    """Minimise ½dᵀHd + cᵀd + weight·v subject to Ad ≤ b + v: SQP's elastic mode (section 18.3).

    It serves where the constraints leave no d within the `limits`. The first `equalities` rows are
    held to within v on both sides. Give d, the violation v, and each row's multiplier.
    """
    m, rows = len(c), np.c_[both_sides(A, equalities), -np.ones(len(A) + equalities)]
    lower = np.r_[limits[0], 0.0, np.full(len(rows), -FAR)]
    upper = np.r_[limits[1], FAR, both_sides(b, equalities)]
    H = np.pad(H, (0, 1)) + _RIDGE * np.eye(m + 1)
    if (found := solve_qp(H, np.r_[c, weight], rows, lower, upper, definite=True)) is None:
        return None
    return found[0][:m], found[0][m], one_side(found[1][m + 1 :], equalities)


def both_sides(rows: Array, equalities: int) -> Array:
    """State each equality as two inequalities, of which the second comes last."""
    return np.concatenate([rows, -rows[:equalities]])


def one_side(multipliers: Array, equalities: int) -> Array:
    """Join the multipliers of such pairs again."""
    own, opposite = np.split(multipliers.copy(), [len(multipliers) - equalities])
    own[:equalities] -= opposite
    return own
