"""The edge of a region in which the functions fail, taken for a bound."""

import numpy as np

from .box import Array, Box
from .task import Task

_FINEST = 1e-10  # of the box: how closely the edge is located


def fenced(task: Task, z: Array, reach: float) -> Box | None:
    """Give a box that ends where the axes through z meet failures within `reach`, if any do.

    A search that knows nothing of such an edge keeps crossing it, and stalls in every variable.
    """
    box = task.box
    moves = reach * np.diag(box.width)[box.free]
    moves = box.clip(z + np.vstack([-moves, moves])) - z
    if not len(moves) or not len(failing := np.flatnonzero(_fails(task, z + moves))):
        return None
    inside, step = 0 * moves[failing], moves[failing]
    while np.abs((step := step / 2) / box.unit).max() > _FINEST:
        inside += step * ~_fails(task, z + inside + step)[:, None]
    bounds, (sides, variables) = box.bounds, np.divmod(failing, len(box.free))
    bounds[box.free[variables], sides] = z[box.free[variables]] + inside.sum(axis=1)
    return Box(bounds, box.integer, box.categorical)


def _fails(task: Task, points: Array) -> np.ndarray:
    return task.evaluate(points).violation == np.inf
