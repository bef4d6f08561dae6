"""What a user should know of an answer besides its values."""

import numpy as np

from ...conf._compose import APPLIED, EXPENSIVE
from .._evaluation.evaluator import Evaluator
from .._interface.state import RunState
from .._numerics import BESIDE, Array, count, enumerable
from .._records.archive import Record
from .._records.failures import OF_EVALUATIONS, OF_PARTS, Failure
from .method import VAST, Stage

_ON_BOUND = 1e-7  # of a range
_LOOSE = 1e3  # times the size of a point: a wider range says nothing of what is near
_STAND_INS = {
    Failure.FIT: ("The surrogate's fit", "the mean"),
    Failure.PREDICTION: ("The surrogate's prediction", "the mean"),
    Failure.FOLLOWER: ("The follower part", "SLSQP"),
}
_NAMED = 6  # variables in a message
_JUMP = 300.0  # times the change that F's slope would make over such a distance


def on_bounds(evaluator: Evaluator, z: Array) -> dict[str, str]:
    """Name the variables on a bound, but for those that have no other place to be."""
    box, limits, labels = evaluator.box, evaluator.region.extent.limits, _labels(evaluator)
    inner, unit = (box.width > box.integer) & ~box.categorical, box.sizes_at(z, _LOOSE)
    near = np.minimum(above := (z - limits.low) / unit, (limits.high - z) / unit) <= _ON_BOUND
    return {
        labels[k]: "lower" if above[k] <= _ON_BOUND else "upper"
        for k in np.flatnonzero(inner & near)
    }


def _labels(evaluator: Evaluator) -> list[str]:
    names, n = evaluator.names, evaluator.x_box.size
    shared = set(names[:n]) & set(names[n:])
    return [
        f"{'x' if k < n else 'y'}.{name}" if name in shared else name
        for k, name in enumerate(names)
    ]


def unbounded_leader(evaluator: Evaluator, escaping: np.ndarray) -> str:
    names = ", ".join(np.array(_labels(evaluator))[escaping][:_NAMED])
    return (
        f"The leader's problem is unbounded: F kept improving as far out as the search goes, along "
        f"{names}. Is a constraint or a bound missing? If the answer lies so far out, give x0."
    )


def unbounded_follower(run: RunState, *, fatal: bool) -> str:
    if not (xs := run.responder.unbounded):
        return ""
    if not fatal:
        return f"The follower was unbounded at {len(xs):,} of the x tried, which ruled those out."
    x = np.array2string(run.evaluator.x_scales.shown(xs[-1]), precision=6, threshold=_NAMED)
    return (
        f"The follower is unbounded: at x = {x} its objective kept improving as far out as the "
        "search goes, and no other x gave an answer. Is a constraint or a bound missing?"
    )


def region_remark(evaluator: Evaluator, z: Array) -> str:
    """A run that kept to its bounds, or was cut short, can end in a region of the wrong size."""
    region, labels = evaluator.region, np.array(_labels(evaluator))
    if (edge := region.extent.at_edge(region.box, z) & ~region.given).any():
        return (
            f"In {', '.join(labels[edge][:_NAMED])} the answer is on the edge of the region that "
            "was searched, so a better one may lie beyond. Give x0 or bounds."
        )
    if (
        coarse := region.extent.too_wide(region.box, z) & ~region.given & ~region.extent.tiny
    ).any():
        return (
            f"The range of {', '.join(labels[coarse][:_NAMED])} is far wider than the answer, so "
            "a better one near it may have been missed. Narrow the bounds."
        )
    return ""


def bounds_remark(found: dict[str, str]) -> str:
    listed = [f"{name} ({side})" for name, side in found.items()]
    more = f" and {len(listed) - _NAMED:,} more" * (len(listed) > _NAMED)
    return f"On a bound: {', '.join(listed[:_NAMED])}{more}." if listed else ""


def is_approached(run: RunState, answer: Record) -> bool:
    """Tell whether F falls towards a jump just beside the answer, and is higher at the jump."""
    records = [each for each in run.archive.records() if each.solved]
    xs, values, violation = run.archive.table(records)
    apart, rise = run.evaluator.x_box.distance(xs, answer.x), values[:, 0] - answer.leader_value
    sound = (violation == 0) & (apart > 0)
    beside, around = apart <= 2 * BESIDE, sound & (apart >= BESIDE / 2) & (apart <= 0.1)
    slopes = rise[around] / apart[around]
    if not len(slopes) or slopes.min() <= 0:
        return False
    limit = _JUMP * BESIDE * max(np.quantile(slopes, 0.25), np.ptp(values[sound]) / _JUMP)
    # Constraints jump too, when a reply that breaks them joins the ties.
    broken = (violation > 1e-3) & (violation < np.inf)
    return bool((beside & ((sound & (rise > limit)) | broken)).any())


def solver_remark(run: RunState, polished: bool) -> str:
    broken = run.responder.solvers.broken
    lost = (
        f"{broken:,} of the solver's replies broke the stated constraints, which ruled out their x."
    )
    mended = "The solver's reply was inexact, and the referee polished it."
    return " ".join([mended] * polished + [lost] * bool(broken))


def bound_remark(bound: float, value: float, basis: str) -> str:
    if np.isnan(bound):
        return ""
    return f"No x has an F better than {bound:.8g}, which is {abs(value - bound):.2g} off, {basis}."


def lattice_remark(evaluator: Evaluator) -> str:
    boxes = [each.y_box for each in evaluator.followers]
    if evaluator.statement.linear or all(count(box) <= enumerable(box) for box in boxes):
        return ""
    return "The follower's integers have too many assignments for the referee to try them all."


def failures_remark(evaluator: Evaluator) -> str:
    counts, first = evaluator.failures.counts, evaluator.failures.first
    sentences = []
    if failed := sum(counts[kind] for kind in OF_EVALUATIONS):
        share = f"{failed:,} of {evaluator.allowance.rows:,} evaluations"
        sentences += [f"{share} gave NaN, infinity or no value."]
        sentences += ["Some ran out of time."] * bool(counts[Failure.TIMEOUT])
        sentences += [f"{first[Failure.ERROR]}."] if Failure.ERROR in first else []
    for kind in (each for each in OF_PARTS if counts[each]):
        (what, instead), times = _STAND_INS[kind], f"{counts[kind]:,} times"
        times = "once" if counts[kind] == 1 else times
        sentences += [f"{what} failed {times}, and {instead} stood in (first: {first[kind]})."]
    return " ".join(sentences)


def divergence_remark(departed: int | None) -> str:
    if departed is None:
        return ""
    return (
        f"The resumed run departed from its log at evaluation {departed:,}, and went on from the "
        "log's best points."
    )


def x0_remark(runs: list[RunState], x0: Array) -> str:
    if not len(x0):
        return ""
    box, records = runs[0].evaluator.x_box, [e for run in runs for e in run.archive.records()]
    xs = np.array([each.x[: box.size] for each in records if each.solved]).reshape(-1, box.size)
    if left := sum(box.distance(xs, x).min(initial=1.0) > _ON_BOUND for x in x0):
        return (
            f"The run had no room to solve {left:,} of the {len(x0):,} in x0, which may be better."
        )
    return ""


def stage_remark(first: Stage, inexact: str) -> str:
    if first.section == EXPENSIVE:
        return f"It began with algorithm=expensive, since {first.reason}."
    if first.section == APPLIED:
        return ""  # its leader says which models it took
    if first.section:
        return f"It took the parts under {first}."
    if first.reason == VAST:
        return f"It could not pool the solver's replies, since {VAST}. Narrow ones may save solves."
    is_blind = bool(inexact) and not first.parts.leads.keeps_samples
    return f"Try algorithm=expensive, since {inexact}." * is_blind


def precision_remark(evaluator: Evaluator) -> str:
    sentences = []
    for role, precision in evaluator.stated_precision().items():
        if noise := np.atleast_1d(precision.noise)[0]:
            sentences += [f"The {role}'s objective has noise of about {noise:.1g}."]
        elif precision.digits:
            sentences += [f"The {role}'s values have at most {precision.digits} digits."]
        if noise := np.atleast_1d(precision.noise)[1:].max(initial=0.0):
            sentences += [f"The {role}'s constraints have noise of up to {noise:.1g}."]
    return " ".join(sentences)


def oracle_remark(solves: int) -> str:
    return f"Its surrogate was an oracle, whose {solves:,} solves are not counted." * bool(solves)
