"""A QP with complementarity constraints: of each pair, a multiplier or a slack must be 0.

It is solved locally piece by piece (Luo, Pang & Ralph 1996), and globally by branch and bound on
the pairs (Bard & Moore 1990).
"""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from ..._numerics import FAR, Array, solve_qp

_ZERO = 1e-9  # for data of size 1
_TURNS = 30  # from one active set to the next; a step that needs more is as well taken in two


@dataclass(frozen=True)
class ActiveSetSolution:
    """The optimum among the points at which the constraints in `active` hold as equalities."""

    v: Array
    duals: Array
    value: float
    active: np.ndarray


@dataclass(frozen=True)
class QPCC:
    """As for `solve_qp`. The bounds numbered `multipliers` pair with those numbered `slacks`.

    A multiplier has the lower bound 0, and a slack is its row's distance from its upper bound.
    """

    H: Array
    c: Array
    A: Array
    lower: Array
    upper: Array
    multipliers: np.ndarray
    slacks: np.ndarray
    rough: bool = False  # whether the data have only a few digits

    def walk(self, active: np.ndarray) -> ActiveSetSolution | None:
        """Start with one active set, and cross to its neighbours for as long as that may gain."""
        best, seen = self._solve(active, ~active), {active.tobytes()}
        for _ in range(_TURNS) if best else ():
            assert best is not None
            both = np.maximum(*self._pairs(best.v)) <= _ZERO
            duals = np.where(best.active, best.duals[self.slacks], -best.duals[self.multipliers])
            flips = np.flatnonzero(both & (duals < -_ZERO))
            options = [flips, *flips[np.argsort(duals[flips])][:, None]]
            turned = (best.active ^ np.isin(np.arange(len(both)), each) for each in options)
            if (new := next((e for e in turned if e.tobytes() not in seen), None)) is None:
                break
            seen.add(new.tobytes())
            if (found := self._solve(new, ~new)) and found.value <= best.value + 1e-13:
                best = found
        return best

    def search(self, beat: float, nodes: int) -> ActiveSetSolution | None:
        """Look over all active sets for a value below `beat`, by branch and bound."""
        none, order, best = np.zeros(len(self.slacks), bool), itertools.count(), None
        waiting, diving = [], (none, none)
        for _ in range(nodes):
            if diving is None:
                if not waiting or waiting[0][0] >= beat:
                    break
                diving = heapq.heappop(waiting)[2]
            (active, idle), diving = diving, None
            if (found := self._solve(active, idle)) is None or found.value >= beat:
                continue
            multipliers, slacks = self._pairs(found.v)
            clash = np.where(
                np.minimum(multipliers, slacks) > _ZERO, np.minimum(multipliers, 1.0) * slacks, 0.0
            )
            if not clash.any():
                best, beat = found, found.value - _ZERO
                continue
            chosen = np.arange(len(clash)) == (worst := clash.argmax())
            children = [(active | chosen, idle), (active, idle | chosen)]
            diving, other = (
                children if slacks[worst] < 0.1 * min(multipliers[worst], 1.0) else children[::-1]
            )
            heapq.heappush(waiting, (found.value, next(order), other))
        return best

    def _pairs(self, v: Array) -> tuple[Array, Array]:
        levels = np.concatenate([v, self.A @ v])
        return levels[self.multipliers], (self.upper - levels)[self.slacks]

    def _solve(self, active: np.ndarray, idle: np.ndarray) -> ActiveSetSolution | None:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.slacks[active]], upper[self.multipliers[idle]] = upper[self.slacks[active]], 0.0
        # Without its idle multipliers a row can be tiny, and DAQP would take it for dependent.
        size = len(self.c)
        kept = np.ones(len(lower), bool)
        kept[self.multipliers[idle]] = False
        free, A = kept[:size], self.A[:, kept[:size]]
        norms = np.abs(A).max(axis=1)
        norms[norms < _ZERO] = 1.0
        scales = np.concatenate([np.ones(A.shape[1]), norms])
        limits = (np.clip(each[kept] / scales, -FAR, FAR) for each in (lower, upper))
        found = solve_qp(
            self.H[free][:, free], self.c[free], A / norms[:, None], *limits, rough=self.rough
        )
        if found is None:
            return None
        v, duals = np.zeros(size), np.zeros(len(lower))
        v[free], duals[kept] = found[0], found[1] / scales
        duals[~kept] = -(self.H @ v + self.c + duals[size:] @ self.A)[~free]
        return ActiveSetSolution(v, duals, float((self.H @ v / 2 + self.c) @ v), active)
