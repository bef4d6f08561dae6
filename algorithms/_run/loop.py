"""The one loop that every algorithm runs in."""

from dataclasses import replace
from functools import partial

from ...conf._checks import UnfitError
from ...surrogates import Surrogate
from .._evaluation.budget import NO_TARGET, Stop
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import MOST_MODELLED, Capabilities
from .._evaluation.inexact import measure_precision
from .._evaluation.probe import is_ample, probe
from .._evaluation.recheck import Recheck
from .._evaluation.replay import Departure
from .._numerics import Precision
from .._records.result import MAPPINGS, Result, Status
from .conclusion import Conclusion
from .episode import Episode
from .episodes import Episodes
from .fitted import FittedMappings
from .parts import Parts
from .prior import Prior
from .remarks import economy_remark, reason_to_economise, x0_remark
from .seeds import take_seeds


class Loop:
    """Steps the leader until it or the budget stops, then lets the referee have the last word.

    Where bounds are loose, it does so in one region after another.
    """

    def __init__(self, evaluator: Evaluator, parts: Parts, seed: int, prior: Prior) -> None:
        self._evaluator, self._allowance = evaluator, evaluator.allowance
        self._seed, self._prior, self._unused, self._advice = seed, prior, "", ""
        replay, tolerance = evaluator.replay, parts.referee.tolerance
        self._recheck = (
            Recheck(evaluator, replay, tolerance) if replay and not replay.log.trusted else None
        )
        self._probed, self._reason = False, ""
        self._assemble(parts)

    def _assemble(self, parts: Parts, emulating: Surrogate | None = None) -> None:
        self._evaluator.keep_samples(parts.leads.keeps_samples or bool(parts.expensive))
        self._parts, self._emulating = parts, emulating or parts.surrogate
        make = partial(Episode, self._evaluator, parts, self._emulating, self._recheck, self._seed)
        self._episodes = Episodes(self._evaluator, make)

    @property
    def _episode(self) -> Episode:
        return self._episodes.current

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
            for episode in self._episodes.all:
                episode.conclusion = Conclusion(episode.state, episode.review)
                episode.review.forget()
            status = self._run()
        review = self._episode.review
        review.confirm()
        self._allowance.reserve = 0
        review.appraise(review.answer() or self._episode.state.store.best)
        return status

    def _run(self) -> Status:
        try:
            if not self._probed:
                self._choose_parts()
            if (replay := self._evaluator.replay) and replay.departed is not None:
                state = self._episode.state
                self._allowance.reserve, state.departed = 0, True
                state.ranks.clear()
                take_seeds(state, replay)
                self._allowance.reserve = self._episode.review.reserve
            status = self._episodes.search(self._prior.x0, retries=self._parts.leads.narrows)
            self._episodes.take_best_verified()
            return status
        except Stop as stop:
            status = stop.status
        self._episodes.take_most_promising()
        try:
            self._episode.verify_answer()
        except Stop:
            return status
        finally:
            self._episodes.take_best_verified()
        reached = self._episode.state.target_reached and not self._episode.review.gave_up
        return Status.TARGET_REACHED if reached else status

    def _choose_parts(self) -> None:
        """Try the functions. Only that tells how many objectives there are."""
        evaluator, others = self._evaluator, self._parts.for_fronts
        self._allowance.reserve = self._episode.review.reserve
        several = None if others else self._parts.leads.several_objectives
        if probe(evaluator, several):
            self._assemble(self._parts)
        if evaluator.objectives > 1 and self._allowance.budget.target is not None:
            raise UnfitError(NO_TARGET)
        if evaluator.follower_objectives > 1:
            parts = self._parts.for_trade_offs(evaluator.objectives)
            self._assemble(parts)
        elif Capabilities.of(self._parts.follower).several_objectives:
            raise UnfitError(
                "The follower has one objective, but its part is for several. Choose "
                "algorithm=auto, or another follower part."
            )
        elif others and evaluator.objectives > 1:
            evaluator.check_objectives(evaluator.objectives)
            self._assemble(others)
        elif self._parts.leads.keeps_samples or self._parts.expensive:
            self._economise()
        self._episode.state.store.expect(evaluator.objectives)
        learns = self._episode.learns_functions and not len(evaluator.given)
        self._unused = self._prior.feed(self._episode.state, learns=learns)
        self._probed = True

    def _economise(self) -> None:
        """Tell how exact the values are, and let the parts for expensive functions go first."""
        evaluator, parts = self._evaluator, self._parts
        is_wide = (width := max(each.width for each in evaluator.levels)) > MOST_MODELLED
        if is_wide and not parts.expensive:
            raise UnfitError(
                f"A level has {width:,} values, and a leader that models each takes at most "
                f"{MOST_MODELLED}. Choose algorithm=auto, or return the largest of similar ones."
            )
        if parts.expensive and (is_wide or evaluator.searched > parts.expensive.limits.variables):
            evaluator.keep_samples(False)
            return
        for functions in evaluator.levels:
            evaluator.precision[functions.role] = measure_precision(evaluator, functions)
        if parts.expensive:
            self._reason = reason_to_economise(
                parts.expensive.limits, evaluator, bool(self._prior.data)
            )
            if is_ample(evaluator) and evaluator.exact and evaluator.region.unknown.any():
                self._reason = ""  # a model of so wide a box would see nothing
            if not (self._reason and parts.expensive.limits.enabled):
                if not evaluator.exact:  # of which the search and the referee must know nothing
                    self._advice = f"Try algorithm=expensive, since {self._reason}."
                    evaluator.precision.update(leader=Precision(), follower=Precision())
                self._reason = ""
                evaluator.keep_samples(False)
                return
            evaluator.confine(evaluator.region.extent.limits)
            leader = parts.expensive.leader
            if Capabilities.of(leader).before:
                leader = leader.before(parts.leader)
            self._assemble(replace(parts, leader=leader), parts.expensive.surrogate)
        else:
            self._assemble(parts)
        self._allowance.checked = self._episode.aims  # whose cost is known well enough
        evaluator.keep_samples(not len(evaluator.given))
        self._allowance.reserve = self._episode.review.reserve

    def result(self, status: Status, remark: str) -> Result:
        if status in (Status.INTERRUPTED, Status.ERROR):
            self._episodes.take_most_promising()
        episode = self._episode
        episode.review.forget(logged_only=True)
        remarks = [
            economy_remark(self._reason, self._evaluator),
            self._advice,
            self._unused,
            x0_remark([each.state for each in self._episodes.all], self._prior.x0),
            remark,
        ]
        result = episode.conclusion.result(
            status, self._seed, " ".join(filter(None, remarks)), self._episodes.evidence
        )
        emulates = episode.learns_functions and not len(self._evaluator.given)
        surrogates = self._parts.surrogate, self._emulating if emulates else None
        answer = episode.conclusion.answer(status)
        vars(result)[MAPPINGS] = FittedMappings.of(episode.state, answer, surrogates)
        return result

    @property
    def episodes(self) -> tuple[bool, bool]:
        """Whether the parts for expensive functions went first, and the follower part was used."""
        return bool(self._reason), self._episode.state.responder.has_solved
