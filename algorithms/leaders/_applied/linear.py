"""What the mixed-integer programmes on a pool of planes share.

An option that x forbids is excused by an exact penalty, whose weight is the least that agrees
with the solves so far.
"""

import numpy as np

from ..._interface import Search
from ..._numerics import FEASIBLE, Array, Milp, heights
from ..._numerics.milp import Terms
from .options import CurvedError, Option, Options
from .proposal import Master

_NODES = 300  # of branch and bound, for a programme of a few hundred rows: about a second
_SWITCHES = 120  # binary variables for broken constraints, beyond which the pool is too weak
# On programmes as small as these, strong branching, restarts and sub-searches treble the time.
QUICK = {
    "mip_feasibility_tolerance": 1e-8,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 20,
    "mip_allow_restart": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "feasibility_jump", "root_reduced_cost")
    },
}


class LinearMaster(Master):
    """Raises `CurvedError` as soon as a reply shows that the functions are not linear in x."""

    def __init__(self, search: Search, first: Array) -> None:
        self._search, self._box, self._options = search, search.x_box, Options(search, first)
        self._solved: dict[bytes, tuple[Array, Array]] = {}
        self._nodes = _NODES

    @property
    def size(self) -> int:
        return self._options.size

    def learn(self, xs: Array, ys: Array) -> None:
        """Begin again if a reply has left the pool, and without blocks if they do not add up."""
        if kept := {x.tobytes() for x in xs}.issuperset(self._solved):
            new = [(x, y) for x, y in zip(xs, ys, strict=True) if x.tobytes() not in self._solved]
            if all(self._options.add_up(*each) for each in new):
                self._solved |= {x.tobytes(): (x, y) for x, y in new}
                hard = (each.broken for each in self._all() if not self._is_simple(each.broken))
                if sum(map(len, hard)) > _SWITCHES:
                    raise CurvedError
                return
            if len(self._options.blocks) == 1:
                raise CurvedError
        split = not kept and len(self._options.blocks) > 1
        self._options, self._solved = Options(self._search, ys[0], split=split), {}
        self.learn(xs, ys)

    @property
    def _is_binary(self) -> bool:
        return bool((self._box.integer & (self._box.width == 1))[self._box.varying].all())

    def _all(self) -> list[Option]:
        return [each for block in self._options.blocks for each in block.values()]

    def _liking(self, option: Option) -> Array:
        """Give the plane that the follower minimises."""
        return option.f

    def _spread(self, planes: list[Array]) -> float:
        low, high = self._options.span(np.array(planes))
        return float(high.max() - low.min()) or 1.0

    def _excess(self, option: Option, xs: Array) -> Array:
        excess = heights(self._box, option.broken, xs)
        return np.where(excess > FEASIBLE, excess, 0.0).sum(axis=-1)

    def _least_weight(self) -> float:
        """Give 0 if no solve tells. An option that beats a solved reply unexcused is a doubt."""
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
                self.doubted |= bool((gain[excess == 0] > slight).any())
        return least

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
