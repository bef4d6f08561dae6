"""The local search of the trust-region leader: by the model where that holds, else without."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._interface import Guess, Record, Search, restore_feasibility
from ..._numerics import BESIDE, Array, best_of, count, walk
from ..._numerics.bundle import Bundle, Planes
from ..._numerics.derivatives import MODELLED
from ..._numerics.lattice import FEW, refined_of
from .basins import Basins
from .direct import COARSE, FINE, descend_directly
from .ending import Ending
from .exchange import Exchange, is_worst_case
from .oracle import FunctionOracle, Iterate
from .poll import poll
from .reduced import Reduced
from .region import Hopeless, TrustRegion
from .starts import spread_below_cliff

_FAILURES = 2  # of the model, on replies that it may not explain
_SLOW = 1e-2  # of F's spread: a descent that gains less in a few steps may be paused
_BUNDLE = 0.05  # of the box: the first radius of a bundle method
_CROSSING = 0.05  # of the box
_STALLED = 20.0
_TOWARDS = 0.1  # of the way from an end to the best point
_POLLS = 30  # in a row that find a better point
_OFF_PLATEAU = 3  # random points


class Local:
    """Where the problem is `smooth`, descents may run side by side."""

    def __init__(self, search: Search, basins: Basins, tolerance: float) -> None:
        """A descent ends when it can gain less than `tolerance` of F's spread."""
        traits = search.traits
        self._search, self._basins, self._tolerance, self._failures = search, basins, tolerance, 0
        self._refined, self._walks = set[bytes](), 0  # the assignments that have had a descent
        self._coarse: list[Array] = []  # where descents without the model ended
        self._planes: Planes | None = None
        self._reduced: Reduced | None = None
        self._contested = False
        modelled = traits.follower_stated and traits.solver_variables <= MODELLED
        modelled &= traits.stationary and not traits.multipliers
        self.oracle = FunctionOracle(search) if modelled else None
        # The model lets the leader choose among ties, and knows nothing that f and g do not state.
        self._doubtful = traits.pessimistic or traits.solver_variables > 0
        self.smooth = self.oracle is not None and not (self._doubtful or len(search.box.integers))

    @property
    def branched(self) -> bool:
        return self.oracle is not None and self.oracle.branched

    @cached_property
    def _exchange(self) -> Exchange | None:
        return Exchange(self._search) if self.smooth and is_worst_case(self._search) else None

    def _is_contested(self, iterate: Iterate[Record]) -> bool:
        """Tell whether the peaks of a worst case have been seen to cross nearby."""
        if iterate.others and self.oracle and not self._contested and self._exchange:
            cuts = self.oracle.cuts(iterate, self.oracle.unit(iterate.record.x, iterate.reply.z))
            self._contested = bool((np.abs(cuts[:, -1]) < _CROSSING).any())
        return self._contested

    def descend(self, start: Record, radius: float) -> Ending[Record]:
        search, basins, box = self._search, self._basins, self._search.x_box
        region = self.oracle and TrustRegion(
            self.oracle,
            self._tolerance * basins.spread,
            hands_over=self._is_contested,
            jumps=bool(len(search.y_box.integers)),
            familiar=basins.familiar if self.smooth and basins.optima else None,
            slow=_SLOW * basins.spread if self.smooth and start not in basins.paused else None,
        )
        endings: list[Ending[Record]] = []

        def continuous(record: Record) -> Record:
            endings.append(self._continuous(region, record, radius))
            return endings[-1].best

        def refine(record: Record) -> Record:
            if not len(box.free):
                return record
            self._refined.add(record.x[box.integers].tobytes())
            end = continuous(record)
            if end.outdoes(record, 1e-9) or record == start or not self._walks:
                return end
            # Across a jump F is often level, which says nothing of the rest of this assignment.
            others = visit(box.fixing(box.integers, record.x).sample(search.rng, _OFF_PLATEAU))
            if (other := best_of(others)).outdoes(end, 1e-9):
                return continuous(other)
            return end

        def visit(xs: Array) -> list[Record]:
            search.prefetch(xs)
            return [search.solve(x, search.models.nearest(x)).record for x in xs]

        if not len(box.integers):
            return self._continuous(region, start, radius)
        choose = self._to_refine if len(box.free) else None
        met = walk(box, start, lambda each: each.x, visit, refine, search.rng, choose)
        self._walks += 1
        # Its last model may be of another assignment.
        return Ending(best_of(met), rough=any(e.rough for e in endings))

    def _to_refine(self, ranked: list[Record], best: Record) -> list[Record]:
        """Pick a neighbour that is better as it is, or else some whose assignment is new.

        The first walk is brief, since it comes before the sample. Later ones try all of a few.
        """
        box = self._search.x_box
        better = [each for each in ranked[:1] if each.outdoes(best, 1e-9)]
        new = [each for each in ranked if each.x[box.integers].tobytes() not in self._refined]
        if not self._walks:
            return better or new[:1]
        return better or (
            new if count(box) <= FEW else [e for e in ranked[: refined_of(box)] if e in new]
        )

    def look_beside(self, record: Record) -> None:
        """Solve on each side of a pessimistic answer, so that the result can tell of a jump."""
        search, box = self._search, self._search.x_box
        axes = BESIDE * np.diag(box.width)[box.free]
        for x in record.x + np.vstack([axes, -axes]) if search.traits.pessimistic else ():
            search.solve(x, Guess(record.y, 0.0, follows=True))

    def finish(self, best: Record) -> Record:
        """Take a descent that was left coarse to its end."""
        search = self._search
        if all(search.x_box.distance(best.x, x) > COARSE for x in self._coarse):
            return best
        return descend_directly(search, best, 2 * COARSE, FINE, lambda *_: search.target_reached)

    def settle(self, best: Record, *, rough: bool) -> Record | None:
        """Poll until nothing is better. A `rough` point, or a better one, is first polished.

        Give None if the referee overturns a better one, as a follower with several optima may err.
        """
        search, basins = self._search, self._basins
        for _ in range(_POLLS * bool(len(search.x_box.free))):
            basins.spread, start = min(basins.spread, spread_below_cliff(search)), best
            if rough:
                # The last slopes of ψ may be from the other side of a kink.
                best = self._bundle(best, _BUNDLE / 5, lambda *_: search.target_reached, None)
            self._planes, polished = None, best  # another polish is to trust nothing either
            best = poll(search, best, self._exchange if self._reduced else None)
            if self.branched and best.outdoes(start, 1e-2) and search.verify_best():
                return None
            if not (rough := best.outdoes(polished, 1e-5) or best.outdoes(start, 1e-3)):
                break
        return best

    def _by_bundle(self, start: Record, ending: Ending[Record], radius: float) -> Ending[Record]:
        """One that stalls far behind the best has met errors in the replies, and no optimum."""
        end = self._bundle(ending.best, radius, self._is_ranked, self._reduced)
        best = self._search.best or start
        gained, behind = start.leader_value - end.leader_value, end.leader_value - best.leader_value
        is_behind = end.feasible and behind > self._basins.level
        stalled = is_behind and (behind > _STALLED * gained or self._falls_towards(end, best))
        return replace(ending, best=end, merged=stalled)

    def _falls_towards(self, end: Record, best: Record) -> bool:
        """Tell whether F falls at once on the way to the best, as it does from no optimum."""
        if len(self._search.x_box.integers):
            return False
        x, y = end.x + _TOWARDS * (best.x - end.x), end.y + _TOWARDS * (best.y - end.y)
        found = self._search.solve(x, Guess(y, 0.0, follows=True)).record
        fall = _TOWARDS / 2 * (end.leader_value - best.leader_value)
        return found.feasible and found.leader_value < end.leader_value - fall

    def _is_ranked(self, record: Record, gain: float) -> bool:
        """Tell whether a descent has come far enough to be compared with the others."""
        return gain < self._basins.level / 10 or self._basins.hopeless(record, gain)

    def _bundle(
        self, start: Record, radius: float, hopeless: Hopeless[Record], earlier: Reduced | None
    ) -> Record:
        search = self._search
        if not len(search.x_box.free):
            return start
        reduced = Reduced(search, start, self._exchange)
        if earlier and not search.traits.multipliers:
            reduced.take_over(earlier)
        spread = self._basins.spread
        spread = float(np.clip(10 * abs(start.leader_value), spread / 10, spread))
        bundle = Bundle(reduced, search.rng, spread, lambda gain: hopeless(reduced.best, gain))
        self._planes = bundle.descend(reduced.u, radius, self._planes)
        self._reduced = reduced
        if self._exchange:
            self._exchange.best_of(each for each in search.archive.records() if each.solved)
        return reduced.best

    def _continuous(
        self, region: TrustRegion[Record] | None, start: Record, radius: float
    ) -> Ending[Record]:
        search, hopeless = self._search, self._basins.hopeless
        if not start.has_reply and start.violation < np.inf and self.oracle:
            x, y = restore_feasibility(search, start.x, start.y)
            start = search.solve(x, Guess(y)).record
        ending = Ending(start)
        if not start.has_reply:
            return ending
        if self._contested or (self._planes and self._basins.is_rough(search.best or start)):
            return self._by_bundle(start, Ending(start, rough=True), radius)
        if region and self._failures < _FAILURES and not search.ties_seen:
            ending = region.descend(start, radius, hopeless)
            if ending.sharp:
                return self._by_bundle(start, ending, _BUNDLE)
            failed = self._doubtful and ending.rough
            ending = replace(ending, rough=ending.rough and not search.traits.solver_variables)
            if not failed:
                return ending
            self._failures += 1
        if search.traits.pessimistic or search.traits.multipliers:  # either jumps
            ending = replace(ending, rough=True)
        if not len(search.x_box.free):
            return ending
        end = descend_directly(search, ending.best, radius, COARSE, hopeless)
        self._coarse.append(end.x)
        return replace(ending, best=end)
