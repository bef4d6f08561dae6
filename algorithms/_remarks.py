"""What a user should know of an answer besides its values."""

import numpy as np

from ._archive import Record
from ._box import Array
from ._evaluator import Evaluator
from ._lattice import count
from ._referee import enumerable, reach
from ._search import Search

BESIDE = 1e-5  # of the box: how near a jump of F an answer must be, to be only approaching it

_ON_BOUND = 1e-7  # of a range
_NAMED = 6  # variables in a message
_JUMP = 300.0  # times the change that F's slope would make over such a distance


def on_bounds(evaluator: Evaluator, z: Array) -> dict[str, str]:
    """Name the variables on a bound, but for those that have no other place to be."""
    box = evaluator.box
    units, inner = box.to_unit(z), box.width > box.integer
    names, n = evaluator.names, evaluator.x_box.size
    shared = set(names[:n]) & set(names[n:])
    labels = [
        f"{'x' if k < n else 'y'}.{name}" if name in shared else name
        for k, name in enumerate(names)
    ]
    return {
        labels[k]: "lower" if units[k] < 0.5 else "upper"
        for k in np.flatnonzero(inner & (np.minimum(units, 1 - units) <= _ON_BOUND))
    }


def bounds_remark(found: dict[str, str]) -> str:
    listed = [f"{name} ({side})" for name, side in found.items()]
    more = f" and {len(listed) - _NAMED:,} more" * (len(listed) > _NAMED)
    return f"On a bound: {', '.join(listed[:_NAMED])}{more}." if listed else ""


def is_approached(search: Search, answer: Record) -> bool:
    """Tell whether F falls towards a jump just beside the answer, and is higher at the jump."""
    records = [each for each in search._archive.records() if each.solved]
    xs, values, violation = search._archive.table(records)
    apart, rise = search.x_box.distance(xs, answer.x), values[:, 0] - answer.leader_value
    sound = (violation == 0) & (apart > 0)
    beside, around = apart <= 2 * BESIDE, sound & (apart >= BESIDE / 2) & (apart <= 0.1)
    slopes = rise[around] / apart[around]
    if not len(slopes) or slopes.min() <= 0:
        return False
    limit = _JUMP * BESIDE * max(np.quantile(slopes, 0.25), np.ptp(values[sound]) / _JUMP)
    # Constraints jump too, when a reply that breaks them joins the ties.
    broken = (violation > 1e-3) & (violation < np.inf)
    return bool((beside & ((sound & (rise > limit)) | broken)).any())


def solver_remark(search: Search, polished: bool) -> str:
    broken = search._responder.solvers.broken
    lost = (
        f"{broken:,} of the solver's replies broke the stated constraints, which ruled out their x."
    )
    mended = "The solver's reply was inexact, and the referee polished it."
    return " ".join([mended] * polished + [lost] * bool(broken))


def lattice_remark(evaluator: Evaluator) -> str:
    boxes = [each.y_box for each in evaluator.followers if reach(each) == "global"]
    if all(count(box) <= enumerable(box) for box in boxes):
        return ""
    return "The follower's integers have too many assignments for the referee to try them all."


def failures_remark(evaluator: Evaluator) -> str:
    caller = evaluator.caller
    if not evaluator.failures:
        return ""
    share = f"{evaluator.failures:,} of {evaluator.allowance.total:,} evaluations"
    overdue = " Some ran out of time." if caller.overdue else ""
    return f"{share} gave NaN, infinity or no value.{overdue} {caller.first_error}".strip()
