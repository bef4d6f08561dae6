"""What a reply is worth to a leader that takes the follower's multipliers.

Where those are not unique, they tie like replies, and the position decides.
"""

from dataclasses import replace

import numpy as np

from ...conf._checks import InputError
from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions, has_slopes
from .._evaluation.multipliers import key
from .._numerics import Array, Box, LocalSolver, Point, Task, Values
from .._numerics.duals import CAP, Duals, Stationarity
from .._records.archive import Outcome

_NUDGE = 1e-6  # of the multipliers' size, for F's slope in them
_RUNAWAY = 1e-2  # of F's size: a gain from the last of the room that the multipliers have


def assess_priced(
    evaluator: Evaluator, x: Array, reply: Point, purpose: str, *, adverse: bool
) -> Outcome:
    """If the choice is `adverse`, the leader gets the worst."""
    if not reply.feasible:
        return Outcome(reply)
    duals = Duals.joined([_duals(evaluator, own, x, reply.z) for own in evaluator.followers])
    if len(duals.one) != (count := len(evaluator.multipliers.latest)):
        raise InputError(
            f"The solver returned {len(duals.one)} multipliers, and there must be {count}: one "
            "for each of the follower's constraints, and then for each equality."
        )
    choice = _Choice(evaluator, x, reply, purpose, -1.0 if adverse else 1.0)
    choice.add(duals.one)
    if len(duals.varying) and choice.best[1].violation[0] < np.inf:
        choice.search(duals)
    evaluator.multipliers.choose(x, reply.z, choice.best[0], by_referee=evaluator.is_verifying)
    return Outcome.of(reply, choice.best[1])


class _Choice:
    """The multipliers that have been tried at one reply, each with the leader's values."""

    def __init__(
        self, evaluator: Evaluator, x: Array, reply: Point, purpose: str, sign: float
    ) -> None:
        self._evaluator, self._x, self._reply, self._purpose = evaluator, x, reply, purpose
        self._sign = sign
        self._tried: list[tuple[Array, Values]] = []

    @property
    def best(self) -> tuple[Array, Values]:
        pick = max if self._sign < 0 else min
        return pick(self._tried, key=lambda each: Outcome.of(self._reply, each[1]).favour)

    def add(self, *rows: Array) -> None:
        for row in rows:
            if not any(_are_same(row, other) for other, _ in self._tried):
                self._tried.append((row, self._evaluate(row[None])))

    def search(self, duals: Duals) -> None:
        """Try the extremes of each, the corners that the leader's slopes favour, and between."""
        first, values = self._tried[0]
        axes = np.eye(len(first))[duals.varying]
        self.add(*map(duals.least, [*axes, *-axes]))
        if len(self._tried) == 1:
            return
        moved = self._evaluate(first + _NUDGE * (np.abs(first).max() or 1.0) * axes)
        rises = np.nan_to_num(moved.table() - values.table(), posinf=0.0)
        aims = [self._sign * each @ axes for each in rises.T if each.any()]
        self.add(*map(duals.least, aims))
        self.add(self._between())
        if aims and self._sign > 0 and self._runs_away(duals, aims[0]):
            self._evaluator.multipliers.unbounded.add(key(self._x, self._reply.z))

    def _between(self) -> Array:
        """Descend among the weighted means of those tried, for an F that is not linear in them."""
        start = self.best[0]
        moves = np.array([row - start for row, _ in self._tried if row is not start])

        def mean(shares: Array) -> Array:
            return start + shares / np.maximum(1.0, shares.sum(axis=-1, keepdims=True)) @ moves

        def at(shares: Array) -> Values:
            values = self._evaluate(mean(shares))
            total = values.objectives.sum(axis=1)
            return Values.joined(total, values) if self._sign > 0 else Values.unconstrained(-total)

        box = Box(np.tile([0.0, 1.0], (len(moves), 1)))
        return mean(LocalSolver(iterations=30, restart=False)(Task(at, box), box.low).z)

    def _runs_away(self, duals: Duals, aim: Array) -> bool:
        """Tell whether the best were stopped only by the cap, and a lower cap would cost."""
        (row, values), nearer = self.best, duals.least(aim, CAP / 10)
        if np.abs(row).max() <= 2 * np.abs(nearer).max():
            return False
        less = self._evaluate(nearer[None]).objective[0]
        return bool(
            less - values.objective[0] > _RUNAWAY * (self._evaluator.leader_unit + abs(less))
        )

    def _evaluate(self, rows: Array) -> Values:
        evaluator, ys = self._evaluator, np.tile(self._reply.z, (len(rows), 1))
        return evaluator.evaluate(evaluator.leader_functions, self._x, ys, self._purpose, rows)


def _are_same(first: Array, second: Array) -> bool:
    return np.allclose(first, second, 1e-9, 1e-12 * np.abs(second).max(initial=0.0))


def _duals(evaluator: Evaluator, own: Functions, x: Array, y: Array) -> Duals:
    """A solver's are taken as they are, but by the referee, if it can find all there are."""
    given = evaluator.multipliers.given.get((own.label, x.tobytes()))
    if given is not None and not (evaluator.is_verifying and has_slopes(own)):
        return Duals.fixed(given)
    if not own.constrained:
        return Duals.fixed(np.empty(0))
    return _stationarity(evaluator, own, x, y).duals()


def _stationarity(evaluator: Evaluator, own: Functions, x: Array, y: Array) -> Stationarity:
    task = evaluator.follower_task(own.given(x, y), "multipliers", own)
    box, evaluate = own.extent.holding(task.box, y[own.span]), task.evaluate
    # The multipliers are those of the functions as they are stated.
    task = replace(task, evaluate=lambda ys: own.units.as_stated(evaluate(ys)), box=box)
    careful = evaluator.is_verifying or evaluator.multipliers.careful
    return Stationarity(task, own.extent.limits, y[own.span], careful=careful)


def flaw(evaluator: Evaluator, x: Array, y: Array, claimed: Array | None = None) -> str:
    """Word why a reply's multipliers do not hold: those `claimed`, or the chosen and a solver's."""
    used = evaluator.multipliers.at(x[None], y[None])[0] if claimed is None else claimed
    for own in evaluator.followers:
        given = evaluator.multipliers.given.get((own.label, x.tobytes()))
        count = sum(each.width or 0 for each in own.all[1:]) if given is None else len(given)
        first, used = np.split(used, [count])
        if not has_slopes(own) or not own.constrained:
            continue
        kkt = _stationarity(evaluator, own, x, y)
        others = [given] if given is not None and claimed is None else []
        if (wrong := next((e for e in (*others, first) if not kkt.admits(e)), None)) is None:
            continue
        if not kkt.admits(right := kkt.duals().one):
            return (
                f"no multipliers were found that meet the {own.label}'s KKT conditions at its "
                "reply. Its functions must be smooth there, and their values not rounded"
            )
        return (
            f"the multipliers {_listed(wrong)} do not meet the {own.label}'s KKT conditions, and "
            f"{_listed(right)} do. They are for f + λ·g + μ·h with f minimised: check their order "
            "and signs"
        )
    return ""


def _listed(values: Array) -> str:
    return np.array2string(values, precision=6, threshold=12, separator=", ")
