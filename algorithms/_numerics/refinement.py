"""Trust-region SQP on a follower's real values and slopes (Nocedal & Wright 2006, section 18.5).

A model gives the curvature between variables, which would cost most to measure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .box import Array
from .derivatives import Derivatives
from .optimality import Optimality, follower_step
from .precision import Precision
from .programme import row_norms
from .slsqp import Rows
from .smooth import expand
from .steps import Merit, heads_for, next_radius
from .task import FEASIBLE, Point, Task, Values

_RESTORATIONS = 4
_SAME = 0.005  # of the box
_SINGULAR = 0.02  # of the box: a constraint's slope vanishes within this distance
_BLURRED = 3e-3  # of f's slope: the error of the Lagrangian's, that near
_INSIDE = 2e-9  # of the box
_RADIUS = 0.1  # of the box
_STEPS = 1e-5, 0.1  # of the box: the limits on a central difference's step
_EXACT_STEP = 1e-4
_WRONG = 0.2  # of the largest curvature
_SIGNAL = 8.0  # times the resolution: what the curvature adds to f over such a step


@dataclass(frozen=True)
class Refined:
    """Where a descent ended, and `floor`, its estimate of the least f nearby.

    The floor counts only if the descent `settled`. The point need not be feasible. It is `strict`
    near a cusp or a node of the constraints, where a violation v buys about √v of f. One that
    was `abandoned` had nothing low enough in sight, and need not be at an optimum.
    """

    point: Point
    floor: float
    settled: bool
    strict: bool = False
    abandoned: bool = False


@dataclass(frozen=True)
class Refinement:
    """`rows` is the model, over y in the unit cube. Differences in f below `resolution` are moot.

    Each value is the mean of `repeats` evaluations.
    """

    task: Task
    rows: Rows
    equalities: int
    precision: Precision
    resolution: float
    repeats: int = 1
    iterations: int = 15

    def values(self, ys: Array) -> Values:
        found = self.task.evaluate(np.repeat(self.task.box.from_free(ys), self.repeats, axis=0))
        return averaged(found, self.repeats)

    def run(
        self,
        y: Array,
        level: float = np.inf,
        known: Values | None = None,
        ends: Sequence[Refined] = (),
    ) -> Refined:
        """Descend from y, whose values may be `known`.

        Give up on an optimum that is well above `level`, or is one of the `ends` of others.
        """
        here, radius, f = known or self.values(y[None]), _RADIUS, None
        for _ in range(self.iterations):
            if not (f := self._derivatives(y, here)):
                break
            step = follower_step(f, y, 0, 1.0)
            if not step and here.violation[0] <= FEASIBLE:
                f = _tolerated(f)  # the feasible y may be one point, and that a rounding away
                step = follower_step(f, y, 0, 1.0)
            if not step:
                break
            floor, short = f.values[0] - step[1], np.abs(step[0]).max(initial=0.0) < _RADIUS
            for end in (each for each in ends if each.settled and not each.abandoned):
                way = self.task.box.to_free(end.point.z) - y
                aims = heads_for(way, step[0]) or np.abs(way - step[0]).max() < 2 * _SAME
                if aims and floor > end.floor - abs(step[1]):
                    return end
            if short and floor - 10 * abs(step[1]) > level:
                return Refined(self._point(y, here), floor, True, abandoned=True)
            if abs(step[1]) <= self.resolution and self._way_down(f, y) is None:
                return self._ended(f, y, here, floor, settled=True)
            if not (moved := self._move(f, y, radius)):
                # The gain was the slopes' own error. With exact values it shows a cusp or a kink.
                erred = not self.precision.exact or abs(step[1]) <= _SIGNAL * self.resolution
                point = self._point(y, here)
                if self._is_singular(f):
                    return self._ended(f, y, here, point.objective, settled=erred)
                return Refined(point, point.objective, point.feasible and erred)
            y, here, radius = moved
        if f and self._is_singular(f):
            return self._ended(f, y, here, -np.inf, settled=False)
        return Refined(self._point(y, here), -np.inf, False)

    def _ended(
        self, f: Derivatives, y: Array, here: Values, floor: float, *, settled: bool
    ) -> Refined:
        point = self._restored(f, y, here, strict=(strict := self._is_singular(f)))
        if not strict:
            return Refined(point, floor, settled)
        # Huge multipliers magnify the errors of the curvature, and those of the slopes.
        slope = np.abs(Optimality(f, y, 0).slope).max() + _BLURRED * np.abs(f.slopes[0]).max()
        in_sight = slope * self._to_singularity(f)
        settled &= point.violation <= 0 and in_sight <= _SIGNAL * self.resolution
        return Refined(strictly(point), floor, settled, strict)

    def _is_singular(self, f: Derivatives) -> bool:
        return self.precision.exact and not f.equalities and self._to_singularity(f) < _SINGULAR

    def _to_singularity(self, f: Derivatives) -> float:
        """Give the distance within which the slope of an inequality that binds may vanish."""
        slopes = np.abs(f.slopes[1:]).max(axis=1, initial=0.0)
        bends = np.abs(f.curvatures[1:]).max(axis=(1, 2), initial=0.0)
        binds = (f.values[1:] > -_SAME * slopes) & (bends > 0)
        return float((slopes[binds] / bends[binds]).min(initial=np.inf))

    def _point(self, y: Array, values: Values) -> Point:
        return values.point(self.task.box.from_free(y), 0)

    def _derivatives(self, y: Array, here: Values) -> Derivatives | None:
        """Correct the model's slopes and pure curvatures by a parabola through its errors."""
        f, m = expand(self.rows, y, self.equalities), len(y)
        h = np.full(m, _EXACT_STEP)
        if not self.precision.exact:
            curvature = np.abs(np.diagonal(Optimality(f, y, 0).hessian))
            h = np.clip(np.sqrt(2 * _SIGNAL * self.resolution / (curvature + 1e-300)), *_STEPS)
        a = np.where(y + h <= 1, h, -h)
        b = np.where((y - a >= 0) & (y - a <= 1), -a, 2 * a)
        row = here.table()[0]

        def misfits(ys: Array) -> Array | None:
            table = self.values(ys).table()
            return (table - row - self.rows(ys) + f.values).T if np.isfinite(table).all() else None

        if here.violation[0] == np.inf:
            return None
        kkt = Optimality(replace(f, values=row), y, 0)
        pinned = m and kkt.active.any() and np.linalg.matrix_rank(kkt.rows[kkt.active], 0.01) == m
        if pinned and self.precision.exact:
            a = a / 100  # at a vertex the slopes alone decide
            errors = misfits(y + np.diag(a))
            return None if errors is None else replace(f, values=row, slopes=f.slopes + errors / a)
        if (errors := misfits(y + np.vstack([np.diag(a), np.diag(b)]))) is None:
            return None
        first, second = np.hsplit(errors, 2)
        pure = 2 * (first / a - second / b) / (a - b)
        curvatures = f.curvatures + pure[:, :, None] * np.eye(m)
        slopes = first / a - pure * a / 2
        # Where the model is wrong about the pure curvatures, the mixed ones are measured too.
        sizes = np.abs(np.diagonal(curvatures, axis1=1, axis2=2)).max(axis=1)
        sizes += 0.01 * row_norms(f.slopes)
        if m > 1 and (np.abs(pure).max(axis=1) > _WRONG * sizes).any():
            (i, j), moves = np.triu_indices(m, 1), np.diag(a)
            if (errors := misfits(y + moves[i] + moves[j])) is None:
                return None
            mixed = (errors - first[:, i] - first[:, j]) / (a[i] * a[j])
            curvatures[:, i, j] += mixed
            curvatures[:, j, i] += mixed
        return replace(f, values=row, slopes=f.slopes + slopes, curvatures=curvatures)

    def _way_down(self, f: Derivatives, y: Array) -> Array | None:
        """Give a step along an axis on which y is at a maximum, if no constraint binds it."""
        kkt = Optimality(f, y, 0)
        held = np.abs(kkt.rows[kkt.active]).max(axis=0, initial=0.0) > 0.01
        falls = np.where(held, 0.0, -np.diagonal(kkt.hessian) * (_RADIUS / 2) ** 2 / 2)
        if falls.max(initial=0.0) <= _SIGNAL * self.resolution:
            return None
        k = falls.argmax()
        return np.eye(len(y))[k] * (_RADIUS / 2 if f.slopes[0, k] < 0 else -_RADIUS / 2)

    def _move(self, f: Derivatives, y: Array, radius: float) -> tuple[Array, Values, float] | None:
        """Take a step that lessens an exact penalty function, shorter each time that it fails."""
        kkt = Optimality(f, y, 0)
        weight = 2 * max(np.abs(kkt.multipliers).sum(), np.abs(f.slopes[0]).max())
        merit = Merit(kkt.norms[: kkt.own], self.equalities)
        for _ in range(4):
            step = follower_step(f, y, 0, radius) or follower_step(f, y, 0, 1.0)
            assert step is not None
            d, down = step[0], self._way_down(f, y)
            if down is not None and abs(step[1]) <= self.resolution:
                d = down * radius / _RADIUS
            row = (trial := self.values((to := np.clip(y + d, 0, 1))[None])).table()[0]
            if trial.violation[0] < np.inf:
                noise = 2 * self.precision.error(row, self.repeats)[0]
                fell = merit.gain(f.values, row, weight) > noise * (not merit.excess(f.values[1:]))
                # A constraint's curvature may hide a gain that the next step collects.
                bent = row[0] + kkt.multipliers[: kkt.own] @ (row[1:] / kkt.norms[: kkt.own])
                if fell or (step[1] > 0 and bent < f.values[0] - step[1] / 4 - noise):
                    # Noise leaves the ratio of gain to promise in doubt, so a fair one is assumed.
                    return to, trial, next_radius(np.abs(d).max(), 0.5, radius)
            radius = next_radius(np.abs(d).max(), -1.0)
        return None

    def _restored(self, f: Derivatives, y: Array, here: Values, *, strict: bool) -> Point:
        """Step onto the constraints with the slopes at hand, or if `strict` just inside them."""
        level = replace(f, curvatures=0 * f.curvatures + np.eye(len(y)), slopes=f.slopes.copy())
        level.slopes[0] = 0.0
        for _ in range(_RESTORATIONS):
            if not FEASIBLE * (not strict) < here.violation[0] < np.inf:
                break
            row = here.table()[0]
            row[1:] += strict * (row[1:] > 0) * (row[1:] + _INSIDE * row_norms(f.slopes[1:]))
            if not (step := follower_step(replace(level, values=row), y, 0, _RADIUS)):
                break
            here = self.values((y := np.clip(y + step[0], 0, 1))[None])
        return self._point(y, here)


def _tolerated(f: Derivatives) -> Derivatives:
    """Loosen each constraint by as much as the point breaks it."""
    rest = np.minimum(f.values[1 + f.equalities :], 0)
    return replace(f, values=np.r_[f.values[0], np.zeros(f.equalities), rest])


def strictly(point: Point) -> Point:
    """Make a point that breaks a constraint at all count as infeasible."""
    return replace(point, violation=max(point.violation, 2 * FEASIBLE * (point.violation > 0)))


def averaged(values: Values, repeats: int) -> Values:
    """Give the mean of each run of so many rows."""
    if repeats == 1:
        return values
    tables = values.objective, values.constraints, values.equalities
    count = len(values.objective) // repeats
    return Values.of(
        *(each.reshape(count, repeats, *each.shape[1:]).mean(axis=1) for each in tables)
    )
