"""The referee's local searches, which stop as soon as it is clear where they would end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, islice, pairwise

import numpy as np

from .._evaluation.lockstep import side_by_side
from .._numerics import SAME_REPLY, Array, LocalSolver, Point, Task, Values, best_of
from .._numerics.fence import along_edge, fenced
from .._numerics.hessian import SparseHessian
from .._numerics.local_solver import zoom_in
from .._numerics.newton import Ending, Newton
from .._numerics.optima import best_replies, distinct
from .._numerics.scans import scan_from
from .._numerics.task import unconstrained
from .starts import Sample

Solver = Callable[[Task, Array], Point]

NEAR = 0.02  # of the box: a descent that gets this near an optimum is in its basin, as a rule

_CLOSE = 0.02  # of f's variation: an end that loses by less is made exact
_OUTSIDE = 1e-4  # a violation with which a point can still show where a descent is going
_BRED = 15  # points for each variable and one more
_STEPS, _BEHIND = 3, 10.0  # a descent is given up if it needs so many times its latest steps' gain
_WIDE = 100.0  # times the size of a reply
_TOGETHER = 4  # descents
_ON_THE_WAY = np.array([0.0, 0.1, 0.4, 0.7])
_FEW = 30  # variables, up to which a dense Hessian costs less than the steps that it saves
_FRUGAL = 20  # steps without one
_POORER = 10
_HOPES = 3  # dips of a scan that are tried though they are no better in themselves
_BESIDE = 5 * SAME_REPLY  # as NEAR, for a start that was aimed at one ripple
_SETTLED, _ITERATIONS = 1e-4, 50  # the last step of Newton's method, and how many it may take
_ROUGH, _SHORT = (LocalSolver(step, SAME_REPLY, restart=False) for step in (0.1, 1e-2))
_FINE, _EXACT = LocalSolver(1e-2, 1e-6, restart=False), LocalSolver(step=1e-2)


class _Over(Exception):
    def __init__(self, point: Point, *, known: bool) -> None:
        self.point, self.known = point, known


@dataclass
class _Trail:
    """One descent's `lowest` feasible point, now and at each of its `steps`.

    It ends within `reach` of a known end and, if `hasty`, once it is far behind.
    """

    reach: float
    hasty: bool
    lowest: Point | None = None
    steps: list[Point] = field(default_factory=list)


class Descents:
    """`ends` has where they ended, and first the one from the claim."""

    def __init__(self, task: Task, claim: Point) -> None:
        self.task, self._claim = task, claim
        self.ends: list[Point] = []
        self._is_large = self._is_frugal = len(task.box.free) > _FEW
        self._hessian: Array | None = None  # which in a large box each descent hands on
        if self._is_large:
            task.memory["hessian"] = SparseHessian(len(task.box.free), frugal=True)

    @property
    def best(self) -> Point:
        return best_of(self.ends)

    def begin(self, starts: Sequence[Array], trend: Array) -> None:
        """Descend from the claim and from a few starts, each to its very end or to a known one.

        The first goes all the way, since there may be ripples too fine for the others to notice.
        """
        reaches = [SAME_REPLY, *[NEAR] * len(starts)]
        others = [
            partial(self._descend, start, reach, partial(self._newton, reach), hasty=False)
            for start, reach in [*zip(starts, reaches, strict=False), (trend, _BESIDE)]
        ]
        jobs = [partial(_EXACT, self.task, self._claim.z), *others]
        own, *_ = [job() for job in jobs] if self._is_large else side_by_side(jobs)
        self.ends.insert(0, own)
        coarse = self.best
        self.ends.append(fine := zoom_in(self.task, coarse))
        # A cusp or a jump of a constraint rewards finer steps too, but only just there.
        wide = (self.task.box.width > _WIDE * np.maximum(1.0, np.abs(fine.z))).any()
        if coarse not in best_replies([coarse, fine], self.task.variation) and (
            wide or not self.task.constrained
        ):
            self.task = replace(self.task, zoom=True)
            self.ends = [zoom_in(self.task, each) for each in self.ends]

    def follow_edge(self, allowed: Array) -> None:
        """Descend along the edge of a region of failures, if the best end lies on one."""
        if (best := self.best).feasible and (box := fenced(self.task, best.z, SAME_REPLY)):
            self.ends.append(_EXACT(replace(self.task, box=box), best.z))
            self.ends.append(along_edge(self.task, self.best, allowed, SAME_REPLY, _FINE))

    def widen(
        self, starts: Sequence[Array], sample: Sample, most: int, rng: np.random.Generator
    ) -> None:
        """Try more starts, and up to `most` of a sample that seem to lie in basins of their own.

        Then try f's own optimum, points bred from the ends, and scans round the best.
        """
        jobs = [partial(self._descend, start, NEAR) for start in starts]
        side_by_side(jobs + [self._from_relaxed] * self.task.constrained)
        lonely = filter(
            self._is_beyond_a_hill, sample.lonely([self._claim, *self.ends])[: 2 * most]
        )
        for _ in range(0, most, _TOGETHER):
            side_by_side([partial(self._descend, e, NEAR) for e in islice(lonely, _TOGETHER)])
        side_by_side([partial(self._beside, self.task, each) for each in self._bred(rng)])
        self._follow_optima()
        scan_from(self.task, self.best, self._beside, rng, _HOPES)

    def _follow_optima(self) -> None:
        """Descend from the bottom of a bowl through the best ends, as when ripples lie on one."""
        box = self.task.box
        ends = distinct(box, sorted((e for e in self.ends if e.feasible), key=lambda e: e.rank))
        u = box.to_free(np.array([each.z for each in ends]).reshape(-1, box.size))
        inner = np.flatnonzero((np.abs(u - 0.5) < 0.5 - SAME_REPLY).all(axis=1))[: u.shape[1] + 4]
        if len(inner) >= u.shape[1] + 2:
            terms = np.c_[u, (u**2).sum(axis=1), np.ones(len(u))][inner]
            *slope, bend, _ = np.linalg.lstsq(terms, [ends[k].objective for k in inner])[0]
            if bend > 0:
                self._beside(self.task, box.from_free(-np.array(slope) / (2 * bend), ends[0].z))

    def _is_beyond_a_hill(self, start: Array) -> bool:
        """Tell whether the points fail to improve all the way to the nearest end (Ursem 1999)."""
        ends = np.array([each.z for each in self.ends])
        nearest = self.ends[np.linalg.norm((ends - start) / self.task.box.unit, axis=1).argmin()]
        values = self.task.evaluate(points := start + np.outer(_ON_THE_WAY, nearest.z - start))
        ranks = [*(values.point(points, k).rank for k in range(len(points))), nearest.rank]
        return any(later > earlier for earlier, later in pairwise(ranks))

    def _from_relaxed(self) -> Point:
        """Descend from where f is least without its constraints, since an island may lie there."""
        return self._beside(self.task, _SHORT(unconstrained(self.task), self.best.z).z)

    def _bred(self, rng: np.random.Generator) -> list[Array]:
        """Give the best of points between the ends and beyond them, where ripples would repeat."""
        box, known = self.task.box, [each for each in self.ends if each.feasible]
        known = distinct(box, sorted(known, key=lambda each: each.rank))
        if len(known) < 3:
            return []
        z, count = np.array([each.z for each in known]), _BRED * (box.size + 1)
        a, b, c = z[(len(z) * rng.random((3, count)) ** 2).astype(int)]
        points = np.where(rng.random((count, 1)) < 0.5, (a + b) / 2, a + b - c)
        # Where gains add up, two good ends less a poorer one make a better one.
        sums = [z[i] + z[j] - e for i, j in combinations(range(3), 2) for e in z[j + 1 : _POORER]]
        points = box.clip(np.vstack([points[len(sums) :], *sums]))
        points = np.unique(
            points[[box.distance(z, each).min() > 2 * NEAR for each in points]], axis=0
        )
        return Sample(box, points, self.task.evaluate(points)).best(_HOPES) if len(points) else []

    def _beside(self, _: Task, start: Array) -> Point:
        return self._descend(start, _BESIDE, _SHORT)

    def _newton(self, reach: float, task: Task, start: Array) -> Point:
        """It needs fewer steps than SLSQP, and shows early where it is heading."""
        known = [e for e in (*self.ends, self._claim) if e.feasible and reach >= NEAR]
        end = self._run(task, start, known, _FRUGAL if self._is_frugal else _ITERATIONS)
        if self._is_frugal and not end.converged:  # so one dense Hessian is worth its cost
            task.memory["hessian"], self._hessian = SparseHessian(len(task.box.free)), None
            self._is_frugal = False
            end = self._run(task, end.point.z, known, _ITERATIONS)
        if end.point in known:
            raise _Over(end.point, known=True)
        return end.point if end.converged else _FINE(task, _ROUGH(task, end.point.z).z)

    def _run(self, task: Task, start: Array, known: list[Point], iterations: int) -> Ending:
        newton = Newton(task, _SETTLED, iterations)
        try:
            return newton.run(start, self._hessian, known)
        finally:
            self._hessian = newton.hessian if self._is_large else None

    def _descend(
        self, start: Array, reach: float, rough: Solver = _ROUGH, *, hasty: bool = True
    ) -> Point:
        """One that clearly loses is left rough. Only a new best is polished."""
        task = replace(self.task, evaluate=partial(self._evaluate, _Trail(reach, hasty)))
        try:
            end = rough(replace(task, zoom=False), start)
            best = best_of([self._claim, *self.ends])
            if not best.feasible or end.meets(best.objective + _CLOSE * task.variation):
                end = _FINE(task, end.z)
            if best not in best_replies([best, end], task.variation) or not best.feasible:
                end = _EXACT(task, end.z)
        except _Over as over:
            if over.known:
                return over.point
            end = over.point
        self.ends.append(end)
        return end

    def _evaluate(self, trail: _Trail, ys: Array) -> Values:
        """End a descent that has come down to near a known end, or is far behind the best."""
        if len(ys) > 1:  # for a slope, so a step begins
            trail.steps += [trail.lowest] if trail.lowest else []
            if trail.hasty and len(trail.steps) >= _STEPS:
                before, now = trail.steps[-_STEPS], trail.steps[-1]
                if self.best.meets(now.objective - _BEHIND * (before.objective - now.objective)):
                    raise _Over(now, known=False)
            return self.task.evaluate(ys)
        values = self.task.evaluate(ys)
        point = values.point(ys, 0)
        if point.violation > _OUTSIDE or (trail.lowest and trail.lowest.meets(point.objective)):
            return values
        trail.lowest = point if point.feasible else trail.lowest
        if lower := [each for each in (*self.ends, self._claim) if each.meets(point.objective)]:
            distances = self.task.box.distance(np.array([each.z for each in lower]), point.z)
            if distances.min() <= trail.reach:
                raise _Over(lower[distances.argmin()], known=True)
        return values
