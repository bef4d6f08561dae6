"""Where the trust-region leader's descents begin."""

from functools import partial

import numpy as np

from ..._interface import Guess, Record, Search, restore_feasibility
from ..._numerics import Array
from ..._numerics.scans import bottom_of_trend

LOOSE = 1e-3  # of the follower's box: enough to rank the points of a sample

_NEW, _CROWDED = 0.01, 0.05  # of the box
_SCREENED = 10  # points for each variable and one more
_CLIFF = 1e3  # times all values below it
_TOGETHER = 12  # solves side by side
_ROOM = 0.15  # of the box: a new x as near as this to an old path would mostly follow it


class Starts:
    """Solved points that no descent has begun at, and those at which descents began and ended."""

    def __init__(self, search: Search, movable: bool) -> None:
        self._search, self._movable = search, movable
        self.untried: list[Record] = []
        self._moved: list[Array] = []
        self.passed: list[Record] = []

    @property
    def left(self) -> int:
        return sum(each.has_reply for each in self.untried)

    def add(self, xs: Array) -> None:
        """Solve loosely at each x. While few are feasible, also move those that are not."""
        search = self._search
        search.prefetch(xs)
        guesses = search.models.guesses(xs) if search.starts_solves else [None] * len(xs)
        pairs = zip(xs, guesses, strict=True)
        search.concurrently([partial(self._add, x, guess) for x, guess in pairs], _TOGETHER)

    def _add(self, x: Array, guess: Guess | None) -> None:
        search = self._search
        self.untried.append(record := search.solve(x, guess, precision=LOOSE).record)
        scarce = 2 * sum(each.feasible for each in self.untried) < len(self.untried)
        if scarce and self._movable and not record.has_reply and record.violation < np.inf:
            moved, y = restore_feasibility(search, x, record.y, y_first=False)
            if not np.array_equal(moved, x):
                moved, guess = self._inwards(moved, y)
                self.untried.append(search.solve(moved, guess, precision=LOOSE).record)

    def _inwards(self, x: Array, y: Array) -> tuple[Array, Guess]:
        """Where moved points crowd on one edge, go part of the way to another start."""
        search, known = self._search, [e for e in self.passed + self.untried if e.has_reply]
        others = [each for each in known if search.x_box.distance(each.x, x) > _CROWDED]
        self._moved.append(x)
        crowded = (search.x_box.distance(np.array(self._moved), x) < _CROWDED).sum() > 1
        if not (crowded and others):
            return x, Guess(y)
        other, share = others[search.rng.integers(len(others))], search.rng.random()
        return search.x_box.clip(x + share * (other.x - x)), Guess(y + share * (other.y - y))

    def follow_trend(self, share: float = 1.0) -> None:
        """Add the bottom of a bowl that is fitted to F, feasible or not, at its best `share`."""
        box, known = self._search.x_box, {e for e in self.passed + self.untried if e.has_reply}
        if len(known) <= (terms := 2 * len(box.varying) + 1):
            return
        ranked = sorted(known, key=lambda each: (each.leader_value, each.x.tobytes()))
        units = box.to_unit(np.array([e.x for e in ranked]))
        count = max(terms + 2, int(share * len(known)))
        bottom = bottom_of_trend(units[:count], np.array([e.leader_value for e in ranked[:count]]))
        if np.abs(units - bottom).max(axis=1).min() > _NEW:
            self.add(box.from_unit(bottom)[None])

    def draw(self) -> None:
        """Add two random x, of which one keeps clear of the old paths if it can."""
        search, box = self._search, self._search.x_box
        xs = box.sample(search.rng, 2)
        xs = xs[(room := self._room(xs)) >= min(_ROOM, np.median(room))]
        self.add(np.vstack([xs[:1], box.sample(search.rng, 1)]))

    def screen(self, gain: float) -> None:
        """Evaluate F at ψ̂ all over the box, and solve where that promises a `gain` on the best."""
        search, box, best = self._search, self._search.x_box, self._search.best
        xs = box.sample(search.rng, _SCREENED * (len(box.varying) + 1))
        ys = [each.y for each in search.models.guesses(xs) if each]
        if best and len(ys) == len(xs):
            values = search.evaluate_leader(xs, np.array(ys))
            hope = values.best(xs)
            if hope.meets(best.leader_value - gain if best.feasible else np.inf):
                self.add(hope.z[None])

    def take(self, *, remotest: bool) -> Record | None:
        """Give the best point that is clear of the old paths, or the one that is farthest off."""
        pool = sorted((e for e in self.untried if e.has_reply), key=lambda each: each.rank)
        if not pool:
            return None
        room = self._room(np.array([each.x for each in pool]), np.array([each.y for each in pool]))
        start = pool[int(np.argmax(room >= room.max() * (0.99 if remotest else 0.4)))]
        self.untried.remove(start := pool[0] if pool[0] == self._search.best else start)
        self.passed.append(start)
        return start

    def spread(self) -> float:
        """Give how much F varies over the box, from its better half, since it may explode."""
        values = [each.leader_value for each in self.untried if np.isfinite(each.leader_value)]
        if not values:
            return 0.0
        return float(np.median(values) - min(values) or np.ptp(values) or abs(values[0]))

    def _room(self, xs: Array, ys: Array | None = None) -> Array:
        """A reply that is far from all others may be on a branch of its own, near as its x is."""
        x_box, y_box, room = self._search.x_box, self._search.y_box, np.ones(len(xs))
        for each in self.passed:
            distances = x_box.distance(xs, each.x)
            if ys is not None:
                distances = np.maximum(distances, y_box.distance(ys, each.y))
            room = np.minimum(room, distances)
        return room


def spread_below_cliff(search: Search) -> float:
    """Give how much F varies below a gap in its values that dwarfs them, as a penalty makes."""
    _, values, _ = search.archive.table([each for each in search.archive.records() if each.solved])
    values = np.unique(values[np.isfinite(values[:, 0]), 0])
    sizes = np.maximum(np.abs(values), values - values[:1])[:-1]
    below = np.flatnonzero(np.diff(values) > _CLIFF * np.maximum(sizes, 1.0))
    return float(max(sizes[below[-1]], 1e-3)) if len(below) else np.inf
