"""The search on a regression of whole replies, for a follower of which nothing else is known.

It is a trust region in x. F is evaluated at ψ̂(x), as in Eason & Biegler's (2016) method for
a model that is partly a black box. If evaluations of F are limited too, F(x, ψ(x)) is modelled.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._interface import Guess, Record, Reply, Search
from ..._numerics import (
    Array,
    LocalSolver,
    Point,
    Task,
    Values,
    descend_mixed,
    farthest_from,
    next_radius,
)
from .._trust.direct import descend_directly
from .course import Course, Ending
from .fitted import FittedReplies, FittedValues

_DRAWS = 6  # of a noisy F, whose mean a point needs to lead
_NEIGHBOURS = 40  # that are drawn, in search of a whole x that is new
_SLIGHT = 1e-3  # of a descent's whole gain: a step that gains less is idle
_LAST = 0.25  # of the solves, for the best point alone
_AGAIN = 1.5  # times the solves of a descent, without which another is not begun
_REPEATS = 5  # descents in a row that end at known optima, after which no other is begun
# These are shares of the box.
_FIRST_RADIUS = 1.0
_SMALLEST = 1e-7
_FINISHED = 1e-4
_SAME = 0.05
_LOCAL = LocalSolver(step=0.5, iterations=10, restart=False)


@dataclass
class _Descent:
    current: Reply
    radius: float = _FIRST_RADIUS
    margin: Array | float = 0.0  # inside the leader's constraints: the model's last error
    idle: int = 0
    first: int = 0  # the number of its first solve


class Regression:
    """Descends from `x0` or the centre, then from points far away, and last from the best."""

    name = "regression"

    def __init__(self, search: Search, solves: int) -> None:
        self._search, self._box, self._solves = search, search.x_box, solves
        self._replies: list[Reply] = []
        self._optima: list[_Descent] = []
        self._direct = np.isfinite(search.remaining) or not search.precision["leader"].exact
        self._course, self._averaged = Course(search), set[Record]()
        self._is_whole = not len(self._box.free)

    def steps(self) -> Generator[None, None, Ending]:
        search, box = self._search, self._box
        known = [each.x for each in search.incumbents(1)]
        starts = [
            self._solve(x) for x in [*search.x0, *known] or [box.from_unit(np.full(box.size, 0.5))]
        ]
        start, repeats = min(starts, key=lambda each: each.record.rank), 0
        while len(box.varying) and len(self._replies) < (1 - _LAST) * self._solves:
            yield from self._descend(
                descent := _Descent(start, first=(len(self._replies) - 1) * bool(self._optima)),
                roughly=True,
            )
            if self._course.is_lost:
                return Ending.LOST
            repeats = repeats + 1 if self._optima_near(descent.current.record, 2 * _SAME) else 0
            self._optima.append(descent)
            left = self._solves - len(self._replies)
            if repeats < _REPEATS and left > max(
                _LAST * self._solves + 3, _AGAIN * len(self._replies) / len(self._optima)
            ):
                start = self._solve(self._fresh(self._far_start()))
            else:
                break
        if self._optima:
            best = min(self._optima, key=lambda each: each.current.record.rank)
            yield from self._descend(replace(best, idle=0), roughly=False)
            self._finish()
        return Ending.DONE

    def _optima_near(self, record: Record, distance: float) -> list[Record]:
        ends = (each.current.record for each in self._optima)
        return [each for each in ends if self._box.distance(each.x, record.x) < distance]

    def _finish(self) -> None:
        """Go on by F's values alone. Replies that tie may jump, and so stall their model."""
        search = self._search
        if search.best and search.exact and not (self._direct or len(self._box.integers)):
            descend_directly(
                search, search.best, _SAME / 2, _FINISHED, lambda *_: search.target_reached
            )

    def _solve(self, x: Array, guess: Guess | None = None) -> Reply:
        search = self._search
        guess = guess or (search.models.guesses(x)[0] if search.starts_solves else None)
        self._replies.append(reply := search.solve(x, guess))
        is_noisy = search.precision["leader"].noisy and len(self._box.integers)
        while is_noisy and (best := search.best) and best.has_reply and best not in self._averaged:
            self._averaged.add(best)  # the lowest of many noisy values is too low
            draws = search.evaluate_leader(
                best.x, np.tile(best.y, (_DRAWS, 1)), purpose="assessment"
            )
            F, G, H = (
                e.mean(axis=0, keepdims=True)
                for e in (draws.objective, draws.constraints, draws.equalities)
            )
            search.revalue(best, Values.of(F, G, H))
        return reply

    def _solved(self, xs: Array) -> np.ndarray:
        known = {each.tobytes() for each in self._search.archive.xs()}
        return np.array([x.tobytes() in known for x in self._box.clip(xs)])

    def _fresh(self, x: Array) -> Array:
        """Move whole numbers at random, until x meets the rules and is new."""
        box, rng = self._box, self._search.rng
        for _ in range(_NEIGHBOURS * bool(len(box.integers))):
            if not self._solved((x := self._search.rules.mended(x))[None])[0]:
                break
            x, k = x.copy(), rng.choice(box.integers)
            way = 1 if x[k] == box.low[k] else -1 if x[k] == box.high[k] else rng.choice([-1, 1])
            x[k] = rng.integers(box.high[k] + 1) if box.categorical[k] else x[k] + way
        return x

    def _far_start(self) -> Array:
        """Give the point opposite the first optimum (Tizhoosh 2005), and later one far from all."""
        box = self._box
        ends = self._box.to_varying(np.array([each.current.record.x for each in self._optima]))
        if len(ends) == 1 and np.abs(ends - 0.5).max() > 0.25:
            return self._box.from_varying(1 - ends[0])
        tried = self._box.to_varying(np.array([each.record.x for each in self._replies]))
        points = self._search.rng.random((50, len(box.varying)))
        return self._box.from_varying(points[farthest_from(tried, points, 1)[0]])

    def _descend(self, descent: _Descent, *, roughly: bool) -> Iterator[None]:
        """If `roughly`, end after a few idle steps, or near an optimum that is known."""
        box, first = self._box, descent.current.record
        for _ in range(self._solves - len(self._replies)):
            before = descent.current.record
            if (
                not (before.has_reply and np.isfinite(before.leader_value))
                or (descent.radius < _SMALLEST and not self._is_whole)
                or self._course.is_lost
            ):
                return
            self._step(descent)
            yield
            now = descent.current.record
            size = min(abs(now.leader_value), abs(first.leader_value - now.leader_value))
            gained = now.rank < (before.rank[0], before.rank[1] - _SLIGHT * size * before.feasible)
            descent.idle = 0 if gained else descent.idle + 1
            known = any(each.rank <= now.rank for each in self._optima_near(now, _SAME))
            if roughly and (known or descent.idle >= 3 + len(box.integers)):
                return

    def _step(self, descent: _Descent) -> None:
        box, current = self._box, descent.current
        u, near = (
            self._box.to_varying(current.record.x),
            self._nearest(current.record, descent.first),
        )
        if self._direct and len(near) <= min(len(u), self._solves // 4):
            self._improve_geometry(descent, near)
            return
        near = sorted(near, key=lambda each: each.record.index)
        model = (FittedValues if self._direct else FittedReplies)(self._search, current, near)
        end = self._minimum(model, descent)
        length = float(box.distance(end.z, current.record.x))
        promised = current.record.leader_value - end.objective
        is_futile = length < descent.radius / 100 or (current.record.feasible and not promised > 0)
        if is_futile and (not self._is_whole or len(near) <= len(u) or end.violation == np.inf):
            descent.radius /= 4
            self._improve_geometry(descent, near)
            return
        guess = Guess(model.replies(end.z[None])[0]) if isinstance(model, FittedReplies) else None
        trial, predicted = self._solve(end.z, guess), model(end.z[None])
        self._course.note(current.record, trial.record, end.objective)
        if (
            trial.leader
            and np.isfinite(errors := trial.leader.constraints - predicted.constraints).all()
        ):
            descent.margin = np.abs(errors) / 2
        gain, ratio = current.record.leader_value - trial.record.leader_value, 0.0
        if trial.record.rank < current.record.rank:
            descent.current = trial
            ratio = gain / promised if current.record.feasible and promised > 0 else 1.0
        # The step has taught the model something, so the radius shrinks slowly.
        least = (
            descent.radius
            if ratio > 0.5
            else 0.7 * min(descent.radius, 1.5 * length if not ratio else np.inf)
        )
        descent.radius = next_radius(length, ratio, least)

    def _minimum(self, model: Callable[[Array], Values], descent: _Descent) -> Point:
        """Search the region. Integers may move by one at least, and a few switches may flip."""
        box, x = self._box, descent.current.record.x
        switches = np.flatnonzero(box.categorical | (box.integer & (box.width == 1)))
        flips = max(2, round(descent.radius * len(switches) / 4))

        def evaluate(xs: Array) -> Values:
            values, extra = model(xs), (xs != x)[:, switches].sum(axis=1, keepdims=True) - flips
            rules = np.hstack([values.constraints + descent.margin, extra[:, : len(switches)]])
            known = self._is_whole and self._solved(xs)
            return Values.of(np.where(known, np.inf, values.objective), rules, values.equalities)

        radius = np.maximum(descent.radius, np.maximum(box.integer / box.unit, box.categorical))
        task = Task(evaluate, box.around(x, radius), difference=1e-5)
        return descend_mixed(task, x, _LOCAL, self._search.rng)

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
        return sound[: 3 * len(self._box.varying) + 3]

    def _improve_geometry(self, descent: _Descent, near: list[Reply]) -> None:
        """Solve in the direction of which the points nearby tell least."""
        rng = self._search.rng
        u = self._box.to_varying(descent.current.record.x)
        offsets = self._box.to_varying(np.array([each.record.x for each in near])) - u
        offsets = offsets[np.abs(offsets).max(axis=1) <= 8 * descent.radius] / descent.radius
        # A variable on a bound is likely to stay there.
        weights = np.where((u > 0) & (u < 1), 1.0, 0.05)
        way = np.linalg.solve(
            offsets.T @ offsets + 1e-3 * np.eye(len(u)), weights * rng.normal(size=len(u))
        )
        way *= min(0.25, descent.radius / 2) / np.abs(way).max()
        x = self._box.from_varying(u + np.where(np.abs(u + way - 0.5) > 0.5, -way, way))
        trial = self._solve(self._fresh(x))
        descent.current = min(descent.current, trial, key=lambda each: each.record.rank)
