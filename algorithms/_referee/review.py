"""Puts a run's best point before the referee, and feeds what it finds back into the search."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from .._evaluation.budget import Stop
from .._evaluation.functions import Functions, Reach, least_reach
from .._evaluation.recheck import Recheck
from .._evaluation.scaling import better_units
from .._evaluation.unanswered import BlindSpot
from .._numerics import Array, Box, Point, apart, best_replies, distinct, follower_scale
from .._records.archive import Outcome, Record
from .._replies.prices import flaw
from .._replies.responder import Player
from .._replies.state import RunState
from .._replies.ties import as_good, assess, break_tie, combinations
from .beyond import challenge
from .noise import find_noise
from .referee import Findings, Referee
from .thrift import Thrift

_MATERIAL = 1e-6  # a relative change in the leader's standing that is more than solver noise
_EXACT = 1e-12  # of the follower's scale: a descent that gains less has only met rounding
_POLISH = 0.02  # of its size: a solver's reply that is off by more is not merely inexact
_FRONT_ROUNDS = 6
_REPEATED = 3  # points of a front at which to look for noise
_NO_ROOM = "the budget has no room to repeat its logged check live. Check it with verify()"
_CHECKS = 25  # in a row; if none of them settles the matter, f is noisy or too rugged


class Review:
    """Keeps the verdicts of a run. Only a check that ran to its end upholds a point."""

    def __init__(
        self, run: RunState, referee: Referee, rng: np.random.Generator, recheck: Recheck | None
    ) -> None:
        self._run, self._referee, self._rng, self._recheck = run, referee, rng, recheck
        self._evaluator, self._responder = run.evaluator, run.responder
        self._gaps: dict[Record, float] = {}  # of the points that were upheld
        self._upheld: dict[Record, Point] = {}  # the reply that each had then
        self._unanswered: dict[Record, int] = {}  # the calls that had failed by each one's check
        self._logged: set[Record] = set()  # whose check took values from a log
        self.doubts: dict[Record, str] = {}  # why a point cannot be checked, in words
        self.gave_up = False
        self.objection = ""  # why no point can be upheld, in words
        self.overturned: set[Record] = set()
        self.flattered: set[Record] = set()  # of those, the ones that had looked better
        self.polished: set[Record] = set()  # whose reply came from a solver that was inexact
        self._cost = sum(map(referee.expected_cost, self._evaluator.followers))
        self.thrift: Thrift | None = None
        self.units: dict[Functions, tuple[Array, int]] = {}  # that the search should have had

    def economise(self) -> None:
        """Aim the checks by models of the evaluations, where they are few or inexact."""
        self.thrift = Thrift(self._run, self._referee, self._rng)
        self._cost = self.thrift.cost
        self._evaluator.allowance.checked = self.thrift.aims  # whose cost is known well enough

    @property
    def reserve(self) -> int:
        """The evaluations to hold back for the last word."""
        return self._cost * max(1, len(self._run.front)) + self.kept

    @property
    def kept(self) -> int:
        """The part of those that not even a check may take."""
        return self.thrift.repeats if self.thrift else 0

    def appraise(self, record: Record | None) -> None:
        """Estimate an answer's values if they are noisy, and bound its gap by the model."""
        if self.thrift and record and record.has_reply:
            with suppress(Stop, BlindSpot), self._evaluator.verifying():
                self.thrift.appraise(record)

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
                        self._update(self._gaps)
                self._update(self._gaps)

    def front(self) -> list[Record]:
        """Give the points that stand, and that no other such point dominates."""
        standing = self._run.archive.nondominated(list(filter(self._stands, self._gaps)))
        return sorted(standing, key=lambda each: each.rank)

    @contextmanager
    def _in_sight(self, record: Record) -> Iterator[None]:
        """Give up on a point at which a better reply could hide behind calls that fail."""
        try:
            yield
        except BlindSpot as spot:
            self._gaps.pop(record, None)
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
                del self._gaps[record]
                self.doubts[record] = _NO_ROOM
            self._logged.remove(record)

    def forget(self, *, logged_only: bool = False) -> None:
        """Drop all verdicts, or those that still rest on a log's values."""
        for record in list(self._logged if logged_only else self._gaps):
            self._gaps.pop(record, None)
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
            and self._evaluator.differ(standing, run.store.best.rank, _MATERIAL)
        )

    def _reconsider(self) -> None:
        """Drop aimed verdicts, from the best down, until one holds against all that is known."""
        while self.thrift and (record := self.answer()) and self.thrift.is_refuted(record):
            del self._gaps[record]

    def answer(self) -> Record | None:
        """Give the best feasible point that stands."""
        standing = [record for record in self._gaps if record.feasible and self._stands(record)]
        return min(standing, key=lambda record: record.rank, default=None)

    def gap(self, record: Record) -> float | None:
        """Give the follower's gap at a point that stands."""
        return self._gaps[record] if self._stands(record) else None

    def extent(self, record: Record) -> Reach | Literal["aimed"]:
        """Tell how a point that stands was checked."""
        aimed = self.thrift and record in self.thrift.aimed
        return "aimed" if aimed else least_reach(self._evaluator.followers)

    @staticmethod
    def outdoes(record: Record, other: Record | None) -> bool:
        return other is None or record.outdoes(other, _MATERIAL)

    def _stands(self, record: Record) -> bool:
        """A verdict lapses with a new branch, or a new y that gave no answer at some other x."""
        return (
            not self.objection
            and record in self._gaps
            and self._run.is_current(record)
            and self._unanswered[record] == self._evaluator.unanswered.count
            and self._keeps_reply(record)
        )

    def _keeps_reply(self, record: Record) -> bool:
        """A leader may solve an upheld point again, and that solve may find a poorer reply."""
        evaluator, upheld = self._evaluator, self._upheld[record]
        if np.array_equal(upheld.z, record.y):
            return True
        if evaluator.game or evaluator.followers[1:] or evaluator.pessimistic:
            return not apart(evaluator.y_box, upheld.z, record.y)
        now, variation = self._run.store.reply(record), self._responder.variations[0]
        return not (evaluator.trade_offs or self._referee.gain(now, upheld, variation)[1])

    def _update(self, records: Iterable[Record]) -> bool:
        """Solve outdated points from the optima found since, which is cheaper than a check."""
        run = self._run
        outdated = [each for each in records if not (run.is_current(each) or each in self.doubts)]
        for record in outdated:
            with self._in_sight(record):
                self._correct(record, self._solve_again(record))
        return bool(outdated)

    def _correct(self, record: Record, outcome: Outcome) -> None:
        before, was_feasible = record.leader_values, record.feasible
        self._run.correct(record, outcome)
        worse = record.leader_values > before + _MATERIAL * (
            self._evaluator.leader_unit + np.abs(before)
        )
        if record in self.overturned and was_feasible and (worse.any() or not record.feasible):
            self.flattered.add(record)

    def _solve_again(self, record: Record) -> Outcome:
        responder = self._responder
        before = self._evaluator.parts(record.x, self._run.store.reply(record), "reply")
        outcome = responder.select(record.x, Point.joined(before), thorough=True)
        after = self._evaluator.parts(record.x, outcome.reply, "reply")
        for old, new, variation in zip(before, after, responder.variations, strict=True):
            scale = follower_scale(old.objective, variation)
            if old.objective - new.objective > self._referee.tolerance * scale:
                self.overturned.add(record)
            if new is not old:
                self._gaps.pop(record, None)
        return outcome

    def _check(self, record: Record) -> None:
        with self._in_sight(record):
            if record not in self.doubts:
                self._challenge(record)

    def _challenge(self, record: Record) -> None:
        evaluator = self._evaluator
        spent, tolerance = evaluator.allowance.total, self._referee.tolerance
        if self._recheck and evaluator.replay and evaluator.replay.following:
            self._logged.add(record)
        elif self._recheck:
            several = self._evaluator.objectives > 1  # whose points are not all tested for noise
            self._object_to(self._recheck.of_answer(record.x, record.y, leader=several))
        due = not self.objection and (
            self._evaluator.objectives == 1 or len(self._gaps) < _REPEATED
        )
        if self.thrift and (doubt := self.thrift.doubt_of_constraints(record)):
            self.doubts[record] = doubt
            return
        if due and (noise := find_noise(self._run, record, tolerance)):
            self.objection = f"{noise}. If it is noisy, fix its random seed"
        if (gap := self._judge(record)) is not None and self._holds(record):
            self._gaps[record], self._upheld[record] = gap, self._run.store.reply(record)
        self._unanswered[record] = evaluator.unanswered.count
        evaluator.allowance.checked = True
        self._cost = max(self._cost, int(1.5 * (evaluator.allowance.total - spent)))

    def _holds(self, record: Record) -> bool:
        """Tell whether a slight violation is slight beside the constraint's own size there."""
        if not (record.feasible and record.violation):
            return True
        if found := better_units(self._evaluator, record.x, record.y, feasible=True):
            self.units |= found
            self.doubts[record] = "it breaks a constraint whose values are all tiny there"
        return not found

    def _judge(self, record: Record) -> float | None:
        """Search for a better reply and correct the record. Give its gap if it then stands."""
        evaluator, players, findings = self._evaluator, self._responder.players, []
        for player in players:
            own = player.functions
            task, y = evaluator.follower_task(record.x, "verification", own), record.y[own.span]
            said = own.solver and self._responder.solvers.reply(own, record.x)
            if said and not said.feasible:
                findings.append(Findings([said, said], 0.0, False, True, player.variation, False))
                continue
            y = said.z if said else y  # which the record lacks if it came from a user's data
            task = replace(task, box=own.extent.holding(task.box, y))
            if not (found := self.thrift and self.thrift.challenge(record)):
                # Afresh: a follower part's own word is not evidence.
                claim, suspects = task.at(y), evaluator.unanswered.near(own, record.x)
                room = evaluator.allowance.remaining
                found = challenge(self._referee, own, task, claim, self._rng, suspects, room)
            if found.unbounded:
                return self._rule_out(record)
            findings.append(self._of_solver(own, record, found) if own.solver else found)
            player.variation, player.zoom = found.variation, player.zoom or found.zoomed
        outcome = self._favourite(record, findings)
        self._gaps.pop(record, None)
        if beaten := [
            player for player, each in zip(players, findings, strict=True) if each.beaten
        ]:
            self.overturned.add(record)
            if taught := [each for each in beaten if not each.functions.solver]:
                self._learn(record.x, outcome.reply.z, taught)
        gap = None
        doubt = next((each.doubt for each in findings if each.doubt), "")
        if evaluator.priced and outcome.reply.feasible and not doubt:
            doubt = flaw(evaluator, record.x, outcome.reply.z)
        if doubt:
            self.doubts[record] = doubt
        elif not self.objection and all(each.agreed or not each.beaten for each in findings):
            claim = Point.joined([each.replies[0] for each in findings])
            gained = claim.objective - outcome.reply.objective if claim.feasible else 0.0
            gap = max(0.0, sum(each.gap for each in findings) - gained)
        self._correct(record, outcome)
        if self.thrift and (doubt := self.thrift.doubt_of_constraints(record)):
            self.doubts[record] = doubt  # of a corrected reply, which a lucky draw made feasible
            return None
        return gap

    def _rule_out(self, record: Record) -> None:
        self._responder.unbounded.append(record.x)
        self._gaps.pop(record, None)
        self.overturned.add(record)
        self.doubts[record] = "the follower is unbounded"
        self._run.correct(record, Outcome(Point(record.y, np.inf, np.inf)))

    def _learn(self, x: Array, y: Array, players: list[Player]) -> None:
        """Teach the search a better reply. Earlier verdicts lapse, unless a model upholds them."""
        run, thrift = self._run, self.thrift
        if not (thrift and thrift.aims):
            self._responder.learn_branch(x, y, players)
            return
        for each in list(filter(thrift.is_outdated, self._gaps)):
            del self._gaps[each]
        if self._responder.has_solved:
            upheld = list(filter(run.is_current, self._gaps))
            self._responder.learn_branch(x, y, players)
            for each in upheld:
                run.correct(each, run.store.outcome(each))

    def _of_solver(self, own: Functions, record: Record, found: Findings) -> Findings:
        """Let a solver's reply be polished, but not replaced: it may know what is not stated."""
        claim, best = found.replies[0], min(found.replies, key=lambda each: each.rank)
        if found.beaten and claim.feasible:
            box = own.y_box
            if (np.abs(best.z - claim.z) <= _POLISH * box.sizes_at(claim.z) * ~box.integer).all():
                self._responder.solvers.correct(own, record.x, best)
                self.polished.add(record)
                return replace(found, replies=[claim, best], agreed=True)
            self.objection = (
                f"the {own.label}'s solver gave a reply that the referee beat by {found.gap:.3g}. "
                "Mend the solver, state the constraints that only it knows, or leave the reply "
                "unchecked with objective=None"
            )
        return replace(found, replies=[claim, claim], agreed=True)

    def _favourite(self, record: Record, findings: list[Findings]) -> Outcome:
        """Choose among the best replies found, and teach the search if the choice matters."""
        run, responder, evaluator, x = self._run, self._responder, self._evaluator, record.x
        boxes = [each.y_box for each in evaluator.followers]
        tied = combinations(evaluator, x, list(map(_contenders, boxes, findings)))
        if evaluator.pessimistic:
            return self._worst(record, tied)
        outcomes = [
            replace(run.store.outcome(record), reply=reply)
            if record.has_reply and np.array_equal(reply.z, record.y) and not evaluator.priced
            else assess(evaluator, x, reply, "ties")
            for reply in tied
        ]
        best, worst = (pick(outcomes, key=lambda each: each.favour) for pick in (min, max))
        if len(tied) == 1:
            return best
        moved = break_tie(evaluator, x, best, responder.variations)
        if self._evaluator.differ(moved.favour, worst.favour, _MATERIAL):
            middle = evaluator.each_at(x, (moved.reply.z + worst.reply.z) / 2, "ties")
            joined = as_good(middle, evaluator.parts(x, moved.reply, "ties"), responder.variations)
            if joined or apart(evaluator.y_box, best.reply.z, moved.reply.z):
                responder.revision += not responder.breaks_ties
                responder.breaks_ties = True
            if not joined:
                responder.learn_branch(x, moved.reply.z, responder.players)
        return moved

    def _worst(self, record: Record, tied: list[Point]) -> Outcome:
        responder = self._responder
        worst = responder.worst.among(record.x, tied, responder.variations, thorough=True)
        moved = apart(self._evaluator.y_box, record.y, worst.reply.z)
        if (
            moved
            and worst.rank > record.rank
            and self._evaluator.differ(worst.rank, record.rank, _MATERIAL)
        ):
            self.overturned.add(record)
            responder.learn_branch(record.x, worst.reply.z, responder.players)
        return worst


def _contenders(box: Box, findings: Findings) -> list[Point]:
    """Give one follower's best replies. The claim is among them only if it needed no polish."""
    claim, polished = findings.replies[:2]
    # F is linear in an error of y where f is quadratic, so even a tie can flatter the leader.
    rounding = _EXACT * follower_scale(claim.objective, findings.variation)
    inexact = (
        polished.objective < claim.objective - rounding and polished.violation <= claim.violation
    )
    return distinct(box, best_replies(findings.replies[inexact:], findings.variation))
