"""Subsets of points that are far apart, by farthest-point sampling (Gonzalez 1985)."""

import numpy as np
from scipy.spatial.distance import cdist

from .box import Array


def farthest_points(
    points: Array, count: int, gaps: Array, first: list[int] | None = None
) -> list[int]:
    """Index points one by one, each the farthest from all before it.

    `gaps` are the squared distances to what there is already. Those in `first` go before any other.
    """
    chosen, gaps = list[int](), gaps.copy()
    while len(chosen) < min(count, len(points)):
        chosen.append(index := next((k for k in first or () if gaps[k] >= 0), int(gaps.argmax())))
        gaps = np.minimum(gaps, ((points - points[index]) ** 2).sum(axis=1))
        gaps[index] = -1.0
    return chosen


def farthest_from(known: Array, points: Array, count: int) -> list[int]:
    """Do the same beside `known` points, leaving out any that repeats one."""
    gaps = cdist(points, known, "sqeuclidean").min(axis=1)
    new = np.sort(np.unique(points, axis=0, return_index=True)[1])
    new = new[gaps[new] > 0]
    return new[farthest_points(points[new], count, gaps[new])].tolist()


def spread_out(values: Array, count: int) -> list[int]:
    """Index rows so that every first few span a front: its ends, then the widest gaps."""
    scaled = values / np.where((span := np.ptp(values, axis=0)) > 0, span, 1.0)
    return farthest_points(
        scaled, count, np.full(len(values), np.inf), values.argmin(axis=0).tolist()
    )
