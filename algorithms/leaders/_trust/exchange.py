"""A worst case, whose peaks come and go too fast to be tracked: the exchange method's pool.

Where F rises as f falls, each earlier reply is a piece of the leader's objective, and gives its
slope at a fixed y (Danskin 1967; Blankenship & Falk 1976).
"""

from collections.abc import Iterable

import numpy as np

from ..._interface import Guess, Record, Reply, Search
from ..._numerics import Array, best_of, fits

_PROBES = 5  # of y, at each of two x
_APART = 0.02  # of the follower's box: a nearer reply takes an older one's place
_KEPT, _DRAWN = 4, 8  # replies for each variable of x and one more, and random y for a solve
_BEATEN = 1e-7  # of f's value


def is_worst_case(search: Search) -> bool:
    """Probe whether F falls in step with f as y moves, under constraints that x does not move."""
    ys, rules = search.y_box.sample(search.rng, _PROBES), list[Array]()
    for x in search.x_box.sample(search.rng, 2):
        F = search.evaluate_leader(x, ys, purpose="probe").objective
        f, *others = search.evaluate_follower(x, ys, purpose="probe").table().T
        if not (np.isfinite([F, f]).all() and np.ptp(f)):
            return False
        ratio = -np.ptp(F) / np.ptp(f)
        if not (ratio and fits(F[:, None], (F[0] + ratio * (f - f[0]))[:, None]).all()):
            return False
        rules.append(np.array(others))
    return np.array_equal(rules[0], rules[1])


class Exchange:
    """A solve starts from whichever the follower likes best, of the pool and of a few random y."""

    def __init__(self, search: Search) -> None:
        self._search, self._ys = search, np.empty((0, search.y_box.size))
        self._added = np.empty(0, int)  # when each was, as counted by `_count`
        self._count, self._screened = 0, dict[Record, int]()

    def solve(self, x: Array, y: Array) -> Reply:
        search = self._search
        ys = np.vstack([y, self._ys, search.y_box.sample(search.rng, _DRAWN)])
        start = search.evaluate_follower(x, ys, purpose="reply").best(ys).z
        return self._learn(search.solve(x, Guess(start, 0.0, follows=True)))

    def best_of(self, records: Iterable[Record]) -> Record:
        """Give the best whose reply no later one beats, and correct those that seemed better."""
        search, records = self._search, list(records)
        while len(ys := self._ys[self._added > self._screened.get(best := best_of(records), 0)]):
            self._screened[best] = self._count
            rival = search.evaluate_follower(best.x, ys, purpose="reply").best(ys)
            if rival.meets(best.follower_value - _BEATEN * abs(best.follower_value)):
                self._learn(search.solve(best.x, Guess(rival.z, 0.0, follows=True), correct=best))
        return best

    def _learn(self, reply: Reply) -> Reply:
        box, most = self._search.y_box, _KEPT * (len(self._search.x_box.free) + 1)
        self._count += 1
        for each in (e for e in (*reply.others, reply.point) if e.feasible):
            kept = np.flatnonzero(box.distance(self._ys, each.z) > _APART)[1 - most :]
            self._ys = np.vstack([self._ys[kept], each.z])
            self._added = np.r_[self._added[kept], self._count]
        self._screened[reply.record] = self._count
        return reply
