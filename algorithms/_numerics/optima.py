"""Sets of optima: which tie, and which are one and the same."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from .box import Array, Box
from .task import Point, follower_scale

BESIDE = 1e-5  # of the box: how near a jump of F an answer must be, to be only approaching it
SAME_REPLY = 1e-3  # of the box: two solves that end closer than this found one reply

_TIE = 1e-9  # of the follower's scale: well above a solve's error, well below the referee's gap


class HasRank(Protocol):
    @property
    def rank(self) -> Any: ...


Ranked = TypeVar("Ranked", bound=HasRank)


def best_of(points: Iterable[Ranked]) -> Ranked:
    """Give the first of the best, of anything that has a rank."""
    return min(points, key=lambda each: each.rank)


def best_replies(points: Sequence[Point], variation: float) -> list[Point]:
    """Keep the points that tie for the follower's best, in their order."""
    best = best_of(points)
    if not best.feasible:
        return [best]
    limit = best.objective + _TIE * follower_scale(best.objective, variation)
    return [point for point in points if point.feasible and point.objective <= limit]


def distinct(box: Box, points: Sequence[Point]) -> list[Point]:
    """Keep the first of each group of points that are one reply."""
    kept: list[Point] = []
    for point in points:
        if not kept or apart(box, point.z, np.array([each.z for each in kept])):
            kept.append(point)
    return kept


def apart(box: Box, reply: Array, others: Array) -> bool:
    """Tell whether a reply differs from each other, even if by little beside loose bounds."""
    limits = np.where(box.integer, 0.5, SAME_REPLY * box.sizes_at(reply, 10))
    return bool((np.abs(reply - others) > limits).any(axis=-1).all())


def variation_of(objective: Array) -> float:
    """Measure how f varies, by quartiles, since it may explode near a bound.

    A penalty term can swamp even those, so above 1 the spread of the best samples limits it.
    """
    finite = objective[np.isfinite(objective)]
    if not len(finite):
        return np.inf
    low, high = np.quantile(finite, [0.25, 0.75])
    best = np.ptp(np.unique(finite)[:3])
    return float(min(high - low or np.ptp(finite), max(1.0, 100 * best)) or np.inf)
