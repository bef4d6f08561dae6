"""The leader of HDEAB (Bao et al. 2019)."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from .._interface import Count, NonNegative, Positive, Record, Search, Status, restore_feasibility
from .._numerics import Array, Population
from ._de import DELeader
from ._nested import descend_nested, refine

_WORTH_A_SEARCH = 1e-6  # relative gain on the last local search; less is an inexact reply's noise


@dataclass
class _State:
    members: list[Record]
    exact: set[Record] = field(default_factory=set)
    searched: Record | None = None  # the end of the last local search


@dataclass(frozen=True)
class HybridDELeader(DELeader):
    """DE/best/1/bin with the paper's parameters, and the two additions of its section 4.2.

    With `repair`, each new x is first moved until some y meets both levels' constraints
    (problem 9). Once the variance is below `tolerance` to the power `trigger`, a nested local
    search starts from each new best point; null leaves it out. With `reinserts`, which the paper
    lacks, its end takes the place of the worst member.
    """

    honours: ClassVar[tuple[str, ...]] = ("solver",)  # its local search takes no integers

    population: Population | None = None
    strategy: Literal["best", "rand", "rand_to_best"] = "best"
    mutation: Annotated[float, Field(gt=0, le=2)] = 0.9
    tolerance: NonNegative = 1e-6
    max_iterations: Count = 2000
    repair: bool = True
    trigger: Positive | None = 0.1
    _: KW_ONLY
    reinserts: bool = True

    def start(self, search: Search) -> _State:  # pyright: ignore[reportIncompatibleMethodOverride]
        return _State(self._populate(search))

    def step(self, search: Search, state: _State) -> Status | None:  # pyright: ignore[reportIncompatibleMethodOverride]
        self._breed(search, state.members)
        variance = self._variance(search, state.members)
        if self.trigger and variance <= self.tolerance**self.trigger:
            self._search_locally(search, state)
        return self._status(search, state.members)

    def _try(self, search: Search, xs: Array, *, exact: bool) -> list[Record]:
        if self.repair and search.traits.constrained and len(xs):
            drawn = search.y_box.sample(search.rng, len(xs))
            ys = [g.y if g else y for g, y in zip(search.models.guesses(xs), drawn, strict=True)]
            xs = np.array([restore_feasibility(search, *z)[0] for z in zip(xs, ys, strict=True)])
        return super()._try(search, xs, exact=exact)

    def _search_locally(self, search: Search, state: _State) -> None:
        # An inexact reply can flatter its x, so the best point is first made to earn its place.
        while (best := search.best) and best not in state.exact and best.has_reply:
            state.exact.add(best)
            refine(search, best)
        if best is None or not best.has_reply:
            return
        if state.searched is None or best.outdoes(state.searched, _WORTH_A_SEARCH):
            first = len(search.archive)
            descend_nested(search, best)
            state.exact.update(search.archive.records(first))
            state.searched = search.best
        if self.reinserts and (best := search.best) and best not in state.members:
            state.members[state.members.index(max(state.members, key=lambda m: m.rank))] = best
