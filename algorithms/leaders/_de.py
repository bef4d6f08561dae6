"""The leader by differential evolution."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from .._interface import Count, Record, Search, Status
from .._numerics import Array, Evolution, pulled_inside, spread


@dataclass(frozen=True)
class DELeader(Evolution):
    """Differential evolution over x. The mapping may answer for a solve.

    Members compare in the three tiers of Larcher & Barbosa, §3.2: the feasible, those that break
    the leader's constraints, and the incomplete, which have no reply. A trial `outside` the box
    is moved `halfway` to the bound, or as in that paper is `lost` without being evaluated. It
    also stops once `max_feasible` feasible points have been tried.
    """

    honours: ClassVar[tuple[str, ...]] = ("integer", "pessimistic", "solver")

    outside: Literal["halfway", "lost"] = "halfway"
    max_feasible: Count | None = None

    def start(self, search: Search) -> list[Record]:
        return self._populate(search)

    def step(self, search: Search, state: list[Record]) -> Status | None:
        self._breed(search, state)
        return self._status(search, state)

    def _try(self, search: Search, xs: Array, *, exact: bool) -> list[Record]:
        return search.replies(xs, exact=exact)

    def _populate(self, search: Search) -> list[Record]:
        size = self._size(search.traits.constrained)
        count = size - len(kept := search.incumbents(size - 1))
        return kept + self._try(search, search.x_box.sample(search.rng, count), exact=True)

    def _breed(self, search: Search, members: list[Record]) -> None:
        points, ranks = positions(members), [each.rank for each in members]
        best = ranks.index(min(ranks))
        trials = self._trials(points[None], points[None, best], search.rng)[0]
        inside = pulled_inside(trials, points, search.x_box)
        tried = np.flatnonzero((inside == trials).all(axis=1) | (self.outside == "halfway"))
        for index, trial in zip(tried, self._try(search, inside[tried], exact=False), strict=True):
            lenient = self.selection == "worst" and index != best
            if trial.rank <= (max(ranks) if lenient else ranks[index]):
                members[index] = trial

    def _status(self, search: Search, members: list[Record]) -> Status | None:
        level = len({each.rank for each in members}) == 1
        if level or spread(positions(members), search.x_box) < self.tolerance:
            return Status.CONVERGED
        spent = self.max_feasible and search.archive.count_feasible() >= self.max_feasible
        return Status.MAX_ITERATIONS if spent or search.iteration >= self.max_iterations else None


def positions(members: list[Record]) -> Array:
    """Give the members' x, one a row."""
    return np.array([each.x for each in members])
