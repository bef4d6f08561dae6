"""The local search of the trust-region leader: by the model where that holds, else without."""

import numpy as np

from ..._interface import Guess, Record, Search, restore_feasibility
from ..._numerics import Array, count, walk
from ..._numerics.derivatives import MODELLED
from ..._numerics.lattice import FEW, refined_of
from .direct import COARSE, FINE, descend_directly
from .oracle import FunctionOracle
from .region import Hopeless, TrustRegion

_FAILURES = 2  # of the model, on replies that it may not explain
_OFF_PLATEAU = 3  # random points


class Local:
    """After `descend`, `region` has the last model, and `rough` says that a polish may gain."""

    def __init__(self, search: Search) -> None:
        traits = search.traits
        self._search, self._failures, self.rough = search, 0, False
        self.region: TrustRegion | None = None
        self._refined, self._walks = set[bytes](), 0  # the assignments that have had a descent
        self._coarse: list[Array] = []  # where descents without the model ended
        modelled = traits.follower_stated and traits.solver_variables <= MODELLED
        self.oracle = FunctionOracle(search) if modelled and not traits.multipliers else None
        # The model lets the leader choose among ties, and knows nothing that f and g do not state.
        self._doubtful = traits.pessimistic or traits.solver_variables > 0

    def descend(self, start: Record, radius: float, hopeless: Hopeless, tolerance: float) -> Record:
        """Give the best record on the way. It ends when it can gain less than `tolerance`."""
        search, self.rough = self._search, False
        self.region = self.oracle and TrustRegion(
            self.oracle, tolerance, jumps=bool(len(search.y_box.integers))
        )

        def refine(record: Record) -> Record:
            if not len(box.free):
                return record
            self._refined.add(record.x[box.integers].tobytes())
            end = self._continuous(record, radius, hopeless)
            if end.outdoes(record, 1e-9) or record == start or not self._walks:
                return end
            # Across a jump F is often level, which says nothing of the rest of this assignment.
            others = visit(box.fixing(box.integers, record.x).sample(search.rng, _OFF_PLATEAU))
            if (other := min(others, key=lambda each: each.rank)).outdoes(end, 1e-9):
                return self._continuous(other, radius, hopeless)
            return end

        def visit(xs: Array) -> list[Record]:
            search.prefetch(xs)
            return [search.solve(x, search.models.nearest(x)).record for x in xs]

        if not len((box := search.x_box).integers):
            return self._continuous(start, radius, hopeless)
        choose = self._to_refine if len(box.free) else None
        met = walk(box, start, lambda each: each.x, visit, refine, search.rng, choose)
        self._walks += 1
        self.region = None  # its model may be of another assignment
        return min(met, key=lambda each: each.rank)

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

    def _continuous(self, start: Record, radius: float, hopeless: Hopeless) -> Record:
        search = self._search
        if not start.has_reply and start.violation < np.inf and self.oracle:
            x, y = restore_feasibility(search, start.x, start.y)
            start = search.solve(x, Guess(y)).record
        if not start.has_reply:
            return start
        if self.region and self._failures < _FAILURES and not search.ties_seen:
            start = self.region.descend(start, radius, hopeless)
            self.rough |= self.region.rough and not search.traits.solver_variables
            if not (self._doubtful and self.region.rough):
                return start
            self._failures += 1
        self.rough |= search.traits.pessimistic or search.traits.multipliers  # either jumps
        if not len(search.x_box.free):
            return start
        end = descend_directly(search, start, radius, COARSE, hopeless)
        self._coarse.append(end.x)
        return end
