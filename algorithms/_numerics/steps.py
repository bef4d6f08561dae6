"""The rules that every local search shares: how to judge a step, and how far to go next.

Numbers are those of Nocedal & Wright, *Numerical Optimization*, 2nd edition, 2006. Lengths are
largest components in the unit cube, and rows of values are as in `Values.table`.
"""

from dataclasses import dataclass

import numpy as np

from .box import Array
from .qp import FAR, solve_qp

_RIDGE = 1e-2  # keeps an elastic programme strictly convex, and is slight beside its weight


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
