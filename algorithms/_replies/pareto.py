"""The replies of a follower that has several objectives, each of which is Pareto-optimal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...surrogates._mappings import Guess
from .._evaluation.evaluator import Evaluator
from .._numerics import FEASIBLE, Array, Box, Follower, LocalSolver, Point, Task, Values, apart
from .._numerics.derivatives import STENCIL
from .._numerics.differences import FiniteDifferences
from .._numerics.hessian import SparseHessian
from .._numerics.minimax import with_columns
from .._records.archive import Outcome, differ
from .responder import Player, Responder
from .ties import assess

_PROBES = 3  # replies at which to look for ties, before that is left to the referee
_FLAT = 1e-6  # of an objective's largest derivative
_TIE = 1e-9  # of its size, or of 1
_MATERIAL = 1e-6  # a relative change in a violation that is more than the solvers' error
_ALONG = LocalSolver(step=0.1, tolerance=1e-6, iterations=50, restart=False)


class ParetoResponder(Responder):
    """The last variables of x are the trade-off, which says which reply the leader picks."""

    def __init__(self, evaluator: Evaluator, follower: Follower, rng: np.random.Generator) -> None:
        super().__init__(evaluator, follower, rng)
        self._solve_batch, self._probes = None, 0
        self._pairs = SparseHessian(len(evaluator.y_box.free))

    def _find(
        self, x: Array, guess: Guess | None, enough: float, follower: Follower, precision: float
    ) -> Point:
        own, trade_off = np.split(x, [self._evaluator.x_box.size])
        task = self._task(self.players[0], own, guess, precision=precision)
        task = replace(task, trade_off=None if guess and guess.improves else trade_off)
        found = self._ask(follower, task, guess and guess.y)
        return task.at(found.z) if found.objectives is None and found.feasible else plain(found)

    def improved(self, x: Array, y: Array) -> Point:
        """Have the follower part improve on a reply, which counts as no new solve."""
        guess = Guess(y, 0.0, follows=True, improves=True)
        return self._find(x, guess, -np.inf, self._follower, Task.precision)

    def select(self, x: Array, reply: Point, *, thorough: bool = False) -> Outcome:
        outcome = assess(self._evaluator, x, reply, "assessment")
        self._probes += reply.feasible
        if thorough or self.breaks_ties or self._probes <= _PROBES:
            return self.break_tie(x, outcome)
        return outcome

    def select_all(self, xs: Array, replies: Sequence[Point]) -> list[Outcome]:
        return list(map(self.select, xs, replies))

    def learn_branch(self, x: Array, y: Array, players: Sequence[Player]) -> None:
        super().learn_branch(self._evaluator.own(x), y, players)

    def break_tie(self, x: Array, outcome: Outcome) -> Outcome:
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
            if _is_better(found := assess(evaluator, x, moved, "ties"), best):
                best = found
            if found.leader_violation <= FEASIBLE:
                break
        self.breaks_ties |= apart(evaluator.y_box, reply.z, best.reply.z)
        return best

    def _flat_axes(self, x: Array, reply: Point) -> Array:
        """Give them in columns, in the unit cube. No objective has a slope or a curvature there."""
        count = self._evaluator.trade_offs + 1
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
            limits = [leader] if binding else [_bare(leader)]
            limits += [evaluator.follower(x, ys, "ties")] if self._is_constrained else []
            outside = np.hstack([-units[:, moving], units[:, moving] - 1])
            return Values.joined(leader.objectives.sum(axis=1), *limits, extra=outside)

        reach = np.sqrt(np.count_nonzero(moving))
        task = Task(evaluate, Box(np.tile([-reach, reach], (axes.shape[1], 1))))
        return box.from_free(u + axes @ _ALONG(task, np.zeros(axes.shape[1])).z, y)

    @property
    def _is_constrained(self) -> bool:
        return self.players[0].functions.constrained


def plain(point: Point) -> Point:
    """Give a point whose `objective` is the first of its objectives, as the archive has it."""
    first = point.objective if point.objectives is None else float(point.objectives[0])
    return Point(point.z, first, point.violation, objectives=point.objectives)


def _bare(values: Values) -> Values:
    return Values.of(values.objective, values.constraints[:, :0], values.equalities[:, :0])


def _is_better(new: Outcome, old: Outcome) -> bool:
    """Where the leader's constraints are broken alike, its objectives still decide."""
    if new.rank[0] != old.rank[0] or (new.rank[0] and differ(new.rank, old.rank, _MATERIAL, 1.0)):
        return new.rank < old.rank
    before = old.leader_value + old.further
    return new.leader_value + new.further < before - _TIE * abs(before)
