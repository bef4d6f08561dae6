"""The search where the follower has its own solver, and each solve is the cost.

It is a trust region in x. F is evaluated at ψ̂(x), as in Eason & Biegler's (2016) method for
a model that is partly a black box. If evaluations of F are limited too, F(x, ψ(x)) is modelled.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._interface import Record, Reply, Search
from ..._numerics import Array, LocalSolver, Task, Values, farthest_from, next_radius

_COMPONENTS = 12  # of the replies, that are modelled
_SLIGHT = 1e-3  # of a descent's whole gain: a step that gains less is idle
_LAST = 0.25  # of the solves, for the best point alone
# These are shares of the box.
_FIRST_RADIUS = 1.0
_SMALLEST = 1e-7
_SAME = 0.05


@dataclass
class _Descent:
    current: Reply
    radius: float = _FIRST_RADIUS
    margin: Array | float = 0.0  # inside the leader's constraints: the model's last error
    idle: int = 0
    first: int = 0  # the number of its first solve


class SolvedSearch:
    """Descends from `x0` or the centre, then from points far away, and last from the best."""

    def __init__(self, search: Search, solves: int) -> None:
        self._search, self._box, self._solves = search, search.x_box, solves
        self._replies: list[Reply] = []
        self._optima: list[_Descent] = []
        self._direct = np.isfinite(search.remaining) or not search.precision["leader"].exact

    def steps(self) -> Iterator[None]:
        search, box = self._search, self._box
        known = [each.x for each in search.incumbents(1)]
        starts = [
            self._solve(x) for x in [*search.x0, *known] or [box.from_unit(np.full(box.size, 0.5))]
        ]
        start = min(starts, key=lambda each: each.record.rank)
        while len(box.free) and len(self._replies) < (1 - _LAST) * self._solves:
            yield from self._descend(
                descent := _Descent(start, first=(len(self._replies) - 1) * bool(self._optima)),
                roughly=True,
            )
            self._optima.append(descent)
            if len(self._replies) < (1 - _LAST) * self._solves - 3:
                start = self._solve(self._far_start())
            else:
                break
        if self._optima:
            best = min(self._optima, key=lambda each: each.current.record.rank)
            yield from self._descend(replace(best, idle=0), roughly=False)

    def _solve(self, x: Array) -> Reply:
        self._replies.append(reply := self._search.solve(x, None))
        return reply

    def _far_start(self) -> Array:
        """Give the point opposite the first optimum (Tizhoosh 2005), and later one far from all."""
        box = self._box
        ends = box.to_free(np.array([each.current.record.x for each in self._optima]))
        if len(ends) == 1 and np.abs(ends - 0.5).max() > 0.25:
            return box.from_free(1 - ends[0])
        tried = box.to_free(np.array([each.record.x for each in self._replies]))
        points = self._search.rng.random((50, len(box.free)))
        return box.from_free(points[farthest_from(tried, points, 1)[0]])

    def _descend(self, descent: _Descent, *, roughly: bool) -> Iterator[None]:
        """If `roughly`, end after a few idle steps, or near an optimum that is known."""
        box, first = self._box, descent.current.record
        for _ in range(self._solves - len(self._replies)):
            before = descent.current.record
            if (
                not (before.has_reply and np.isfinite(before.leader_value))
                or descent.radius < _SMALLEST
            ):
                return
            self._step(descent)
            yield
            now = descent.current.record
            size = min(abs(now.leader_value), abs(first.leader_value - now.leader_value))
            gained = now.rank < (before.rank[0], before.rank[1] - _SLIGHT * size * before.feasible)
            descent.idle = 0 if gained else descent.idle + 1
            ends = (each.current.record for each in self._optima)
            known = any(box.distance(e.x, now.x) < _SAME and e.rank <= now.rank for e in ends)
            if roughly and (known or descent.idle >= 3):
                return

    def _step(self, descent: _Descent) -> None:
        box, current = self._box, descent.current
        u, near = box.to_free(current.record.x), self._nearest(current.record, descent.first)
        if self._direct and len(near) <= min(len(u), self._solves // 4):
            self._improve_geometry(descent, near)
            return
        model = self._model(current, near)

        def evaluate(xs: Array) -> Values:
            values = model(xs)
            return Values.of(
                values.objective, values.constraints + descent.margin, values.equalities
            )

        task = Task(evaluate, box.around(current.record.x, descent.radius), difference=1e-5)
        end = LocalSolver(step=0.5, iterations=10, restart=False)(task, current.record.x)
        length, promised = (
            float(box.distance(end.z, current.record.x)),
            current.record.leader_value - end.objective,
        )
        if length < descent.radius / 100 or (current.record.feasible and not promised > 0):
            descent.radius /= 4
            self._improve_geometry(descent, near)
            return
        trial, predicted = self._solve(end.z), model(end.z[None])
        if (
            trial.leader
            and np.isfinite(errors := trial.leader.constraints - predicted.constraints).all()
        ):
            descent.margin = np.abs(errors) / 2
        gain, ratio = current.record.leader_value - trial.record.leader_value, 0.0
        if trial.record.rank < current.record.rank:
            descent.current, ratio = trial, gain / promised if current.record.feasible else 1.0
        # The step has taught the model something, so the radius shrinks slowly.
        least = (
            descent.radius
            if ratio > 0.5
            else 0.7 * min(descent.radius, 1.5 * length if not ratio else np.inf)
        )
        descent.radius = next_radius(length, ratio, least)

    def _nearest(self, record: Record, first: int) -> list[Reply]:
        """Earlier descents' points would draw this one to their optima, unless they are close."""
        close = [
            e for e in self._replies[:first] if self._box.distance(e.record.x, record.x) < 4 * _SAME
        ]
        sound = [
            e
            for e in close + self._replies[first:]
            if e.leader and np.isfinite(e.leader.table()).all()
        ]
        sound.sort(
            key=lambda each: float(np.sum(((each.record.x - record.x) / self._box.unit) ** 2))
        )
        return sound[: 3 * len(self._box.free) + 3]

    def _improve_geometry(self, descent: _Descent, near: list[Reply]) -> None:
        """Solve in the direction of which the points nearby tell least."""
        box, rng = self._box, self._search.rng
        u = box.to_free(descent.current.record.x)
        offsets = box.to_free(np.array([each.record.x for each in near])) - u
        offsets = offsets[np.abs(offsets).max(axis=1) <= 8 * descent.radius] / descent.radius
        # A variable on a bound is likely to stay there.
        weights = np.where((u > 0) & (u < 1), 1.0, 0.05)
        way = np.linalg.solve(
            offsets.T @ offsets + 1e-3 * np.eye(len(u)), weights * rng.normal(size=len(u))
        )
        way *= min(0.25, descent.radius / 2) / np.abs(way).max()
        trial = self._solve(box.from_free(u + np.where(np.abs(u + way - 0.5) > 0.5, -way, way)))
        descent.current = min(descent.current, trial, key=lambda each: each.record.rank)

    def _model(self, current: Reply, near: list[Reply]) -> Callable[[Array], Values]:
        """Give the leader's values as a function of x, which are the true ones at `current`."""
        search, box = self._search, self._box
        near = sorted(near, key=lambda each: each.record.index)
        points = box.to_free(np.array([each.record.x for each in near]))
        here = box.to_free(current.record.x)
        if self._direct:
            assert current.leader is not None
            rows, split = (
                np.vstack([e.leader.table() for e in near if e.leader]),
                1 + current.leader.equalities.shape[1],
            )
            fitted = search.models.fit("leader", points, rows).model
            shift = (current.leader.table() - fitted.mean(here[None])) * search.precision[
                "leader"
            ].exact

            def modelled(xs: Array) -> Values:
                table = fitted.mean(box.to_free(xs)) + shift
                return Values.of(table[:, 0], table[:, split:], table[:, 1:split])

            return modelled
        moves = (np.array([each.record.y for each in near]) - current.record.y) / search.y_box.unit
        _, sizes, axes = np.linalg.svd(moves, full_matrices=False)
        axes = axes[: np.clip(np.count_nonzero(sizes > 1e-4 * sizes[0]), 1, _COMPONENTS)]
        fitted = search.models.fit("follower", points, moves @ axes.T).model
        origin = fitted.mean(here[None])

        def evaluated(xs: Array) -> Values:
            moved = (fitted.mean(box.to_free(xs)) - origin) @ axes
            return search.evaluate_leader(xs, current.record.y + moved * search.y_box.unit)

        return evaluated
