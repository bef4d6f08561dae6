"""NSGA-II (Deb, Pratap, Agarwal & Meyarivan 2002) over the leader's variables."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from ..._interface import NonNegative, Search, Share, Status
from ..._numerics import Array
from ..._numerics.evolutionary.nsga2 import children, survivors
from .base import Members, ParetoLeader, State


@dataclass(frozen=True)
class NSGA2Leader(ParetoLeader):
    """Binary tournaments, simulated binary crossover, and polynomial mutation.

    A pair is crossed with probability `crossover`, and a variable mutates with `mutation`, which
    is 1/n unless given. As in Li et al. 2016, the penalty is added to every objective.
    """

    crossover: Share = 0.9
    crossover_index: NonNegative = 20.0
    mutation: Share | None = None
    mutation_index: NonNegative = 20.0

    def start(self, search: Search) -> State:
        return State(
            self._survivors(search, self._populate(search, self.population)), self._screen(search)
        )

    def step(self, search: Search, state: State) -> Status | None:
        old = state.members

        def wins(F: Array, penalty: Array) -> np.ndarray:
            ahead = old.penalised <= (F + penalty[:, None])[:, None]
            return np.count_nonzero(ahead.all(axis=2), axis=1) == 0

        young = self._offspring(search, state, self._children(search, old.x), wins)
        pool = Members.of(search, [*old.records, *young.values()], self.penalty)
        state.members = self._survivors(search, pool)
        return self._status(search)

    def _children(self, search: Search, ranked: Array) -> Array:
        crossover = self.crossover, self.crossover_index
        return children(
            search.x_box, ranked, search.rng, crossover, (self.mutation, self.mutation_index)
        )

    def _survivors(self, search: Search, pool: Members) -> Members:
        lost = np.where(pool.penalty < np.inf, 0.0, np.inf)
        best = survivors(pool.penalised, lost, self.population)
        return self._propose(search, [pool.records[k] for k in best])


@dataclass(frozen=True)
class NestedNSGA2Leader(NSGA2Leader):
    """For a follower with several objectives: each new x gets so many `replies` along its front."""

    population: Annotated[int, Field(ge=4, le=5000)] = 100
    replies: Annotated[int, Field(ge=2)] = 20

    def _populate(self, search: Search, count: int) -> Members:
        drawn = self._along_fronts(search, search.x_box.sample(search.rng, count))
        return self._propose(search, search.incumbents(count - 1) + search.replies(drawn))

    def _children(self, search: Search, ranked: Array) -> Array:
        return self._along_fronts(search, super()._children(search, ranked))

    def _along_fronts(self, search: Search, xs: Array) -> Array:
        if not (count := search.traits.trade_offs):
            return xs
        xs = np.repeat(xs[: -(-len(xs) // self.replies)], self.replies, axis=0)
        xs[:, -count:] = search.rng.random((len(xs), count))
        xs[:, -1] = np.resize(np.linspace(0, 1, self.replies), len(xs))
        return xs
