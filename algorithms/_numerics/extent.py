"""Bounds that are missing or very wide, and boxes that grow geometrically in their place.

The method is our own.
"""

from collections.abc import Callable

import numpy as np

from .box import Array, Box
from .lattice import descend_mixed
from .local_solver import LocalSolver
from .optima import best_of
from .task import FEASIBLE, Point, Task, Values

# These are multiples of a variable's unit.
_WIDE = 500.0  # a range beyond this may have been typed in place of none
_VAST = 1e5  # and one beyond this is too wide to be searched first
_FARTHEST = 1e15  # where a missing bound is put
_ESCAPED = 1e12  # a leader that gains so far out is unbounded; its follower must have more room
_FARTHEST_LOG = 69.0  # the same for a logarithm: 30 decades
_RUNGS = (4.0, 40.0, 400.0, 4e4, 4e7)
_SPOKES = 30.0 ** np.arange(1, 10)
UNRESOLVED = 1e6  # from here on, rounding may end a descent that would go on for ever

_DECADES = 1e6  # the ratio of positive bounds from which the lower one sets the unit
_ROOM = 3.0  # times a point's size: the radius of a box that is fitted to it
_NEAR = 10.0  # times a radius
_COARSE = 50.0  # times that size: a radius at which the search may miss what is near it
_EDGE = 1e-6  # of a radius
_GROWTH = 100.0  # by which a box grows when a descent has met its edge
_STRIDE = 4.0
_MATERIAL = 1e-6  # of the objective's scale: one that gains less at the limit has levelled off
_ROUNDING = 1e-12  # of a point's size: a violation that is no more than its last digits
_GAIN = 1e-9  # of the objective's scale: less is no reason to go further out


class Extent:
    """A variable is `loose` if its bounds say nothing of its size. `limits` are finite for all.

    A box for a loose variable reaches some radius from its `anchor`, the value nearest to 0. Its
    size is its distance from there. Sizes below its `unit` are not told apart.
    """

    def __init__(self, stated: Box, log: np.ndarray, *, decades: np.ndarray, units: Array) -> None:
        """With `decades`, a small positive lower bound shows that small values may matter.

        `units` are those that were measured, with NaN for the rest.
        """
        self._stated, self._decades, self.units = stated, decades, units
        measured = ~np.isnan(units)
        self.open, self.anchor = np.isinf(stated.bounds), np.clip(0.0, stated.low, stated.high)
        is_open, low = self.open.any(axis=1), stated.low
        self.tiny = decades & ~log & (low > 0) & (low < 1) & (stated.high >= _DECADES * low)
        self.tiny &= ~is_open & ~measured
        self.unit = np.where(self.tiny, low, np.where(log, 1.0, np.maximum(1.0, abs(self.anchor))))
        self.unit = np.where(measured, units, self.unit)
        far = np.where(log, _FARTHEST_LOG, _FARTHEST * self.unit)
        self._escaped = np.where(log, _FARTHEST_LOG / 2, _ESCAPED * self.unit)
        ends = self.anchor[:, None] + np.outer(far, [-1, 1])
        kinds = stated.integer, stated.categorical
        self.limits = Box(np.where(self.open, ends, stated.bounds), *kinds)
        wide = (stated.width > _WIDE * self.unit) & ~stated.categorical & ~log
        self.loose = is_open | wide
        self.vast = is_open | (wide & (stated.width > _VAST * np.where(self.tiny, 1.0, self.unit)))
        self._log = log
        self.is_loose = bool(self.loose.any())

    def __getitem__(self, variables: slice) -> "Extent":
        log, decades = self._log[variables], self._decades[variables]
        return Extent(self._stated[variables], log, decades=decades, units=self.units[variables])

    def spans(self, point: Array) -> Array:
        """Give each variable's range or, if that is loose, the range that would suit a point."""
        fitted = np.where(self._log, _NEAR, _NEAR * np.maximum(self.sizes(point), self.unit))
        return np.minimum(self.limits.width, np.where(self.loose, fitted, np.inf))

    def box(self, radii: Array) -> Box:
        radii, limits = np.where(self.loose, radii, np.inf), self.limits
        low, high = self.anchor - radii, self.anchor + radii
        bounds = np.c_[np.maximum(low, limits.low), np.minimum(high, limits.high)]
        return Box(bounds, limits.integer, limits.categorical)

    def radii(self, box: Box) -> Array:
        return self.sizes(box.bounds.T)

    def sizes(self, points: Array) -> Array:
        """Give each variable's largest size among some points."""
        return np.abs(np.atleast_2d(points) - self.anchor).max(axis=0, initial=0.0)

    def fitting(self, points: Array) -> Array:
        """Give radii that hold some points with room to spare."""
        least, sizes = _RUNGS[0] * self.unit, self.sizes(points)
        return np.where(self._log, least + sizes, np.maximum(least, _ROOM * sizes))

    def holding(self, box: Box, points: Array) -> Box:
        """Give a box as it is, but for the variables in which some points lie outside it."""
        outside = self.loose & (self.sizes(points) > (radii := self.radii(box)))
        if not outside.any():
            return box
        return self.box(np.where(outside, self.reaching(self.fitting(points)), radii))

    def reaching(self, radii: Array, *others: Array) -> Array:
        """Stretch radii to the bounds that lie not far beyond, and to such other sizes."""
        sizes = np.vstack([np.abs(self.limits.bounds.T - self.anchor), *others])
        return np.maximum(radii, (sizes * (sizes <= _NEAR * radii)).max(axis=0))

    def rungs(self) -> list[Box]:
        """Give ever wider boxes. The last has all the bounds that there are."""
        last = self.box(np.where(self.open.any(axis=1), _RUNGS[-1] * self.unit, np.inf))
        boxes = [self.box(each * self.unit) for each in _RUNGS]
        return [*(each for each in boxes if (each.width < last.width / 2).any()), last]

    def spokes(self, point: Array) -> Array:
        """Give a point with each loose variable in turn at every size, on both sides."""
        sizes, axes = np.outer([-1, 1], _SPOKES).ravel(), np.flatnonzero(self.loose)
        points = np.tile(point, (len(axes), len(sizes), 1))
        points[range(len(axes)), :, axes] = (self.anchor + np.outer(sizes, self.unit)).T[axes]
        return np.unique(self.limits.clip(points.reshape(-1, len(point))), axis=0)

    def at_edge(self, box: Box, points: Array, share: float = _EDGE) -> np.ndarray:
        """Mark the variables in which a point is near or beyond a side that is no limit."""
        offsets, reach = np.atleast_2d(points) - self.anchor, (1 - share) * self.radii(box)
        below = (box.low > self.limits.low) & (offsets.min(axis=0) <= -reach)
        return below | ((box.high < self.limits.high) & (offsets.max(axis=0) >= reach))

    def at_limit(self, points: Array, *, leader: bool = False) -> np.ndarray:
        """Mark those in which a point has gone about as far as a missing bound lets it."""
        offsets = np.atleast_2d(points) - self.anchor
        reach = self._escaped if leader else 0.9 * self.radii(self.limits)
        far = np.c_[offsets.min(axis=0) <= -reach, offsets.max(axis=0) >= reach]
        return (far & self.open).any(axis=1)

    def too_wide(self, box: Box, points: Array) -> np.ndarray:
        """Mark those in which some points are so small that a box is too coarse for them.

        A variable that rests on its anchor has no size to go by, unless all the others are small.
        """
        sizes, radii = self.sizes(points), self.radii(box)
        coarse = self.loose & (radii > _COARSE * np.maximum(sizes, self.unit))
        off = sizes > 1e-6 * self.unit
        telling = (coarse & off).any() or (coarse | ~self.loose).all()
        return coarse & telling & (off | ~self.tiny)


def chase(
    evaluate: Callable[[Array], Values],
    extent: Extent,
    box: Box,
    point: Point,
    rng: np.random.Generator,
) -> Point | None:
    """Follow a descent that has met the edge of a box. Give None if it has no end."""
    before = start = point
    while point.violation < np.inf and (edge := extent.at_edge(box, point.z)).any():
        box = extent.box(extent.radii(box) * np.where(edge, _GROWTH, 1.0))
        if not _is_better(found := descend(Task(evaluate, box), point.z, rng), point, start):
            break
        before, point = point, found
    whole, last = Task(evaluate, extent.limits), point
    if ((extent.sizes(point.z) > UNRESOLVED * extent.unit) & extent.open.any(axis=1)).any():
        last = _along_ray(whole, before, point)
    if (far := extent.at_limit(last.z)).any() and _holds(last):
        nearer = whole.at(np.where(far, (extent.anchor + last.z) / 2, last.z)).objective
        home = whole.at(np.where(far, extent.anchor, last.z))
        if abs(nearer - last.objective) > _MATERIAL * _scale(last, start, home):
            return None
    if point is start or not point.feasible:
        return point
    exact = descend(Task(evaluate, extent.box(extent.fitting(last.z))), last.z, rng, 1e-2)
    return best_of([point, exact])


def _along_ray(task: Task, before: Point, point: Point) -> Point:
    """Go on in ever longer strides, since rounding alone may have ended a long descent."""
    while point.objective < before.objective:
        stride, gain = _STRIDE * (point.z - before.z), before.objective - point.objective
        room = np.where(stride > 0, task.box.high - point.z, task.box.low - point.z)
        moving = np.abs(stride) > _GAIN * np.abs(stride).max()
        further = task.at(point.z + min(1.0, (room / stride)[moving].min()) * stride * moving)
        if not (_holds(further) and further.objective < point.objective - _GAIN * gain):
            break
        before, point = point, further
    return point


def _holds(point: Point) -> bool:
    return point.violation <= FEASIBLE + _ROUNDING * np.abs(point.z).max()


def descend(task: Task, start: Array, rng: np.random.Generator, step: float = 0.1) -> Point:
    """Search locally, over whole numbers too."""
    return descend_mixed(task, start, LocalSolver(step=step), rng, limit=0)


def _scale(*points: Point) -> float:
    """Give the size of the objective on a descent, which may have come down to nearly 0."""
    return max((abs(each.objective) for each in points if each.objective < np.inf), default=0.0)


def _is_better(found: Point, point: Point, start: Point) -> bool:
    if not point.feasible:
        return found.violation < 0.999 * point.violation
    return found.feasible and found.objective < point.objective - _GAIN * _scale(point, start)
