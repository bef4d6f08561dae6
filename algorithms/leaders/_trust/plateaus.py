"""The way off a plateau, on which no slope says where F is lower."""

import numpy as np

from ..._interface import Guess, Record, Search
from ..._numerics import Array

_SHARES = np.r_[0.2 ** np.arange(1, 7), 0.0]  # of the way from a bound to the start
_HALVINGS = 14
_ISLANDS = 30  # random points for each variable and one more
_GAIN = 1e-6  # relative to F


def leave_plateau(search: Search, start: Record, variables: np.ndarray) -> Record:
    """Move the variables that F does not feel towards their bounds, singly and then together.

    If F has never been anything else, also try random points. Give the first that is better.
    """
    box = search.x_box
    groups = [*variables[:, None], *[variables] * (len(variables) > 1)]
    for group, bound in ((e, bound) for e in groups for bound in (box.low, box.high)):
        end = start.x
        end[group] = bound[group]
        if box.distance(end, start.x) and (found := _along(search, start, end)):
            return found
    if all(_is_level(e, start) or not e.feasible for e in search.archive.records() if e.solved):
        for x in box.sample(search.rng, _ISLANDS * (len(box.varying) + 1)):
            if (found := search.solve(x, Guess(start.y)).record).outdoes(start, _GAIN):
                return found
    return start


def _along(search: Search, start: Record, end: Array) -> Record | None:
    """Close in on a bound. Where F first rises, look for a dip at the plateau's very end."""

    def solved(x: Array) -> Record:
        return search.solve(x, Guess(start.y, 0.0, follows=True)).record

    level, other = start.x, None
    for x in end + np.outer(_SHARES, start.x - end):
        if (record := solved(x)).outdoes(start, _GAIN):
            return record
        if other is None:
            level, other = (x, None) if _is_level(record, start) else (level, x)
    if other is None:
        return None
    for _ in range(_HALVINGS):
        if (record := solved(x := (level + other) / 2)).outdoes(start, _GAIN):
            return record
        level, other = (x, other) if _is_level(record, start) else (level, x)
    return None


def _is_level(record: Record, start: Record) -> bool:
    return record.feasible and not start.outdoes(record, 1e-12)
