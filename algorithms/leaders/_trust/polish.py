"""A last look round a point with no model, which kinks and jumps in the functions could mislead."""

import numpy as np

from ..._interface import Guess, Record, Search
from ..._numerics import Simplex, best_of, nelder_mead_step

_EDGE, _FINEST = 2e-2, 1e-8  # of the box
_DEAR = 0.1  # of the evaluations so far: what it may spend without a gain
_IDLE, _MOST = 8, 60  # steps of the simplex for each vertex: without a gain, and in all


def polish(search: Search, start: Record, gain: float) -> Record:
    """Run Nelder–Mead, for as long as it finds a `gain`."""
    box, best = search.x_box, start
    axes = np.diag(box.width)[box.free]

    def reply(x: np.ndarray) -> Record:
        return search.solve(x, Guess(best.y, 0.0, follows=True)).record

    def gains(record: Record) -> bool:
        return record.rank < (best.rank[0], best.rank[1] - gain * best.feasible)

    if not len(axes):
        return start
    inward = np.where(box.to_free(best.x) < 0.5, _EDGE, -_EDGE)
    simplex, idle = [best, *map(reply, best.x + inward[:, None] * axes)], 0
    since = search.evaluations
    for _ in range(_MOST * len(simplex)):
        simplex = nelder_mead_step(Simplex(), reply, simplex)
        first = best_of(simplex)
        best, idle = first, 0 if gains(first) else idle + 1
        since = since if idle else search.evaluations
        dear = idle > len(simplex) and search.evaluations > (1 + _DEAR) * since
        size = max(box.distance(each.x, best.x) for each in simplex)
        if dear or idle >= _IDLE * len(simplex) or size < _FINEST:
            break
    return best
