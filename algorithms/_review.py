"""Puts a run's best point before the referee, and feeds what it finds back into the search."""

import numpy as np

from ._archive import Outcome, Record
from ._referee import Findings, Referee
from ._search import Search
from ._ties import SAME_REPLY, assess, best_replies, distinct, follower_scale, slide

_MATERIAL = 1e-6  # a relative change in the leader's standing that is more than solver noise
_ATTEMPTS = 8  # checks of one point; a follower that loses them all is noisy, or too rugged


class Review:
    """Keeps the verdicts of a run. Only a check that ran to its end upholds a point."""

    def __init__(self, search: Search, referee: Referee, rng: np.random.Generator) -> None:
        self._search, self._referee, self._rng = search, referee, rng
        self._evaluator = search._evaluator
        self._attempts: dict[Record, int] = {}
        self.upheld: dict[Record, float] = {}  # with the follower's gap
        self.overturned: set[Record] = set()
        self.reserve = referee.expected_cost(search.y_box.size)

    def settle(self) -> bool:
        """Check the best point until one stands. Tell whether the search has cause to go on."""
        search, before = self._search, self._search.best
        standing = before.rank if before else None
        with self._evaluator.verifying():
            while (best := search.best) and best not in self.upheld:
                if best._branches < search._lessons:
                    self._apply_lessons(best)
                elif self._attempts.get(best, 0) < _ATTEMPTS:
                    self._check(best)
                else:
                    break
        return bool(search.best and standing and _differs(standing, search.best.rank))

    def _apply_lessons(self, record: Record) -> None:
        """Race an older point against the branches found since, which is cheaper than a check."""
        search, old = self._search, record._reply
        outcome = search._choose(record.x, [old, *search._race(record.x)])
        scale = follower_scale(old.objective, search._variation)
        if old.objective - outcome.reply.objective > self._referee.tolerance * scale:
            self.overturned.add(record)
        search._correct(record, outcome)

    def _check(self, record: Record) -> None:
        search, spent = self._search, self._evaluator.allowance.total
        self._attempts[record] = self._attempts.get(record, 0) + 1
        task = self._evaluator.follower_task(record.x, "verification")
        findings = self._referee.challenge(task, record._reply, self._rng)
        search._variation = findings.variation
        if findings.beaten:
            self.overturned.add(record)
        outcome = self._favourite(record, findings)
        if findings.beaten:
            search._learn_branch(outcome.reply.z)
        else:
            gained = record.follower_value - outcome.reply.objective
            self.upheld[record] = max(0.0, findings.gap - gained) if outcome.reply.feasible else 0.0
        search._correct(record, outcome)
        self.reserve = max(self.reserve, int(1.5 * (self._evaluator.allowance.total - spent)))

    def _favourite(self, record: Record, findings: Findings) -> Outcome:
        """Choose among the best replies found, and teach the search if the choice matters."""
        search, evaluator, x = self._search, self._evaluator, record.x
        tied = distinct(evaluator, best_replies(findings.replies, findings.variation))
        outcomes = [
            search._archive.outcome(record)
            if reply is findings.replies[0]
            else assess(evaluator, x, reply, "ties")
            for reply in tied
        ]
        best, worst = (pick(outcomes, key=lambda each: each.rank) for pick in (min, max))
        if len(tied) == 1:
            return best
        moved = slide(evaluator, x, best, findings.variation)
        if _differs(moved.rank, worst.rank):
            middle = evaluator.follower_task(x, "ties").at((moved.reply.z + worst.reply.z) / 2)
            joined = middle in best_replies([moved.reply, middle], findings.variation)
            if joined or search.y_box.distance(moved.reply.z, best.reply.z) > SAME_REPLY:
                search._lessons += not search._slides
                search._slides = True
            if not joined:
                search._learn_branch(moved.reply.z)
        return moved


def _differs(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return first[0] != second[0] or not np.isclose(first[1], second[1], _MATERIAL, _MATERIAL)
