"""The best x against a pool of replies, by local search, where the functions are not linear in x.

For opposed levels it minimises the largest F of the pool, which is the cutting-set method
(Blankenship & Falk 1976). Otherwise it finds for each reply the best x at which the follower still
likes it no less than the others (Mitsos, Lemonidis & Barton 2008).
"""

from dataclasses import dataclass, field

import numpy as np

from ..._interface import Search
from ..._numerics import (
    FEASIBLE,
    Array,
    Box,
    LocalSolver,
    Milp,
    Point,
    Programme,
    Stencil,
    Task,
    Values,
    descend_mixed,
    fits,
    row_norms,
)
from .proposal import Proposal

_PURPOSE = "model"
_CALLS = 4000  # for one proposal, about
_QUADRATIC = 40  # variables, up to which F is read as a quadratic: 861 evaluations a reply
_MARGIN = 1e-6  # of f's spread, by which the wanted reply is to beat the others
_SEARCHES = 4  # of single replies, for one proposal


@dataclass(eq=False)
class _Member:
    """`best` is its last search's end. That was held to the `rivals`, and is None if outdated."""

    x: Array
    y: Array
    quadratic: Programme | None
    best: Point | None = None
    value: float = -np.inf
    rivals: list["_Member"] = field(default_factory=list)


class CurvedPool:
    """For opposed levels, the follower's constraints must not depend on x."""

    basis = "if F is a convex quadratic in x, as it was wherever it was probed"

    def __init__(self, search: Search, opposed: bool) -> None:
        self._search, self._box, self.opposed = search, search.x_box, opposed
        self._members: dict[bytes, _Member] = {}
        self._reads = opposed and not len(self._box.integers) and self._box.size <= _QUADRATIC
        self._last: _Member | None = None
        self._start, self._restarts = self._box.low, 0

    @property
    def size(self) -> int:
        return len(self._members)

    def learn(self, xs: Array, ys: Array) -> None:
        known, self._start = self._members, xs[-1]
        self._members = {}
        for x, y in zip(xs, ys, strict=True):
            if (key := y.tobytes()) not in self._members:
                self._members[key] = known.get(key) or _Member(x, y, self._read(y))

    def bar(self) -> bool:
        if self._last:
            self._last.value = np.inf
        return self._last is not None

    def embolden(self) -> bool:
        """Start from elsewhere, unless the search is known to be global."""
        self._start, self._restarts = self._box.sample(self._search.rng, 1)[0], self._restarts + 1
        return self.opposed and not self._is_convex() and self._restarts % 4 > 0

    def confirmed(self) -> bool:
        return all(self._holds(e.quadratic, e.y, 20) for e in self._members.values() if e.quadratic)

    def propose(self, below: float) -> Proposal:
        return self._against_worst() if self.opposed else self._with_choices(below)

    def _read(self, y: Array) -> Programme | None:
        if self._reads:
            stencil = Stencil(self._box, (self._box.low + self._box.high) / 2, 0.5)
            found = stencil.probe(Task(lambda xs: self._level(True, xs, y[None]), self._box))
            if found and self._holds(found, y, 6):
                return found
        self._reads = False
        return None

    def _holds(self, quadratic: Programme, y: Array, count: int) -> bool:
        xs = self._box.sample(self._search.rng, count)
        return bool(fits(self._level(True, xs, y[None]).table(), quadratic.table(xs))[0])

    def _is_convex(self) -> bool:
        if not self._reads:
            return False
        units = np.outer(self._box.unit, self._box.unit)
        bends = np.array(
            [
                np.linalg.eigvalsh(e.quadratic.Q * units)
                for e in self._members.values()
                if e.quadratic
            ]
        )
        return bool(bends.min() >= -1e-9 * bends.max())

    def _level(self, leader: bool, xs: Array, ys: Array) -> Values:
        """Evaluate each x with each y."""
        level = self._search.evaluate_leader if leader else self._search.evaluate_follower
        return level(np.repeat(xs, len(ys), axis=0), np.tile(ys, (len(xs), 1)), purpose=_PURPOSE)

    def _F(self, xs: Array, members: list[_Member]) -> Array:
        if self._reads:
            return np.column_stack([e.quadratic.table(xs)[:, 0] for e in members if e.quadratic])
        return self._level(True, xs, np.array([e.y for e in members])).objective.reshape(
            len(xs), -1
        )

    def _local(self, calls: int) -> LocalSolver:
        """Give a solver that makes about as many iterations as there are calls to spare."""
        iterations = int(np.clip(_CALLS / (calls * (self._box.size + 3)), 4, 100)) if calls else 200
        return LocalSolver(step=0.1, tolerance=1e-9, iterations=iterations, restart=False)

    def _against_worst(self) -> Proposal:
        box, rules, every = self._box, self._search.rules, list(self._members.values())
        best = self._search.best
        start = self._start if self._restarts % 4 or not best else best.x
        order = np.argsort(-(F := self._F(start[None], every)[0]), kind="stable")
        members = every if self._reads else [every[k] for k in order[: 2 * box.size + 2]]
        if not np.isfinite(F).all():
            return Proposal()
        if len(box.integers):

            def worst(xs: Array) -> Values:
                return Values.joined(self._F(xs, members).max(axis=1), rules.values(xs))

            x = descend_mixed(
                Task(worst, box), start, self._local(len(members)), self._search.rng
            ).z
        else:
            x = self._epigraph(start, F.max(), members)
        F = self._F(x[None], every)[0]
        return Proposal(
            x, every[F.argmax()].y, F.max(), self._bound(x) if self._is_convex() else -np.inf
        )

    def _epigraph(self, start: Array, value: float, members: list[_Member]) -> Array:
        """Minimise t over x and t, with each F at most t. Its unit is the largest slope of an F."""
        box, rules = self._box, self._search.rules
        beside = box.around(start, 0.1).sample(self._search.rng, 3)
        unit = (
            10
            * np.abs(
                np.nan_to_num(self._F(beside, members).max(axis=1), posinf=value) - value
            ).max()
            or 1.0
        )

        def evaluate(z: Array) -> Values:
            above = (self._F(z[:, :-1], members) - value) / unit - z[:, -1:]
            return Values.joined(z[:, -1], rules.values(z[:, :-1]), extra=above)

        task = Task(evaluate, box + Box(np.array([[-10.0, 10.0]])))
        ends = [np.r_[start, 0.0]]

        def noted(z: Array) -> Values:
            ends.append(z[0])
            return evaluate(z)

        self._local(len(members) * (not self._reads))(Task(noted, task.box), ends[0])
        xs = np.array(ends[-12:] + ends[:1])[:, :-1]  # which SQP may have left just outside
        return xs[Values.joined(self._F(xs, members).max(axis=1), rules.values(xs)).order()[0]]

    def _bound(self, x: Array) -> float:
        """Minimise the largest of the tangent planes at x, which lie below convex functions."""
        box, quadratics = (
            self._box,
            [e.quadratic.moved(x) for e in self._members.values() if e.quadratic],
        )
        slopes = np.array([each.c for each in quadratics]) * box.step
        levels = np.array([each.d for each in quadratics]) - slopes @ box.to_steps(x)
        self._search.rules.impose(milp := Milp(box))
        worst, unit = milp.variables(1, -np.inf, np.inf), row_norms(slopes).max()
        for row, level in zip(slopes / unit, levels / unit, strict=True):
            milp.require((worst, 1), (milp.x, -row), low=level)
        return unit * (milp.minimise((worst, 1)).bound - 1e-8)

    def _with_choices(self, below: float) -> Proposal:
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
        ys, margin = (
            np.array([e.y for e in (own, *own.rivals)]),
            _MARGIN * np.ptp(found.objective[np.isfinite(found.objective)]),
        )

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
