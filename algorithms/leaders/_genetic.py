"""The leader of BLEAQ (Sinha, Malo & Deb 2017) and BLEAQ-II (Sinha, Lu, Deb & Malo 2019)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from .._interface import Guess, Neighbourhood, NonNegative, Record, Search, Share, Status
from .._numerics import Array, Genetic, LocalSolver, Stencil, Task, best_of, spread, survivors
from ._de import positions
from ._reduction import predicted_problem, reduced_problem

_LOCAL = LocalSolver(step=0.01, tolerance=1e-7, iterations=30, restart=False)
_STENCIL = 1e-2  # of the follower's box, for the quadratics of F and f
_GAIN = 1e-6  # relative to F: less than this in `patience` generations is a stall


@dataclass
class _State:
    members: list[Record]
    untrusted: set[Record]
    generation: int = 0


@dataclass(frozen=True)
class GeneticLeader(Genetic):
    """A steady-state genetic algorithm whose offspring get their replies from local models.

    A member is trusted if its reply was solved, or came from a model with a mean square error
    below `trust`, inside its data. Models answer while half the members are trusted, unless
    `solve_offspring`. With both mappings, φ answers if it fits better, and otherwise with
    probability `phi_share`. Every `population` generations, and at the end, a `local_search`
    runs on the reduced problem; halfway between, the best predicted member is solved.
    """

    honours: ClassVar = ("solver",)

    trust: NonNegative = 1e-4
    phi_share: Share = 0.25
    solve_offspring: bool = False
    local_search: bool = True

    def start(self, search: Search) -> _State:
        kept = search.incumbents(self.population - 1)
        points = search.x_box.sample(search.rng, self.population - len(kept))
        return _State(kept + [_solved(search, x) for x in points], set())

    def step(self, search: Search, state: _State) -> Status | None:
        members, rng = state.members, search.rng
        ranks = [each.rank for each in members]
        best = min(range(len(ranks)), key=lambda k: (members[k] in state.untrusted, ranks[k]))
        children = self._children(positions(members), ranks, best, search.x_box, rng)
        young = [self._answer(search, state, x) for x in children]
        for place, child in survivors(ranks, [each.rank for each in young], best, rng):
            members[place] = young[child]
        state.untrusted.intersection_update(members)
        state.generation += 1
        status, phase = self._status(search, state), state.generation % self.population
        if self.local_search and (status or phase == 0):
            self._search_locally(search, state)
        elif phase == self.population // 2:
            _recheck(search, members)
        return status

    def _status(self, search: Search, state: _State) -> Status | None:
        collapsed = spread(positions(state.members), search.x_box) < self.tolerance
        if collapsed or search.stalled(self.patience, _GAIN):
            return Status.CONVERGED
        return Status.MAX_ITERATIONS if search.iteration >= self.max_iterations else None

    def _answer(self, search: Search, state: _State, x: Array) -> Record:
        doubted = sum(each in state.untrusted for each in state.members)
        usable = not self.solve_offspring and 2 * doubted <= len(state.members)
        if not usable or (near := _neighbourhood(search, x)) is None:
            return _solved(search, x)
        name = self._choose(search, near)
        y = near.reply(x) if name == "psi" else _under_bound(search, near, x)
        task = Task(partial(search.evaluate_follower, x), search.y_box)
        if y is None or (record := search.record_prediction(x, task.at(y))) is None:
            return _solved(search, x)
        inside = near.holds(x) and (search.y_box.clip(y) == y).all()
        if not (inside and near.errors[name] ** 2 < self.trust):
            state.untrusted.add(record)
        return record

    def _choose(self, search: Search, near: Neighbourhood) -> Literal["phi", "psi"]:
        if len(near.errors) == 1:
            return next(iter(near.errors))
        better = near.errors["phi"] < near.errors["psi"]
        return "phi" if better or search.rng.random() < self.phi_share else "psi"

    def _search_locally(self, search: Search, state: _State) -> None:
        best = search.best
        if best is None or (near := _neighbourhood(search, best.x)) is None:
            return
        if self._choose(search, near) == "psi":
            x = _LOCAL(predicted_problem(search, near), best.x).z
            start = near.reply(x)
        else:
            task, known = reduced_problem(search, {"phi": near.bands["phi"]})
            z = _LOCAL(task, np.r_[best.x, best.y], known).z
            x, start = z[: len(best.x)], z[len(best.x) :]
        found = search.solve(x, Guess(search.y_box.clip(start), near.radius)).record
        worst = max(state.members, key=lambda each: each.rank)
        if found.rank < worst.rank:
            state.members[state.members.index(worst)] = found


def _neighbourhood(search: Search, x: Array) -> Neighbourhood | None:
    n = search.x_box.size
    return search.models.around(x, (n + 1) * (n + 2) // 2 + 3 * n)


def _solved(search: Search, x: Array) -> Record:
    """Solve from the reply at the nearest x."""
    return search.solve(x, search.models.nearest(x)).record


def _recheck(search: Search, members: list[Record]) -> None:
    if predicted := [each for each in members if not each.solved]:
        record = best_of(predicted)
        members[members.index(record)] = _solved(search, record.x)


def _under_bound(search: Search, near: Neighbourhood, x: Array) -> Array | None:
    """Minimise a quadratic of F where one of f is at most φ̂, which is the optimistic choice."""
    box = search.y_box
    stencil = Stencil(box, box.clip(near.reply(x)), _STENCIL)
    leader = stencil.probe(Task(partial(search.evaluate_leader, x), box))
    follower = stencil.probe(Task(partial(search.evaluate_follower, x), box))
    if leader is None or follower is None:
        return None
    return leader.minimise(box, under=replace(follower, d=follower.d - near.bound(x)))
