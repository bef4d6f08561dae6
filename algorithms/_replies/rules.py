"""The leader's constraints on x alone, which can be met before a solve is paid for."""

from functools import cached_property

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._numerics import (
    FAR,
    FEASIBLE,
    Array,
    LocalSolver,
    Milp,
    Task,
    Values,
    descend_mixed,
    heights,
    read_planes,
    solve_qp,
    unit_rows,
)

_PURPOSE = "feasibility"
_XS, _YS = 4, 3  # random points, besides two corners of y
_CHEAP = 100  # evaluations for each variable of x, below which a budget has no room to probe
_SAME = 1e-12  # a product of matrices may round each row in its own way
_CHANGED = 1e-9  # of a value's size
_NEAREST = LocalSolver(step=0.1, iterations=30, restart=False)


class Rules:
    """Those of the leader's values that did not change with y when they were probed.

    `columns` index them in `Values.table`, the `equalities` first. There are none unless a user's
    solver gives all of y, and evaluations are cheap. A rule that a reply does change is dropped.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._box = evaluator, evaluator.x_box
        self._rng, self._y = np.random.default_rng(0), evaluator.y_box.from_unit(np.array([[0.5]]))
        self._first = 1  # the column of the first inequality
        self._moved: dict[bytes, Array | None] = {}
        self._allowed: list[Array] = []  # the latest x that met them

    @cached_property
    def columns(self) -> np.ndarray:
        evaluator, box = self._evaluator, self._evaluator.y_box
        is_cheap = (evaluator.allowance.budget.evaluations or np.inf) >= _CHEAP * self._box.size
        is_due = len(evaluator.given) == box.size and evaluator.leader_functions.constrained
        if not (is_cheap and is_due) or evaluator.takes_multipliers:
            return np.empty(0, int)
        ys = np.vstack([self._y, box.low, box.high, box.sample(self._rng, _YS)])
        xs = np.repeat(self._box.sample(self._rng, _XS), len(ys), axis=0)
        values = evaluator.leader(xs, np.tile(ys, (_XS, 1)), "probe")
        self._first += values.equalities.shape[1]
        table = values.table().reshape(_XS, len(ys), -1)[..., 1:]
        return 1 + np.flatnonzero(
            (np.isclose(table, table[:, :1], _SAME, _SAME) & np.isfinite(table)).all(axis=(0, 1))
        )

    def waive(self) -> None:
        """Probe for none, since the leader meets them by itself."""
        self.columns = np.empty(0, int)

    @property
    def equalities(self) -> int:
        return int(np.count_nonzero(self.columns < self._first))

    @cached_property
    def planes(self) -> Array | None:
        """One row a rule, as `read_planes` gives them, if they are all linear."""
        if not len(self.columns):
            return np.empty((0, 1 + self._box.size))
        planes, linear = read_planes(self._evaluated, self._box, self._rng, slice(None))
        return planes if linear.all() else None

    def values(self, xs: Array) -> Values:
        """Give them at each row, with an objective of 0. Linear ones cost no evaluation."""
        planes = self.planes
        table = self._evaluated(xs) if planes is None else heights(self._box, planes, xs)
        return Values.of(np.zeros(len(xs)), *np.hsplit(table, [self.equalities])[::-1])

    def impose(self, milp: Milp) -> None:
        """Add the linear ones to a programme."""
        if self.planes is not None:
            rows = zip(*unit_rows(self.planes[:, 1:], self.planes[:, 0]), strict=True)
            for k, (row, level) in enumerate(rows):
                low = -level if k < self.equalities else -np.inf
                milp.require((milp.x, row), low=low, high=-level)

    def mended(self, x: Array) -> Array:
        """Give the nearest x that meets them: x itself if it does, or if no such x is known."""
        if not len(self.columns) or self._holds(x):
            return x
        if (key := x.tobytes()) not in self._moved:
            planes = self.planes
            found = self._searched(x) if planes is None else self._projected(x, planes)
            self._moved[key] = found if found is not None and self._holds(found) else None
        if (found := self._moved[key]) is not None:
            return found
        return min(self._allowed, key=lambda each: self._box.distance(each, x), default=x)

    def confirm(self, x: Array, leader: Values) -> None:
        """Hold the rules against the leader's values at a reply."""
        if len(vars(self).get("columns", ())) and leader.violation[0] < np.inf:
            found, expected = leader.table()[0, self.columns], self.values(x[None]).table()[0, 1:]
            if not (same := np.isclose(found, expected, _CHANGED, FEASIBLE)).all():
                was_linear = self.planes is not None  # which may be all that was wrong
                self.columns, self.planes, self._moved = self.columns[same | was_linear], None, {}

    def _holds(self, x: Array) -> bool:
        if holds := bool(self.values(x[None]).violation[0] <= FEASIBLE):
            self._allowed = [*self._allowed[-99:], x]
        return holds

    def _evaluated(self, xs: Array) -> Array:
        if not len(self.columns):
            return xs[:, :0]
        ys = np.repeat(self._y, len(xs), axis=0)
        return self._evaluator.leader(xs, ys, _PURPOSE).table()[:, self.columns]

    def _projected(self, x: Array, planes: Array) -> Array | None:
        """Take the Euclidean distance, or with integers a sum of distances with random weights."""
        box, start = self._box, self._box.to_steps(x)
        if not len(box.integers):
            A, b = unit_rows(planes[:, 1:], planes[:, 0])
            lower = np.r_[0 * x, np.where(np.arange(len(b)) < self.equalities, -b, -FAR)]
            upper = np.r_[box.to_steps(box.high), -b]
            found = solve_qp(np.eye(box.size), -start, A, lower, upper, definite=True)
            return None if found is None else box.from_steps(found[0])
        self.impose(milp := Milp(box))
        moves = milp.variables(box.size, 0.0, np.inf)
        for k, sign in ((k, sign) for k in range(box.size) for sign in (1, -1)):
            milp.require(([moves[k], k], [1, sign]), low=sign * start[k])
        weights = self._rng.uniform(1, 2, box.size) * box.step / box.unit
        z = milp.minimise((moves, weights), mip_rel_gap=0.05, mip_max_nodes=200).z
        return None if z is None else box.from_steps(z[: box.size])

    def _searched(self, x: Array) -> Array:
        def evaluate(xs: Array) -> Values:
            return Values.joined((((xs - x) / self._box.unit) ** 2).sum(axis=1), self.values(xs))

        return descend_mixed(Task(evaluate, self._box), x, _NEAREST, self._rng).z
