"""NSGA-II (Deb, Pratap, Agarwal & Meyarivan 2002), with pymoo's operators and moocore's sorting."""

from dataclasses import dataclass

import numpy as np

from ..._interface import NonNegative, Search, Share, Status
from ..._numerics import Array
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
        from pymoo.operators.crossover.sbx import cross_sbx
        from pymoo.operators.mutation.pm import mut_pm

        rng, limits = search.rng, (search.x_box.low, search.x_box.high)
        count, pairs = len(ranked), -(-len(ranked) // 2)
        parents = ranked[rng.integers(count, size=(2, 2, pairs)).min(axis=0)]
        index, half = np.full((pairs, 1), self.crossover_index), np.full((pairs, 1), 0.5)
        crossed = cross_sbx(parents, *limits, index, half, half, random_state=rng)
        children = np.where(rng.random((pairs, 1)) < self.crossover, crossed, parents)
        chance = 1 / search.x_box.size if self.mutation is None else self.mutation
        index, chance = np.full(count, self.mutation_index), np.full(count, chance)
        return mut_pm(
            children.reshape(2 * pairs, -1)[:count], *limits, index, chance, False, random_state=rng
        )

    def _survivors(self, search: Search, pool: Members) -> Members:
        """Sort by front, then by crowding distance."""
        from moocore import pareto_rank
        from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

        values, sound = pool.penalised, pool.penalty < np.inf
        ranks, room = np.full(len(values), len(values)), np.zeros(len(values))
        if sound.any():
            ranks[sound] = pareto_rank(values[sound])
        last = np.sort(ranks)[self.population - 1]
        for rank in np.unique(ranks[sound & (ranks <= last)]):
            room[ranks == rank] = calc_crowding_distance(values[ranks == rank])
        best = np.lexsort((-room, ranks))[: self.population].tolist()
        return self._propose(search, [pool.records[k] for k in best])
