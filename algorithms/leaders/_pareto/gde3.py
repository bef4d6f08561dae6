"""Differential evolution of a front at predicted replies, of which only a few are solved."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ..._interface import Checked, Count, Guess, Positive, Record, Search, Status, UnfitError
from ..._numerics import spread_out
from .._nested import restore_nested
from .predicted import Candidates, Predictor, evenly, offspring

_ATTEMPTS = 4  # at a whole front of solved replies
_FINISH = 14  # evaluations to solve and check a point, for each of y's variables and one more


@dataclass
class _State:
    predictor: Predictor
    members: Candidates
    seen: Candidates  # the best of all that the latest model has been asked
    idle: int = 0  # rounds in a row without progress
    attempts: int = 0


@dataclass(frozen=True)
class GDE3Leader(Checked):
    """DE's offspring under NSGA-II's selection (Kukkonen & Lampinen 2005), evaluated at ψ̂.

    A step is some generations, after which `solves` of the members are solved and ψ̂ is refitted.
    It ends after `patience` steps without a gain in hypervolume, if ψ̂ was right about F to
    `tolerance`, as a share of the front's range. Then `points` evenly spaced ones are solved.
    With `mapping=none` every offspring is solved, starting from its parent's reply.
    """

    several_objectives: ClassVar[bool] = True
    honours: ClassVar = ("integer", "pareto")

    population: Annotated[int, Field(ge=8, le=5000)] = 100
    points: Annotated[int, Field(ge=2, le=5000)] = 128
    solves: Count = 8
    patience: Count = 3
    tolerance: Positive = 2e-3
    max_iterations: Count = 60

    def check(self, mapping: Any) -> None:
        if mapping.learns and "psi" not in mapping.learns:
            raise UnfitError("leader=gde3 predicts replies. Choose mapping=psi or mapping=none.")

    def start(self, search: Search) -> _State:
        """Solve a sample of x, each at the ends of the follower's front and between them."""
        box, count = search.x_box, search.traits.trade_offs
        known, predictor = search.archive.records(), Predictor(search)
        for x in box.sample(search.rng, 2 * (len(box.varying) - count) + 4):
            record = predictor.with_reply(predictor.solve(x))
            for w in (0.0, 1.0) if count and record.has_reply else ():
                predictor.solve(np.r_[record.x[:-count], [w] * count])
            search.front = self._solved_front(search)
        if search.verify_best():  # the follower has other basins, which its part now knows of
            for each in search.archive.records(len(known)):
                search.solve(each.x, Guess(each.y), correct=each)
        members = Candidates.solved(search, search.archive.records()).best(self.population)
        return _State(predictor, members, members)

    def step(self, search: Search, state: _State) -> Status | None:
        predictor, generations = state.predictor, 5 + 2 * len(search.x_box.varying)
        search.models.focus(state.members.x)
        if predicts := predictor.predicts:
            fresh = search.x_box.sample(search.rng, self.population - len(state.members.x))
            state.members = predictor.at(np.vstack([state.members.x, fresh]))
        before = state.members
        if predicts:
            state.members = (before + predictor.ends(before)).best(self.population)
            state.seen = state.members.front()
        for _ in range(generations):
            xs, parents = offspring(search, state.members, self.population)
            young = predictor.at(xs) if predicts else predictor.solved(xs, state.members.y[parents])
            state.members = (state.members + young).best(self.population)
            state.seen = (state.seen + young).front()
            if not predicts:
                search.front = self._solved_front(search)
            elif self._is_late(search):
                break
        slow = state.members.gain_over(before) < self.tolerance / 2
        state.idle = (state.idle + 1) * slow
        is_last = search.iteration >= self.max_iterations or self._is_late(search)
        error = self._test(search, state) if predicts and not is_last else 0.0
        settled = state.idle >= self.patience and error <= self.tolerance
        if not (settled or is_last or state.idle >= 2 * self.patience):
            return None
        if predicts and not self._finished(search, state) and not is_last:
            return None
        return (
            Status.MAX_ITERATIONS if search.iteration >= self.max_iterations else Status.CONVERGED
        )

    def _is_late(self, search: Search) -> bool:
        """Tell whether what is left of the budget is needed to solve the front."""
        needed = _FINISH * (search.y_box.size + 1) * self.points
        return search.remaining < min(needed, search.evaluations)

    def _test(self, search: Search, state: _State) -> float:
        """Solve the members furthest from all solved points. Give the upper quartile of errors."""
        best = front = state.members.front()
        best = best if len(best.x) >= self.solves else state.members.best(self.solves)
        chosen = best[state.predictor.remotest(best.x, self.solves)]
        errors = state.predictor.errors(chosen, state.members.span())
        if len(front.x) > 1:
            state.members = (state.members + state.predictor.beyond(front)).best(self.population)
        search.front = self._solved_front(search)
        return float(np.quantile(errors, 0.75, method="lower")) if len(errors) else 0.0

    def _finished(self, search: Search, state: _State) -> bool:
        """Solve a whole front, its widest gaps first. Tell whether it is as good as predicted."""
        chosen = state.seen[evenly(state.seen.F, self.points)]
        outside = 0  # how many more have broken the leader's constraints than have met them
        for k in spread_out(chosen.F, len(chosen.F)) if len(chosen.F) else ():
            record = state.predictor.solve(chosen.x[k], Guess(chosen.y[k], 0.0, improves=True))
            outside += -1 if record.feasible else record.has_reply
            if outside > 0 and record.has_reply and not record.feasible:  # as under an equality
                record = restore_nested(search, record)
            search.front = [*search.front, record]
        search.front, state.attempts = self._solved_front(search), state.attempts + 1
        shortfall = chosen.gain_over(Candidates.solved(search, search.front))
        return shortfall < self.tolerance / 2 or state.attempts == _ATTEMPTS

    def _solved_front(self, search: Search) -> list[Record]:
        archive = search.archive
        first = search.memory.get("gde3", 0)  # of the records that have not been considered
        found = archive.nondominated([*search.front, *archive.records(first)])
        search.memory["gde3"] = len(archive)
        return archive.spread_out(found, self.points) if len(found) > self.points else found
