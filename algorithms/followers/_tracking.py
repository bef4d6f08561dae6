"""A follower that carries its local optima, and their Hessians, from one x to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from .._interface import Checked, Count, Natural
from .._numerics.box import Array
from .._numerics.local_solver import LocalSolver
from .._numerics.newton import Ending, Newton
from .._numerics.optima import SAME_REPLY, apart, best_replies, variation_of
from .._numerics.scans import scan_from
from .._numerics.task import Point, Task, Values, follower_scale
from ._mixed import solve_assignments

_REMEMBERED = 400  # solves
_CHEAP = 80  # evaluations: explorations that cost less are the more numerous
_PROBES = 3
_SEEN = 3  # times that a loser is solved before its gap is believed to change no faster than it has
_AWAY = 0.1  # of the leader's box: an optimum that was gone is looked for again this far off


@dataclass(frozen=True)
class _Branch:
    """A local optimum as last solved. It lost by `gap`, which has changed by `rate` a distance."""

    y: Array
    place: Array
    hessian: Array | None = None
    gap: float = 0.0
    rate: float = 0.0
    seen: int = 0
    gone_at: Array | None = None

    def mirrors(self, other: "_Branch", place: Array, loose: bool) -> bool:
        """Tell whether two have always tied, so that a loose or a nearby solve needs only one."""
        tied = self.gap == self.rate == other.gap == other.rate == 0
        near = self.seen > 1 and _distance(place, self.place) < _AWAY
        return tied and (near or (loose and self.seen > 0))

    def may_win(self, place: Array) -> bool:
        if self.gone_at is not None:
            return _distance(place, self.gone_at) > _AWAY
        return (
            self.seen < _SEEN or self.gap <= 3 * self.rate * _distance(place, self.place) + 1e-300
        )


Found = list[tuple[Point, _Branch]]  # the optima of one solve


@dataclass
class _Memory:
    places: list[Array] = field(default_factory=list)
    entries: list[tuple[list[_Branch], int]] = field(default_factory=list)  # and the news it knew
    news: list[_Branch] = field(default_factory=list)
    solves: int = 0
    chances: int = 0  # to explore
    spent: int = 0  # on exploring
    tried: list[Array] = field(default_factory=list)
    next_scan: int = 0
    variation: float = np.inf
    linear: bool | None = None  # whether no constraint bent in any search that found no point


@dataclass(frozen=True)
class TrackingFollower(Checked):
    """Quasi-Newton SQP from the guess, then from each other known optimum that might win here.

    It keeps up to `branches` optima. They come from the referee, and from a remote start that is
    added to the first `explorations` solves, or more if they are cheap, and ever more rarely after.
    Where there are several, `scans` along the axes look for the best. `carry_hessian` starts from
    the Hessian at the nearest x. If a search breaks down, SLSQP takes over, as the tally `fallback`
    counts.
    """

    honours: ClassVar = ("integer", "gradient")

    branches: Count = 4
    explorations: Natural = 3
    scans: bool = True
    carry_hessian: bool = True
    max_iterations: Count = 200

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        memory: _Memory = task.memory.setdefault("branches", _Memory())
        if task.variation == np.inf:
            if not memory.solves:
                memory.variation = variation_of(task.evaluate(task.box.sample(rng, 12)).objective)
            task = replace(task, variation=memory.variation)
        if len(task.box.integers):
            memory.solves += 1
            taught = [each.y for each in memory.news[-self.branches :]]
            return solve_assignments(task, start, taught, self._descend, rng)
        known, place, told = self._recall(memory, task), _place(task), len(memory.news)
        following, older = task.follows, [each.y for each in known]
        if not known:
            known = [_Branch(task.box.sample(rng, 1)[0] if start is None else start, place)]
        elif start is not None and (following or len(known) == 1):
            # A blend of several branches would start in none of them.
            known.sort(key=lambda each: task.box.distance(each.y, start))
            if task.box.distance(known[0].y, start) < _AWAY or len(known) == 1:
                known[0] = replace(known[0], y=start)
            else:
                known.insert(0, _Branch(start, place))
        memory.solves += 1
        found, resting, loose = [], [], task.precision > 10 * Task.precision
        first = min(older, key=lambda y: task.box.distance(y, known[0].y), default=known[0].y)
        for index, branch in enumerate(known):
            spared = not task.every_tie and branch.mirrors(known[0], place, loose)
            if index and (spared or not branch.may_win(place)):
                resting.append(branch)
            elif not self._add(task, _moved(task, branch, first, found), found):
                resting.append(replace(branch, gone_at=place))
        cheap = memory.spent < _CHEAP * self.explorations
        due = cheap or rng.random() * memory.chances < self.explorations
        if not any(point.feasible for point, _ in found):
            if not memory.linear:
                self._add(task, _Branch(_remote(task, memory, found, rng), place), found)
        elif due and (memory.solves == 1 or not following):
            self._explore(replace(task, evaluate=_metered(task, memory)), memory, found, rng)
        elif not following and self.explorations:
            self._probe(task, memory, found, rng)
        memory.chances += not following
        best = min((point for point, _ in found), key=lambda point: point.rank)
        if all(each.place is place for each in memory.news[told:]):  # none from a solve alongside
            told = len(memory.news)
        self._remember(memory, task, best, found, resting, told)
        return replace(best, optima=[point for point, _ in found])

    def _explore(self, task: Task, memory: _Memory, found: Found, rng: np.random.Generator) -> None:
        """Try a remote start. If that finds another optimum, the axes may hold more."""
        place, before = _place(task), [point for point, _ in found]
        new = self._add(task, _Branch(_remote(task, memory, found, rng), place), found)
        if not new and found[0][0] in before:
            return
        best = min((point for point, _ in found), key=lambda point: point.rank)
        if (
            self.scans
            and memory.solves >= memory.next_scan
            and len(best_replies([p for p, _ in found], task.variation)) < len(found)
        ):
            memory.next_scan = 8 * memory.solves + 20
            hessian = next(branch.hessian for point, branch in found if point is best)
            ends = scan_from(
                task, best, lambda task, y: self._descend(task, y, hessian).point, rng, 2
            )
            if ends and (end := min(ends, key=lambda point: point.rank)).rank < best.rank:
                self._add(task, _Branch(end.z, place, hessian), found)
        winners = best_replies([point for point, _ in found], task.variation)
        memory.news += [
            branch for point, branch in found if point in winners and point not in before
        ]

    def _probe(self, task: Task, memory: _Memory, found: Found, rng: np.random.Generator) -> None:
        """Descend from a random point that beats every optimum, and so proves another."""
        points = task.box.sample(rng, _PROBES)
        values = task.evaluate(points)
        point = values.point(points, values.order()[0])
        if all(point.rank < other.rank for other, _ in found) and self._add(
            task, _Branch(point.z, _place(task)), found
        ):
            memory.news.append(found[-1][1])

    def _descend(self, task: Task, start: Array, hessian: Array | None) -> Ending:
        if task.zoom:
            return Ending(LocalSolver(step=0.05)(task, start), None, converged=True)
        end = Newton(task, task.precision, self.max_iterations).run(
            start, hessian if self.carry_hessian else None
        )
        task.note("fallback", not end.converged)
        if end.converged:
            return end
        point = min(
            LocalSolver(step=0.05)(task, end.point.z), end.point, key=lambda each: each.rank
        )
        return Ending(point, None, converged=True)

    @staticmethod
    def add_optimum(memory: dict[str, Any], place: Array, y: Array) -> None:
        memory.setdefault("branches", _Memory()).news.append(_Branch(y, place))

    def _recall(self, memory: _Memory, task: Task) -> list[_Branch]:
        """Give the branches at the nearest x, its winner first, and those found since."""
        known, told = [], 0
        if memory.places:
            nearest = np.abs(np.array(memory.places) - _place(task)).max(axis=1)[::-1].argmin()
            known, told = memory.entries[-1 - nearest]
        return [*known, *memory.news[told:][-self.branches :]]

    def _add(self, task: Task, branch: _Branch, found: Found) -> bool:
        """Descend on a branch, and tell whether that led to an optimum of its own."""
        end, memory = self._descend(task, branch.y, branch.hessian), task.memory["branches"]
        if not (point := end.point).feasible:
            memory.linear = end.linear and memory.linear is not False
        new = point, replace(branch, y=point.z, hessian=end.hessian, gone_at=None)
        for index, (other, _) in enumerate(found):
            if not (point.feasible and other.feasible) or _are_one(task, point, other):
                if other not in best_replies([other, point], task.variation):
                    found[index] = new
                return False
        found.append(new)
        return True

    def _remember(
        self,
        memory: _Memory,
        task: Task,
        best: Point,
        found: Found,
        resting: list[_Branch],
        told: int,
    ) -> None:
        if not best.feasible:
            return
        place, solved = _place(task), []
        tie = 1e-7 * follower_scale(best.objective, task.variation)
        for point, branch in found:
            gap, moved = point.objective - best.objective, _distance(place, branch.place)
            gap, far = gap * (gap > tie), moved > SAME_REPLY
            rate = max(branch.rate, abs(gap - branch.gap) / moved if far and branch.seen else 0.0)
            seen = branch.seen + (moved > _AWAY or not branch.seen)
            solved.append(replace(branch, place=place, gap=gap, rate=rate, seen=seen))
        kept = sorted(solved, key=lambda each: each.gap)
        for branch in sorted(resting, key=lambda each: each.gap):
            # A start that only found another's optimum at its first try was no branch.
            if (
                branch.seen > 1 or branch.gone_at is None or _distance(place, branch.place) > _AWAY
            ) and all(task.box.distance(branch.y, other.y) > 30 * SAME_REPLY for other in kept):
                kept.append(branch)
        memory.places = [*memory.places[-_REMEMBERED:], place]
        memory.entries = [*memory.entries[-_REMEMBERED:], (kept[: self.branches], told)]


def _moved(task: Task, branch: _Branch, older: Array, found: Found) -> _Branch:
    """Where a branch agreed with the first one's `older` reply, start from that one's new reply."""
    shared = np.abs(branch.y - older) <= SAME_REPLY * task.box.width
    if not found or shared.all() or not found[0][0].feasible:
        return branch
    return replace(branch, y=np.where(shared, found[0][0].z, branch.y))


def _are_one(task: Task, first: Point, second: Point) -> bool:
    """Tell whether two optima are the same, or the ends of a line of ties."""
    blurred = task.box.distance(first.z, second.z) <= 10 * task.precision
    if blurred or not apart(task.box, first.z, second.z):
        return True
    margin = max(1e-9, task.precision**1.5) * follower_scale(first.objective, task.variation)
    if abs(first.objective - second.objective) > margin:
        return False
    return task.at((first.z + second.z) / 2).meets(first.objective + margin)


def _remote(task: Task, memory: _Memory, found: Found, rng: np.random.Generator) -> Array:
    """Of a few random points, give the farthest from the optima and from the last such starts."""
    drawn = task.box.from_unit(rng.random((4, task.box.size)))
    old = [*memory.tried, *(point.z for point, _ in found)]
    start = drawn[np.min([task.box.distance(drawn, each) for each in old], axis=0).argmax()]
    memory.tried = [*memory.tried[-3:], start]
    return start


def _metered(task: Task, memory: _Memory) -> Callable[[Array], Values]:
    def evaluate(y: Array) -> Values:
        memory.spent += len(y)
        return task.evaluate(y)

    return evaluate


def _place(task: Task) -> Array:
    assert task.place is not None
    return task.place


def _distance(first: Array, second: Array) -> float:
    return float(np.abs(first - second).max())
