"""The one loop that every algorithm runs in."""

from dataclasses import replace

import numpy as np

from ...conf._checks import InputTypeError, UnfitError
from ...surrogates import Surrogate
from .._evaluation.budget import NO_TARGET, Stop
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import NOT_FOR_FRONTS, Capabilities
from .._evaluation.inexact import measure_precision, refine_rounding
from .._evaluation.probe import probe
from .._evaluation.recheck import Recheck
from .._evaluation.replay import Departure
from .._interface.search import Search
from .._numerics import Precision
from .._records.result import MAPPINGS, Result, Status
from .._referee.review import Review
from .._replies.seeds import take_seeds
from .._replies.state import RunState
from .conclusion import Conclusion
from .fitted import FittedMappings
from .parts import Parts
from .prior import Prior
from .remarks import economy_remark, reason_to_economise, x0_remark

_IDLE = 100_000  # steps in a row without an evaluation, which would never end by a budget


class Loop:
    """Steps the leader until it or the budget stops, then lets the referee have the last word."""

    def __init__(self, evaluator: Evaluator, parts: Parts, seed: int, prior: Prior) -> None:
        self._evaluator, self._allowance = evaluator, evaluator.allowance
        self._seed, self._prior, self._unused, self._advice = seed, prior, "", ""
        replay, tolerance = evaluator.replay, parts.referee.tolerance
        self._recheck = (
            Recheck(evaluator, replay, tolerance) if replay and not replay.log.trusted else None
        )
        self._probed, self._idle, self._reason = False, 0, ""
        self._assemble(parts)

    def _assemble(self, parts: Parts, emulating: Surrogate | None = None) -> None:
        search_rng, referee_rng = np.random.default_rng(self._seed).spawn(2)
        self._evaluator.keep_samples(parts.leads.keeps_samples or bool(parts.expensive))
        self._emulating = emulating or parts.surrogate
        own = parts.follower, parts.mapping, parts.surrogate, self._emulating
        self._parts, self._state = parts, RunState(self._evaluator, own, search_rng)
        self._review = Review(self._state, parts.referee, referee_rng, self._recheck)
        tolerance = parts.referee.tolerance
        self._search = Search(self._state, self._verify_for_leader, tolerance, self._seed)
        self._conclusion = Conclusion(self._state, self._review)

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
            self._conclusion = Conclusion(self._state, self._review)
            self._review.forget()
            status = self._run()
        self._review.confirm()
        self._allowance.reserve = 0
        self._review.appraise(self._review.answer() or self._state.store.best)
        return status

    def _run(self) -> Status:
        try:
            if not self._probed:
                self._choose_parts()
            if (replay := self._evaluator.replay) and replay.departed is not None:
                self._allowance.reserve, self._state.departed = 0, True
                self._state.ranks.clear()
                take_seeds(self._state, replay)
                self._allowance.reserve = self._review.reserve
            return self._search_until_upheld()
        except Stop as stop:
            status = stop.status
        try:
            self._verify_answer()
        except Stop:
            return status
        reached = self._state.target_reached and not self._review.gave_up
        return Status.TARGET_REACHED if reached else status

    def _choose_parts(self) -> None:
        """Try the functions. Only that tells how many objectives there are."""
        evaluator, others = self._evaluator, self._parts.for_fronts
        self._allowance.reserve = self._review.reserve
        several = None if others else self._parts.leads.several_objectives
        probe(evaluator, several)
        if others and evaluator.objectives > 1:
            if self._allowance.budget.target is not None:
                raise UnfitError(NO_TARGET)
            if evaluator.pessimistic or evaluator.leader_functions.with_gradient:
                raise UnfitError(NOT_FOR_FRONTS)
            self._assemble(others)
        elif self._parts.leads.keeps_samples or self._parts.expensive:
            self._economise()
        self._state.store.expect(evaluator.objectives)
        learns = self._review.thrift is not None and not len(evaluator.given)
        self._unused = self._prior.feed(self._state, learns=learns)
        self._probed = True

    def _economise(self) -> None:
        """Tell how exact the values are, and let the parts for expensive functions go first."""
        evaluator, parts = self._evaluator, self._parts
        if parts.expensive and evaluator.searched > parts.expensive.limits.variables:
            evaluator.keep_samples(False)
            return
        for functions in evaluator.levels:
            evaluator.precision[functions.role] = measure_precision(evaluator, functions)
        if parts.expensive:
            self._reason = reason_to_economise(
                parts.expensive.limits, evaluator, bool(self._prior.data)
            )
            if not (self._reason and parts.expensive.limits.enabled):
                if not evaluator.exact:  # of which the search and the referee must know nothing
                    self._advice = f"Try algorithm=expensive, since {self._reason}."
                    evaluator.precision.update(leader=Precision(), follower=Precision())
                self._reason = ""
                evaluator.keep_samples(False)
                return
            leader = parts.expensive.leader
            if Capabilities.of(leader).before:
                leader = leader.before(parts.leader)
            self._assemble(replace(parts, leader=leader), parts.expensive.surrogate)
        self._review.economise()
        evaluator.keep_samples(not len(evaluator.given))
        self._allowance.reserve = self._review.reserve

    def _search_until_upheld(self) -> Status:
        search, leader, referee = self._search, self._parts.leader, self._parts.referee
        if self._review.thrift:  # whose leader can solve them for less
            search.x0 = self._prior.x0
        elif len(self._prior.x0):
            search.replies(self._prior.x0)
        self._state.departed |= search.best is not None
        state, restarts = leader.start(search), 0
        self._state.departed = False
        if referee.early and not self._state.target_reached:
            self._review.verify_best()
        while True:
            self._allowance.reserve, status = self._review.reserve, None
            if not self._state.target_reached:
                status = self._step(state)
            if status is None and not self._state.target_reached:
                continue
            changed = self._verify_answer()
            if self._review.gave_up:  # more searching would meet the same end
                return status or Status.CONVERGED
            if self._state.target_reached:
                return Status.TARGET_REACHED
            if status is not None:
                if not changed or status is not Status.CONVERGED or restarts == referee.restarts:
                    return status
                self._allowance.reserve = self._review.reserve
                self._state.ranks.clear()
                state, restarts = leader.start(search), restarts + 1

    def _step(self, state: object) -> Status | None:
        """Step the leader. One that evaluates nothing must not outlast the budget, or Ctrl-C."""
        self._evaluator.host.interrupts.check()
        self._state.begin_step()
        self._refine_rounding()
        before, status = self._allowance.total, self._parts.leader.step(self._search, state)
        if status is not None and status not in list(Status):
            raise InputTypeError(
                f"A leader's step must return a Status or None, not {status!r:.80}."
            )
        self._idle = (self._idle + 1) * (self._allowance.total == before)
        if self._idle and not status:
            self._allowance.request_time()
        return Status(status) if status else Status.MAX_ITERATIONS if self._idle > _IDLE else None

    def _refine_rounding(self) -> None:
        for functions in self._evaluator.levels if self._review.thrift else ():
            refine_rounding(self._evaluator, functions)

    def _verify_for_leader(self) -> bool:
        """An aimed check may use the reserve: one that was cut short would be paid for twice."""
        self._refine_rounding()
        review = self._review
        if not (review.thrift and review.thrift.aims):
            return review.verify_best()
        self._allowance.reserve = review.kept
        try:
            return review.verify_best()
        finally:
            self._allowance.reserve = review.reserve

    def _verify_answer(self) -> bool:
        self._conclusion.note_raw()
        self._refine_rounding()
        self._allowance.reserve = self._review.kept
        if self._search.objectives > 1:
            self._review.verify_front()
            return False
        return self._review.verify_best()

    def result(self, status: Status, remark: str) -> Result:
        self._review.forget(logged_only=True)
        remarks = [
            economy_remark(self._reason, self._evaluator),
            self._advice,
            self._unused,
            x0_remark(self._state, self._prior.x0),
            remark,
        ]
        result = self._conclusion.result(status, self._seed, " ".join(filter(None, remarks)))
        emulates = self._review.thrift and not len(self._evaluator.given)
        surrogates = self._parts.surrogate, self._emulating if emulates else None
        vars(result)[MAPPINGS] = FittedMappings.of(
            self._state, self._conclusion.answer(status), surrogates
        )
        return result

    @property
    def stages(self) -> tuple[bool, bool]:
        """Whether the parts for expensive functions went first, and the follower part was used."""
        return bool(self._reason), self._state.responder.has_solved
