"""The high-point relaxation of a declared model, tightened by pooled replies (Lozano & Smith 2017).

The leader picks y too, but that y must suit the follower no less than any pooled reply that is
feasible at x. A pessimistic leader must also put up with each of those that y does not beat.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack

from ..._numerics import Array, LinearModel, Rows, Solution, SparseMilp, grain
from .guides import Guide
from .policies import SLIVER, Condition, Policies, Policy, spans

Row = dict[int, float]  # from columns to their coefficients

_FAR = 1e4  # times the model's largest limit: the bound that stands in for a missing one
_LEVER = 10.0  # or times that and the ratio of its coefficients
_TIGHTENED = 500  # bounds, each of which takes a linear programme to find


class Relaxation:
    """Its variables are z, then f, then the part of F that y makes, and then binary switches.

    It is `boxed` once it has needed a bound that the model does not imply, and then proves nothing.
    """

    def __init__(self, model: LinearModel) -> None:
        self._model, n, size = model, model.n, len(model.c)
        self._f, self._t, self.boxed = size, size + 1, False
        self._bounds = np.vstack([model.bounds, [[-np.inf, np.inf]] * 2])
        self.cost = np.r_[model.c[:n], 0 * model.d, 0.0, 1.0]
        sums = np.c_[np.zeros((2, n)), [model.d, model.c[n:]], -np.eye(2)]
        own = Rows(
            csr_array(sums), np.array([0.0, -np.inf if model.fears_ties else 0.0]), np.zeros(2)
        )
        stated = Rows.stacked([model.leader, model.follower])
        self._rows = Rows.stacked([_widened(stated, size + 2), own])
        limits = np.abs(np.r_[1.0, stated.low, stated.high, model.bounds.ravel()])
        sizes = np.abs(np.r_[1.0, stated.A.data])
        self._far = limits[limits < np.inf].max() * max(_FAR, _LEVER * sizes.max() / sizes.min())
        used = Rows.stacked([model.follower, *[model.coupling] * model.fears_ties]).A.indices
        self._tighten(np.unique(used[used < n]))
        self.policies, self._pool = Policies(model, self._bounds), list[Policy]()
        # Where a poorer y is all gain to the leader, y and its rows only slow HiGHS down.
        self.is_loose = model.share < 0
        self._f_grain = grain(model.d, model.integer[n:]) if model.d.any() else 1.0

    @property
    def is_exact(self) -> bool:
        """Whether it holds every x, and not only those outside slivers."""
        return self.policies.are_exact and bool(self._f_grain or not self._model.fears_ties)

    def add(self, x: Array, y: Array) -> None:
        self._pool.append(self.policies.of(x, y))

    def is_far_out(self, z: Array) -> bool:
        return self.boxed and bool((np.abs(z) > self._far / 2).any())

    def lowest(self) -> float:
        """Give a first bound, for which whole numbers are relaxed too."""
        return self._relaxed(self._rows).minimise(self.cost).bound

    @property
    def blur(self) -> float:
        """How much F may change over a sliver, as far as its own continuous variables show."""
        n, widths = self._model.n, np.diff(self._bounds[: self._model.n])[:, 0]
        sliding = self.policies.linking & ~self._model.integer[:n]
        return SLIVER * float(np.abs(self.cost[:n][sliding]) @ widths[sliding])

    def any_x(self) -> Array | None:
        integer = np.r_[self._model.integer, False, False]
        z = SparseMilp(self._bounds, integer, self._rows).minimise(0 * self.cost).z
        return None if z is None else z[: self._model.n]

    def solve(self, below: float, guide: Guide | None, **options: Any) -> Solution:
        """Search for an x whose F is below some value, without its offset."""
        if (found := self._solve(below, guide, options)).unbounded:
            self._box(np.arange(self._f))
            found = self._solve(below, guide, options)
        return found

    def _solve(self, below: float, guide: Guide | None, options: dict[str, Any]) -> Solution:
        model, width = self._model, len(self.cost)
        cutoff = Rows(csr_array(self.cost[None]), np.array([-np.inf]), np.array([below]))
        rows, most = Rows.stacked([self._rows, cutoff]), 0.0
        if self._pool:
            if (found := self._relaxed(rows).minimise(-_axis(width, self._f))).z is None:
                return found
            most = -found.value
        self._switches: dict[bytes, int] = {}
        cuts = [each for policy in self._pool for each in self._cuts(policy, most)]
        count, bounds = len(self._switches), self._bounds.copy()
        if self.is_loose and self._pool:
            link = self.cost[None] * 0
            link[0, -2:] = model.share, -1.0
            rows = Rows.stacked(
                [_widened(model.leader, width), cutoff, Rows(csr_array(link), *np.zeros((2, 1)))]
            )
            bounds[self._f, 1] = most
        parts, cost = [rows, _at_most(cuts, width + count)], np.pad(self.cost, (0, count))
        bounds = np.vstack([bounds, np.tile([0, 1], (count, 1))])
        integer = np.r_[model.integer, False, False, np.ones(count, bool)]
        if guide:
            own, gap = guide.rows, csr_array((len(guide.rows), len(cost) - model.n))
            A = csr_array(hstack([own.A[:, : model.n], gap, own.A[:, model.n :]]))
            parts, cost = [*parts, replace(own, A=A)], np.r_[cost, guide.cost]
            cost[self._t] *= not len(guide.cost)
            bounds = np.vstack([bounds, np.tile([0, np.inf], (len(guide.cost), 1))])
        rows = Rows.stacked([_widened(each, len(cost)) for each in parts])
        integer = np.pad(integer, (0, len(cost) - len(integer)))
        found = SparseMilp(bounds, integer, rows, **options).minimise(cost)
        return replace(found, z=None if found.z is None else found.z[: model.n])

    def _relaxed(self, rows: Rows) -> SparseMilp:
        return SparseMilp(self._bounds, np.zeros(len(self._bounds), bool), rows)

    def _tighten(self, columns: np.ndarray) -> None:
        """Find the bounds that the rows imply, where the model gives none or a sliver needs one."""
        missing, relaxed = np.isinf(self._bounds[columns]), self._relaxed(self._rows)
        choices = map(np.argwhere, (missing | ~self._model.integer[columns, None], missing))
        for k, side in next((e.tolist() for e in choices if len(e) <= _TIGHTENED), ()):
            sign = 1 - 2 * side
            found = relaxed.minimise(sign * _axis(len(self.cost), columns[k]))
            if not found.unbounded:  # with no point at all, any bound will do
                value = 0.0 if found.z is None else found.value - SLIVER * abs(found.value)
                whole = np.ceil(value - SLIVER) if self._model.integer[columns[k]] else value
                own = self._bounds[columns[k]]
                own[side] = np.clip(sign * whole, *own)
        self._box(columns)

    def _box(self, columns: np.ndarray) -> None:
        self.boxed |= bool(np.isinf(self._bounds[columns]).any())
        self._bounds[columns] = np.clip(self._bounds[columns], -self._far, self._far)

    def _cuts(self, policy: Policy, most: float) -> Iterator[tuple[Row, float]]:
        """Give rows with their upper limits. `most` is the largest f in the relaxation."""
        model, n, excused, count = self._model, self._model.n, Row(), 0.0
        for each in policy.excuses:
            column, sign = yield from self._switch(each)
            excused[column], count = excused.get(column, 0.0) + sign, count + (sign < 0)

        def unless(row: Row, limit: float, highest: float) -> tuple[Row, float]:
            weight = max(0.0, highest - limit)
            freed = {k: row.get(k, 0.0) - weight * sign for k, sign in excused.items()}
            return row | freed, limit + weight * count

        slopes, level = csr_array(-(model.d @ policy.slopes)[None]), float(model.d @ policy.base)
        row, highest = _row(slopes) | {self._f: 1.0}, most + spans(slopes, self._bounds[:n])[1][0]
        yield unless(row, level, highest)
        if not model.fears_ties:
            return
        beaten = self._new_switch(str(len(self._switches)).encode())
        step = self._f_grain or SLIVER * max(abs(level), abs(highest), np.abs(model.d).max())
        weight = max(0.0, highest - level + step)
        yield row | {beaten: weight}, level - step + weight
        excused[beaten] = 1.0
        for own, limit, highest in self._feared(policy):
            yield unless(own, limit, highest)

    def _feared(self, policy: Policy) -> Iterator[tuple[Row, float, float]]:
        """Give what a reply that ties asks of the leader: rows, their limits, and their most."""
        model, n, rows = self._model, self._model.n, self._model.coupling.one_sided
        of_y = csr_array(rows.A[:, n:])
        slopes = csr_array(rows.A[:, :n] + of_y @ policy.slopes)
        highest = spans(slopes, self._bounds[:n])[1]
        for k, limit in enumerate(rows.high - of_y @ policy.base):
            yield _row(csr_array(slopes[[k]])), limit, highest[k]
        slopes = csr_array((model.c[n:] @ policy.slopes)[None])
        most = spans(slopes, self._bounds[:n])[1][0] - self._least_of_y
        yield _row(slopes) | {self._t: -1.0}, -float(model.c[n:] @ policy.base), most

    @cached_property
    def _least_of_y(self) -> float:
        found = self._relaxed(self._rows).minimise(cost := _axis(len(self.cost), self._t))
        if found.unbounded:
            self._box(np.arange(self._f))
            found = self._relaxed(self._rows).minimise(cost)
        return found.value

    def _switch(
        self, condition: Condition
    ) -> Generator[tuple[Row, float], None, tuple[int, float]]:
        """Give a binary that can be 1 only if a condition holds: or 0, if the sign is −1."""
        row = _row(condition.row)
        (first, weight), *others = row.items()
        if not others and self._model.integer[first] and (self._bounds[first] == [0, 1]).all():
            return first, np.sign(weight)
        is_new = condition.key not in self._switches
        column = self._new_switch(condition.key)
        if is_new:
            negated = {k: -each for k, each in row.items()}
            yield negated | {column: condition.least - condition.lowest}, -condition.lowest
        return column, 1.0

    def _new_switch(self, key: bytes) -> int:
        return self._switches.setdefault(key, len(self.cost) + len(self._switches))


def _axis(size: int, k: int | np.ndarray) -> Array:
    return (np.arange(size) == k).astype(float)


def _row(row: csr_array) -> Row:
    return dict(zip(row.indices.tolist(), row.data.tolist(), strict=True))


def _widened(rows: Rows, size: int) -> Rows:
    return Rows(
        csr_array((rows.A.data, rows.A.indices, rows.A.indptr), (len(rows), size)),
        rows.low,
        rows.high,
    )


def _at_most(cuts: list[tuple[Row, float]], size: int) -> Rows:
    starts, limits = np.cumsum([0, *(len(row) for row, _ in cuts)]), np.array([e for _, e in cuts])
    columns = np.array([k for row, _ in cuts for k in row], int)
    values = np.array([each for row, _ in cuts for each in row.values()])
    return Rows(csr_array((values, columns, starts), (len(cuts), size)), limits - np.inf, limits)
