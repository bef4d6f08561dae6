"""Traces the fronts of published problems."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._forms import all_in_rows, in_rows
from ._level import Array, Level
from ._problem import BestFront, Problem

_POINTS = 1000  # of a front, as in the published values of IGD. IGD+ then errs by about 10⁻⁴


def with_front(
    source: str, leader: Level, followers: list[Level], values: Any, exact: bool
) -> Problem:
    """`values` has one objective a row, and covers the front densely."""
    sign = 1 if leader.sense == "min" else -1
    front = BestFront(sign * spaced_front(sign * np.array(values).T, _POINTS), exact)
    return Problem(in_rows(leader), all_in_rows(followers), source=source, best_front=front)


def spaced_front(values: Array, count: int) -> Array:
    """Keep `count` of the minimal rows, evenly spaced along the front but for its gaps."""
    values = values[np.lexsort(values.T[::-1])]
    values = values[values[:, 1] < np.r_[np.inf, np.minimum.accumulate(values[:-1, 1])]]
    steps = np.linalg.norm(np.diff(values, axis=0) / np.ptp(values, axis=0), axis=1)
    along = np.r_[0.0, np.minimum(steps, 2 / count).cumsum()]
    return values[np.unique(np.searchsorted(along, np.linspace(0, along[-1], count)))]


def least(f: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Minimise many convex functions of one variable by ternary search."""
    for _ in range(60):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = np.where(f(left) < f(right), (low, right), (left, high))
    return (low + high) / 2
