"""The leader of Li, Zhang, Chen, Zhang & Jiao 2016, algorithm 2. Comments give its steps."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..._interface import NonNegative, Record, Search, Share, Status
from ..._numerics import Array
from .base import Members, ParetoLeader, State
from .weights import LEAST, adjusted_weights, even_weights, neighbourhoods, stepped_weights

_RECENT = 10  # generations whose offspring help to trace the front when the weights are adjusted


@dataclass
class _State(State):
    weights: Array
    near: np.ndarray
    ideal: Array
    scale: Array
    adjusted: bool = False


@dataclass(frozen=True)
class MOEADLeader(ParetoLeader):
    """MOEA/D with differential evolution: one member for each vector of weights.

    With probability `gaussian` a mutant also takes a normal step, whose deviation is a twentieth
    of each range, or as often `deviation` (equation 12). After the share `adjust_after` of the
    generations, Tchebycheff's weights are aimed evenly along the front; null leaves them.
    `normalise`, which the paper lacks, measures each objective in its range on the front.

    The `adjustment` is made `once`, or with two objectives is `stepwise` in each of those
    generations, as printed. As printed, too, `least_weight` is 0, and the distance is `absolute`
    and from the z* of the generation before.
    """

    scalarisation: Literal["tchebycheff", "weighted_sum"] = "tchebycheff"
    neighbours: Annotated[int, Field(ge=4)] = 20
    mutation: Annotated[float, Field(gt=0, le=2)] = 0.5
    crossover: Share = 0.6
    gaussian: Share = 0.5
    deviation: NonNegative = 1.0
    adjust_after: Share | None = 0.9
    normalise: bool = False
    _: KW_ONLY
    adjustment: Literal["once", "stepwise"] = "once"
    least_weight: Share = LEAST
    absolute: bool = False

    def start(self, search: Search) -> _State:
        weights = even_weights(self.population, search.objectives, self.least_weight)
        members = self._populate(search, max(4, len(weights)))  # 1.2
        weights = np.resize(weights, members.F.shape)
        near = neighbourhoods(weights, self.neighbours)  # 1.1
        ideal, scale = members.penalised.min(axis=0), np.ones(search.objectives)
        state = _State(members, self._screen(search), weights, near, ideal, scale)
        if self.normalise:
            state.scale = np.where((span := np.ptp(members.F, axis=0)) > 0, span, 1.0)
        self._rescale(search, state)
        self._select(search, state, dict(enumerate(members.records)))
        return state

    def step(self, search: Search, state: _State) -> Status | None:
        share = self.adjust_after
        due = share is not None and search.iteration > share * self.max_iterations
        if due and not state.adjusted and self.scalarisation == "tchebycheff":  # 2
            self._adjust(search, state)
        self._rescale(search, state)
        old, near = state.members, state.near

        def wins(F: Array, penalty: Array) -> np.ndarray:
            theirs = self._fitness(state, old.F[:, None], old.penalty[:, None])
            beaten = self._fitness(state, F[near], penalty[near]) < theirs
            moves_ideal = (F + penalty[:, None] < state.ideal).any(axis=1)
            return np.isin(np.arange(len(F)), near[beaten]) | moves_ideal

        young = self._offspring(search, state, self._trials(search, state), wins)  # 3 and 4
        self._select(search, state, young)  # 5
        return self._status(search)

    def _trials(self, search: Search, state: _State) -> Array:
        x, rng, others = state.members.x, search.rng, state.near[:, 1:]
        (count, n), rows = x.shape, np.arange(len(x))
        base, first, second = x[others[rows[:, None], rng.random(others.shape).argsort()[:, :3]].T]
        deviation = np.where(rng.random((count, 1)) < 0.5, search.x_box.width / 20, self.deviation)
        jumps = (rng.random((count, 1)) < self.gaussian) * deviation * rng.normal(size=x.shape)
        crossed = rng.random(x.shape) <= self.crossover
        crossed[rows, rng.integers(n, size=count)] = True
        return np.where(crossed, base + self.mutation * (first - second) + jumps, x)  # eq. 11–13

    def _fitness(self, state: _State, F: Array, penalty: Array) -> Array:
        """Equations 8–10, for several candidates at each weight vector."""
        weights = (state.weights / state.scale)[:, None]
        if self.scalarisation == "weighted_sum":
            return (weights * F).sum(axis=-1) + penalty
        # With the paper's absolute value, passing z* is a loss.
        distance = F - np.nan_to_num(state.ideal, posinf=0.0)
        return (weights * (abs(distance) if self.absolute else distance)).max(axis=-1) + penalty

    def _select(self, search: Search, state: _State, young: dict[int, Record]) -> None:
        """Give each place the best of its parent and its neighbours' trials (equation 14)."""
        pool = Members.of(search, [*state.members.records, *young.values()], self.penalty)
        ideal = np.minimum(state.ideal, pool.penalised.min(axis=0))
        state.ideal = state.ideal if self.absolute else ideal
        places, rows = np.arange(len(state.near))[:, None], np.zeros(len(state.near), int)
        rows[list(young)] = len(places) + np.arange(len(young))
        trials = np.where(rows[state.near] > 0, rows[state.near], places)
        self._keep_best(search, state, pool, np.hstack([places, trials]))
        state.ideal = ideal

    def _keep_best(self, search: Search, state: _State, pool: Members, rivals: np.ndarray) -> None:
        best = self._fitness(state, pool.F[rivals], pool.penalty[rivals]).argmin(axis=1)
        winners = rivals[np.arange(len(rivals)), best].tolist()
        state.members = self._propose(search, [pool.records[k] for k in winners])

    def _rescale(self, search: Search, state: _State) -> None:
        if self.normalise and len(front := search.archive.nondominated(state.members.records)) > 1:
            span = search.archive.table(front)[1].max(axis=0) - state.ideal
            state.scale = np.where(span > 0, span, state.scale)

    def _adjust(self, search: Search, state: _State) -> None:
        if self.adjustment == "stepwise" and search.objectives == 2:
            if len(F := state.members.F[[each.feasible for each in state.members.records]]) > 1:
                state.weights = stepped_weights((F - F.min(axis=0)) / state.scale, state.weights)
            return
        count, archive = len(state.weights), search.archive
        recent = archive.records(max(0, len(archive) - _RECENT * count))
        front = archive.nondominated(state.members.records + [e for e in recent if e.solved])
        if len(front) < 2:
            return
        pool = Members.of(search, front, self.penalty)
        state.ideal, state.adjusted = pool.F.min(axis=0), True
        state.weights = adjusted_weights((pool.F - state.ideal) / state.scale, count)
        state.near = neighbourhoods(state.weights, self.neighbours)
        self._keep_best(search, state, pool, np.tile(np.arange(len(front)), (count, 1)))
