"""Puts a run's best point before the referee, and feeds what it finds back into the search."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from .._checks.checks import Checks
from .._concepts.optimistic import MATERIAL, Ruling
from .._evaluation.budget import Stop
from .._evaluation.functions import Functions
from .._evaluation.recheck import Recheck
from .._evaluation.scaling import better_units
from .._evaluation.unanswered import BlindSpot
from .._interface.state import RunState
from .._numerics import Array, Point
from .._records.archive import Record
from .noise import Replicates, find_noise

_FRONT_ROUNDS = 6
_REPEATED = 3  # points of a front at which to look for noise
_NO_ROOM = "the budget has no room to repeat its logged check live. Check it with verify()"
_CHECKS = 25  # in a row; if none of them settles the matter, f is noisy or too rugged


@dataclass(frozen=True)
class _Verdict:
    """The `reply` that a ruling upheld, when so many calls had gone `unanswered`."""

    ruling: Ruling
    reply: Point
    unanswered: int


class Review:
    """Keeps the verdicts of a run. Only a check that ran to its end upholds a point."""

    def __init__(self, run: RunState, checks: Checks, recheck: Recheck | None) -> None:
        self._run, self._checks, self._recheck = run, checks, recheck
        self._evaluator, self._concept = run.evaluator, run.concept
        self._verdicts: dict[Record, _Verdict] = {}
        self._logged: set[Record] = set()  # whose check took values from a log
        self.doubts: dict[Record, str] = {}  # why a point cannot be checked, in words
        self.gave_up = False
        self.objection = ""  # why no point can be upheld, in words
        self.overturned: set[Record] = set()
        self.flattered: set[Record] = set()  # of those, the ones that had looked better
        self.polished: set[Record] = set()  # whose reply came from a solver that was inexact
        self.replicates, self._cost = Replicates(run.evaluator), checks.cost
        self.gap_bounds: dict[Record, float] = {}  # by the model of an aimed check
        self.units: dict[Functions, tuple[Array, int]] = {}  # that the search should have had

    @property
    def reserve(self) -> int:
        """The evaluations to hold back for the last word."""
        count = max(1, len(self._run.front))
        return self._concept.reserve(self._cost, count) + self.replicates.cost

    def appraise(self, record: Record | None) -> None:
        """Estimate an answer's values if they are noisy, and bound its gap by the model."""
        if record and record.has_reply:
            with suppress(Stop, BlindSpot), self._evaluator.verifying():
                if self._checks.aimed:
                    self.gap_bounds[record] = self._checks.aimed.gap_bound(record)
                self.replicates.appraise(record)

    def verify_front(self) -> None:
        """Check each point of the leader's front, in an order that suits a budget's sudden end."""
        run, archive, budget = self._run, self._run.archive, self._evaluator.allowance.budget
        candidates = archive.nondominated(run.front) and run.front
        if not candidates and (found := archive.nondominated(archive.records())):
            candidates = archive.spread_out(found, len(run.front) or len(found))
        with self._evaluator.verifying():
            # A correction can let a dominated point in, and a revision can undo an earlier verdict.
            for _ in range(_FRONT_ROUNDS):
                usable = archive.nondominated([e for e in candidates if e not in self.doubts])
                if not (waiting := [each for each in usable if not self._stands(each)]):
                    break
                for record in archive.spread_out(waiting, len(waiting)):
                    if self.objection:
                        return
                    self._update([record])  # its check may miss what is known
                    self._check(record)
                    if budget.evaluations or budget.seconds:
                        self._update(self._verdicts)
                self._update(self._verdicts)

    def front(self) -> list[Record]:
        """Give the points that stand, and that no other such point dominates."""
        standing = self._run.archive.nondominated(list(filter(self._stands, self._verdicts)))
        return sorted(standing, key=lambda each: each.rank)

    @contextmanager
    def _in_sight(self, record: Record) -> Iterator[None]:
        """Give up on a point at which a better reply could hide behind calls that fail."""
        try:
            yield
        except BlindSpot as spot:
            self._verdicts.pop(record, None)
            self.doubts[record] = str(spot)

    def confirm(self) -> None:
        """Repeat live those checks of the answer that a log had answered."""
        if not (self._recheck and self._logged):
            return

        def logged(x: Array) -> Array:
            return self._evaluator.x_scales.numbers(self._evaluator.own(x))

        rows = self._recheck.verifications(logged(each.x) for each in self._logged)
        several = self._evaluator.objectives > 1
        while record := next(
            (e for e in (self.front() if several else [self.answer()]) if e in self._logged), None
        ):
            try:
                self._object_to(self._recheck.of_rows(rows[logged(record.x).tobytes()]))
                self._object_to(self._recheck.of_answer(record.x, record.y, leader=several))
            except Stop:
                del self._verdicts[record]
                self.doubts[record] = _NO_ROOM
            self._logged.remove(record)

    def forget(self, *, logged_only: bool = False) -> None:
        """Drop all verdicts, or those that still rest on a log's values."""
        for record in list(self._logged if logged_only else self._verdicts):
            self._verdicts.pop(record, None)
        self._logged.clear()

    def _object_to(self, change: str) -> None:
        if change:
            self.objection = f"the log is stale, since {change}. Start a new run"

    def verify_best(self) -> bool:
        """Check the best point until one stands. Tell whether the search has cause to go on."""
        run, before, checks = self._run, self._run.store.best, 0
        standing, self.gave_up = before.rank if before else None, False
        with self._evaluator.verifying():
            self._reconsider()
            while (best := run.store.best) and not self._stands(best):
                if self._update([best]):
                    continue
                if checks > 1 and not self.outdoes(best, self.answer()):
                    break  # corrections in the last digits only reshuffle the ranking
                if checks == _CHECKS or self.objection or best in self.doubts:
                    self.gave_up = True
                    break
                checks += 1
                self._check(best)
            self._reconsider()
        if len(self._evaluator.given):  # a solver's next replies would be no better than its last
            return False
        return bool(
            run.store.best
            and standing
            and self._evaluator.differ(standing, run.store.best.rank, MATERIAL)
        )

    def _reconsider(self) -> None:
        """Drop aimed verdicts, from the best down, until one holds against all that is known."""
        while (aimed := self._checks.aimed) and (record := self.answer()):
            if self._verdicts[record].ruling.checked != "aimed" or not aimed.is_refuted(record):
                return
            del self._verdicts[record]

    def answer(self) -> Record | None:
        """Give the best feasible point that stands."""
        standing = [each for each in self._verdicts if each.feasible and self._stands(each)]
        return min(standing, key=lambda record: record.rank, default=None)

    def ruling(self, record: Record | None) -> Ruling | None:
        """Give that by which a point stands, if it does."""
        return self._verdicts[record].ruling if record and self._stands(record) else None

    @staticmethod
    def outdoes(record: Record, other: Record | None) -> bool:
        return other is None or record.outdoes(other, MATERIAL)

    def _stands(self, record: Record) -> bool:
        """A verdict lapses with a new branch, or a new y that gave no answer at some other x."""
        verdict = self._verdicts.get(record)
        if self.objection or not (verdict and self._run.is_current(record)):
            return False
        return verdict.unanswered == self._evaluator.unanswered.count and (
            np.array_equal(verdict.reply.z, record.y)
            or self._concept.still_stands(self._run.store.reply(record), verdict.reply)
        )

    def _update(self, records: Iterable[Record]) -> bool:
        """Solve outdated points from the optima found since."""
        run = self._run
        outdated = [each for each in records if not (run.is_current(each) or each in self.doubts)]
        for record in outdated:
            with self._in_sight(record):
                kept, upheld = run.store.outcome(record), record in self._verdicts
                ruling = self._concept.solve_again(record.x, kept, upheld=upheld)
                if ruling.gap is None:
                    self._verdicts.pop(record, None)
                self._correct(record, ruling)
        return bool(outdated)

    def _correct(self, record: Record, ruling: Ruling) -> None:
        before, was_feasible = record.leader_values, record.feasible
        self._run.correct(record, ruling.outcome)
        slight = MATERIAL * (self._evaluator.leader_unit + np.abs(before))
        worse = (record.leader_values > before + slight).any() or not record.feasible
        self.overturned |= {record} if ruling.overturned else set()
        if record in self.overturned and was_feasible and worse:
            self.flattered.add(record)

    def _check(self, record: Record) -> None:
        with self._in_sight(record):
            if record not in self.doubts:
                self._challenge(record)

    def _challenge(self, record: Record) -> None:
        evaluator, several = self._evaluator, self._evaluator.objectives > 1
        spent, tolerance = evaluator.allowance.total, self._checks.referee.tolerance
        if self._recheck and evaluator.replay and evaluator.replay.following:
            self._logged.add(record)
        elif self._recheck:  # a front's points are not all tested for noise
            self._object_to(self._recheck.of_answer(record.x, record.y, leader=several))
        if doubt := self.replicates.doubt_of_constraints(record):
            self.doubts[record] = doubt
            return
        due = not self.objection and (not several or len(self._verdicts) < _REPEATED)
        if due and (noise := find_noise(self._run, record, tolerance)):
            self.objection = f"{noise}. If it is noisy, fix its random seed"
        self._apply(record, self._concept.judge(record, self._run.store.outcome(record)))
        evaluator.allowance.checked = True
        self._cost = max(self._cost, int(1.5 * (evaluator.allowance.total - spent)))

    def _apply(self, record: Record, ruling: Ruling) -> None:
        self._verdicts.pop(record, None)
        if ruling.revokes:
            self._verdicts = {k: v for k, v in self._verdicts.items() if not v.ruling.provisional}
        self.objection = ruling.objection or self.objection
        self.polished |= {record} if ruling.polished else set()
        if ruling.taught:
            self._learn(record.x, ruling)
        self._correct(record, ruling)
        # A corrected reply may be feasible only by a lucky draw.
        if doubt := self.replicates.doubt_of_constraints(record) or ruling.doubt:
            self.doubts[record] = doubt
        elif ruling.gap is not None and not self.objection and self._holds(record):
            reply, count = self._run.store.reply(record), self._evaluator.unanswered.count
            self._verdicts[record] = _Verdict(ruling, reply, count)

    def _holds(self, record: Record) -> bool:
        """Tell whether a slight violation is slight beside the constraint's own size there."""
        if not (record.feasible and record.violation):
            return True
        if found := better_units(self._evaluator, record.x, record.y, feasible=True):
            self.units |= found
            self.doubts[record] = "it breaks a constraint whose values are all tiny there"
        return not found

    def _learn(self, x: Array, ruling: Ruling) -> None:
        """Teach the search a better reply. Earlier verdicts lapse, unless a model upholds them."""
        run, aimed = self._run, self._checks.aims and self._checks.aimed
        for each in list(filter(aimed.is_outdated, self._verdicts)) if aimed else ():
            del self._verdicts[each]
        upheld = list(filter(run.is_current, self._verdicts)) if aimed else []
        if not aimed or run.responder.has_solved:
            self._concept.learn(x, ruling.outcome.reply.z, ruling.taught)
            for each in upheld:
                run.correct(each, run.store.outcome(each))
