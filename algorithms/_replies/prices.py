"""What a reply is worth to a leader that takes the follower's multipliers.

Where those are not unique, they tie like replies, and the position decides.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...conf._checks import InputError
from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions, reach
from .._evaluation.multipliers import key
from .._numerics import Array, Box, LocalSolver, Point, Task, Values
from .._numerics.duals import Duals, Stationarity
from .._records.archive import Outcome

_MISFIT = 1e-3  # of f's slope, or of its variation
_NUDGE = 1e-6  # of the multipliers' size, for F's slope in them
_RUNAWAY = 1e-2  # of 1 + |F|: a gain from the last of the room that the multipliers have


def assess_priced(evaluator: Evaluator, x: Array, reply: Point, purpose: str) -> Outcome:
    if not reply.feasible:
        return Outcome(reply)
    y, sign = reply.z, -1.0 if evaluator.pessimistic else 1.0
    duals = Duals.joined([_duals(evaluator, own, x, y) for own in evaluator.followers])
    if len(duals.one) != (count := len(evaluator.multipliers.latest)):
        raise InputError(
            f"The solver returned {len(duals.one)} multipliers, and there must be {count}: one "
            "for each of the follower's constraints, and then for each equality."
        )
    tried: list[tuple[Array, Values]] = []

    def evaluate(rows: Array) -> Values:
        ys = np.tile(y, (len(rows), 1))
        return evaluator.evaluate(evaluator.leader_functions, x, ys, purpose, rows)

    def add(*rows: Array) -> None:
        for row in rows:
            if not any(
                np.allclose(row, other, 1e-9, 1e-12 * np.abs(other).max()) for other, _ in tried
            ):
                tried.append((row, evaluate(row[None])))

    def favourite() -> tuple[Array, Values]:
        pick = max if evaluator.pessimistic else min
        return pick(tried, key=lambda each: Outcome.of(reply, each[1]).favour)

    add(duals.one)
    if len(duals.varying) and tried[0][1].violation[0] < np.inf:
        axes, step = np.eye(count)[duals.varying], _NUDGE * (np.abs(duals.one).max() or 1.0)
        add(*map(duals.least, [*axes, *-axes]))
        if len(tried) > 1:
            rises = np.nan_to_num(
                evaluate(duals.one + step * axes).table() - tried[0][1].table(), posinf=0
            )
            aims = [sign * each @ axes for each in rises.T if each.any()]
            add(*map(duals.least, aims))
            add(_between(evaluate, np.array([e for e, _ in tried]), favourite()[0], sign))
            if (
                aims
                and sign > 0
                and (best := favourite()[1].objective[0]) < tried[0][1].objective[0]
            ):
                nearer = evaluate(duals.least(aims[0], 1e3)[None]).objective[0]
                capped = not np.allclose(duals.least(aims[0], 1e3), duals.least(aims[0]))
                if (
                    capped
                    and np.allclose(favourite()[0], duals.least(aims[0]))
                    and nearer - best > _RUNAWAY * (1 + abs(nearer))
                ):
                    evaluator.multipliers.unbounded.add(key(x, y))
    multipliers, values = favourite()
    evaluator.multipliers.choose(x, y, multipliers)
    return Outcome.of(reply, values)


def _between(
    evaluate: Callable[[Array], Values], corners: Array, start: Array, sign: float
) -> Array:
    """Descend among the weighted means of some multipliers, for an F that is not linear in them."""
    moves = corners[np.abs(corners - start).max(axis=1) > 0] - start

    def at(shares: Array) -> Values:
        values = evaluate(
            start + shares / np.maximum(1.0, shares.sum(axis=1, keepdims=True)) @ moves
        )
        total = sign * values.objectives.sum(axis=1)
        return (
            Values.joined(total, values)
            if sign > 0
            else Values.of(total, shares[:, :0], shares[:, :0])
        )

    box = Box(np.tile([0.0, 1.0], (len(moves), 1)))
    shares = LocalSolver(iterations=30, restart=False)(Task(at, box), box.low).z
    return start + shares / max(1.0, shares.sum()) @ moves


def _duals(evaluator: Evaluator, own: Functions, x: Array, y: Array) -> Duals:
    """A solver's are taken as they are, but by the referee, if it can find all there are."""
    given = evaluator.multipliers.given.get((own.label, x.tobytes()))
    if given is not None and not (evaluator.is_verifying and reach(own) != "feasibility"):
        return Duals.fixed(given)
    if not own.constrained:
        return Duals.fixed(np.empty(0))
    return _stationarity(evaluator, own, x, y).duals()[0]


def _stationarity(evaluator: Evaluator, own: Functions, x: Array, y: Array) -> Stationarity:
    task = evaluator.follower_task(own.given(x, y), "multipliers", own)
    task = replace(task, box=own.extent.holding(task.box, y[own.span]))
    return Stationarity(task, own.extent.limits, y[own.span])


def flaw(
    evaluator: Evaluator, x: Array, y: Array, variations: list[float], claimed: Array | None = None
) -> str:
    """Word why a reply's multipliers do not hold: those `claimed`, or else a solver's, or any."""
    for own, variation in zip(evaluator.followers, variations, strict=True):
        given = evaluator.multipliers.given.get((own.label, x.tobytes()))
        count = sum(each.width or 0 for each in own.all[1:]) if given is None else len(given)
        if claimed is not None:
            given, claimed = claimed[:count], claimed[count:]
        if reach(own) == "feasibility" or not own.constrained:
            continue
        kkt = _stationarity(evaluator, own, x, y)
        duals, left = kkt.duals()
        allowed = _MISFIT * max(kkt.size, _MISFIT * variation if variation < np.inf else 0.0)
        if not kkt.sound or (left > max(allowed, _MISFIT * variation) and len(duals.base)):
            return f"no multipliers meet the {own.label}'s KKT conditions at its reply"
        if given is not None and kkt.misfit(given) > max(allowed, 3 * left):
            return (
                f"the multipliers {_listed(given)} do not meet the {own.label}'s KKT conditions, "
                f"and {_listed(duals.one)} do. They are for f + λ·g + μ·h with f minimised: check "
                "their order and signs"
            )
    return ""


def _listed(values: Array) -> str:
    return np.array2string(values, precision=6, threshold=12, separator=", ")
