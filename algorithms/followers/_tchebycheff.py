"""A follower that has several objectives, solved for one trade-off between them."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .._interface import Checked, Natural
from .._numerics import Array, Point, Task, best_of
from .._numerics.minimax import Minimax, scalarised, scales_at, variations_of
from .._numerics.minimax_model import Achievement, between
from .._numerics.scans import scan_from

_SAMPLES = 12  # from which the objectives get their scales
_KEPT = 64  # x whose ends are remembered
_TAUGHT = 3  # of the referee's replies, which every solve tries
_AGREED = 1e-10  # of its scale: an objective that differs by less between the ends has no conflict


@dataclass
class _Memory:
    variations: Array | None = None
    ends: dict[bytes, dict[int, Point]] = field(default_factory=dict)
    taught: list[Array] = field(default_factory=list)
    explored: int = 0
    rugged: bool = False


@dataclass(frozen=True)
class TchebycheffFollower(Checked):
    """Finds the ends of the front at x, and then the point between them that the trade-off names.

    That is the least augmented Tchebycheff distance from a point on the line between the ends
    (Pascoletti & Serafini 1984). The first `explorations` searches also try a random start. If
    that or the referee meets another basin, all later ones do, and scan along the axes.
    """

    honours: ClassVar = ("integer", "pareto")
    several_objectives: ClassVar[bool] = True

    explorations: Natural = 4

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        memory: _Memory = task.memory.setdefault("ends", _Memory())
        if memory.variations is None or np.isinf(memory.variations).any():
            memory.variations = variations_of(task.evaluate(task.box.sample(rng, _SAMPLES)))
        first = task.at(task.box.sample(rng, 1)[0] if start is None else start)
        if first.violation == np.inf:
            values = task.evaluate(points := task.box.sample(rng, _SAMPLES))
            first = values.best(points)
        if first.objectives is None or first.violation == np.inf:
            return first
        scales, w = scales_at(first.objectives, memory.variations), task.trade_off
        if w is None:
            return self._search(task, Achievement(first.objectives, scales), [first.z], rng)
        ends, count = [], len(scales)
        for k in [int(w[0])] if count == 2 and w[0] in (0, 1) else range(count):
            ends.append(end := self._end(task, k, scales, [first, *ends], rng))
            if not end.feasible:
                return end
        f = np.array([each.objectives for each in ends])
        if (np.ptp(f, axis=0) <= _AGREED * scales).any() and count == 2:
            return ends[int((f / scales).sum(axis=1).argmin())]
        aim = between(f, w, _AGREED * scales)
        shares = np.append(1 - w, w.mean()) + 1e-12
        blend = task.at(shares @ [each.z for each in ends] / shares.sum())
        starts = sorted(map(aim.at, [blend, first, *ends]), key=_promise)
        return self._search(task, aim, [e.z for e in starts[: 1 + 2 * memory.rugged]], rng)

    @staticmethod
    def add_optimum(memory: dict[str, Any], place: Array, y: Array) -> None:
        own: _Memory = memory.setdefault("ends", _Memory())
        own.taught, own.ends, own.rugged = [*own.taught, y][-_TAUGHT:], {}, True

    def _end(
        self, task: Task, k: int, scales: Array, starts: list[Point], rng: np.random.Generator
    ) -> Point:
        """Give the reply that is best in one objective, and of those the best in the rest."""
        assert task.place is not None
        known = task.memory["ends"].ends
        own = known[task.place.tobytes()] = known.pop(task.place.tobytes(), {})
        if len(known) > _KEPT:
            del known[next(iter(known))]
        if k not in own:
            aim = Achievement(np.where(np.arange(len(scales)) == k, 0.0, np.inf), scales)
            start = min(map(aim.at, [*starts, *own.values()]), key=_promise)
            own[k] = self._search(task, aim, [start.z], rng)
        return own[k]

    def _search(
        self, task: Task, aim: Achievement, starts: list[Array], rng: np.random.Generator
    ) -> Point:
        memory: _Memory = task.memory["ends"]
        descend = Minimax(task, aim, task.precision / 100)
        if len(task.box.integers):
            return best_of(descend.mixed(np.array([*starts, *memory.taught]), rng))
        found = [descend(starts[0])]
        explores = memory.rugged or memory.explored < self.explorations or not found[0].feasible
        memory.explored += 1
        for start in [*starts[1:], *memory.taught, *task.box.sample(rng, 1)[: int(explores)]]:
            found.append(end := descend(start, [each for each in found if each.feasible]))
            memory.rugged = memory.rugged or descend.are_apart(found[0], end)
        if memory.rugged and best_of(found).feasible:
            scalar = scalarised(task, aim)
            found += scan_from(scalar, best_of(found), lambda _, y: descend(y), rng, 1)
        return best_of(found)


def _promise(start: Point) -> tuple[bool, float]:
    """A start may be a little infeasible, as a point between two on a curved boundary is."""
    return start.violation == np.inf, start.objective
