"""Nash equilibria of the followers at one x, as fixed points of their best replies."""

import copy
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from .._evaluation.evaluator import Evaluator
from .._numerics import FEASIBLE, Array, Point, Task, Values, apart, assignments, count
from .._numerics.extent import descend
from .._records.archive import Outcome
from .optimistic import Concept

# From a follower's number, x with all of y, whether to keep to its branch, and a precision.
BestReply = Callable[[int, Array, bool, float], Point]

_SWEEPS = 40
_PATIENCE = 6  # sweeps without a smaller change, after which the replies are going in circles
_MEMORY = 6  # sweeps, from which the next start is extrapolated
_SETTLED = 3.0  # times a reply's precision: a change that is only its error
_STIFFNESS = 20.0  # times an objective's variation: the weight that holds a player near its y
_INDIFFERENT = 3e-6  # of that variation
_NUDGE = 0.02  # of the box
_HALVINGS = 40  # tries to find where a line of equilibria ends
_TIE = 1e-12  # relative: assignments that differ by less are equally good


class Equilibria:
    """`continuum` says that some have been seen to join up."""

    def __init__(
        self, evaluator: Evaluator, concept: Concept, reply: BestReply, rng: np.random.Generator
    ) -> None:
        self._assess, self._adverse = concept.assess, concept.adverse
        self._evaluator, self._reply, self._rng = evaluator, reply, rng
        self._limits = evaluator.region.extent.limits[evaluator.x_box.size :]
        self._variations: list[float] = []
        self._damps = False  # whether the latest equilibrium needed that
        self.continuum = False

    def replying_by(self, reply: BestReply) -> Self:
        twin = copy.copy(self)
        twin._reply = reply
        return twin

    def variations(self, x: Array) -> list[float]:
        """Give how much each player's own choice typically moves its objective."""
        evaluator, found = self._evaluator, []
        for own in () if self._variations else evaluator.followers:
            ys = np.repeat(evaluator.y_box.sample(self._rng, 6), 2, axis=0)
            ys[:, own.span] = np.vstack([own.y_box.sample(self._rng, 2) for _ in range(6)])
            values = evaluator.evaluate(own, x, ys, "reply").objective
            changes = np.abs(values[::2] - values[1::2])
            changes = changes[np.isfinite(changes) & (changes > 0)]
            found.append(float(np.median(changes)) if len(changes) else 0.0)
        self._variations = self._variations or found  # a solve alongside may have come first
        return self._variations

    def settle(
        self, x: Array, start: Array, *, follows: bool = True, precision: float = Task.precision
    ) -> Point:
        """Find one from a start. Without one, the point has an infinite violation."""
        start = self._limits.clip(start)
        for damped in (self._damps, not self._damps)[: 1 + bool(len(self._limits.free))]:
            found = self._iterated(x, start, damped, follows, precision)
            if found and (not (damped and found.feasible) or self._rests(x, found)):
                self._damps = damped
                return found
        return Point(start, np.inf, np.inf)

    def enumerated(self, x: Array, most: int) -> list[Point] | None:
        """Give all there are, if the followers choose only among so many assignments."""
        evaluator, box = self._evaluator, self._limits
        if len(box.free) or count(box) > most:
            return None
        ys, shape = assignments(box, box.low), (box.width + 1).astype(int)
        pairs = [(own, evaluator.evaluate(own, x, ys, "reply")) for own in evaluator.followers]
        stable = np.ones(len(ys), bool)
        for own, values in pairs:
            table = np.where(values.violation <= FEASIBLE, values.objective, np.inf).reshape(shape)
            least = table.min(axis=tuple(range(box.size))[own.span], keepdims=True)
            stable &= ((table < np.inf) & (table <= least + _TIE * np.abs(least))).ravel()
        found = [
            Point.joined([values.point(ys[:, own.span], k) for own, values in pairs])
            for k in np.flatnonzero(stable).tolist()
        ]
        return found or [Point(box.low, np.inf, np.inf)]

    def search(self, x: Array, known: Sequence[Point], starts: int) -> list[Point]:
        """Add to some those found from corners and random starts, and from between them all.

        Best replies lead away from an unstable one, which often lies between two stable ones.
        """
        box, found = self._evaluator.y_box, [each for each in known if each.feasible]

        def add(start: Array) -> None:
            end = self.settle(x, start, follows=False)
            if end.feasible and all(apart(box, end.z, each.z) for each in found):
                found.append(end)

        units = self._rng.random((starts, box.size))
        units[::2] = np.rint(units[::2])
        for start in [box.low, box.high, *box.from_unit(units)]:
            add(start)
        for first, second in list(itertools.combinations(found, 2))[:starts]:
            add((first.z + second.z) / 2)
        return found or list(known)

    def along(self, x: Array, outcome: Outcome) -> Outcome:
        """Move along equilibria that join up, to the best for the leader or to the worst."""
        evaluator, box = self._evaluator, self._evaluator.y_box
        idle, pick = 0, max if self._adverse else min
        for _ in range(3 * len(box.free) * outcome.reply.feasible):
            y = outcome.reply.z
            nudge = _NUDGE * box.width * ~box.integer * self._rng.uniform(-1, 1, box.size)
            ends = (self.settle(x, y + each) for each in (nudge, -nudge))
            beside = (e for e in ends if e.feasible and 1e-4 < box.distance(e.z, y) < 5 * _NUDGE)
            before = outcome.favour
            if end := next(beside, None):
                self.continuum = True
                way = (end.z - y) / box.distance(end.z, y)
                outcome = pick(outcome, *self._on_line(x, y, way), key=lambda each: each.favour)
            idle = 0 if evaluator.differ(before, outcome.favour, 1e-7) else idle + 1
            # A continuum has fewer dimensions than y, and each idle round has tried one of them.
            if idle >= (max(1, len(box.free) - 1) if end else 2):
                break
        return outcome

    def _on_line(self, x: Array, y: Array, way: Array) -> list[Outcome]:
        """Find how far the equilibria reach along a line, and search between those ends."""
        box, found = self._evaluator.y_box, []
        sign = -1.0 if self._adverse else 1.0

        def score(t: float) -> float:
            if not (end := self.settle(x, box.clip(y + t * way))).feasible:
                return np.inf
            found.append(self._assess(x, end, "ties"))
            tier, value = found[-1].favour
            return sign * (value + 1e12 * tier)

        ends = []
        for side in (-1.0, 1.0):
            inside, outside, t = 0.0, side, side
            for _ in range(_HALVINGS):
                if abs(outside - inside) <= 1e-6:
                    break
                end = self.settle(x, start := y + t * way)
                stays = end.feasible and box.distance(end.z, start) <= 1e-6 + 1e-3 * abs(t)
                inside, outside = (t, outside) if stays else (inside, t)
                # One that came back to the line has probably come to its end.
                back = float((end.z - y) / box.unit @ (u := way / box.unit) / (u @ u))
                is_between = end.feasible and abs(inside) + 2e-6 < side * back < abs(outside) - 2e-6
                t = back if is_between and not stays else (inside + outside) / 2
            ends.append(inside)
            score(inside)
        minimize_scalar(score, bounds=ends, options={"xatol": 1e-5, "maxiter": 25})
        return found

    def _iterated(
        self, x: Array, y: Array, damped: bool, follows: bool, precision: float
    ) -> Point | None:
        """Let each reply in turn. Anderson's extrapolation reaches unstable equilibria too."""
        evaluator, box = self._evaluator, self._evaluator.y_box
        ends, changes, least, idle = [], [], np.inf, 0
        for sweep in range(_SWEEPS + 2 * box.size):
            new = y.copy()
            for k, own in enumerate(evaluator.followers):
                given = np.r_[x, new]
                if damped:
                    part = self._held(k, given)
                else:
                    part = self._reply(k, given, follows or sweep > 0, precision)
                if part.violation == np.inf:
                    return None
                new[own.span] = part.z
            change = (new - y) / box.unit
            if (size := np.abs(change).max()) <= _SETTLED * precision:
                point = Point.joined(evaluator.each_at(x, new, "reply"))
                if point.feasible or size < 1e-12 or point.violation > 1e-2:
                    return point
            least, idle = min(least, size), 0 if size < 0.99 * least else idle + 1
            if idle == _PATIENCE:
                return None
            if change[box.integer].any() or size > 10 * least:
                ends, changes = [], []
            ends, changes = [*ends[-_MEMORY:], new], [*changes[-_MEMORY:], change]
            y = new
            if len(ends) > 1:
                weights = np.linalg.lstsq(np.diff(changes, axis=0).T, change, rcond=1e-6)[0]
                low, high = np.minimum(box.low, new), np.maximum(box.high, new)
                y = self._limits.clip(np.clip(new - weights @ np.diff(ends, axis=0), low, high))
        return None

    def _held(self, k: int, given: Array) -> Point:
        """Give a reply that is held near the last, since a linear player's best would jump."""
        own, n = self._evaluator.followers[k], self._evaluator.x_box.size
        task, start = self._evaluator.follower_task(given, "reply", own), given[n:][own.span]
        weight = _STIFFNESS * (self.variations(given[:n])[k] or 1.0)

        def evaluate(y: Array) -> Values:
            values, moves = task.evaluate(y), ((y - start) / task.box.unit)[:, task.box.free]
            return Values.joined(values.objective + weight * (moves**2).sum(axis=1) / 2, values)

        return descend(replace(task, evaluate=evaluate), start, self._rng, 1e-2)

    def _rests(self, x: Array, point: Point) -> bool:
        """Tell whether no player gains when it is let go."""
        return all(
            self._reply(k, np.r_[x, point.z], True, Task.precision).objective
            >= part.objective - _INDIFFERENT * self.variations(x)[k]
            for k, part in enumerate(point.parts)
        )
