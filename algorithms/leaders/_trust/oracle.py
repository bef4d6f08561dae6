"""What a descent asks of the problem: replies on one branch, and derivatives there."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, Literal, Protocol, Self, TypeVar

import numpy as np

from ..._interface import Guess, Record, Search, restore_feasibility
from ..._numerics import STENCIL, Array, Derivatives, Optimality, Point, Task, Values, apart
from ..._numerics.differences import FiniteDifferences, Place
from ..._numerics.edges import is_smooth
from ..._numerics.hessian import SparseHessian
from .reuse import Reuse
from .subspace import InactiveSubspace


class Solved(Protocol):
    """An x with its reply: a `Record`, or a model's like of one."""

    @property
    def x(self) -> Array: ...
    @property
    def y(self) -> Array: ...
    @property
    def leader_value(self) -> float: ...
    @property
    def rank(self) -> tuple[float, float]: ...
    @property
    def feasible(self) -> bool: ...
    def outdoes(self, other: Self, tolerance: float, /) -> bool: ...


R = TypeVar("R", bound=Solved)


@dataclass(frozen=True)
class Iterate(Generic[R]):
    """A reply on the branch that is being followed, with the leader's `row` of values there.

    `record` has the true reply, which is one of the `others` if this one is `beaten`.
    """

    record: R
    reply: Point
    row: Array
    others: list[Point]
    beaten: bool


class Oracle(ABC, Generic[R]):
    """A point u holds the `size` free variables of x and y in the unit cube, the `n` of x first."""

    _own_side: float  # of the box: how far short of a jump to aim
    _parallel: float  # relative: branches whose values' slopes agree as well as this never cross

    def __init__(self, n: int, size: int) -> None:
        self.n, self.size, self.no_cuts = n, size, np.empty((0, n + 1))
        self.branched = False  # whether the follower has had several optima
        self._sloped: tuple[Array, dict[bytes, Array | None]] = np.empty(0), {}

    @abstractmethod
    def unit(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def point(self, u: Array) -> tuple[Array, Array]:
        """Give x and y."""

    @abstractmethod
    def visit(
        self, x: Array, y: Array, record: R | None = None, precision: float = Task.precision
    ) -> Iterate[R] | None:
        """Solve from y, and keep the reply or correct its record. None if it is of no use.

        A reply of this `precision` serves, unless it is the best.
        """

    @abstractmethod
    def would_lead(self, value: float) -> bool:
        """Tell whether a point with this F would be the best, while there is a need for one."""

    def is_smooth(self, start: Array, end: Array) -> bool:
        """Tell whether F has neither a kink nor a jump between two points."""
        return True

    def held(self, trial: Iterate[R], y: Array) -> Iterate[R]:
        """Take a reply that has leapt from an expected y, as past a tie, for its rival."""
        return trial

    def reach(self, x: Array, y: Array) -> Iterate[R] | None:
        """Visit a point that a model predicts from afar, or if need be one near it with a reply."""
        return self.visit(x, y)

    @abstractmethod
    def follower_at(self, u: Array) -> Values: ...

    @abstractmethod
    def expansions(
        self, iterate: Iterate[R], afresh: bool
    ) -> tuple[Derivatives, Derivatives] | None:
        """Differentiate the leader and the follower, unless `afresh` perhaps from earlier ones."""

    @abstractmethod
    def _slopes(self, x: Array, y: Array) -> Derivatives | None:
        """Differentiate the follower, where the curvature is of no use."""

    def cuts(self, iterate: Iterate[R], origin: Array, most: int = 1) -> Array:
        """Linearise f ≤ φ of the nearest rivals: each a row in x about `origin`, and a constant."""
        x, own, rows = iterate.record.x, iterate.reply, [self.no_cuts]
        for rival in sorted(iterate.others, key=lambda each: each.rank)[: most * bool(self.n)]:
            slopes = [self._slope_of_phi(x, each.z) for each in (own, rival) if rival.feasible]
            if not slopes or slopes[0] is None or slopes[1] is None:
                continue
            slope = slopes[0] - slopes[1]
            if (norm := np.abs(slope).max()) > self._parallel * np.abs(np.array(slopes)).max():
                gap = (
                    own.objective
                    - rival.objective
                    + slope @ (origin - self.unit(x, own.z))[: self.n]
                )
                rows.append(np.r_[slope / norm, gap / norm + self._own_side][None])
        return np.vstack(rows)

    def _slope_of_phi(self, x: Array, y: Array) -> Array | None:
        """Those at the latest x are remembered, since each branch is the rival of every other."""
        if not np.array_equal(x, self._sloped[0]):
            self._sloped = x, {}
        if (key := y.tobytes()) not in (known := self._sloped[1]):
            found = self._slopes(x, y)
            known[key] = found and Optimality(found, self.unit(x, y), self.n).slope[: self.n]
        return known[key]


class FunctionOracle(Oracle[Record]):
    """Answers with evaluations of the problem's own functions."""

    _own_side, _parallel = 1e-9, 1e-5

    def __init__(self, search: Search) -> None:
        super().__init__(len(search.x_box.free), len(search.box.free))
        self._search, self._box = search, search.box
        self._known: dict[tuple[str, int], tuple[SparseHessian, Reuse]] = {}
        self._origin = self._box.low  # has the integers of the latest expansion
        self._units: Array | None = None  # in a game, the size of each variable's objective
        self._losers: list[Array] = []  # the latest replies that lost
        self.inactive = InactiveSubspace(self.n)

    def unit(self, x: Array, y: Array) -> Array:
        return self._box.to_free(np.concatenate([x, y]))

    def point(self, u: Array) -> tuple[Array, Array]:
        z, n = self._box.from_free(u, self._origin), self._search.x_box.size
        return z[:n], z[n:]

    def visit(
        self, x: Array, y: Array, record: Record | None = None, precision: float = Task.precision
    ) -> Iterate[Record] | None:
        search = self._search
        reply = search.solve(x, Guess(y, 0.0, follows=True), precision=precision, correct=record)
        if precision > Task.precision and reply.record == search.best:
            return self.visit(x, reply.local.z, reply.record)
        record, own, others, true = reply.record, reply.local, reply.others, reply.point
        if any((search.y_box.clip(each.z) != each.z).any() for each in (own, true)):
            return None  # beyond the region that stands in for missing bounds
        self.branched |= bool(others)
        self._losers = [e.z for e in (own, *others) if e is not true and e.feasible] or self._losers
        moved = own.feasible and apart(search.y_box, true.z, own.z)
        beaten = moved and not search.tied(x, own, true)
        values = search.evaluate_leader(x, own.z, purpose="assessment") if beaten else reply.leader
        if values is None or values.violation[0] == np.inf:
            return None
        if beaten:
            return Iterate(record, own, values.table()[0], others or [true], beaten=True)
        others = [each for each in (own, *others) if apart(search.y_box, true.z, each.z)]
        return Iterate(record, true, values.table()[0], others, beaten=False)

    def held(self, trial: Iterate[Record], y: Array) -> Iterate[Record]:
        x = trial.record.x
        own = self._search.evaluate_follower(x, y, purpose="model").point(y, 0)
        return next(self.on_rivals(replace(trial, others=[own])), trial)

    def reach(self, x: Array, y: Array) -> Iterate[Record] | None:
        return self.visit(x, y) or self.visit(*restore_feasibility(self._search, x, y))

    def with_rivals(self, best: Record) -> Iterate[Record] | None:
        """Solve at a point again. If it shows no rival, try one that the leader would like."""
        losers, iterate = np.array(self._losers), self.visit(best.x, best.y, best)
        if not (iterate and len(losers)) or iterate.others:
            return iterate
        liked = self._search.evaluate_leader(best.x, losers, purpose="model").best(losers)
        if not (liked.meets(best.leader_value) and apart(self._search.y_box, liked.z, best.y)):
            return iterate
        other = self.visit(best.x, liked.z, best)
        return replace(iterate, others=[other.reply]) if other and other.beaten else iterate

    def on_rivals(self, iterate: Iterate[Record]) -> Iterator[Iterate[Record]]:
        """Give the same x as it is seen from each other branch."""
        for rival in (each for each in iterate.others if each.feasible):
            values = self._search.evaluate_leader(iterate.record.x, rival.z, purpose="model")
            others = [iterate.reply, *(each for each in iterate.others if each is not rival)]
            if values.violation[0] < np.inf:
                yield Iterate(iterate.record, rival, values.table()[0], others, beaten=True)

    def would_lead(self, value: float) -> bool:
        best = self._search.best
        return not (
            best and best.feasible and (best.leader_value <= value or self._search.target_reached)
        )

    def is_smooth(self, start: Array, end: Array) -> bool:
        def heights(u: Array) -> Array:
            x, y = np.hsplit(self._box.from_free(u, self._origin), [self._search.x_box.size])
            return self._search.evaluate_leader(x, y, purpose="model").objective

        return is_smooth(heights, start, end)

    def follower_at(self, u: Array) -> Values:
        x, y = self.point(u)
        return self._search.evaluate_follower(x, y, purpose="model")

    def expansions(
        self, iterate: Iterate[Record], afresh: bool
    ) -> tuple[Derivatives, Derivatives] | None:
        """Of f, the curvature in x alone is no use."""
        z = self._origin = np.concatenate([iterate.record.x, iterate.reply.z])
        follower = self._expand("follower", z, self.n, reuses=not afresh)
        if follower is None:
            return None
        self.inactive.note(follower)
        leader = self._expand("leader", z, 0, iterate.row, reuses=not afresh)
        return leader and (leader, follower)

    def _slopes(self, x: Array, y: Array) -> Derivatives | None:
        return self._expand("follower", np.concatenate([x, y]), self.size)

    def _expand(
        self,
        role: Literal["leader", "follower"],
        z: Array,
        flat: int,
        row: Array | None = None,
        *,
        reuses: bool = False,
    ) -> Derivatives | None:
        """The `row` of values may be known. Beside a failed point, try a smaller stencil once."""
        search, n, traits = self._search, self._search.x_box.size, self._search.traits
        level = search.evaluate_leader if role == "leader" else search.evaluate_follower
        sloped = traits.leader_gradient if role == "leader" else traits.follower_gradient

        game = traits.game and role == "follower"

        def evaluate(z: Array, gradient: bool = False) -> Values:
            values = level(z[:, :n], z[:, n:], purpose="model", gradient=gradient)
            return (
                Values.joined(values.objective, values, extra=values.objectives) if game else values
            )

        given = partial(evaluate, gradient=True) if sloped and flat < self.size else None
        task = Task(evaluate, self._box, with_gradient=given)
        if (key := (role, flat)) not in self._known:
            self._known[key] = SparseHessian(self.size, flat), Reuse(flat)
        differences, (hessian, reuse) = FiniteDifferences(task, z), self._known[key]
        if row is None or given:
            at = differences.start()
        else:
            at = Place(np.clip(self._box.to_free(z), 0, 1), row, Point(z, row[0], 0.0))
        if at.point.violation == np.inf:
            return None
        whole = reuse.predict(differences.rows, at.u, at.row, hessian) if reuses else None
        for size in () if whole else (STENCIL, STENCIL / 100):
            if found := differences.expand(at, size, hessian):
                whole = Derivatives(at.row, *found, differences.equalities)
                reuse.remember(at.u, whole)
                break
        return self._of_game(whole) if game and whole else whole

    def _of_game(self, whole: Derivatives) -> Derivatives:
        """Make one objective of the players', which are the last rows, in comparable units."""
        search, n, count = self._search, self.n, self._search.traits.followers
        (of_y, of_rows), first = search.owners, len(whole.values) - count
        owners, ys = of_y[search.y_box.free], np.arange(n, self.size)
        slopes, curvatures = whole.slopes[:first].copy(), whole.curvatures[:first].copy()
        slope, bends = whole.slopes[first + owners, ys], whole.curvatures[first + owners, ys]
        if self._units is None:
            sizes = np.abs(np.c_[slope, bends]).max(axis=1, initial=0.0)
            self._units = np.array([sizes[owners == k].max() or 1.0 for k in owners])
        slopes[0, n:], curvatures[0, n:] = slope / self._units, bends / self._units[:, None]
        owned = np.c_[np.ones((len(of_rows), n), bool), of_rows[:, None] == owners]
        return replace(
            whole, values=whole.values[:first], slopes=slopes, curvatures=curvatures, owned=owned
        )
