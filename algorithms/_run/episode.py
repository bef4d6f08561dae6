"""A search of one region, from the leader's start to the referee's word. Most runs have one."""

from collections.abc import Callable, Sequence

import numpy as np

from ...conf._checks import InputTypeError
from ...surrogates._mappings import Guess
from .._checks.checks import Checks
from .._concepts import concept_of
from .._evaluation.evaluator import Evaluator
from .._evaluation.inexact import refine_rounding
from .._evaluation.recheck import Recheck
from .._interface.search import Search
from .._interface.state import RunState
from .._numerics import Array
from .._records.archive import Record
from .._records.result import Status
from .._referee.review import Review
from .._replies.responder import Responder
from .conclusion import Conclusion
from .parts import Parts

_DONE = Status.CONVERGED, Status.MAX_EVALUATIONS  # a leader that says so goes on if overturned
_IDLE = 100_000  # steps in a row without an evaluation, which would never end by a budget


class Episode:
    """Its `box` is the evaluator's when it is made. `number` gives it random numbers of its own."""

    def __init__(
        self,
        evaluator: Evaluator,
        parts: Parts,
        recheck: Recheck | None,
        seed: int,
        number: int,
    ) -> None:
        search_rng, referee_rng = np.random.default_rng([seed, number] if number else seed).spawn(2)
        self._evaluator, self._allowance, self._parts = evaluator, evaluator.allowance, parts
        search_rng, follower_rng = search_rng.spawn(2)
        responder = Responder(evaluator, parts.follower, follower_rng)
        self._checks = checks = Checks(evaluator, parts.referee, referee_rng)
        concept = concept_of(evaluator, responder, checks)
        self.state = RunState(evaluator, responder, concept, parts, search_rng)
        self.box, self.learns_functions = evaluator.box, parts.leads.keeps_samples
        if self.learns_functions and not len(evaluator.given):
            checks.aim_by(self.state.models)
        self.review = Review(self.state, checks, recheck)
        self.search = Search(self.state, self._verify_for_leader, parts.referee.tolerance, seed)
        self.conclusion, self._idle = Conclusion(self.state, self.review), 0

    @property
    def aims(self) -> bool:
        return self._checks.aims

    def begin_at(self, x0: Array, known: Sequence[Record] = ()) -> None:
        """Solve the user's first points, and the best of other regions."""
        if self.learns_functions:  # whose leader can solve them for less
            self.search.x0 = x0
        elif len(x0):
            self.search.replies(self.state.concept.starts(x0))
        for each in known:
            self.search.solve(each.x, Guess(self.search.y_box.clip(each.y)))

    def search_until_upheld(self, is_outgrown: Callable[[], object] | None) -> Status | None:
        """Give None as soon as the search needs a wider region."""
        search, leader, referee = self.search, self._parts.leader, self._parts.referee
        run, review = self.state, self.review
        self._evaluator.usage.note("leader")
        run.departed |= search.best is not None
        state, restarts = leader.start(search), 0
        run.departed = False
        if referee.early and not run.target_reached:
            review.verify_best()
        while True:
            self._allowance.reserve, status = review.reserve, None
            if not run.target_reached:
                status = self._step(state)
            if is_outgrown and not run.target_reached and is_outgrown():
                return None
            if status is None and not run.target_reached:
                continue
            changed = self.verify_answer()
            if is_outgrown and not run.target_reached and is_outgrown():
                return None
            if review.gave_up:  # more searching would meet the same end
                return status or Status.CONVERGED
            if run.target_reached:
                return Status.TARGET_REACHED
            if status is not None:
                if not changed or status not in _DONE or restarts == referee.restarts:
                    return status
                self._allowance.reserve = review.reserve
                run.ranks.clear()
                state, restarts = leader.start(search), restarts + 1

    def verify_answer(self) -> bool:
        self.conclusion.note_raw()
        self._refine_rounding()
        self._allowance.reserve = self.review.replicates.cost
        if self.search.objectives > 1:
            self.review.verify_front()
            return False
        return self.review.verify_best()

    def _step(self, state: object) -> Status | None:
        """Step the leader. One that evaluates nothing must not outlast the budget, or Ctrl-C."""
        self._evaluator.host.interrupts.check()
        self.state.begin_step()
        self._refine_rounding()
        before, status = self._allowance.total, self._parts.leader.step(self.search, state)
        if status is not None and status not in list(Status):
            raise InputTypeError(
                f"A leader's step must return a Status or None, not {status!r:.80}."
            )
        self._idle = (self._idle + 1) * (self._allowance.total == before)
        if self._idle and not status:
            self._allowance.request_time()
        return Status(status) if status else Status.MAX_ITERATIONS if self._idle > _IDLE else None

    def _refine_rounding(self) -> None:
        for functions in self._evaluator.levels:
            refine_rounding(self._evaluator, functions)

    def _verify_for_leader(self) -> bool:
        """An aimed check may use the reserve: one that was cut short would be paid for twice."""
        self._refine_rounding()
        review = self.review
        if not self._checks.aims:
            return review.verify_best()
        self._allowance.reserve = review.replicates.cost
        try:
            return review.verify_best()
        finally:
            self._allowance.reserve = review.reserve
