"""Functions whose values do not repeat. A lucky draw of one would pass any check."""

import numpy as np

from .._checks.referee import VALID
from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions
from .._interface.state import RunState
from .._numerics import Array, Values, follower_scale, variation_of
from .._records.archive import Record

_REPEATS = 8  # of each level at the answer, if it is noisy


class Replicates:
    """Repeated evaluations of the levels that are known to be noisy, at the points put forward."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._estimates: dict[tuple[bytes, str], tuple[Array, Array]] = {}

    @property
    def cost(self) -> int:
        return _REPEATS * sum(each.noisy for each in self._evaluator.precision.values())

    def appraise(self, record: Record) -> None:
        for own in self._evaluator.levels:
            if self._evaluator.precision[own.role].noisy:
                self._repeated(own, record)

    def doubt_of_constraints(self, record: Record) -> str:
        """Word why a point may be infeasible, if noise in the constraints leaves that open."""
        for own in self._evaluator.levels:
            if np.any(np.atleast_1d(self._evaluator.precision[own.role].noise)[1:]):
                mean, error = self._repeated(own, record)
                k = 1 + self._evaluator.samples.of(own)[1].equalities.shape[1]
                if (np.r_[np.abs(mean[1:k]), mean[k:]] + 3 * error[1:] > VALID).any():
                    return f"the {own.label}'s constraints are too noisy to show that they hold"
        return ""

    def estimate(self, own: Functions, record: Record, value: float) -> tuple[float, float]:
        """Give a value and its standard error, from draws that had no part in choosing the point.

        If there are none, the search's own `value` stands.
        """
        if found := self._estimates.get(_key(own, record)):
            return float(own.sign * found[0][0] + 0.0), float(found[1][0])
        precision = self._evaluator.precision[own.role]
        return value, 0.0 if precision.exact else float(precision.error(np.array([value]))[0])

    def _repeated(self, own: Functions, record: Record) -> tuple[Array, Array]:
        if (key := _key(own, record)) not in self._estimates:
            ys = np.tile(record.y, (_REPEATS, 1))
            table = self._evaluator.evaluate(own, record.x, ys, "verification").table()
            # So few draws may understate the noise, and so may a probe that was made elsewhere.
            noise = np.maximum(table.std(axis=0, ddof=1), self._evaluator.precision[own.role].noise)
            rounding = self._evaluator.precision[own.role].rounding(table[0])
            self._estimates[key] = table.mean(axis=0), np.hypot(noise / np.sqrt(_REPEATS), rounding)
        return self._estimates[key]


def _key(own: Functions, record: Record) -> tuple[bytes, str]:
    return np.r_[record.x, record.y].tobytes(), own.role


def find_noise(run: RunState, record: Record, tolerance: float) -> str:
    """Evaluate each level twice at a point, and word the first difference that matters."""
    evaluator, x = run.evaluator, record.x
    if noise := run.responder.solvers.noise:
        return noise
    levels = zip(evaluator.followers, run.responder.variations, strict=True)
    for own, variation in [*levels, *[(evaluator.leader_functions, None)] * record.has_reply]:
        if evaluator.precision[own.role].noisy:  # which is known, and allowed for
            continue
        y = record.y[None, own.seen]
        both = Values.stacked([evaluator.evaluate(own, x, y, "verification") for _ in range(2)])
        first, _ = table = np.hstack([both.objectives, both.equalities, both.constraints])
        # The record's own values are an earlier draw.
        if variation is None and record.feasible and not own.takes_multipliers:
            table = np.vstack([table, np.r_[record.leader_values, first[evaluator.objectives :]]])
            if both.violation.min() > VALID:
                return (
                    "the leader's constraints gave different values at one point, or a call failed"
                )
        if both.violation.max() == np.inf or (table == first).all():
            continue
        if variation is None:
            archive = run.archive
            variation = variation_of(archive.table(archive.records())[1][:, 0])
        sizes = np.r_[follower_scale(first[0], variation), np.maximum(1.0, np.abs(first[1:]))]
        worst = int(np.argmax((changes := np.ptp(table, axis=0)) / sizes))
        if changes[worst] > tolerance * sizes[worst]:
            name = "objective" if worst < both.objectives.shape[1] else "constraints"
            change = changes[worst]
            return (
                f"the {own.label}'s {name} gave different values at one point, {change:.3g} apart"
            )
    return ""
