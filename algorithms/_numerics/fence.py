"""The edge of a region in which the functions fail: a hidden constraint, found by bisection."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .box import Array, Box
from .optima import best_of
from .task import Point, Task, Values

_FINEST = 1e-10  # of the box: how closely the edge is located
_HALVINGS = 44  # of a ray, which leave enough digits for a slope along the edge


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


def along_edge(
    task: Task, start: Point, allowed: Array, reach: float, descend: Callable[[Task, Array], Point]
) -> Point:
    """Descend on an edge that runs along no axis, if `start` is within `reach` of one.

    Each point is moved onto the edge along its ray from deep inside, as by the region's gauge
    function (Rockafellar 1970, section 15). `allowed` has points that do not fail.
    """
    box, fence = task.box, fenced(task, start.z, reach) if start.feasible else None
    if fence is None or np.count_nonzero(fence.bounds != box.bounds) < 2 or not len(allowed):
        return start
    inner = np.vstack([allowed.mean(axis=0), allowed[box.distance(allowed, start.z).argsort()][:3]])
    inner[:, box.integers] = start.z[box.integers]
    if not len(inner := inner[~_fails(task, inner)]):
        return start

    def projected(points: Array) -> Array:
        inside, step = np.tile(inner[0], (len(points), 1)), 2 * (points - inner[0])
        for _ in range(_HALVINGS):
            step = step / 2
            inside += step * ~_fails(task, box.clip(inside + step))[:, None]
        return box.clip(inside)

    def evaluate(points: Array) -> Values:
        return task.evaluate(projected(points))

    end = descend(replace(task, evaluate=evaluate, zoom=False), start.z)
    return best_of([start, replace(end, z=projected(end.z[None])[0])])


def _fails(task: Task, points: Array) -> np.ndarray:
    return task.evaluate(points).violation == np.inf
