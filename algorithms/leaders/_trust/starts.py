"""Where the trust-region leader's descents begin."""

from functools import partial

import numpy as np

from ....surrogates._mappings import Guess
from ..._evaluation.lockstep import side_by_side
from ..._interface.reduction import into_region
from ..._interface.search import Search
from ..._numerics import Array
from ..._records.archive import Record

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
        search._responder.solvers.prepare(xs)
        pairs = zip(xs, search._learner.guesses(xs), strict=True)
        works = [partial(self._add, x, guess) for x, guess in pairs]
        while works:
            count = _TOGETHER if search._responder.has_room(2 * _TOGETHER) else 1
            side_by_side(works[:count])
            del works[:count]

    def _add(self, x: Array, guess: Guess | None) -> None:
        search = self._search
        self.untried.append(record := search._solve(x, guess, LOOSE))
        scarce = 2 * sum(each.feasible for each in self.untried) < len(self.untried)
        if scarce and self._movable and not record.feasible and record.violation < np.inf:
            moved, y = into_region(search._evaluator, x, record.y)
            if not np.array_equal(moved, x):
                self.untried.append(search._solve(moved, Guess(y), LOOSE))

    def screen(self, count: int) -> None:
        """Add a random x, and of `count` more the one at which F is best with a guessed reply."""
        search, box = self._search, self._search.x_box
        xs = box.sample(search.rng, max(2, count))
        xs = xs[(room := self._room(xs)) >= min(_ROOM, np.median(room))]
        guesses = search._learner.guesses(xs)
        if count and guesses[0] is not None:
            y = np.array([guess.y for guess in guesses if guess])
            xs = xs[search._evaluator.leader(xs, y, "prediction").order()]
        self.add(np.vstack([xs[:1], box.sample(search.rng, 1)]))

    def take(self, *, remotest: bool) -> Record | None:
        """Give the best point that is clear of the old paths, or the one that is farthest off."""
        pool = sorted((e for e in self.untried if e._reply.feasible), key=lambda each: each.rank)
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
