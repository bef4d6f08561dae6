"""Coordinate scans, which find the best of many ripples (after Huyer & Neumaier 1999)."""

from collections.abc import Callable

import numpy as np

from .box import Array
from .optima import best_of, best_replies
from .task import FEASIBLE, Point, Task

_SCAN = 24  # points along each axis
_NEAR = 6  # more on each side of the centre, three times as dense, for the neighbouring ripples
_DIPS = 3  # on each axis, whose depths are compared
_ROUNDS = 6


def scan_from(
    task: Task,
    best: Point,
    descend: Callable[[Task, Array], Point],
    rng: np.random.Generator,
    hopes: int,
) -> list[Point]:
    """Scan round the best point and descend, until that gains nothing. Give all that was found.

    Where no dip is better in itself, the deepest `hopes` of them are tried.
    """
    found: list[Point] = []
    for _ in range(_ROUNDS):
        best = best_of([best, *found])
        dips = [dip for axis in task.box.free.tolist() if (dip := _deepest(task, best, axis, rng))]
        dips.sort(key=lambda point: point.rank)
        better = [dip.z for dip in dips if dip.rank < best.rank]
        starts = better[:1] or [dip.z for dip in dips[:hopes]]
        if len(better) > 1:
            starts.append(best.z + np.sum(np.subtract(better, best.z), axis=0))
        found += [descend(task, start) for start in starts]
        if best in best_replies([best, *found], task.variation):
            break
    return found


def _deepest(task: Task, centre: Point, axis: int, rng: np.random.Generator) -> Point | None:
    """Find the best dip along one axis through the centre, other than the centre's own."""
    box = task.box

    def along(shares: Array) -> tuple[Array, Array]:
        points = np.repeat(centre.z[None], len(shares), axis=0)
        points[:, axis] = box.low[axis] + box.width[axis] * shares
        values = task.evaluate(points := box.clip(points))
        seen.extend(values.point(points, k) for k in range(len(points)))
        return shares, np.where(values.violation <= FEASIBLE, values.objective, np.inf)

    seen: list[Point] = []
    own = box.to_unit(centre.z)[axis]
    near = own + (np.arange(-_NEAR, _NEAR) + rng.uniform(0.25, 0.75)) / (3 * _SCAN)
    wide = np.r_[0.0, (np.arange(_SCAN) + rng.random()) / _SCAN, 1.0]
    wide = wide[(wide < near[0]) | (wide > near[-1]) | (wide % 1 == 0) & (wide != own)]
    shares, f = along(np.unique(np.r_[wide, near[(near > 0) & (near < 1)]]))
    padded = np.r_[np.inf, f, np.inf]
    apart = np.abs(shares - own) > 1 / (3 * _SCAN)
    dips = np.flatnonzero((f < padded[:-2]) & (f <= padded[2:]) & apart)
    dips = dips[np.argsort(f[dips], kind="stable")[:_DIPS]]
    inner = [k for k in dips if np.isfinite(padded[k : k + 3]).all()]
    candidates = [seen[k] for k in dips]
    if inner:
        along(np.array([_vertex(shares[k - 1 : k + 2], f[k - 1 : k + 2]) for k in inner]))
        candidates += seen[len(shares) :]
    return min(candidates, key=lambda point: point.rank, default=None)


def _vertex(places: Array, values: Array) -> float:
    """Give the lowest point of the parabola through three, of which the middle one is lowest."""
    left, right = np.diff(values) / np.diff(places)
    first, second = (places[:-1] + places[1:]) / 2
    return float(first + (second - first) * left / (left - right))


def bottom_of_trend(u: Array, values: Array) -> Array:
    """Fit a bowl along the axes to values in the unit cube, and give its lowest point there."""
    sound = np.isfinite(values)
    u, values = u[sound] - 0.5, values[sound]
    low, high = np.quantile(values, [0.25, 0.75]) if len(values) else (0.0, 0.0)
    heights = np.minimum(values - low, 4 * (high - low))  # it may explode near a bound
    fit = np.linalg.lstsq(np.column_stack([u, u**2, np.ones(len(u))]), heights)[0]
    slope, bend = np.split(fit[:-1], 2)
    return np.clip(0.5 + np.divide(-slope, 2 * bend, out=-np.sign(slope), where=bend > 0), 0, 1)
