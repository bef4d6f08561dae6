"""The bilevel problem on the models of both levels. It costs no evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._interface import Emulator
from ..._numerics import Array, Derivatives, Point, Values, best_of, excess, expand, minimise
from .._trust.oracle import Iterate, Oracle
from .._trust.region import TrustRegion

SAME = 0.02  # of the box: optima of a model that are as close as this are one
_SCAN = 24  # points for each of the follower's variables, at which to look for another basin
_BRANCHES = 3
_TIE = 1e-4  # of f's spread or its largest curvature: the most that a model's error may excuse
_CUTS = 6  # replies that the relaxed problem must not lose to
EDGE = 0.08  # of a region: how far inside its sides a reply must stay, to be the follower's own
_GAIN = 1e-6  # of F's spread: a descent on a model ends below this
_DISTINCT = 0.05  # of the box: of two optima of both levels as close as this, one is kept
_APART = 0.3  # of the box: starts so far from each other seldom end in one basin
_NEARLY = 0.05  # of a constraint's spread: a scanned point that breaks it by less may be near one
_RIVAL = 0.02  # of f's spread: a reply that loses by less may win once the model improves
_FEASIBLE = 1e-5  # of a constraint's spread: as well as a search on a model can meet it
_CLEARLY = 1e-3  # of F's spread: a global step that gains less is not followed up


def to_the_bounds(rng: np.random.Generator, count: int, size: int) -> Array:
    """Draw points in the unit cube with a sixth of the values on a bound, where optima abound."""
    return np.clip(rng.uniform(-0.1, 1.1, (count, size)), 0, 1)


@dataclass(eq=False)
class Candidate:
    """The model's reply to x, in the unit cube, and its `others`: the local optima that lose."""

    x: Array
    y: Array
    leader_value: float
    rank: tuple[float, float]
    others: list[Point]

    @property
    def u(self) -> Array:
        return np.concatenate([self.x, self.y])

    @property
    def feasible(self) -> bool:
        return self.rank[0] == 0

    def outdoes(self, other: "Candidate", tolerance: float) -> bool:
        return self.rank < (other.rank[0], other.rank[1] - tolerance)


def distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Keep the best of those that lie together, and sort them."""
    found: list[Candidate] = []
    for each in sorted(candidates, key=lambda each: each.rank):
        if all(np.abs(each.u - other.u).max() > _DISTINCT for other in found):
            found.append(each)
    return found


class Bilevel(Oracle[Candidate]):
    """It answers a `TrustRegion` from the models, in the unit cube of a `region`."""

    _own_side, _parallel = 3e-6, 1e-3

    def __init__(
        self, leader: Emulator, follower: Emulator, n: int, region: Array, rng: np.random.Generator
    ) -> None:
        super().__init__(n, region.shape[1])
        self.leader, self.follower, self._rng = leader, follower, rng
        self._low, self._width = region[0], region[1] - region[0]
        m = self.size - n
        # A narrow basin or island is found only from the points that fell into it.
        lowest = self.inner(follower.lowest(_BRANCHES))[:, n:]
        self._met = len(lowest)
        self._scan = np.vstack([lowest, to_the_bounds(rng, _SCAN * m, m)])
        self._branches: list[Array] = []
        self.best: Candidate | None = None
        self._sides = [n + np.flatnonzero(side[n:]) for side in (region[0] > 0, region[1] < 1)]
        # What the model cannot tell apart is a tie.
        resolution = np.hypot(follower.misfit[0], follower.errors[0] / 3) / follower.spread[0]
        self._tie = np.clip(resolution, 1e-7, _TIE)
        self._flat = np.clip(10 * resolution, 1e-6, _TIE)

    def outer(self, u: Array) -> Array:
        """Go from the region's unit cube to the whole box's."""
        return self._low + self._width * u

    def inner(self, u: Array) -> Array:
        return np.clip((u - self._low) / self._width, 0, 1)

    def lead(self, u: Array) -> Array:
        """The last constraints keep y off the region's sides, which do not bind the follower."""
        low, high = self._sides
        return np.hstack([self._rows(self.leader, u), EDGE - u[:, low], u[:, high] + EDGE - 1])

    def follow(self, u: Array) -> Array:
        return self._rows(self.follower, u)

    def _rows(self, model: Emulator, u: Array) -> Array:
        rows = (model.mean(points := self.outer(u)) + model.back_off) / model.spread
        return np.hstack([rows, model.failing.mean(points)]) if model.failing else rows

    def starts(self, count: int) -> list[Array]:
        """Give points that are apart, with roughly the best replies, the leader's best first."""
        n, scan = self.n, self._scan[:: max(1, len(self._scan) // 24)]
        xs = to_the_bounds(self._rng, 12 + 8 * n, n)
        u = np.hstack([np.repeat(xs, len(scan), axis=0), np.tile(scan, (len(xs), 1))])
        rows = self.follow(u).reshape(len(xs), len(scan), -1)
        outside = np.maximum(excess(rows[..., 1:], self.follower.equalities) - _NEARLY, 0)
        best = np.lexsort((rows[..., 0], outside))[:, 0]
        u, rows = np.hstack([xs, scan[best]]), self.lead(np.hstack([xs, scan[best]]))
        outside = outside.min(axis=1) + excess(rows[:, 1:], self.leader.equalities)
        u, found = u[np.lexsort((rows[:, 0], np.maximum(outside - _NEARLY, 0)))], []
        while len(u) and len(found) < count:
            found.append(u[0])
            u = u[np.abs(u - u[0])[:, :n].max(axis=1, initial=0.0) > _APART]
        return found

    def scattered(self, count: int) -> list[Array]:
        """Give the ends of two relaxed problems, and some points at random."""
        first, *others = self._rng.random((count, self.size))
        first = self.inside(first, relaxed=True)
        return [self._tightened(first), first, *others]

    def _tightened(self, u: Array) -> Array:
        """Minimise F while y loses to none of the replies met so far (Mitsos et al. 2008).

        That finds an optimum at which several of the follower's vertices tie.
        """
        replies: list[Array] = []
        for _ in range(_CUTS):
            found = self.visit(*self.point(u))
            if not found or np.abs(found.record.y - u[self.n :]).max(initial=0.0) < SAME:
                break
            replies.append(found.record.y)
            u = self.inside(u, relaxed=True, replies=replies)
        return u

    def descend(self, u: Array, *, globally: bool = False) -> Candidate | None:
        start = self.visit(*self.point(u))
        if not (start and start.record.feasible):
            start = self.visit(*self.point(self.inside(u))) or start
        if start is None:
            return None
        ending = self._trust_region().descend(start.record, 0.25, self._hopeless)
        end = ending.best
        for far in ending.global_steps(self, 40) if globally else ():
            # Only the local model took it for feasible, but the way in may be short.
            if far.outdoes(end, _CLEARLY) or far.leader_value < end.leader_value - _CLEARLY:
                other = self._trust_region().descend(far, 0.1, self._hopeless).best
                end = best_of([end, other])
        return end

    def _trust_region(self) -> TrustRegion[Candidate]:
        return TrustRegion(self, _GAIN, iterations=12, smallest=1e-6)

    def optima(self, starts: list[Array], widely: int) -> list[Candidate]:
        """Descend from each start, the first `widely` with a global step. Give the best first."""
        ends = [self.descend(u, globally=k < widely) for k, u in enumerate(starts)]
        return distinct(list(filter(None, ends)))

    def rivals(self, found: Candidate) -> list[Array]:
        """Give the best other reply, in the whole box's unit cube, if it nearly ties."""
        own = self.follow(found.u[None])[0, 0]
        near = [each.z for each in found.others[:1] if each.objective - own < _RIVAL]
        return [self.outer(np.r_[found.x, y])[self.n :] for y in near]

    def _hopeless(self, at: Candidate, gain: float) -> bool:
        best = self.best
        return bool(
            best
            and best.feasible
            and at.feasible
            and 10 * gain < at.leader_value - best.leader_value
        )

    def inside(self, u: Array, *, relaxed: bool = False, replies: Sequence[Array] = ()) -> Array:
        """Move a point until both levels' constraints hold, and if `relaxed` to the least F."""
        first, second, n = 1 + self.leader.equalities, 1 + self.follower.equalities, self.n
        slack = 0.0 if relaxed else 1e-3

        def rows(points: Array) -> Array:
            F, f = self.lead(points), self.follow(points)
            away = ((points - u) ** 2).sum(axis=1, keepdims=True) + 1e-3 * points[:, :1]
            losses = [
                f[:, 0]
                - self.follow(np.hstack([points[:, :n], np.tile(y, (len(points), 1))]))[:, 0]
                + 10 * _TIE * ((points[:, n:] - y) ** 2).sum(axis=1)
                for y in replies
            ]
            limits = F[:, 1:first], f[:, 1:second], F[:, first:] + slack, f[:, second:] + slack
            return np.column_stack([F[:, :1] if relaxed else away, *limits, *losses])

        return minimise(rows, u, first + second - 2, 0.3 if relaxed else 1e-3).z

    def unit(self, x: Array, y: Array) -> Array:
        return np.concatenate([x, y])

    def point(self, u: Array) -> tuple[Array, Array]:
        return np.clip(u[: self.n], 0, 1), np.clip(u[self.n :], 0, 1)

    def visit(
        self, x: Array, y: Array, record: Candidate | None = None, precision: float = 0.0
    ) -> Iterate[Candidate] | None:
        def rows(ys: Array) -> Array:
            return self.follow(np.hstack([np.tile(x, (len(ys), 1)), ys]))

        def solved(start: Array, first: float) -> Point:
            return minimise(rows, start, self.follower.equalities, first)

        found = [own := solved(y, 0.02)]
        if np.abs(own.z - y).max(initial=0.0) > SAME / 2:
            row = rows(y[None])[0]
            fits = excess(row[1:], self.follower.equalities) <= max(_FEASIBLE, self._tie / 10)
            if fits and row[0] <= own.objective + self._tie:
                found = [own := Point(y, own.objective, 0.0)]
        table = rows(self._scan)
        outside = excess(table[:, 1:], self.follower.equalities)
        k = np.lexsort((table[:, 0], np.maximum(outside - 0.1 * self.follower.equalities, 0)))[0]
        starts = [each for each in self._branches if np.abs(each - own.z).max() > 5 * SAME]
        if not self._branches or (
            table[k, 0] < own.objective + _RIVAL and np.abs(self._scan[k] - own.z).max() > 0.25
        ):
            starts.append(self._scan[k])
        # At another x than its own, such a point may be just infeasible.
        beats = (table[:, 0] < own.objective - _RIVAL) & (outside < _NEARLY)
        for each in self._scan[: self._met][beats[: self._met]]:
            if all(np.abs(each - other).max() > 5 * SAME for other in (own.z, *starts)):
                starts.append(each)
        for point in (solved(each, 0.05) for each in starts):
            if point.feasible and all(np.abs(point.z - e.z).max() > SAME for e in found):
                found.append(point)
        found = sorted((each for each in found if each.feasible), key=lambda each: each.rank)
        if not found:
            return None
        self._branches = [each.z for each in found[:_BRANCHES]]
        true, own = found[0], own if own.feasible else found[0]
        table = self.lead(np.array([np.r_[x, true.z], np.r_[x, own.z]]))
        outside = excess(table[0, 1:], self.leader.equalities)
        rank = (0.0, table[0, 0]) if outside <= _FEASIBLE else (1.0, outside)
        record = Candidate(x, true.z, table[0, 0], rank, found[1:])
        if self.best is None or record.rank < self.best.rank:
            self.best = record
        others = [each for each in found if each is not own]
        return Iterate(record, own, table[1], others, beaten=own is not true)

    def would_lead(self, value: float) -> bool:
        return not (self.best and self.best.feasible and self.best.leader_value <= value)

    def follower_at(self, u: Array) -> Values:
        row, split = self.follow(u[None]), 1 + self.follower.equalities
        found = Values.of(row[:, 0], row[:, split:], row[:, 1:split])
        found.violation[found.violation < 1e-6] = 0.0
        return found

    def expansions(
        self, iterate: Iterate[Candidate], afresh: bool
    ) -> tuple[Derivatives, Derivatives]:
        u = self.unit(iterate.record.x, iterate.reply.z)
        f = replace(expand(self.follow, u, self.follower.equalities), flat=self._flat)
        return expand(self.lead, u, self.leader.equalities), f

    def _slopes(self, x: Array, y: Array) -> Derivatives:
        return expand(self.follow, self.unit(x, y), self.follower.equalities)
