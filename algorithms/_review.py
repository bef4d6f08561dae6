"""Puts a run's best point before the referee, and feeds what it finds back into the search."""

from dataclasses import replace

import numpy as np

from ._archive import Outcome, Record, differ
from ._referee import Findings, Referee
from ._search import Search
from ._task import follower_scale
from ._ties import SAME_REPLY, assess, best_replies, distinct, slide

_MATERIAL = 1e-6  # a relative change in the leader's standing that is more than solver noise
_EXACT = 1e-12  # of the follower's scale: a descent that gains less has only met rounding
_CHECKS = 25  # in a row; if none of them settles the matter, f is noisy or too rugged


class Review:
    """Keeps the verdicts of a run. Only a check that ran to its end upholds a point."""

    def __init__(self, search: Search, referee: Referee, rng: np.random.Generator) -> None:
        self._search, self._referee, self._rng = search, referee, rng
        self._evaluator, self._responder = search._evaluator, search._responder
        self._gaps: dict[Record, float] = {}  # of the points that were upheld
        self.gave_up = False
        self.overturned: set[Record] = set()
        self.reserve = referee.expected_cost(search.y_box.size)

    def settle(self) -> bool:
        """Check the best point until one stands. Tell whether the search has cause to go on."""
        search, before, checks = self._search, self._search.best, 0
        standing, self.gave_up = before.rank if before else None, False
        with self._evaluator.verifying():
            while (best := search.best) and not self._stands(best):
                if best._branches < self._responder.lessons:
                    self._apply_lessons(best)
                elif checks > 1 and not self.outdoes(best, self.answer()):
                    break  # corrections in the last digits only reshuffle the ranking
                elif checks == _CHECKS:
                    self.gave_up = True
                    break
                else:
                    checks += 1
                    self._check(best)
        return bool(search.best and standing and differ(standing, search.best.rank, _MATERIAL))

    def answer(self) -> Record | None:
        """Give the best feasible point that stands."""
        standing = [record for record in self._gaps if record.feasible and self._stands(record)]
        return min(standing, key=lambda record: record.rank, default=None)

    def gap(self, record: Record) -> float | None:
        """Give the follower's gap at a point that stands."""
        return self._gaps[record] if self._stands(record) else None

    @staticmethod
    def outdoes(record: Record, other: Record | None) -> bool:
        return other is None or record.outdoes(other, _MATERIAL)

    def _stands(self, record: Record) -> bool:
        """A verdict lapses when a later check finds a branch that this point has not met."""
        return record in self._gaps and record._branches == self._responder.lessons

    def _apply_lessons(self, record: Record) -> None:
        """Race an older point against the branches found since, which is cheaper than a check."""
        search, old = self._search, record._reply
        outcome = self._responder.settle(record.x, old)
        scale = follower_scale(old.objective, self._responder.variation)
        if old.objective - outcome.reply.objective > self._referee.tolerance * scale:
            self.overturned.add(record)
        if outcome.reply is not old:
            self._gaps.pop(record, None)
        search._correct(record, outcome)

    def _check(self, record: Record) -> None:
        search, spent = self._search, self._evaluator.allowance.total
        task = self._evaluator.follower_task(record.x, "verification")
        claim = task.at(record.y)  # afresh: a follower part's own word is not evidence
        findings = self._referee.challenge(task, claim, self._rng)
        self._responder.variation, self._responder.zoom = (
            findings.variation,
            self._responder.zoom or findings.zoomed,
        )
        outcome = self._favourite(record, findings)
        if findings.beaten:
            self.overturned.add(record)
            self._responder.learn_branch(outcome.reply.z)
        if findings.agreed or not findings.beaten:
            gained = claim.objective - outcome.reply.objective if claim.feasible else 0.0
            self._gaps[record] = max(0.0, findings.gap - gained)
        search._correct(record, outcome)
        self.reserve = max(self.reserve, int(1.5 * (self._evaluator.allowance.total - spent)))

    def _favourite(self, record: Record, findings: Findings) -> Outcome:
        """Choose among the best replies found, and teach the search if the choice matters."""
        search, evaluator, x = self._search, self._evaluator, record.x
        claim, polished = findings.replies[:2]
        # F is linear in an error of y where f is quadratic, so even a tie can flatter the leader.
        rounding = _EXACT * follower_scale(claim.objective, findings.variation)
        inexact = (
            polished.objective < claim.objective - rounding
            and polished.violation <= claim.violation
        )
        tied = distinct(evaluator, best_replies(findings.replies[inexact:], findings.variation))
        outcomes = [
            replace(search._archive.outcome(record), reply=reply)
            if reply is claim and record._reply.feasible
            else assess(evaluator, x, reply, "ties")
            for reply in tied
        ]
        best, worst = (pick(outcomes, key=lambda each: each.rank) for pick in (min, max))
        if len(tied) == 1:
            return best
        moved = slide(evaluator, x, best, findings.variation)
        if differ(moved.rank, worst.rank, _MATERIAL):
            middle = evaluator.follower_task(x, "ties").at((moved.reply.z + worst.reply.z) / 2)
            joined = middle in best_replies([moved.reply, middle], findings.variation)
            if joined or search.y_box.distance(moved.reply.z, best.reply.z) > SAME_REPLY:
                self._responder.lessons += not self._responder.slides
                self._responder.slides = True
            if not joined:
                self._responder.learn_branch(moved.reply.z)
        return moved
