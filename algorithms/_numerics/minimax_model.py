"""Wierzbicki's (1980) achievement function, minimised by SQP on quadratic models.

One more variable bounds every term, which makes each pass a quadratic programme.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .box import Array
from .derivatives import Derivatives
from .line_search import INSIDE
from .programme import row_norms
from .qp import FAR, convexified, solve_qp
from .steps import Merit, solve_elastic
from .task import Point, Values

_BEYOND = 1.5  # with three objectives or more, the ends can understate a front's ranges
_AUGMENTATION = 1e-6  # the weight of the objectives' sum, by which a weakly dominated point loses
_FIRMER = 1e-3  # that weight in a first pass on the model, where a programme can resolve it
_PASSES = 10  # of SQP on the model, which cost no evaluations
_BENT = 0.1  # of an objective's scale: no smooth one's slope changes by as much within a stencil
_ON = 2e-12  # of the box: a violation that a programme cannot resolve
_SETTLED = 1e-4  # of a move: a pass that changes it by less is the last


@dataclass(frozen=True)
class Achievement:
    """max (f − `origin`) / `scales`, plus a little of their sum.

    An objective whose origin is infinite counts only in the sum.
    """

    origin: Array
    scales: Array

    @cached_property
    def counted(self) -> np.ndarray:
        return np.isfinite(self.origin)

    @cached_property
    def _finite(self) -> Array:
        return np.where(self.counted, self.origin, 0.0)

    def terms(self, f: Array) -> Array:
        return ((f - self._finite) / self.scales)[..., self.counted]

    def __call__(self, f: Array) -> Array:
        shares = (f - self._finite) / self.scales
        return shares[..., self.counted].max(axis=-1) + _AUGMENTATION * shares.sum(axis=-1)

    def of(self, values: Values) -> Values:
        """Give values whose `objective` is this function."""
        failed = values.violation == np.inf
        f = np.where(failed[:, None], 0 * self.scales, values.objectives)
        return replace(values, objective=np.where(failed, np.inf, self(f)))

    def at(self, point: Point) -> Point:
        if point.objectives is None or point.violation == np.inf:
            return point
        return replace(point, objective=float(self(point.objectives)))


def between(ends: Array, trade_off: Array, least: Array) -> Achievement:
    """Aim at the point of a front that a trade-off names. Each row of `ends` is best in one f.

    With all scaled to their ranges, of at `least` some size, the trade-off sets by how much each
    objective but the last exceeds the last. At 0 it is far below, and at 1 far above.
    """
    span = np.maximum(np.ptp(ends, axis=0), least)
    reach = 1.0 if len(span) == 2 else _BEYOND
    return Achievement(ends.min(axis=0) + span * np.append(reach * (2 * trade_off - 1), 0.0), span)


@dataclass(frozen=True)
class Move:
    """It should lead to the `row` of values. A `penalty` on violations would make them not pay."""

    d: Array
    row: Array
    penalty: float


class MinimaxModel:
    """A row has the first objective, the equalities, the constraints, and the later objectives."""

    def __init__(self, found: Derivatives, u: Array, aim: Achievement, stencil: float) -> None:
        self.found, self.u, self._aim, self.stencil = found, u, aim, stencil
        count = len(found.values)
        last = count - len(aim.scales) + 1
        self._own, self._rules = np.r_[0, last:count], np.arange(1, last)
        self._merit = Merit(row_norms(found.slopes[self._rules]), found.equalities)
        self._weights = np.zeros(count)  # the multipliers, in each function's own units
        self._weights[self._own] = aim.counted / aim.counted.sum() / aim.scales
        self._curved = found.curvatures.any(axis=(1, 2))
        self._held = np.empty((0, len(u)))  # the normals of what bound the last pass

    def objectives(self, row: Array) -> Array:
        return row[self._own]

    def excess(self, row: Array) -> float:
        """Give the largest violation, as a share of the box."""
        return self._merit.excess(row[self._rules])

    def merit(self, row: Array, penalty: float) -> float:
        return float(self._aim(row[self._own])) + penalty * self.excess(row)

    def is_on_ridge(self) -> bool:
        """Tell whether the stencil spans a kink that runs along no axis, which no model follows."""
        curvatures = np.abs(self.found.curvatures[self._own]) / self._aim.scales[:, None, None]
        return bool(np.triu(curvatures, 1).max() * self.stencil > _BENT)

    def move(self, radius: float) -> Move:
        """Minimise within a radius. At an end of the front, the lesser objectives go first."""
        found, aim, own = self.found, self._aim, self._own
        firm = _FIRMER / aim.scales
        d = self._minimised(0 * self.u, radius, firm)
        if (self._weights[own] * aim.scales < 1e-9).any() or len(own) > 2:
            d = self._minimised(d, radius, _AUGMENTATION / _FIRMER * firm)
        d = self._restored(d, radius)
        if INSIDE < self.excess(found.values) <= self.excess(self._row(d)):
            d = min(d, self._restored(0 * d, radius), key=lambda e: self.excess(self._row(e)))
        row = self._row(d)
        penalty = self._merit.penalty(self._weights[self._rules])
        if (mended := self.excess(found.values) - self.excess(row)) > 0:
            loss = self.merit(row, 0.0) - self.merit(found.values, 0.0)
            penalty = max(penalty, 2 * loss / mended, 1e-6)
        return Move(d, row, float(penalty))

    def _row(self, d: Array) -> Array:
        return self.found.values + (self.found.slopes + self.found.curvatures @ d / 2) @ d

    def _minimised(self, d: Array, radius: float, lesser: Array) -> Array:
        """`lesser` weighs each objective, besides the largest term."""
        low, high = np.maximum(-self.u, -radius), np.minimum(1 - self.u, radius)
        for _ in range(_PASSES):
            before, change = self._weights.copy(), self._pass(d, low - d, high - d, lesser)
            if ((before == 0) & (self._weights != 0))[self._curved].any():  # it was left out
                change = self._pass(d, low - d, high - d, lesser)
            d = np.clip(d + change, low, high)
            if np.abs(change).max() <= _SETTLED * np.abs(d).max() + 1e-13:
                break
        return d

    def _restored(self, d: Array, radius: float) -> Array:
        low, high = np.maximum(-self.u, -radius), np.minimum(1 - self.u, radius)
        for _ in range(_PASSES):
            if self.excess(row := self._row(d)) <= _ON:
                break
            d = d + self._restoring(row, self._slopes(d), low - d, high - d)
        return d

    def _slopes(self, d: Array) -> Array:
        return self.found.slopes + self.found.curvatures @ d

    def _pass(self, d: Array, low: Array, high: Array, lesser: Array) -> Array:
        """Solve one quadratic programme, whose last variable is the change in the largest term."""
        found, aim, m = self.found, self._aim, len(d)
        row, slopes = self._row(d), self._slopes(d)
        counted, weights = self._own[aim.counted], self._weights.copy()
        weights[self._own] += lesser
        B = _convex_along(np.tensordot(weights, found.curvatures, 1), self._held)
        terms, levels = slopes[counted] / aim.scales[aim.counted, None], aim.terms(row[self._own])
        # Each variable in units in which its own best move, and the gain of that, are about 1.
        c, span, bend = lesser @ slopes[self._own], high - low, np.abs(B.diagonal()) + 1e-150
        steep = np.abs(terms).max(axis=0) + np.abs(c)
        size = max((steep * np.minimum(span, steep / bend)).max(), 1e-10 * (bend * span**2).min())
        unit = np.minimum(span, np.sqrt((size := size or 1.0) / bend))
        rules = slopes[self._rules] * unit
        norms = row_norms(rules)
        rules, room = rules / norms[:, None], -row[self._rules] / norms
        equal = np.arange(len(room)) < found.equalities
        H, A = np.zeros((m + 1, m + 1)), np.zeros((len(terms) + len(rules), m + 1))
        H[:m, :m] = B * np.outer(unit, unit) / size
        A[: len(terms), m], A[:, :m] = -1.0, np.vstack([terms * unit / size, rules])
        below = np.minimum((levels.max() - levels) / size, FAR)
        lower = [low / unit, np.full(1 + len(terms), -FAR), np.where(equal, room, -FAR)]
        upper = [high / unit, [FAR], below, room]
        c = np.append(c * unit / size, 1.0)
        if (solved := solve_qp(H, c, A, np.concatenate(lower), np.concatenate(upper))) is None:
            return self._restoring(row, slopes, low, high)
        of_terms, of_rules = np.split(solved[1][m + 1 :], [len(terms)])
        self._weights[counted] = of_terms / aim.scales[aim.counted]
        self._weights[self._rules] = of_rules * size / norms
        tied = terms[of_terms > 0]
        binding = np.eye(m)[solved[1][:m] != 0], slopes[self._rules][of_rules != 0]
        self._held = np.vstack([*binding, tied[1:] - tied[:1]])
        sides = solved[1][:m]
        return np.where(sides > 0, high, np.where(sides < 0, low, solved[0][:m] * unit))

    def _restoring(self, row: Array, slopes: Array, low: Array, high: Array) -> Array:
        """Where the tangents of the constraints leave no point, lessen the largest violation."""
        norms, zeros = self._merit.norms, np.zeros(len(low))
        if not len(norms):
            return zeros
        A, b = slopes[self._rules] / norms[:, None], -row[self._rules] / norms
        solved = solve_elastic(np.diag(zeros), zeros, A, b, self.found.equalities, (low, high), 1.0)
        return zeros if solved is None else solved[0]


def _convex_along(B: Array, held: Array) -> Array:
    """Make a Hessian convex, but keep its curvature in the directions that are not `held`."""
    whole = convexified(B)
    if not len(held) or np.abs(whole - B).max() <= 1e-12 * np.abs(B).max():
        return whole
    _, values, axes = np.linalg.svd(held / row_norms(held)[:, None], len(held) < held.shape[1])
    parts = np.split(axes, [np.count_nonzero(values > 1e-8)])
    return sum((e.T @ convexified(e @ B @ e.T) @ e for e in parts if len(e)), 0 * B)
