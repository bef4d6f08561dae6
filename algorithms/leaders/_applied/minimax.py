"""The cutting-set method for opposed levels that are not linear in x (Blankenship & Falk 1976)."""

from dataclasses import dataclass

import numpy as np

from ..._interface import Search
from ..._numerics import (
    Array,
    Box,
    Milp,
    Programme,
    Stencil,
    Task,
    Values,
    descend_mixed,
    fits,
    row_norms,
)
from .curved import CurvedMaster
from .proposal import Proposal

_QUADRATIC = 40  # variables, up to which F is read as a quadratic: 861 evaluations a reply
_RESTARTS = 2


@dataclass(eq=False)
class _Member:
    y: Array
    quadratic: Programme | None


class CuttingSet(CurvedMaster):
    """Minimises the pool's largest F. The follower's constraints must not depend on x."""

    opposed = True
    basis = "if the levels are opposed and F is a convex quadratic in x, as wherever it was probed"

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._members: dict[bytes, _Member] = {}
        self._reads = not len(self._box.integers) and self._box.size <= _QUADRATIC
        self._start: Array | None = None
        self._restarts = 0

    @property
    def size(self) -> int:
        return len(self._members)

    def learn(self, xs: Array, ys: Array) -> None:
        known, self._members, self._start, self._restarts = self._members, {}, None, 0
        for y in (each for each in ys if each.tobytes() not in self._members):
            self._members[y.tobytes()] = known.get(y.tobytes()) or _Member(y, self._read(y))

    def embolden(self) -> bool:
        """Start from elsewhere, unless the search is known to be global."""
        self._start, self._restarts = self._box.sample(self._search.rng, 1)[0], self._restarts + 1
        return self._restarts <= _RESTARTS and not self._is_convex()

    def confirmed(self) -> bool:
        return all(self._holds(e.quadratic, e.y, 20) for e in self._members.values() if e.quadratic)

    def propose(self, below: float) -> Proposal:
        box, rules, every = self._box, self._search.rules, list(self._members.values())
        assert self._search.best is not None
        start = self._search.best.x if self._start is None else self._start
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

    def _F(self, xs: Array, members: list[_Member]) -> Array:
        if self._reads:
            return np.column_stack([e.quadratic.table(xs)[:, 0] for e in members if e.quadratic])
        return self._level(True, xs, np.array([e.y for e in members])).objective.reshape(
            len(xs), -1
        )

    def _epigraph(self, start: Array, value: float, members: list[_Member]) -> Array:
        """Minimise t, with each F at most t. Its unit is about the change of F over the box."""
        box, rules = self._box, self._search.rules
        beside = box.around(start, 0.1).sample(self._search.rng, 3)
        changes = np.nan_to_num(self._F(beside, members).max(axis=1) - value, posinf=0.0)
        unit = 10 * np.abs(changes).max() or 1.0
        ends = [np.r_[start, 0.0]]

        def evaluate(z: Array) -> Values:
            ends.append(z[0])
            above = (self._F(z[:, :-1], members) - value) / unit - z[:, -1:]
            return Values.joined(z[:, -1], rules.values(z[:, :-1]), extra=above)

        task = Task(evaluate, box + Box(np.array([[-10.0, 10.0]])))
        self._local(len(members) * (not self._reads))(task, ends[0])
        xs = np.array(ends[-12:] + ends[:1])[:, :-1]  # which SQP may have left just outside
        return xs[Values.joined(self._F(xs, members).max(axis=1), rules.values(xs)).order()[0]]

    def _bound(self, x: Array) -> float:
        """Minimise the largest of the tangent planes at x, which lie below convex functions."""
        box = self._box
        quadratics = [e.quadratic.moved(x) for e in self._members.values() if e.quadratic]
        slopes = np.array([each.c for each in quadratics]) * box.step
        levels = np.array([each.d for each in quadratics]) - slopes @ box.to_steps(x)
        self._search.rules.impose(milp := Milp(box))
        worst, unit = milp.variables(1, -np.inf, np.inf), row_norms(slopes).max()
        for row, level in zip(slopes / unit, levels / unit, strict=True):
            milp.require((worst, 1), (milp.x, -row), low=level)
        return unit * (milp.minimise((worst, 1)).bound - 1e-8)
