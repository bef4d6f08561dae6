"""Cutting planes for opposed levels that are linear in x (Israeli & Wood 2002)."""

from functools import partial

import numpy as np

from ..._interface import Search
from ..._numerics import Array, heights
from .linear import QUICK, LinearMaster
from .options import Option
from .proposal import Proposal

_MOST_NODES = 30_000
_INEXACT = 0.2  # of the gap to the best F: how near its optimum a programme need get
EVERY = 3  # one in so many proposals of binary x is from the whole box, and the others are local
REACH = 4  # flips, at first
_SLACK = 1e-8  # of F's spread: HiGHS's tolerances, which a bound must allow for
_CONFIRMED = 200  # random points, at which the planes must hold before a bound is claimed
_BOLDER = 2.0  # times the penalty's weight, once no x promises a gain
_BOLDEST = 4.0  # where no weight could give a proof


class CuttingPlanes(LinearMaster):
    """Minimises the sum of each block's worst plane, which is at most the true F."""

    opposed = True
    basis = "if the levels are opposed and linear in x, as they were wherever they were probed"

    def __init__(self, search: Search, first: Array) -> None:
        super().__init__(search, first)
        self._turn, self._reach, self._least, self._boldness = 0, REACH, 0.0, 1.0
        self._lowest = -np.inf  # the last programme's own bound

    def embolden(self) -> bool:
        """Expect more of breaking the pooled replies or, if that is worth all, search longer."""
        may_prove = all(self._is_simple(each.broken) for each in self._all())
        if self._weight() < self._ample() and (may_prove or self._boldness < _BOLDEST):
            self._boldness *= _BOLDER
        elif self._nodes < _MOST_NODES and may_prove:
            self._nodes *= 10
        else:
            return False
        return True

    def confirmed(self) -> bool:
        return self._options.hold(self._box.sample(self._search.rng, _CONFIRMED))

    def propose(self, below: float) -> Proposal:
        box, best, self._turn = self._box, self._search.best, self._turn + 1
        is_due = self._is_binary and self._turn % EVERY and self._reach < len(box.varying) / 2
        if is_due and best and best.feasible:
            if (found := self._against_worst(below, best.x)).value < below:
                return found
            self._reach += 2
        return self._against_worst(below)

    def _liking(self, option: Option) -> Array:
        return -option.leader[0]

    def _weight(self) -> float:
        if (least := self._least_weight()) > 1.01 * self._least:  # no boldness was called for
            self._least, self._boldness, self._reach = least, 1.0, REACH
        return min(self._boldness * (least or self._ample() / 100), self._ample())

    def _against_worst(self, below: float, centre: Array | None = None) -> Proposal:
        """Round a `centre`, only a few variables may flip (Fischetti & Lodi 2003)."""
        options, milp, weight = self._options, self._programme(), self._weight()
        if centre is not None:
            steps = self._box.to_steps(centre)
            milp.require((milp.x, 1 - 2 * steps), high=self._reach - steps.sum())
        unit = self._spread([options.leader[0], *(each.leader[0] for each in self._all())])
        worst = milp.variables(len(options.blocks), -np.inf, np.inf)
        for block, own in zip(options.blocks, worst, strict=True):
            for option in block.values():
                terms, constant = self._violation(milp, option, weight / unit)
                plane = option.leader[0] / unit
                milp.require(([own], [1]), (milp.x, -plane[1:]), *terms, low=plane[0] - constant)
        base = options.leader[0] / unit
        gap, terms = _INEXACT * (below - self._lowest) / unit, ((milp.x, base[1:]), (worst, 1))
        solve = partial(milp.minimise, *terms, mip_max_nodes=self._nodes, **QUICK)
        found = solve(mip_abs_gap=gap if 0 < gap < np.inf else 0.0)
        if 0 < gap < np.inf and found.bound < below / unit - base[0] <= found.value:
            found = solve()
        self._lowest = bound = unit * (found.bound + base[0] - _SLACK)
        if any(len(each.broken) for each in self._all()):  # then only a closed gap is a proof
            is_exact = weight >= self._ample() and all(
                self._is_simple(e.broken) for e in self._all()
            )
            bound = bound if is_exact and bound >= below else -np.inf
        bound = -np.inf if centre is not None else bound
        if found.z is None:
            return Proposal(bound=bound)
        x = self._box.from_steps(found.z[milp.x])
        return Proposal(x, self._liked(x, weight), unit * (found.value + base[0]), bound)

    def _liked(self, x: Array, weight: float) -> Array:
        def cost(option: Option) -> float:
            return heights(self._box, self._liking(option)[None], x)[0] + weight * self._excess(
                option, x
            )

        return self._options.reply([min(e.values(), key=cost) for e in self._options.blocks], x)
