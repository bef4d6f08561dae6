"""The leader of Ren, Wang & Jia 2013, section 3.3."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from .._interface import Count, Natural, NonNegative, Positive, Record, Search, Share, Status
from .._numerics import Array, Simplex, nelder_mead_step
from ._de import positions
from ._design import uniform_design

_REDRAWS = 20  # a member: the paper draws until x has a reply, which may be never


@dataclass(frozen=True)
class EDALeader(Simplex):
    """Estimation of distribution, with `simplex_steps` of Nelder–Mead on the last n + 1 members.

    A roulette wheel picks the share `selected` of the others, and as many offspring are drawn
    from a Gaussian fitted to those, with its deviations times `widening`. The best of members and
    offspring survive, each x once if `distinct`. It stops after `min_iterations`, once `patience`
    generations have gained less than `tolerance`, relative to F.
    """

    honours: ClassVar = ("solver",)

    population: Annotated[int, Field(ge=4)] = 50
    selected: Share = 0.3
    covariance: Literal["full", "diagonal"] = "full"
    widening: Positive = 1.5
    simplex_steps: Natural = 1
    min_iterations: Natural = 50
    patience: Count = 10
    tolerance: NonNegative = 1e-9
    max_iterations: Count = 1000
    _: KW_ONLY
    distinct: bool = True

    def start(self, search: Search) -> list[Record]:
        box, kept = search.x_box, search.incumbents(self.population)
        count = max(self.population, box.size + 3)  # a simplex, and two members for the Gaussian
        # The design has no randomness, so after a restart it would hold no news.
        design = None if kept else box.from_unit(uniform_design(count, box.size))
        points = box.sample(search.rng, count) if design is None else design
        members = kept + search.replies(points)
        missing = sum(not each.has_reply for each in members)
        for _ in range(_REDRAWS * count):
            if not missing:
                break
            members.append(search.reply(box.sample(search.rng, 1)[0]))
            missing -= members[-1].has_reply
        return self._fittest(members, count)

    def step(self, search: Search, state: list[Record]) -> Status | None:
        count = len(state)
        state.sort(key=lambda each: each.rank)  # the referee may have corrected some
        split = count - search.x_box.size - 1 if self.simplex_steps else count
        young = search.replies(self._sample(search, state[:split]), exact=False)
        simplex = state[split:]
        for _ in range(self.simplex_steps):
            simplex = nelder_mead_step(self, lambda x: search.reply(x, exact=False), simplex)
        state[:] = self._fittest([*state, *young, *simplex], count)
        stalled = search.stalled(self.patience, self.tolerance)
        if stalled and search.iteration >= self.min_iterations:
            return Status.CONVERGED
        return Status.MAX_ITERATIONS if search.iteration >= self.max_iterations else None

    def _fittest(self, records: list[Record], count: int) -> list[Record]:
        """Keep the best. If `distinct`, an x is repeated only if nothing else is left."""
        ranked = sorted(records, key=lambda each: each.rank)
        firsts = {each.x.tobytes(): place for place, each in reversed(list(enumerate(ranked)))}
        places = sorted(firsts.values()) if self.distinct else []
        return [*(ranked[place] for place in places), *ranked][:count]

    def _sample(self, search: Search, ranked: list[Record]) -> Array:
        rng, count = search.rng, len(ranked)
        chosen = rng.choice(count, max(2, round(self.selected * count)), p=_wheel(ranked))
        points = positions(ranked)[chosen]
        offsets = self.widening * (points - points.mean(axis=0)) / np.sqrt(len(points) - 1)
        if self.covariance == "diagonal":
            offsets = np.diag(np.linalg.norm(offsets, axis=0))
        return points.mean(axis=0) + rng.normal(size=(count, len(offsets))) @ offsets


def _wheel(ranked: list[Record]) -> Array:
    """Give each member a slice by how far it is ahead of the last; across tiers, by its place."""
    tiers, scores = np.array([each.rank for each in ranked]).T
    comparable = tiers[0] == tiers[-1] and np.isfinite(scores[-1]) and scores[0] < scores[-1]
    lead = scores[-1] - scores if comparable else np.arange(len(ranked), 0.0, -1)
    return lead / lead.sum()
