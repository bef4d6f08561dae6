"""Scans along the axes, which find the best of many ripples one variable at a time."""

from collections.abc import Callable

import numpy as np

from ._box import Array
from ._task import FEASIBLE, Point, Task
from ._ties import best_replies

_SCAN = 24  # points along each axis
_ROUNDS = 6


def scan_from(
    task: Task, best: Point, descend: Callable[[Task, Array], Point], rng: np.random.Generator
) -> list[Point]:
    """Scan round the best point and descend, until that gains nothing. Give all that was found."""
    found: list[Point] = []
    for _ in range(_ROUNDS):
        best = min([best, *found], key=lambda point: point.rank)
        found += [descend(task, start) for start in _scan(task, best, rng)]
        if best in best_replies([best, *found], task.variation):
            break
    return found


def _scan(task: Task, centre: Point, rng: np.random.Generator) -> list[Array]:
    """Along each axis through the centre, find the best dip other than the centre's own."""
    box, starts, together = task.box, [], centre.z.copy()
    for axis in box.free:
        shares = np.r_[0.0, (np.arange(_SCAN) + rng.random()) / _SCAN, 1.0]
        points = np.repeat(centre.z[None], len(shares), axis=0)
        points[:, axis] = box.low[axis] + box.width[axis] * shares
        points = box.clip(points)
        values = task.evaluate(points)
        place = np.r_[np.inf, np.argsort(values.order()), np.inf]
        dips = (place[1:-1] < place[:-2]) & (place[1:-1] < place[2:])
        dips &= (box.distance(points, centre.z) > 1 / _SCAN) & (values.violation <= FEASIBLE)
        for index in [index for index in values.order() if dips[index]][:1]:
            starts.append(points[index])
            if values.objective[index] < centre.objective:
                together[axis] = points[index, axis]
    return [*starts, together] if np.count_nonzero(together != centre.z) > 1 else starts
