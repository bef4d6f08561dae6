"""The fifth part: how a surrogate is managed (Jin 2011), and what it is shown to decide that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from ...conf._checks import InputError
from .._numerics import Array, farthest_points
from .._records.archive import Record, latest_and_some
from .candidates import Candidates

SIGMAS = 3.0  # the half-width of a band, in standard errors

_CANDIDATES = 2000  # the most points searched for a spread-out subset, which bounds its time


class Table(NamedTuple):
    points: Array
    x: Array
    y: Array
    leader_values: Array
    follower_values: Array
    best: int


@dataclass(frozen=True)
class Replies:
    """What a model could be fitted to, oldest first. Both levels minimise.

    It has `x`, `y`, `leader_values`, `follower_values` and the index of the `best`. `points` are
    the model's inputs, in the unit cube, and a fit should be dense round the `centres`. It may have
    `max_points`. Since the last fit, `steps` have begun, and `new` says whether any reply has come.
    """

    _load: Callable[[], Table]
    centres: Array
    max_points: int
    new: bool = True
    steps: int = 1

    @cached_property
    def _table(self) -> Table:
        return self._load()

    points = property(lambda self: self._table.points)
    x = property(lambda self: self._table.x)
    y = property(lambda self: self._table.y)
    leader_values = property(lambda self: self._table.leader_values)
    follower_values = property(lambda self: self._table.follower_values)
    best = property(lambda self: self._table.best)


class Management:
    """Decides what a model is fitted to, when, and what it is believed for. Override any method."""

    def training(self, replies: Replies) -> ArrayLike:
        """Index the replies to fit to: a third nearest the centres, and the rest far apart."""
        return window(replies.points, replies.centres, replies.max_points)

    def refit_due(self, replies: Replies, fitted: int) -> bool:
        """Tell whether to fit again. There were `fitted` replies at the last fit."""
        return replies.new and replies.steps > 0

    def choose(self, candidates: Candidates) -> ArrayLike:
        """Index those to solve. The others are kept as predictions, unless they would lead."""
        return np.arange(len(candidates.x))

    def observe(self, candidates: Candidates, records: Sequence[Record]) -> None:
        """Learn from what became of each candidate."""

    def infill(self, mean: Array, error: Array, best: float) -> Array:
        """Score points by a model. The lowest is evaluated next: here, by the band's lower edge."""
        return mean - SIGMAS * error


def window(points: Array, centres: Array, size: int) -> np.ndarray:
    """Index at most `size` points: a third nearest the centres, and the rest far apart."""
    if len(points) <= size:
        return np.arange(len(points))
    kept, near = latest_and_some(np.arange(len(points))), -(-size // 3)
    distances = cdist(points := points[kept], np.atleast_2d(centres), "sqeuclidean").min(axis=1)
    ranked = np.argpartition(distances, near)
    rest = np.sort(ranked[near:])
    if size > _CANDIDATES // 4:  # so many points cover the space in any order
        chosen = np.linspace(0, len(rest) - 1, size - near).astype(int)
    else:
        rest = rest[:: -(-len(rest) // _CANDIDATES)]
        chosen = farthest_points(points[rest], size - near, distances[rest])
    return kept[np.r_[ranked[:near], rest[chosen]]]


def indices(method: str, given: ArrayLike, count: int, least: int, most: int) -> np.ndarray:
    """Read what a management has picked of `count`, as indices or as a mask."""
    try:
        found = np.arange(count)[np.asarray(given) if np.size(given) else slice(0)]
    except (IndexError, TypeError, ValueError):
        found = None
    if found is None or found.ndim != 1 or not least <= len(set(found)) <= most:
        raise InputError(
            f"A management's {method} must give from {least} to {min(most, count):,} indices below "
            f"{count:,}, not {given!r:.80}."
        )
    return found[np.sort(np.unique(found, return_index=True)[1])]
