"""Local searches on a pool of replies, where the functions are not linear in x.

Unless the levels are opposed, each reply has a search for the best x at which the follower still
likes it no less than the others (Mitsos, Lemonidis & Barton 2008).
"""

from dataclasses import dataclass, field

import numpy as np

from ..._interface import Search
from ..._numerics import FEASIBLE, Array, LocalSolver, Point, Task, Values, descend_mixed
from .proposal import Master, Proposal

_PURPOSE = "model"
_CALLS = 4000  # for one proposal, about
_MARGIN = 1e-6  # of f's spread, by which the wanted reply is to beat the others
_SEARCHES = 4  # of single replies, for one proposal


class CurvedMaster(Master):
    def __init__(self, search: Search) -> None:
        self._search, self._box = search, search.x_box

    def _level(self, leader: bool, xs: Array, ys: Array) -> Values:
        """Evaluate each x with each y."""
        level = self._search.evaluate_leader if leader else self._search.evaluate_follower
        return level(np.repeat(xs, len(ys), axis=0), np.tile(ys, (len(xs), 1)), purpose=_PURPOSE)

    def _local(self, calls: int) -> LocalSolver:
        """Give a solver that makes about as many iterations as there are calls to spare."""
        iterations = int(np.clip(_CALLS / (calls * (self._box.size + 3)), 4, 100)) if calls else 200
        return LocalSolver(step=0.1, tolerance=1e-9, iterations=iterations, restart=False)


@dataclass(eq=False)
class _Member:
    """`best` is where its last search ended, which was held to the `rivals`, with that `value`."""

    x: Array
    y: Array
    best: Point | None = None
    value: float = -np.inf
    rivals: list["_Member"] = field(default_factory=list)


class CurvedChoices(CurvedMaster):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._members: dict[bytes, _Member] = {}
        self._last: _Member | None = None

    @property
    def size(self) -> int:
        return len(self._members)

    def learn(self, xs: Array, ys: Array) -> None:
        known, self._members = self._members, {}
        for x, y in zip(xs, ys, strict=True):
            self._members.setdefault(y.tobytes(), known.get(y.tobytes()) or _Member(x, y))

    def bar(self) -> bool:
        if self._last:
            self._last.value = np.inf
        return self._last is not None

    def propose(self, below: float) -> Proposal:
        """A new rival can only raise a reply's value, so the least that is up to date is best."""
        every = list(self._members.values())
        for _ in range(_SEARCHES):
            self._last = own = min(every, key=lambda each: each.value)
            if own.value >= below:
                return Proposal()
            if own.best:
                found = self._level(False, own.best.z[None], np.array([e.y for e in every]))
                liked = every[found.order()[0]]
                if liked is own or liked in own.rivals:
                    return Proposal(own.best.z, own.y, own.value)
                own.rivals.append(liked)
            self._search_for(own, every)
        own = min((e for e in every if e.best), key=lambda each: each.value)
        self._last = own
        return Proposal(own.best and own.best.z, own.y, own.value)

    def _search_for(self, own: _Member, every: list[_Member]) -> None:
        found = self._level(False, own.x[None], np.array([e.y for e in every]))
        nearest = [every[k] for k in found.order()[:4] if every[k] is not own]
        own.rivals = own.rivals or nearest
        ys = np.array([e.y for e in (own, *own.rivals)])
        margin = _MARGIN * np.ptp(found.objective[np.isfinite(found.objective)])

        def evaluate(xs: Array) -> Values:
            follower, leader = self._level(False, xs, ys), self._level(True, xs, ys[:1])
            f, broken = (e.reshape(len(xs), -1) for e in (follower.objective, follower.violation))
            behind = np.where(broken[:, 1:] > FEASIBLE, -1.0, f[:, :1] - f[:, 1:] + margin)
            mine = follower.rows(slice(None, None, len(ys)))
            sides = np.hstack([mine.equalities, -mine.equalities]) - FEASIBLE / 2  # as many are 0
            return Values.joined(
                leader.objective, leader, extra=np.hstack([behind, mine.constraints, sides])
            )

        local = self._local(_SEARCHES * (len(ys) + 1))
        own.best = descend_mixed(Task(evaluate, self._box), own.x, local, self._search.rng)
        own.value = own.best.objective if own.best.feasible else np.inf
