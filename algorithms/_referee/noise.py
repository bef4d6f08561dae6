"""Functions whose values do not repeat. A lucky draw of one would pass any check."""

import numpy as np

from .._numerics import Values, follower_scale, variation_of
from .._records.archive import Record
from .._replies.state import RunState
from .referee import VALID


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
        if (
            variation is None and record.feasible and not own.priced
        ):  # the answer's own values came from earlier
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
