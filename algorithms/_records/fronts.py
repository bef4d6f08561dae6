"""Pareto fronts of a search's points. All objectives are minimised."""

from collections.abc import Sequence

import numpy as np

from .._numerics import Array
from .archive import Record


def values_of(records: Sequence[Record]) -> Array:
    return records[0]._archive.table(records)[1]


def nondominated(records: Sequence[Record]) -> list[Record]:
    """Keep the feasible points that no other dominates, one for each set of values."""
    from moocore import is_nondominated

    if not (feasible := [each for each in records if each.feasible]):
        return []
    kept = is_nondominated(values_of(feasible))
    return [each for each, keep in zip(feasible, kept, strict=True) if keep]


def spread_out(values: Array, count: int) -> list[int]:
    """Index rows so that every first few span the front: its ends, then the widest gaps."""
    scaled = values / np.where((span := np.ptp(values, axis=0)) > 0, span, 1.0)
    ends, chosen, gaps = values.argmin(axis=0).tolist(), [], np.full(len(values), np.inf)
    while len(chosen) < min(count, len(values)):
        chosen.append(index := next((k for k in ends if gaps[k] >= 0), int(gaps.argmax())))
        gaps = np.minimum(gaps, ((scaled - scaled[index]) ** 2).sum(axis=1))
        gaps[index] = -1.0
    return chosen
