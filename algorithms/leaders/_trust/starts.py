"""Where the trust-region leader's descents begin."""

from functools import partial

import numpy as np

from ..._interface import Guess, Record, Search, restore_feasibility
from ..._numerics import Array

LOOSE = 1e-4  # of the follower's box: enough to rank the points of a sample

_TOGETHER = 8  # solves side by side
_ROOM = 0.15  # of the box: a new x as near as this to an old path would mostly follow it


class Starts:
    """Solved points that no descent has begun at, and the x at which descents began and ended."""

    def __init__(self, search: Search, movable: bool) -> None:
        self._search, self._movable = search, movable
        self.untried: list[Record] = []
        self.passed: list[Array] = []

    def add(self, xs: Array) -> None:
        """Solve loosely at each x. While few are feasible, also move those that are not."""
        search = self._search
        search.prefetch(xs)
        pairs = zip(xs, search.models.guesses(xs), strict=True)
        search.concurrently([partial(self._add, x, guess) for x, guess in pairs], _TOGETHER)

    def _add(self, x: Array, guess: Guess | None) -> None:
        search = self._search
        self.untried.append(record := search.solve(x, guess, precision=LOOSE).record)
        scarce = 2 * sum(each.feasible for each in self.untried) < len(self.untried)
        if scarce and self._movable and not record.feasible and record.violation < np.inf:
            moved, y = restore_feasibility(search, x, record.y)
            if not np.array_equal(moved, x):
                self.untried.append(search.solve(moved, Guess(y), precision=LOOSE).record)

    def screen(self, count: int) -> None:
        """Add a random x, and of `count` more the one at which F is best with a guessed reply."""
        search, box = self._search, self._search.x_box
        xs = box.sample(search.rng, max(2, count))
        xs = xs[(room := self._room(xs)) >= min(_ROOM, np.median(room))]
        guesses = search.models.guesses(xs)
        if count and guesses[0] is not None:
            y = np.array([guess.y for guess in guesses if guess])
            xs = xs[search.evaluate_leader(xs, y).order()]
        self.add(np.vstack([xs[:1], box.sample(search.rng, 1)]))

    def take(self, *, remotest: bool) -> Record | None:
        """Give the best point that is clear of the old paths, or the one that is farthest off."""
        pool = sorted((e for e in self.untried if e.has_reply), key=lambda each: each.rank)
        if not pool:
            return None
        room = self._room(np.array([each.x for each in pool]))
        start = pool[int(np.argmax(room >= room.max() * (0.99 if remotest else 0.4)))]
        self.untried.remove(start)
        return start

    def spread(self) -> float:
        """Give how much F varies over the box, from its better half, since it may explode."""
        values = [each.leader_value for each in self.untried if np.isfinite(each.leader_value)]
        if not values:
            return 0.0
        return float(np.median(values) - min(values) or np.ptp(values) or abs(values[0]))

    def _room(self, xs: Array) -> Array:
        distances = [self._search.x_box.distance(xs, x) for x in self.passed]
        return np.min(distances, axis=0) if distances else np.ones(len(xs))
