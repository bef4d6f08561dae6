"""A follower that carries its local optima, and their Hessians, from one x to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from .._interface import Checked, Count, Natural
from .._numerics import Array, LocalSolver, Point, Task, best_of, follower_scale
from .._numerics.differences import barriers_of
from .._numerics.newton import Ending, Newton
from .._numerics.optima import SAME_REPLY, apart, best_replies, variation_of
from .._numerics.scans import scan_from
from ._branches import AWAY, Branch, Sighting
from ._exploration import Exploration
from ._mixed import solve_assignments

_RETRIES = 2  # after so many futile ones, they become ever rarer
_KEPT = 3  # branches in memory, for each but the first that one solve tries


@dataclass
class _Memory:
    branches: list[Branch] = field(default_factory=list)
    taught: list[Array] = field(default_factory=list)
    solves: int = 0
    exploration: Exploration = field(default_factory=Exploration)
    futile: int = 0  # second starts in a row that found nothing feasible either
    next_scan: int = 0
    variation: float = np.inf
    linear: bool | None = None  # whether no constraint bent in any search that found no point


@dataclass
class _Optimum:
    """One that a solve has found, with the branch that started nearest, and how near that was."""

    point: Point
    hessian: Array | None
    branch: Branch | None
    distance: float


@dataclass(frozen=True)
class TrackingFollower(Checked):
    """Quasi-Newton SQP from the guess, then from each other known optimum that might win here.

    A solve tries up to `branches` optima. They come from the referee, and from a remote start that
    is added to the first `explorations` solves, or more if they are cheap, and ever more rarely
    after. Where there are several, `scans` along the axes look for the best. `carry_hessian` starts
    from the Hessian at the nearest x. If a search breaks down, SLSQP takes over, as the tally
    `fallback` counts.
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
            taught = memory.taught[-self.branches :]
            return solve_assignments(task, start, taught, self._descend, rng)
        may_explore, memory.solves = not (memory.solves and task.follows), memory.solves + 1
        found, exploration = self._follow(task, start, memory, rng), memory.exploration
        branched = len(memory.branches) > 1
        if not any(each.point.feasible for each in found):
            if not memory.linear and rng.random() * memory.futile < _RETRIES:
                self._add(task, exploration.remote(task, _points(found), rng), found)
                memory.futile = 0 if found[0].point.feasible else memory.futile + 1
        elif may_explore and exploration.is_due(self.explorations, rng, branched=branched):
            self._explore(exploration.begin(task), memory, found, rng)
            exploration.end()
        best = _best(found).point
        self._remember(memory, task, best, found)
        return replace(best, optima=_points(found))

    def _follow(
        self, task: Task, start: Array | None, memory: _Memory, rng: np.random.Generator
    ) -> list[_Optimum]:
        """Descend from the guess, and on each branch that might win."""
        place, box, found = _place(task), task.box, list[_Optimum]()
        known = sorted(((e, e.near(place)) for e in memory.branches), key=lambda e: e[1].gap)
        hopeful = [pair for pair in known if pair[0].may_win(place, task.variation)]
        tried = hopeful[: self.branches + len(place) - 1] or known[:1]
        if not known:
            self._add(task, box.sample(rng, 1)[0] if start is None else start, found)
        elif start is not None and (task.follows or len(known) == 1):
            # A blend of several branches would start in none of them.
            branch, seen = min(known, key=lambda pair: box.distance(pair[1].y, start))
            if len(known) == 1 or box.distance(seen.y, start) < AWAY:
                tried = [pair for pair in tried if pair[0] is not branch]
                self._add(task, _off_barriers(task, start, seen.y), found, seen.hessian, branch)
            else:
                self._add(task, start, found)
        loose = task.precision > 10 * Task.precision
        for branch, seen in tried:
            first = found[0].branch if found and not task.every_tie else None
            if not (first and branch.mirrors(first, place, loose)):
                self._add(task, _moved(task, seen, found), found, seen.hessian, branch)
        return found

    def _explore(
        self, task: Task, memory: _Memory, found: list[_Optimum], rng: np.random.Generator
    ) -> None:
        """Try a remote start. If that finds another optimum, the axes may hold more."""
        before, branched = _best(found), len(memory.branches) > 1
        start = memory.exploration.start(task, _points(found), rng, branched=branched)
        if not self._add(task, start, found):
            return
        best, points = _best(found), _points(found)
        memory.exploration.found(winner=best is not before)

        def descend(task: Task, y: Array) -> Point:
            return self._descend(task, y, best.hessian, points).point

        rivals = any(_gap(task, each, best.point) for each in points)
        if self.scans and rivals and memory.solves >= memory.next_scan:
            memory.next_scan = 8 * memory.solves + 20
            ends = scan_from(task, best.point, descend, rng, 2)
            if ends and (end := best_of(ends)).rank < best.point.rank:
                self._add(task, end.z, found, best.hessian)

    def _descend(
        self, task: Task, start: Array, hessian: Array | None, known: Sequence[Point] = ()
    ) -> Ending:
        if task.zoom:
            return Ending(LocalSolver(step=0.05)(task, start), None, converged=True)
        end = Newton(task, task.precision, self.max_iterations).run(
            start, hessian if self.carry_hessian else None, known
        )
        task.note("fallback", not end.converged)
        if end.converged:
            return end
        point = best_of([LocalSolver(step=0.05)(task, end.point.z), end.point])
        return Ending(point, None, converged=True)

    @staticmethod
    def add_optimum(memory: dict[str, Any], place: Array, y: Array) -> None:
        own: _Memory = memory.setdefault("branches", _Memory())
        own.taught.append(y)
        own.branches.insert(0, Branch(Sighting(y, place)))

    def _add(
        self,
        task: Task,
        start: Array,
        found: list[_Optimum],
        hessian: Array | None = None,
        branch: Branch | None = None,
    ) -> bool:
        """Descend, perhaps on a branch, and tell whether that led to an optimum of its own."""
        memory: _Memory = task.memory["branches"]
        end = self._descend(task, start, hessian, [e.point for e in found if e.point.feasible])
        memory.exploration.direct += end.direct and hessian is None
        if not (point := end.point).feasible:
            memory.linear = end.linear and memory.linear is not False
        distance = (
            float(task.box.distance(branch.near(_place(task)).y, point.z)) if branch else np.inf
        )
        for other in found:
            sound = point.feasible and other.point.feasible
            if sound and not _are_one(task, point, other.point):
                continue
            if branch is other.branch:
                branch = None
            elif distance < other.distance if sound else point.feasible:
                branch, other.branch, other.distance = other.branch, branch, distance
            if branch and (point.feasible or other.point.feasible):
                branch.miss(_place(task))
            if other.point not in best_replies([other.point, point], task.variation):
                other.point, other.hessian = point, end.hessian
            return False
        for other in found:  # of two that began on one branch, the later began nearer
            other.branch = None if other.branch is branch else other.branch
        found.append(_Optimum(point, end.hessian, branch, distance))
        return True

    def _remember(self, memory: _Memory, task: Task, best: Point, found: list[_Optimum]) -> None:
        if not best.feasible:
            return
        place = _place(task)
        for each in found:
            seen = Sighting(each.point.z, place, each.hessian, _gap(task, each.point, best), best.z)
            if (branch := each.branch or _owner(task, memory, seen.y, found)) is None:
                memory.branches.append(branch := Branch(seen))
            branch.sight(seen)
        memory.branches = [each for each in memory.branches if not each.spurious]
        if len(memory.branches) > (most := 1 + _KEPT * (self.branches - 1)):
            memory.branches = sorted(memory.branches, key=lambda e: e.near(place).gap)[:most]


def _points(found: list[_Optimum]) -> list[Point]:
    return [each.point for each in found]


def _best(found: list[_Optimum]) -> _Optimum:
    return min(found, key=lambda each: each.point.rank)


def _gap(task: Task, point: Point, best: Point) -> float:
    """Give by how much an optimum loses, or 0 if that is within the solve's precision."""
    tie = max(1e-7, task.precision) * follower_scale(best.objective, task.variation)
    return gap if (gap := point.objective - best.objective) > tie else 0.0


def _owner(task: Task, memory: _Memory, y: Array, found: list[_Optimum]) -> Branch | None:
    """Give a branch that was not tried, if this optimum is where that was last seen."""
    others = (e for e in memory.branches if all(e is not each.branch for each in found))
    place, near = _place(task), 30 * SAME_REPLY
    return next((e for e in others if task.box.distance(e.near(place).y, y) <= near), None)


def _off_barriers(task: Task, start: Array, older: Array) -> Array:
    """A guess that was clipped to a bound at which f explodes is no better than the older reply."""
    touched = task.box.free[barriers_of(task).touched(task.box.to_free(start))]
    start = start.copy()
    start[touched] = older[touched]
    return start


def _moved(task: Task, seen: Sighting, found: list[_Optimum]) -> Array:
    """Where a branch agreed with the best reply when it was seen, start from the new best."""
    if seen.lead is None or not found or not (best := _best(found).point).feasible:
        return seen.y
    shared = np.abs(seen.y - seen.lead) <= 3 * SAME_REPLY * task.box.width
    return seen.y if shared.all() else np.where(shared, best.z, seen.y)


def _are_one(task: Task, first: Point, second: Point) -> bool:
    """Tell whether two optima are the same, or the ends of a line of ties."""
    blurred = task.box.distance(first.z, second.z) <= 10 * task.precision
    if blurred or not apart(task.box, first.z, second.z):
        return True
    margin = max(1e-9, task.precision**1.5) * follower_scale(first.objective, task.variation)
    if abs(first.objective - second.objective) > margin:
        return False
    return task.at((first.z + second.z) / 2).meets(first.objective + margin)


def _place(task: Task) -> Array:
    assert task.place is not None
    return task.place
