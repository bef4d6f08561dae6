"""Earlier evaluations are believed only once a few of them have been made again."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...conf._checks import InputError
from .._evaluation.batches import joined
from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions
from .._evaluation.recheck import holds
from .._numerics import Array
from .._numerics.precision import digits_of
from .._records.events import Evaluated

# These are shares of a value's spread over the data.
_EXACT = 1e-6
_COARSEST = 2e-2  # that few digits can excuse, since exact values may have few too
_PER_DIGIT = 10.0  # times the last digit, since the point is rounded as well as the value
_NOISE = 6.0  # standard deviations
_REPLY = 1e-2  # of the box: a solver's reply that is further off is not merely rounded
_SHARE = 0.1  # of the budget, for each level


def check_data(evaluator: Evaluator, data: Sequence[Evaluated]) -> None:
    """Evaluate each level's best, first and last row again, and refuse data that does not fit."""
    for own in (
        each for each in evaluator.levels[:2] if each.stated and not each.takes_multipliers
    ):
        if batches := [each for each in data if each.level == own.role]:
            _check_level(evaluator, own, joined(batches))


def _check_level(evaluator: Evaluator, own: Functions, batch: Evaluated) -> None:
    table = np.hstack([batch.objectives, batch.equalities, batch.constraints])
    if evaluator.followers[1:] and own.role == "follower":  # whose rows cannot be told apart
        return
    if not len(sound := np.flatnonzero(np.isfinite(table).all(axis=1))):
        return
    best = sound[(own.sign * table[sound, 0]).argmin()]
    rows = list(dict.fromkeys([best, sound[0], sound[-1]]))
    rows = rows[: max(1, int(min(len(rows), _SHARE * evaluator.allowance.remaining)))]
    digits = [digits_of(each[sound[:100]]) or np.inf for each in (table, batch.points)]
    share = np.clip(_PER_DIGIT * 10.0 ** (1 - min(digits)), _EXACT, _COARSEST)
    allowed = share * (np.ptp(table[sound], axis=0) + np.abs(table[rows]))
    allowed[:, 0] += _NOISE * (own.noise or 0.0)
    for k, margin in zip(rows, allowed, strict=True):
        if not holds(partial(_live, evaluator, own, batch.points[k]), table[k], margin):
            raise _stale(f"the {own.role}'s functions do not give its values", batch.points[k])


def _live(evaluator: Evaluator, own: Functions, point: Array) -> Array | None:
    z, n = evaluator.scales.searched(point), evaluator.x_box.size
    before = evaluator.failures.counts["not_finite"]
    values = evaluator.evaluate(own, z[:n], z[None, n:], "probe")
    if values.violation[0] == np.inf and before == evaluator.failures.counts["not_finite"]:
        return None  # the call gave no answer
    stated = own.units.as_stated(values).table()[0, 1:]
    return np.r_[own.sign * values.objectives[0], stated]


def check_reply(evaluator: Evaluator, x: Array, y: Array, reply: Array) -> None:
    """Refuse data whose y is not the `reply` that a solver now gives, and nothing else can tell."""
    if evaluator.y_box.distance(y, reply) > _REPLY:
        point = evaluator.scales.numbers(np.r_[x, y])
        raise _stale("the follower's solver does not give its reply", point)


def _stale(what: str, point: Array) -> InputError:
    where = np.array2string(point, precision=6, threshold=12, separator=", ")
    return InputError(
        f"data is not of this problem as it is now: {what} at the point {where}. Has the model "
        "changed, or a sign? Give values as the functions return them, or leave out data=."
    )
