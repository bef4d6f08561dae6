"""The replies of a follower that has several objectives, each of which is Pareto-optimal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...surrogates._mappings import Guess
from .._checks.checks import Checks
from .._checks.dominance import DominanceCheck
from .._checks.referee import Findings
from .._evaluation.evaluator import Evaluator
from .._numerics import FEASIBLE, Array, Box, Follower, LocalSolver, Point, Task, Values, apart
from .._numerics.derivatives import STENCIL
from .._numerics.differences import FiniteDifferences
from .._numerics.hessian import SparseHessian
from .._numerics.minimax import with_columns
from .._records.archive import Outcome, Record, differ
from .._replies.responder import Player, Responder
from .optimistic import MATERIAL, Concept, Ruling

_PROBES = 3  # replies at which to look for ties, before that is left to the referee
_FLAT = 1e-6  # of an objective's largest derivative
_TIE = 1e-9  # of its size, or of 1
_FULL = 3  # checks, which are of the front's ends and its middle; the rest may be brief
_BRIEF = 10  # evaluations of a brief one, for each variable and one more
_RECALLED = 8  # of the replies with which earlier checks overturned one
_ALONG = LocalSolver(step=0.1, tolerance=1e-6, iterations=50, restart=False)


class Pareto(Concept):
    """The last of the leader's choices are the trade-off, which says which reply it picks.

    Once any descent of a check has met another basin, every check is a full one.
    """

    upheld = "the referee found no reply that dominates this one"

    def __init__(self, evaluator: Evaluator, responder: Responder, checks: Checks) -> None:
        evaluator.region.adjustable[:] = evaluator.region.unknown[:] = False
        evaluator.confine(evaluator.region.extent.limits)
        super().__init__(evaluator, responder, checks)
        self._count = count = evaluator.follower_objectives - 1
        self.choices = self.limits = evaluator.x_box + Box(np.tile([0.0, 1.0], (count, 1)))
        self.traits |= {"trade_offs": count, "stationary": False}
        self._dominance = DominanceCheck(checks.referee, checks.rng)
        self._pairs = SparseHessian(len(evaluator.y_box.free))
        responder.solve_batch, self._probes, self._full, self._rugged = None, 0, 0, False

    def starts(self, x0: Array) -> Array:
        return np.array([np.r_[x, [share] * self._count] for x in x0 for share in (0, 1, 0.5)])

    def _find(
        self, x: Array, guess: Guess | None, enough: float, follower: Follower, precision: float
    ) -> Point:
        responder, (own, trade_off) = self._responder, np.split(x, [-self._count])
        task = responder.task(responder.players[0], own, guess, precision=precision)
        task = replace(task, trade_off=None if guess and guess.improves else trade_off)
        found = responder.ask(follower, task, guess and guess.y)
        return task.at(found.z) if found.objectives is None and found.feasible else _plain(found)

    def select(self, x: Array, found: Point, *, thorough: bool = False) -> Outcome:
        outcome, self._probes = self.assess(x, found), self._probes + found.feasible
        due = thorough or self._responder.breaks_ties or self._probes <= _PROBES
        return self._break_tie(x, outcome) if due else outcome

    def learn(self, x: Array, y: Array, players: Sequence[Player]) -> None:
        super().learn(self._evaluator.own(x), y, players)

    def still_stands(self, now: Point, upheld: Point) -> bool:
        return False

    def reserve(self, cost: int, count: int) -> int:
        full = count if self._rugged else min(count, max(1, _FULL - self._full))
        return full * cost + (count - full) * _BRIEF * (self._evaluator.y_box.size + 1)

    def solve_again(self, x: Array, kept: Outcome, *, upheld: bool) -> Ruling:
        """Have the follower part improve on the reply, which counts as no new solve."""
        guess = Guess(y := kept.reply.z, 0.0, follows=True, improves=True)
        reply = self._find(x, guess, -np.inf, self._responder.follower, Task.precision)
        if not (moved := apart(self._evaluator.y_box, reply.z, y)):
            reply = kept.reply if upheld or not reply.feasible else reply  # a verdict's own digits
        outcome = self.select(x, reply)
        same = np.array_equal(outcome.reply.z, y) and not moved
        return Ruling(outcome, 0.0 if same else None, overturned=moved)

    def judge(self, record: Record, kept: Outcome) -> Ruling:
        evaluator, responder, x = self._evaluator, self._responder, record.x
        (own,), brief = evaluator.followers, self._full >= _FULL and not self._rugged
        task = evaluator.follower_task(x, "verification", own)
        silent = evaluator.unanswered.near(own, evaluator.own(x))
        suspects = [*responder.taught[-_RECALLED:], *silent]
        found = self._dominance.run(task, task.at(record.y), brief=brief, suspects=suspects)
        self._full, self._rugged = self._full + (not brief), self._rugged or found.rugged
        outcomes = self._outcomes(record, kept, list(map(_plain, [found.best, *found.ties])))
        outcome = min(outcomes, key=lambda each: each.favour)
        if not brief:
            before, outcome = responder.breaks_ties, self._break_tie(x, outcome)
            responder.revision += responder.breaks_ties and not before
        if found.distant:
            self.learn(x, outcome.reply.z, responder.players)
        ruling = Ruling(outcome, None if found.distant else 0.0, overturned=found.beaten)
        return replace(ruling, provisional=brief and not found.rugged, revokes=found.rugged)

    def hear(self, x: Array, y: Array, claims: Sequence[Point]) -> list[Findings]:
        """The gap is the largest gain in any objective."""
        (own,), (claim,) = self._evaluator.followers, claims
        found = self._dominance.run(self._evaluator.follower_task(x, "verification", own), claim)
        old, new = claim.objectives, found.best.objectives
        gains = 0.0 if old is None or new is None else (old - new) * own.units.objectives
        gap = found.gap and float(np.max(gains))
        return [Findings([claim, found.best], np.inf, gap, found.beaten)]

    def _break_tie(self, x: Array, outcome: Outcome) -> Outcome:
        """Move to the leader's favourite, in the directions that change none of the objectives."""
        evaluator, reply = self._evaluator, outcome.reply
        if reply.objectives is None or not reply.feasible or not len(evaluator.y_box.free):
            return outcome
        best, axes = outcome, self._flat_axes(x, reply)
        allowed = reply.objectives + _TIE * np.maximum(1.0, np.abs(reply.objectives))
        for binding in (False, True) if axes.size else ():
            y = self._along(x, best.reply.z, axes, binding=binding)
            moved = evaluator.follower_task(x, "ties").at(y)
            if moved.objectives is None or not moved.feasible or (moved.objectives > allowed).any():
                continue
            if _is_better(found := self.assess(x, moved, "ties"), best):
                best = found
            if found.leader_violation <= FEASIBLE:
                break
        self._responder.breaks_ties |= apart(evaluator.y_box, reply.z, best.reply.z)
        return best

    def _flat_axes(self, x: Array, reply: Point) -> Array:
        """Give them in columns, in the unit cube. No objective has a slope or a curvature there."""
        count = self._count + 1
        task = with_columns(self._evaluator.follower_task(x, "ties"), count)
        differences = FiniteDifferences(task, reply.z)
        at = differences.start()
        if (found := differences.expand(at, STENCIL, self._pairs)) is None:
            return np.empty((len(at.u), 0))
        own = [0, *range(1 - count, 0), *range(1, 1 + differences.equalities)]
        blocks = [np.vstack([found[0][k], found[1][k]]) for k in own]
        rows = np.vstack([each / (np.abs(each).max() or 1.0) for each in blocks])
        _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
        return axes[sizes < _FLAT].T

    def _along(self, x: Array, y: Array, axes: Array, *, binding: bool) -> Array:
        """Minimise the sum of the leader's objectives, within its constraints if `binding`."""
        evaluator, box = self._evaluator, self._evaluator.y_box
        u, moving = box.to_free(y), np.abs(axes).max(axis=1) > _FLAT

        def evaluate(steps: Array) -> Values:
            ys = box.from_free(units := u + steps @ axes.T, y)
            leader = evaluator.leader(x, ys, "ties")
            limits = [leader if binding else Values.unconstrained(leader.objective)]
            if evaluator.followers[0].constrained:
                limits.append(evaluator.follower(x, ys, "ties"))
            outside = np.hstack([-units[:, moving], units[:, moving] - 1])
            return Values.joined(leader.objectives.sum(axis=1), *limits, extra=outside)

        reach = np.sqrt(np.count_nonzero(moving))
        task = Task(evaluate, Box(np.tile([-reach, reach], (axes.shape[1], 1))))
        return box.from_free(u + axes @ _ALONG(task, np.zeros(axes.shape[1])).z, y)


def _plain(point: Point) -> Point:
    """Give a point whose `objective` is the first of its objectives, as the archive has it."""
    first = point.objective if point.objectives is None else float(point.objectives[0])
    return Point(point.z, first, point.violation, objectives=point.objectives)


def _is_better(new: Outcome, old: Outcome) -> bool:
    """Where the leader's constraints are broken alike, its objectives still decide."""
    if new.rank[0] != old.rank[0] or (new.rank[0] and differ(new.rank, old.rank, MATERIAL, 1.0)):
        return new.rank < old.rank
    before = old.leader_value + old.further
    return new.leader_value + new.further < before - _TIE * abs(before)
