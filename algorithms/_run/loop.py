"""The one loop that every algorithm runs in."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...conf import TAKEOVERS
from ...conf._compose import APPLIED, EXPENSIVE, FRONTS, PARTS
from .._evaluation.budget import Stop
from .._evaluation.evaluator import Evaluator
from .._evaluation.inexact import measure_precision
from .._evaluation.probe import probe
from .._evaluation.recheck import Recheck
from .._evaluation.replay import Diverged
from .._interface import Search
from .._numerics import Precision
from .._records.result import MAPPINGS, Result, Status
from .._records.usage import Usage
from ..managements._bands import BandManagement
from .conclusion import Conclusion
from .episode import Episode
from .episodes import Episodes
from .fitted import FittedMappings
from .method import Facts, Offer, Stage, may_apply, may_model, stages
from .parts import Parts
from .prior import Prior
from .remarks import oracle_remark, precision_remark, stage_remark, x0_remark
from .seeds import take_seeds
from .truth import Truth

_METHODS = [name for name in vars(BandManagement.__base__) if not name.startswith("_")]


@dataclass(frozen=True)
class _Successor:
    """The run's own leader, for another to hand over to."""

    leader: Any
    usage: Usage

    def start(self, search: Search) -> Any:
        self.usage.note("successor")
        return self.leader.start(search)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.leader, name)


class Loop:
    """Steps the leader until it or the budget stops, then lets the referee have the last word.

    Where bounds are loose, it does so in one region after another.
    """

    def __init__(self, evaluator: Evaluator, offer: Offer, seed: int, prior: Prior) -> None:
        self._evaluator = evaluator
        self._allowance = evaluator.allowance
        self._usage = evaluator.usage
        self._offer = replace(offer, limits=self._usage.watched(EXPENSIVE, offer.limits))
        self._seed, self._prior, self._remarks, self._probed = seed, prior, list[str](), False
        replay, tolerance = evaluator.replay, offer.own.referee.tolerance
        is_doubted = replay is not None and not replay.log.trusted
        self._recheck = Recheck(evaluator, replay, tolerance) if replay and is_doubted else None
        self._assemble(offer.own)
        evaluator.keep_samples(offer.own.keeps_samples or EXPENSIVE in offer.sections)

    def _assemble(self, parts: Parts, successor: Stage | None = None) -> None:
        usage, leader = self._usage, parts.leader
        if successor and parts.leads.before:
            usage.keys = successor.parts.keys
            leader = parts.leads.before(
                _Successor(usage.watched("leader", successor.parts.leader), usage)
            )
        usage.keys = parts.keys | {"successor": "leader"}
        roles = ("follower", "mapping", "management", "referee")
        watched = {role: usage.watched(role, getattr(parts, role)) for role in roles}
        self._parts = parts = replace(parts, leader=usage.watched("leader", leader), **watched)
        make = partial(Episode, self._evaluator, parts, self._recheck, self._seed)
        self._truth = Truth(self._evaluator, parts, self._seed)
        self._episodes = Episodes(self._evaluator, partial(self._truth.attached, make))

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
        except Diverged:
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
        """Try the functions, which shows their objectives and their precision, and then choose."""
        evaluator, offer, allowance = self._evaluator, self._offer, self._allowance
        allowance.reserve = self._episode.review.reserve
        probe(evaluator, None if FRONTS in offer.sections else offer.own.leads.several_objectives)
        evaluator.check_objectives(evaluator.objectives)
        facts = partial(Facts.of, evaluator, has_data=bool(self._prior.data))
        if may_model(known := facts(), offer) or may_apply(known, offer):
            for own in evaluator.levels:
                evaluator.precision[own.role] = measure_precision(evaluator, own)
            known = facts()
        first, *later = stages(known, allowance.budget, offer)
        self._remarks = [stage_remark(first, known.inexact)]
        if first.section == APPLIED and evaluator.statement.linear:
            evaluator.region.open_up()
            evaluator.confine(evaluator.region.box)
        elif first.section == EXPENSIVE:
            evaluator.confine(evaluator.region.extent.limits)
        elif first.section == APPLIED:
            evaluator.region.leave_to_solvers()
        elif not first.parts.leads.keeps_samples:  # it takes values for exact
            evaluator.precision.update(leader=Precision(), follower=Precision())
        learns = first.parts.keeps_samples and not len(evaluator.given)
        evaluator.keep_samples(learns)
        self._assemble(first.parts, *later)
        if self._episode.learns_functions:
            allowance.checked, allowance.reserve = self._episode.aims, self._episode.review.reserve
        self._episode.state.store.expect(evaluator.objectives)
        self._remarks.append(self._prior.feed(self._episode.state, learns=learns))
        self._probed = True

    def result(self, status: Status) -> Result:
        if status in (Status.INTERRUPTED, Status.ERROR):
            self._episodes.take_most_promising()
        episode, idle = self._episode, self._idle()
        episode.review.forget(logged_only=True)
        remarks = [
            *self._remarks[:1],
            precision_remark(self._evaluator),
            *self._remarks[1:],
            oracle_remark(self._truth.solves),
            x0_remark([each.state for each in self._episodes.all], self._prior.x0),
            *(f"The setting {key} had no effect, since {why}." for key, why in idle.items()),
        ]
        remark = " ".join(filter(None, remarks))
        result = episode.conclusion.result(status, self._seed, remark, self._episodes.evidence)
        result, parts = replace(result, idle=tuple(idle)), self._parts
        emulates = episode.learns_functions and not len(self._evaluator.given)
        surrogates = parts.surrogate, parts.emulating if emulates else None
        answer = episode.conclusion.answer(status)
        vars(result)[MAPPINGS] = FittedMappings.of(episode.state, answer, surrogates)
        return result

    def _idle(self) -> dict[str, str]:
        """A management acts only by the methods in which it differs from the default."""
        usage, kind = self._usage, type(self._parts.management)
        own = [e for e in _METHODS if getattr(kind, e, None) is not getattr(BandManagement, e)]
        called = [e for e in own or _METHODS if f"management.{e}" in usage]
        usage.note("management" * bool(called))
        usage.note("mapping" * (not self._parts.mapping.learns))
        sections = [f"{name}.{role}" for name in TAKEOVERS for role in PARTS]
        idle = usage.idle([*PARTS, *sections])
        uncalled = [e for e in own if e not in called] * (
            bool(called) and "management" in usage.asked
        )
        return idle | {f"management.{e}": "the leader never asked for it" for e in uncalled}
