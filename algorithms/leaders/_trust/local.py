"""The local search of the trust-region leader: by the model where that holds, else without."""

from dataclasses import dataclass

import numpy as np

from ..._interface import Guess, Record, Search, restore_feasibility
from ..._numerics import Array, count, walk
from ..._numerics.derivatives import MODELLED
from ..._numerics.lattice import FEW, refined_of
from .basins import Basins
from .direct import COARSE, FINE, descend_directly
from .oracle import FunctionOracle
from .region import TrustRegion

_FAILURES = 2  # of the model, on replies that it may not explain
_SLOW = 1e-2  # of F's spread: a descent that gains less in a few steps may be paused
_OFF_PLATEAU = 3  # random points


@dataclass
class Descent:
    """Its `end` is the best record on the way, and `region` has its last model.

    It is `rough` if a polish may gain, and was `paused` if it crawled. It has `merged` if it was
    heading for a known optimum.
    """

    end: Record
    region: TrustRegion[Record] | None
    rough: bool = False

    @property
    def merged(self) -> bool:
        return self.region is not None and self.region.merged

    @property
    def paused(self) -> bool:
        return self.region is not None and self.region.abandoned


class Local:
    """Where the problem is `smooth`, descents may run side by side."""

    def __init__(self, search: Search, basins: Basins, tolerance: float) -> None:
        """A descent ends when it can gain less than `tolerance` of F's spread."""
        traits = search.traits
        self._search, self._basins, self._tolerance, self._failures = search, basins, tolerance, 0
        self._refined, self._walks = set[bytes](), 0  # the assignments that have had a descent
        self._coarse: list[Array] = []  # where descents without the model ended
        modelled = traits.follower_stated and traits.solver_variables <= MODELLED
        self.oracle = FunctionOracle(search) if modelled and not traits.multipliers else None
        # The model lets the leader choose among ties, and knows nothing that f and g do not state.
        self._doubtful = traits.pessimistic or traits.solver_variables > 0
        self.smooth = self.oracle is not None and not (self._doubtful or len(search.box.integers))

    @property
    def branched(self) -> bool:
        return self.oracle is not None and self.oracle.branched

    def descend(self, start: Record, radius: float) -> Descent:
        search, basins, box = self._search, self._basins, self._search.x_box
        region = self.oracle and TrustRegion(
            self.oracle,
            self._tolerance * basins.spread,
            jumps=bool(len(search.y_box.integers)),
            familiar=basins.familiar if self.smooth and basins.optima else None,
            slow=_SLOW * basins.spread if self.smooth and start not in basins.paused else None,
        )
        descent = Descent(start, region)

        def refine(record: Record) -> Record:
            if not len(box.free):
                return record
            self._refined.add(record.x[box.integers].tobytes())
            end = self._continuous(descent, record, radius)
            if end.outdoes(record, 1e-9) or record == start or not self._walks:
                return end
            # Across a jump F is often level, which says nothing of the rest of this assignment.
            others = visit(box.fixing(box.integers, record.x).sample(search.rng, _OFF_PLATEAU))
            if (other := min(others, key=lambda each: each.rank)).outdoes(end, 1e-9):
                return self._continuous(descent, other, radius)
            return end

        def visit(xs: Array) -> list[Record]:
            search.prefetch(xs)
            return [search.solve(x, search.models.nearest(x)).record for x in xs]

        if not len(box.integers):
            descent.end = self._continuous(descent, start, radius)
            return descent
        choose = self._to_refine if len(box.free) else None
        met = walk(box, start, lambda each: each.x, visit, refine, search.rng, choose)
        self._walks += 1
        # Its last model may be of another assignment.
        return Descent(min(met, key=lambda each: each.rank), None, descent.rough)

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

    def finish(self, best: Record) -> Record:
        """Take a descent that was left coarse to its end."""
        search = self._search
        if all(search.x_box.distance(best.x, x) > COARSE for x in self._coarse):
            return best
        return descend_directly(search, best, 2 * COARSE, FINE, lambda *_: search.target_reached)

    def _continuous(self, descent: Descent, start: Record, radius: float) -> Record:
        search, region, hopeless = self._search, descent.region, self._basins.hopeless
        if not start.has_reply and start.violation < np.inf and self.oracle:
            x, y = restore_feasibility(search, start.x, start.y)
            start = search.solve(x, Guess(y)).record
        if not start.has_reply:
            return start
        if region and self._failures < _FAILURES and not search.ties_seen:
            start = region.descend(start, radius, hopeless)
            descent.rough |= region.rough and not search.traits.solver_variables
            if not (self._doubtful and region.rough):
                return start
            self._failures += 1
        descent.rough |= search.traits.pessimistic or search.traits.multipliers  # either jumps
        if not len(search.x_box.free):
            return start
        end = descend_directly(search, start, radius, COARSE, hopeless)
        self._coarse.append(end.x)
        return end
