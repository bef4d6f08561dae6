"""The one loop that every algorithm runs in."""

import numpy as np

from ...conf._checks import UnfitError
from .._evaluation.budget import NO_TARGET, Stop
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import NOT_FOR_FRONTS
from .._evaluation.probe import probe
from .._evaluation.recheck import Recheck
from .._evaluation.replay import Departure
from .._interface.parts import Parts
from .._interface.search import Search
from .._records.events import Callback
from .._records.result import Result, Status
from .._referee.review import Review
from .._replies.seeds import take_seeds
from .conclusion import Conclusion, Raw


class Loop:
    """Steps the leader until it or the budget stops, then lets the referee have the last word."""

    def __init__(self, evaluator: Evaluator, parts: Parts, seed: int, emit: Callback) -> None:
        self._evaluator, self._allowance = evaluator, evaluator.allowance
        self._seed, self._emit = seed, emit
        self._raw: Raw | None = None
        replay, tolerance = evaluator.replay, parts.referee.tolerance
        self._recheck = replay and Recheck(evaluator, replay, tolerance)
        self._probed = False
        self._assemble(parts)

    def _assemble(self, parts: Parts) -> None:
        search_rng, referee_rng = np.random.default_rng(self._seed).spawn(2)
        self._parts, self._search = parts, Search(self._evaluator, parts, search_rng, self._emit)
        self._review = Review(self._search, parts.referee, referee_rng, self._recheck)
        self._search._settle, self._search._on_target = self._review.settle, self._on_target

    def check_log(self) -> None:
        """Refuse to resume from a log whose values the functions no longer give."""
        if self._recheck:
            self._recheck.before_resuming()

    def run(self) -> Status:
        replay = self._evaluator.replay
        try:
            status = self._run()
            if replay and replay.following:
                replay.depart()
        except Departure:
            self._raw = None
            self._review.forget()
            status = self._run()
        self._review.confirm()
        return status

    def _run(self) -> Status:
        try:
            if not self._probed:
                self._choose_parts()
            if (replay := self._evaluator.replay) and replay.departed is not None:
                self._allowance.reserve, self._search._departed = 0, True
                self._search._ranks.clear()
                take_seeds(self._search, replay)
                self._allowance.reserve = self._review.reserve
            return self._search_until_upheld()
        except Stop as stop:
            status = stop.status
        try:
            self._settle_answer()
        except Stop:
            return status
        return Status.TARGET_REACHED if self._on_target() and not self._review.gave_up else status

    def _choose_parts(self) -> None:
        """Try the functions. Only that tells how many objectives there are."""
        evaluator, others = self._evaluator, self._parts.for_fronts
        self._allowance.reserve = self._review.reserve
        several = None if others else getattr(self._parts.leader, "several_objectives", False)
        probe(evaluator, several)
        if others and evaluator.objectives > 1:
            if self._allowance.budget.target is not None:
                raise UnfitError(NO_TARGET)
            if evaluator.pessimistic or evaluator._leader.with_gradient:
                raise UnfitError(NOT_FOR_FRONTS)
            self._assemble(others)
        self._search._archive.expect(evaluator.objectives)
        self._probed = True

    def _search_until_upheld(self) -> Status:
        search, leader, referee = self._search, self._parts.leader, self._parts.referee
        state, restarts = leader.start(search), 0
        search._departed = False
        if referee.early and not self._on_target():
            self._review.settle()
        while True:
            self._allowance.reserve, status = self._review.reserve, None
            if not self._on_target():
                search._begin_step()
                status = leader.step(search, state)
            if status is None and not self._on_target():
                continue
            changed = self._settle_answer()
            if self._review.gave_up:  # more searching would meet the same end
                return status or Status.CONVERGED
            if self._on_target():
                return Status.TARGET_REACHED
            if status is not None:
                if not changed or status is not Status.CONVERGED or restarts == referee.restarts:
                    return status
                self._allowance.reserve = self._review.reserve
                search._ranks.clear()
                state, restarts = leader.start(search), restarts + 1

    def _settle_answer(self) -> bool:
        if self._raw is None and self._search.objectives == 1 and (best := self._search.best):
            self._raw = Raw.of(self._search, best)
        self._allowance.reserve = 0
        if self._search.objectives > 1:
            self._review.settle_front()
            return False
        return self._review.settle()

    def _on_target(self) -> bool:
        budget, best = self._allowance.budget, self._search.best
        if budget.target is None or best is None or not best.feasible:
            return False
        target = self._evaluator.leader_sign * budget.target
        return best.leader_value <= target + budget.target_tolerance

    def result(self, status: Status, remark: str) -> Result:
        self._review.forget(logged_only=True)
        return Conclusion(self._search, self._review, self._raw).result(status, self._seed, remark)
