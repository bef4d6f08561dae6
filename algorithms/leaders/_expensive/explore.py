"""The search of the whole box: by turns it solves the models, and evaluates where that helps."""

from collections.abc import Generator

import numpy as np

from ..._interface import Emulator, Search
from ..._numerics import Array
from .answer import Answer
from .bilevel import Bilevel, Candidate, distinct
from .finish import solve_at
from .sampling import evaluate, next_points, slight
from .whole import rounded

_PROBES = 10  # of each level at most, which tell how exact it is and little else
_SURE = 3  # rows of x0 that are solved, whatever that costs
_SOLVE = 8  # evaluations of a solve, for each of the follower's variables and one more
_FAILURES = 2  # of the surrogate in a row, after which a descent does better
_PROMISE = 0.05  # of F's spread: an optimum as near as this to the best is worth a pass
# These are shares of the box.
_STILL = 1e-3
_SAME = 0.03
_RADII = 0.01, 0.25  # of the points round the answer, which follow its last move


class Exploration:
    """`count` is the number of runs so far. `finished` are the answers that need no second look."""

    def __init__(self, search: Search, design: float, rounds: int, starts: int) -> None:
        self._search, self._design, self._rounds, self._starts = search, design, rounds, starts
        self._n, self._u = len(search.x_box.varying), np.full(len(search.box.varying), 0.5)
        self._optima: list[Array] = []  # of the last models
        self._x0_tried = False
        self.count, self.finished = 0, list[Array]()

    def run(self, room: float, *, may_give_up: bool) -> Generator[None, None, Answer | None]:
        """Spend about `room` evaluations, or fewer if the answer holds still."""
        search, self.count = self._search, self.count + 1
        end, radius, calm, failures = search.evaluations + room, 0.2, 0, 0
        size = max(1, round((1 - self._design) * room / self._rounds / 6))
        high, low = self._first_points(int(self._design * room / 2))
        for turn in range(10 * self._rounds):
            for level, points in (("follower", low), ("leader", high)):
                if len(points):
                    evaluate(search, level, points)
            yield
            last = search.evaluations + 3 * size + 5 > end
            leader, follower = (search.models.emulator(e, self._u) for e in ("leader", "follower"))
            if not (leader and follower):
                high = low = self._sample(size + 2)
                continue
            failures = (failures + 1) * (not (leader.fitted and follower.fitted))
            if failures == _FAILURES and may_give_up:
                return None
            box = np.outer([0, 1], np.ones(len(self._u)))
            model, wide = Bilevel(leader, follower, self._n, box, search.rng), last or turn % 3 == 0
            if not self._x0_tried and (last or calm or self._affords_x0()):
                self._x0_tried, self._optima = True, self._try_x0(model) + self._optima
            found = self._solve(model, wide=wide, thorough=last or (wide and calm > 0))
            u = found[0].u if found else model.inside(search.rng.random(len(self._u)))
            u = rounded(search, model, u)
            moved, self._u = np.abs(u - self._u).max(initial=0.0), u
            radius = float(np.clip(max(2 * moved, radius / 2), *_RADII))
            calm = (calm + 1) * (moved < _STILL)
            if last or (calm >= 2 and wide):
                return Answer(leader, follower, u, model.rivals(found[0]) if found else [])
            high, low = next_points(search, model, found, u, radius, size, turn % 2 == 0)
        return None

    def is_unfinished(self, u: Array, leader: Emulator) -> bool:
        """Tell whether u is far from all finished x, or has another reply that F likes better."""
        for each in self.finished:
            new, old = leader.mean(np.array([u, each]))[:, 0]
            apart = np.abs(u - each) > _SAME
            better = new < old - 3 * leader.misfit[0] - slight(self._search, old, leader.spread[0])
            if not (apart[: self._n].any() or (apart.any() and better)):
                return False
        return True

    def _sample(self, count: int) -> Array:
        return self._search.box.to_varying(self._search.box.sample(self._search.rng, count))

    def _first_points(self, count: int) -> list[Array]:
        """Give each level's part of a Latin hypercube. The first has `x0`, and allows for data."""
        search = self._search
        points = self._sample(max(count, 1))
        if self.count > 1:
            return [points[: max(0, count)]] * 2
        x0 = search.x_box.to_varying(search.x0)[:: 1 + max(0, len(search.x0) - 1) // len(points)]
        points[: len(x0), : self._n] = x0
        known = [len(search.models.samples(level)[0]) for level in ("leader", "follower")]
        return [points[: max(len(x0), count - max(0, each - _PROBES))] for each in known]

    def _solve(self, model: Bilevel, *, wide: bool, thorough: bool) -> list[Candidate]:
        """Give the models' optima, the best first. One that no pass has finished goes before."""
        fresh, known = model.starts(self._starts if wide else 1), self._optima
        found = model.optima([*known[:1], *fresh, *known[1 : 1 + wide]], 1 + wide)
        if thorough:
            others = model.optima(model.scattered(2 * self._starts), self._starts)
            found = distinct([*found, *others])
        self._optima = [each.u for each in found]
        if self.finished:
            found.sort(key=lambda each: not self._is_hopeful(model, each))
        return found

    def _is_hopeful(self, model: Bilevel, found: Candidate) -> bool:
        best = self._search.best
        if not (found.feasible and self.is_unfinished(found.u, model.leader)):
            return False
        mean, margin = model.leader.at(found.u[None])
        edge = mean[0, 0] - margin[0, 0] - _PROMISE * model.leader.spread[0]
        return not (best and best.feasible) or edge < best.leader_value

    def _affords_x0(self) -> bool:
        """If not, its rows wait until the models can tell which are worth a solve."""
        count, each = len(self._search.x0), _SOLVE * (len(self._search.y_box.free) + 1)
        return count <= _SURE or count * each < self._search.remaining / 2

    def _try_x0(self, model: Bilevel) -> list[Array]:
        """Solve the follower at the user's points, from the model's reply. Give the best first.

        They go in the models' order. Past half of the budget that is left, the rest are dropped.
        """
        search, records, middle = self._search, [], np.full(model.size - self._n, 0.5)
        visits = [model.visit(search.x_box.to_varying(x), middle) for x in search.x0]
        pairs = zip(search.x0, (each and each.record for each in visits), strict=True)
        kept = search.remaining / 2
        for x, found in sorted(pairs, key=lambda each: each[1].rank if each[1] else (2.0, 0.0)):
            if len(search.x0) > _SURE and search.remaining < kept:
                break
            end = solve_at(search, model.follower, x, found.y if found else middle)
            if end.settled or len(search.x0) <= _SURE:
                records.append(search.record(x, end.point))
        records.sort(key=lambda each: each.rank)
        return [search.box.to_varying(np.r_[each.x, each.y]) for each in records]
