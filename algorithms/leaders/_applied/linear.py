"""The best x against a pool of planes, as one mixed-integer programme.

For opposed levels it is the master problem of a cutting-plane method (Israeli & Wood 2002), whose
optimum bounds the leader's. Otherwise it chooses an option in each block too, which the follower
must like no less than the others (Lozano & Smith 2017). An option that x forbids is excused by an
exact penalty, whose weight is the least that agrees with the solves so far.
"""

from functools import partial

import numpy as np

from ..._interface import Search
from ..._numerics import FEASIBLE, Array, Milp, heights, row_norms
from ..._numerics.highs import Terms
from .options import CurvedError, Option, Options
from .proposal import Proposal

_NODES = 300  # of branch and bound, for a programme of a few hundred rows: about a second
_MOST_NODES = 30_000
_INEXACT = 0.2  # of the gap to the best F: how near its optimum a programme need get
_EVERY = 3  # one in so many proposals of binary x is from the whole box, and the others are local
_REACH = 4  # flips, at first
_MARGIN = 1e-6  # of f's spread, by which the wanted reply is to beat the others
_SLACK = 1e-8  # of F's spread: HiGHS's tolerances, which a bound must allow for
_CONFIRMED = 200  # random points, at which the planes must hold before a bound is claimed
_BOLDER = 2.0  # times the penalty's weight, once no x promises a gain
_SWITCHES = 400  # binary variables for broken constraints, beyond which the pool is too weak
# On programmes as small as these, strong branching, restarts and sub-searches treble the time.
_QUICK = {
    "mip_feasibility_tolerance": 1e-8,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 20,
    "mip_allow_restart": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "feasibility_jump", "root_reduced_cost")
    },
}


class LinearPool:
    """Raises `CurvedError` as soon as a reply shows that the functions are not linear in x."""

    def __init__(self, search: Search, first: Array, opposed: bool) -> None:
        self._search, self._box, self._options = search, search.x_box, Options(search, first)
        self.opposed = opposed and len(self._options.leader) == 1
        self._solved: dict[bytes, tuple[Array, Array]] = {}
        self._barred: list[list[Option]] = []  # choices that the follower did not make
        self._chosen: list[Option] = []
        self._boldness, self._doubted, self._nodes = 1.0, False, _NODES
        self._turn, self._reach, self._least = 0, _REACH, 0.0
        self._last, self._is_spent = ((), Proposal()), False
        self._lowest = -np.inf  # the last programme's own bound

    @property
    def size(self) -> int:
        return self._options.size

    @property
    def basis(self) -> str:
        return "if the functions are linear in x, as they were wherever they were probed"

    def learn(self, xs: Array, ys: Array) -> None:
        if kept := {x.tobytes() for x in xs}.issuperset(self._solved):
            new = [(x, y) for x, y in zip(xs, ys, strict=True) if x.tobytes() not in self._solved]
            if all(self._options.add_up(*each) for each in new):
                self._solved |= {x.tobytes(): (x, y) for x, y in new}
                return
            if len(self._options.blocks) == 1:
                raise CurvedError
        split = not kept and len(self._options.blocks) > 1
        self._options, self._solved, self._barred = (
            Options(self._search, ys[0], split=split),
            {},
            [],
        )
        self.learn(xs, ys)

    def bar(self) -> bool:
        """Give up the last proposal, whose x has been solved. Tell whether there may be others."""
        self._barred += [self._chosen] * (not self.opposed)
        return not self.opposed

    def embolden(self) -> bool:
        """Expect more of breaking the pooled replies or, if that is worth all, search longer."""
        if self.opposed and self._weight() < self._ample():
            self._boldness *= _BOLDER
        elif self._nodes < _MOST_NODES / (1 if self.opposed else 10) and not self._is_spent:
            self._nodes *= 10
        else:
            return False
        return True

    def confirmed(self) -> bool:
        return self._options.hold(self._box.sample(self._search.rng, _CONFIRMED))

    def propose(self, below: float) -> Proposal:
        """Search for an F below some value."""
        if sum(len(e.broken) for e in self._all() if not self._is_simple(e.broken)) > _SWITCHES:
            raise CurvedError
        if not self.opposed:
            if (state := (self.size, below, self._nodes, len(self._barred))) != self._last[0]:
                self._last = state, self._with_choices(below)
            return self._last[1]
        box, best, self._turn = self._box, self._search.best, self._turn + 1
        is_due = self._is_binary and self._turn % _EVERY and self._reach < len(box.varying) / 2
        if is_due and best and best.feasible:
            if (found := self._against_worst(below, best.x)).value < below:
                return found
            self._reach += 2
        return self._against_worst(below)

    @property
    def _is_binary(self) -> bool:
        return bool((self._box.integer & (self._box.width == 1))[self._box.varying].all())

    def _all(self) -> list[Option]:
        return [each for block in self._options.blocks for each in block.values()]

    def _liking(self, option: Option) -> Array:
        """Give the plane that the follower minimises."""
        return -option.leader[0] if self.opposed else option.f

    def _spread(self, planes: list[Array]) -> float:
        low, high = self._options.span(np.array(planes))
        return float(high.max() - low.min()) or 1.0

    def _excess(self, option: Option, xs: Array) -> Array:
        excess = heights(self._box, option.broken, xs)
        return np.where(excess > FEASIBLE, excess, 0.0).sum(axis=-1)

    def _weight(self) -> float:
        """Give the penalty's weight. An option that beats a solved reply unexcused is a doubt."""
        xs, least = np.array([x for x, _ in self._solved.values()]), 0.0
        own = [self._options.of(y) for _, y in self._solved.values()]
        slight = 1e-6 * self._spread([self._options.leader[0], *map(self._liking, self._all())])
        for k, block in enumerate(self._options.blocks):
            planes = np.array([self._liking(each[k]) for each in own])
            reached = (planes * np.c_[np.ones(len(xs)), self._box.to_steps(xs)]).sum(axis=1)
            for option in block.values():
                gain = reached - heights(self._box, self._liking(option)[None], xs)[:, 0]
                excess = self._excess(option, xs)
                least = (gain / np.where(excess > 0, excess, np.inf)).max(initial=least)
                self._doubted |= bool((gain[excess == 0] > slight).any())
        if least > 1.01 * self._least:  # the weight was too low, and no boldness was called for
            self._least, self._boldness, self._reach = least, 1.0, _REACH
        return min(self._boldness * (least or self._ample() / 100), self._ample())

    def _ample(self) -> float:
        """Give a weight at which one broken constraint outweighs any difference of planes."""
        rows = np.vstack([each.broken for each in self._all()])
        blocks = self._options.blocks
        whole = sum(self._spread(list(map(self._liking, block.values()))) for block in blocks)
        whole += self._spread([self._options.leader[0]])
        return 2 * whole / self._options.span(rows)[1].min() if len(rows) else 0.0

    def _is_simple(self, rows: Array) -> bool:
        """Tell whether each depends on one binary variable, so that its violation is a plane."""
        binary, used = self._box.integer & (self._box.width == 1), rows[..., 1:] != 0
        return bool((used.sum(axis=-1) == 1).all() and not (used & ~binary).any())

    def _violation(self, milp: Milp, option: Option, weight: float) -> tuple[list[Terms], float]:
        """State the option's violation times a weight, as some terms and a constant."""
        terms, constant = list[Terms](), 0.0
        for row, low, high in zip(option.broken, *self._options.span(option.broken), strict=True):
            if self._is_simple(row):
                terms.append((milp.x, weight * high * np.sign(row[1:])))
                constant += weight * high * (row[1:].sum() < 0)
                continue
            (share,), (breaks,) = milp.variables(1, 0, 1), milp.variables(1, 0, 1, True)
            milp.require(([share, breaks], [1, -1]), high=0)
            ways = (milp.x, -row[1:] / high), ([share, breaks], [1, -low / high])
            milp.require(*ways, high=(row[0] - low) / high)
            terms.append(([share], [weight * high]))
        return terms, constant

    def _programme(self) -> Milp:
        """Begin with the rules, and leave out each binary x that is no use to know again."""
        box, milp = self._box, Milp(self._box)
        self._search.rules.impose(milp)
        if self._is_binary:
            for steps in box.to_steps(self._search.archive.xs()):
                milp.require((milp.x, 1 - 2 * steps), low=1 - steps.sum())
        return milp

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
        solve = partial(milp.minimise, *terms, mip_max_nodes=self._nodes, **_QUICK)
        found = solve(mip_abs_gap=gap if 0 < gap < np.inf else 0.0)
        if 0 < gap < np.inf and found.bound < below / unit - base[0] <= found.value:
            found = solve()
        self._lowest = bound = unit * (found.bound + base[0] - _SLACK)
        if any(len(each.broken) for each in self._all()):  # then only a closed gap is a proof
            is_exact = weight >= self._ample() and all(
                self._is_simple(e.broken) for e in self._all()
            )
            bound = bound if is_exact and bound >= below else -np.inf
        bound = -np.inf if self._doubted or centre is not None else bound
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

    def _with_choices(self, below: float) -> Proposal:
        options, milp, weight = self._options, self._programme(), self._weight()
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
        for barred in self._barred:
            milp.require(([switch[each] for each in barred], 1), high=len(barred) - 1)
        found = milp.minimise(
            (milp.x, base[0, 1:]),
            (sums[:, 0], 1),
            mip_max_nodes=self._nodes,
            **_QUICK,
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
        f, leader = (
            np.array([e.f for e in block]) / unit,
            np.array([e.leader for e in block]) / units,
        )
        switches, (phi,) = (
            milp.variables(len(block), 0, 1, True),
            milp.variables(1, -np.inf, np.inf),
        )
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
            terms, rest = (
                [([own, phi], [-1, share]), (switches, rest[:, 0])],
                rest * (np.arange(len(rest[0])) > 0),
            )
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
