"""The best x together with the reply that it induces, where all is linear in x.

The programme switches on one option in each block, which the follower must like no less than the
others (Lozano & Smith 2017).
"""

import numpy as np

from ..._interface import Search
from ..._numerics import Array, Milp, row_norms
from ..._numerics.milp import Terms
from .linear import QUICK, LinearMaster
from .options import Option
from .proposal import Proposal

_MOST_NODES = 3000
_MARGIN = 1e-6  # of f's spread, by which the wanted reply is to beat the others


class LinearChoices(LinearMaster):
    def __init__(self, search: Search, first: Array) -> None:
        super().__init__(search, first)
        self._barred: list[list[Option]] = []  # choices that the follower did not make
        self._chosen: list[Option] = []
        self._last, self._is_spent = ((), Proposal()), False

    def bar(self) -> bool:
        self._barred.append(self._chosen)
        return True

    def embolden(self) -> bool:
        if is_cut_short := self._nodes < _MOST_NODES and not self._is_spent:
            self._nodes *= 10
        return is_cut_short

    def propose(self, below: float) -> Proposal:
        state = self._options, self.size, below, self._nodes, len(self._barred)
        if state != self._last[0]:
            self._last = state, self._with_choices(below)
        return self._last[1]

    def _with_choices(self, below: float) -> Proposal:
        options, milp = self._options, self._programme()
        weight = self._least_weight() or self._ample() / 100
        planes = np.array([options.leader, *(each.leader for each in self._all())])
        units = np.array([self._spread(list(each)) for each in planes.swapaxes(0, 1)])[:, None]
        sums = milp.variables(len(options.blocks) * len(units), -np.inf, np.inf).reshape(
            -1, len(units)
        )
        switch: dict[Option, int] = {}
        for block, own in zip(options.blocks, sums, strict=True):
            switch |= self._choice(milp, list(block.values()), own, units, weight)
        base = options.leader / units
        for row, own, most in zip(
            base, sums.T, [below / units[0, 0], *0 * base[1:, 0]], strict=True
        ):
            milp.require((milp.x, row[1:]), (own, 1), high=most - row[0])
        for barred in (each for each in self._barred if switch.keys() >= set(each)):
            milp.require(([switch[each] for each in barred], 1), high=len(barred) - 1)
        found = milp.minimise(
            (milp.x, base[0, 1:]),
            (sums[:, 0], 1),
            mip_max_nodes=self._nodes,
            **QUICK,
            mip_rel_gap=1e-3,
        )
        self._is_spent = found.bound == np.inf
        if (z := found.z) is None:
            return Proposal()
        shares = {option: z[k] for option, k in switch.items()}
        self._chosen = [max(block.values(), key=shares.__getitem__) for block in options.blocks]
        tied = self._box.from_steps(z[milp.x])
        x = self._clear_of_ties(tied)
        return Proposal(
            x, options.reply(self._chosen, x), units[0, 0] * (found.value + base[0, 0]), tied=tied
        )

    def _choice(
        self, milp: Milp, block: list[Option], sums: np.ndarray, units: Array, weight: float
    ) -> dict[Option, int]:
        """Switch one option on, and hold `sums` above what it adds to the leader's values."""
        span, unit = self._options.span, self._spread([each.f for each in block])
        f = np.array([e.f for e in block]) / unit
        leader = np.array([e.leader for e in block]) / units
        switches = milp.variables(len(block), 0, 1, True)
        (phi,) = milp.variables(1, -np.inf, np.inf)
        milp.require((switches, 1), low=1, high=1)

        def if_on(switch: int, plane: Array, most: float, *terms: Terms) -> None:
            milp.require((milp.x, plane[1:]), ([switch], [most]), *terms, high=most - plane[0])

        for k, (option, switch) in enumerate(zip(block, switches, strict=True)):
            terms, constant = self._violation(milp, option, -weight / unit)
            milp.require(([phi], [1]), (milp.x, -f[k, 1:]), *terms, high=f[k, 0] - constant)
            if_on(switch, f[k], span(f[k] - f)[1].max(), ([phi], [-1]))
            for row, most in zip(option.broken, span(option.broken)[1], strict=True):
                if_on(switch, row / most, 1.0)
        # In pricing, F is a multiple of f plus a constant for each option, which needs no big M.
        turns = (f - f[0])[:, 1:]
        for planes, own in zip(leader.swapaxes(0, 1), sums, strict=True):
            share = ((planes - planes[0])[:, 1:] * turns).sum() / ((turns**2).sum() or 1.0)
            rest = planes - share * f
            rest[np.abs(rest) < 1e-12] = 0.0
            terms = [([own, phi], [-1, share]), (switches, rest[:, 0])]
            rest = rest * (np.arange(len(rest[0])) > 0)
            for row, switch in zip(rest, switches, strict=True):
                if_on(switch, row, span(row - rest)[1].max(), *terms)
        return dict(zip(block, switches.tolist(), strict=True))

    def _clear_of_ties(self, x: Array) -> Array:
        """Move the continuous variables until the chosen options just beat the others."""
        options, box = self._options, self._box
        if not len(box.free):
            return x
        self._search.rules.impose(milp := Milp(box))
        for k in box.integers:
            milp.require(([k], [1]), low=(steps := float(box.to_steps(x)[k])), high=steps)
        leader, margins = options.leader + sum(each.leader for each in self._chosen), []
        rows = np.vstack([leader[1:], *(each.broken for each in self._chosen)])
        for row in rows / row_norms(rows[:, 1:])[:, None]:
            milp.require((milp.x, row[1:]), high=-row[0])
        for block, own in zip(options.blocks, self._chosen, strict=True):
            unit = self._spread([each.f for each in block.values()])
            for other in (e for e in block.values() if e is not own and not self._excess(e, x)):
                margins.append(margin := milp.variables(1, 0, _MARGIN)[0])
                row = (own.f - other.f) / unit
                milp.require((milp.x, row[1:]), ([margin], [1]), high=-row[0])
        z = milp.minimise((milp.x, leader[0, 1:] / row_norms(leader[0, 1:])), (margins, -1e3)).z
        return x if z is None else box.from_steps(z[milp.x])
