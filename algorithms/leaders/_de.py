"""The leader by differential evolution."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

import numpy as np

from .._interface import Count, Feature, Record, Search, Status
from .._numerics import Array, Evolution, pulled_inside

_FIRST, _SUMS = "first generation", "sums of violations"  # in the search's memory


@dataclass(frozen=True)
class DELeader(Evolution):
    """Differential evolution over x. The mapping may answer for a solve.

    Members compare in the three tiers of Larcher & Barbosa, §3.2: the feasible, those that break
    the leader's constraints, and the incomplete, which have no reply. A trial `outside` the box
    is moved `halfway` to the bound, or onto it by `clip`, or as in that paper is `lost` without
    being evaluated. It also stops once `max_feasible` feasible points have been tried.

    Within the last two tiers members compare by their `largest` violation. With `violation="sum"`
    they do as in that paper: by the sum of the leader's, and the incomplete all tie. No guess then
    stands in for a solve.
    """

    honours: ClassVar[tuple[str, ...]] = tuple(
        e for e in Feature if e not in ("gradient", "pareto")
    )

    outside: Literal["halfway", "lost", "clip"] = "halfway"
    max_feasible: Count | None = None
    _: KW_ONLY
    violation: Literal["largest", "sum"] = "largest"

    def start(self, search: Search) -> list[Record]:
        return self._populate(search)

    def step(self, search: Search, state: list[Record]) -> Status | None:
        self._breed(search, state)
        return self._status(search, state)

    def _try(self, search: Search, xs: Array, *, exact: bool) -> list[Record]:
        if self.violation == "largest":
            return search.replies(xs, exact=exact)
        replies = list(map(search.solve, xs, search.models.guesses(xs))) if len(xs) else []
        for each in replies:
            if each.leader and not each.record.feasible:
                broken = np.r_[each.leader.constraints[0], abs(each.leader.equalities[0])]
                total = np.nan_to_num(broken.clip(0).sum(), nan=np.inf)
                search.memory.setdefault(_SUMS, {})[each.record] = max(total, each.record.violation)
        return [each.record for each in replies]

    def _rank(self, search: Search, record: Record) -> tuple[float, float]:
        tier, score = record.rank
        if self.violation == "largest" or record.feasible:
            return tier, score
        return tier, search.memory.get(_SUMS, {}).get(record, score) if record.has_reply else 0.0

    def _populate(self, search: Search) -> list[Record]:
        size = self._size(search.traits.constrained)
        count = size - len(kept := search.incumbents(size - 1))
        members = kept + self._try(search, search.x_box.sample(search.rng, count), exact=True)
        search.memory[_FIRST] = positions(members)
        return members

    def _variance(self, search: Search, members: list[Record]) -> float:
        first = search.memory.setdefault(_FIRST, points := positions(members))
        return float(self._spread(points, first, search.x_box))

    def _breed(self, search: Search, members: list[Record]) -> None:
        points, ranks = positions(members), [self._rank(search, each) for each in members]
        best = ranks.index(min(ranks))
        trials = self._trials(points[None], points[None, best], search.rng)[0]
        inside = pulled_inside(trials, points, search.x_box)
        inside = search.x_box.clip(trials) if self.outside == "clip" else inside
        tried = np.flatnonzero((inside == trials).all(axis=1) | (self.outside != "lost"))
        for index, trial in zip(tried, self._try(search, inside[tried], exact=False), strict=True):
            lenient = self.selection == "worst" and index != best
            if self._rank(search, trial) <= (max(ranks) if lenient else ranks[index]):
                members[index] = trial

    def _status(self, search: Search, members: list[Record]) -> Status | None:
        level = self.stops_level and len({each.rank for each in members}) == 1
        if level or self._variance(search, members) < self.tolerance:
            return Status.CONVERGED
        spent = self.max_feasible and search.archive.count_feasible() >= self.max_feasible
        return Status.MAX_ITERATIONS if spent or search.iteration >= self.max_iterations else None


def positions(members: list[Record]) -> Array:
    """Give the members' x, one a row."""
    return np.array([each.x for each in members])
