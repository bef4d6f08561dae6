"""The verdicts of a run whose follower has several objectives."""

from dataclasses import replace

import numpy as np

from .._evaluation.recheck import Recheck
from .._numerics import Point, apart
from .._records.archive import Outcome, Record
from .._replies.pareto import ParetoResponder, plain
from .._replies.state import RunState
from .._replies.ties import assess
from .dominance import DominanceCheck
from .referee import Referee
from .review import Review

_FULL = 3  # checks, which are of the front's ends and its middle; the rest may be brief
_BRIEF = 10  # evaluations of a brief one, for each variable and one more
_RECALLED = 8  # of the replies with which earlier checks overturned one


class ParetoReview(Review):
    """Once any descent has met another basin, every check is a full one."""

    _responder: ParetoResponder  # pyright: ignore[reportIncompatibleVariableOverride]

    def __init__(
        self, run: RunState, referee: Referee, rng: np.random.Generator, recheck: Recheck | None
    ) -> None:
        super().__init__(run, referee, rng, recheck)
        self._dominance, self._full, self._rugged = DominanceCheck(referee, rng), 0, False
        self._briefly: set[Record] = set()
        self._brief_cost = _BRIEF * (run.evaluator.y_box.size + 1)

    @property
    def reserve(self) -> int:
        count = max(1, len(self._run.front))
        full = count if self._rugged else min(count, max(1, _FULL - self._full))
        return full * self._cost + (count - full) * self._brief_cost

    def _solve_again(self, record: Record) -> Outcome:
        reply = self._responder.improved(record.x, record.y)
        if apart(self._evaluator.y_box, reply.z, record.y):
            self._gaps.pop(record, None)
            self.overturned.add(record)
        elif record in self._gaps or not reply.feasible:  # its verdict is of its own digits
            reply = self._run.store.reply(record)
        outcome = self._responder.select(record.x, reply)
        if not np.array_equal(outcome.reply.z, record.y):
            self._gaps.pop(record, None)
        return outcome

    def _judge(self, record: Record) -> float | None:
        evaluator, responder, x = self._evaluator, self._responder, record.x
        (own,), brief = evaluator.followers, self._full >= _FULL and not self._rugged
        task = evaluator.follower_task(x, "verification", own)
        suspects = [
            *responder.taught[-_RECALLED:],
            *evaluator.unanswered.near(own, evaluator.own(x)),
        ]
        found = self._dominance.run(task, task.at(record.y), brief=brief, suspects=suspects)
        self._full += not brief
        self._briefly |= {record} if brief and not found.rugged else set()
        if found.rugged and not self._rugged:
            self._rugged = True
            for each in self._briefly:
                self._gaps.pop(each, None)
        outcome = self._favourite_of(record, [found.best, *found.ties])
        if not brief:
            before, outcome = responder.breaks_ties, responder.break_tie(x, outcome)
            responder.revision += responder.breaks_ties and not before
        self._gaps.pop(record, None)
        self.overturned |= {record} if found.beaten else set()
        if found.distant:
            responder.learn_branch(x, outcome.reply.z, responder.players)
        self._correct(record, outcome)
        return None if found.distant or self.objection else 0.0

    def _favourite_of(self, record: Record, tied: list[Point]) -> Outcome:
        evaluator, kept = self._evaluator, self._run.store.outcome(record)
        outcomes = [
            replace(kept, reply=reply)
            if record.has_reply and np.array_equal(reply.z, record.y)
            else assess(evaluator, record.x, reply, "ties")
            for reply in map(plain, tied)
        ]
        return min(outcomes, key=lambda each: each.favour)
