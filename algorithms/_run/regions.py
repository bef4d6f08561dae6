"""Which region to search next, where bounds are missing or far wider than the answer."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from ...surrogates._mappings import Guess
from .._evaluation.evaluator import Evaluator
from .._interface import Search, restore_feasibility
from .._interface.state import RunState
from .._numerics import Array, Box
from .._numerics.extent import UNRESOLVED
from .._records.archive import Record

_LOOSELY = 1e-5  # of the follower's box: enough to rank the points of a survey
_NEAR_RUNGS, _MOST_SAMPLES = 2, 6  # the wider ones get one sample for each side of zero
_SHARE = 0.25  # of a budget, for the survey
_MARGIN = 0.35  # of a radius: a best point as near as this to the edge may have a better beyond
_GROWTH = 10.0
_SPARE = 1.6  # times the size of a point that is only to lie within the region
_MATERIAL = 1e-6  # of F's size: a wider region that gains less is wide enough
_HELD = 2.0  # a point so many times smaller than its box was not stopped by that
_MOST_MOVES = 30


def leading(run: RunState) -> list[Record]:
    """Give the feasible points that the answer would be made of."""
    if run.evaluator.objectives > 1:
        return run.archive.nondominated(run.front or [e for e in run.archive.records() if e.solved])
    return [run.store.best] if run.store.best and run.store.best.feasible else []


class Regions:
    """A survey finds the size of the problem. The region then follows the best point."""

    def __init__(self, evaluator: Evaluator, x0: Array) -> None:
        self._evaluator, self._region = evaluator, evaluator.region
        self._extent, n = evaluator.region.extent, evaluator.x_box.size
        self._x0 = np.hstack([x0, np.tile(self._extent.anchor[n:], (len(x0), 1))])
        self._standings: list[Array] = []  # the best values, whenever the region grew
        self._sizes: list[Array] = []  # and the best point's sizes then
        self._moves, self.surveyed = 0, False

    def survey(
        self, enter: Callable[[Box], Search], known: Sequence[Record]
    ) -> tuple[Box, list[Record]]:
        """Solve a few points in ever wider boxes. Give a region that suits the best, and those."""
        extent, region, allowance = self._extent, self._region, self._evaluator.allowance
        self.surveyed, n, was_held = True, self._evaluator.x_box.size, False
        limit, held = allowance.total + _SHARE * allowance.remaining, np.zeros(len(extent.unit))
        boxes, rounds = [self._box(extent.radii(each)) for each in extent.rungs()], []
        sides = 1 + (region.adjustable & (extent.limits.low < extent.anchor))[:n].any()
        for box in boxes if (region.adjustable & ~region.given).any() else boxes[:1]:
            search, count = enter(box), min(2 + len(box[:n].varying), _MOST_SAMPLES)
            xs = search.x_box.sample(search.rng, count if len(rounds) < _NEAR_RUNGS else sides)
            rounds.append([_solved_near(search, x) for x in xs if allowance.total <= limit])
            # Constraints have pulled these in, and so show how far the feasible points reach.
            moved = [
                e for x, e in zip(xs, rounds[-1], strict=False) if e.has_reply and any(e.x != x)
            ]
            sizes = np.abs(_points(moved).reshape(-1, box.size) - extent.anchor)
            inner = (_HELD * sizes < extent.radii(box)) | ~region.adjustable
            held = np.maximum(held, (sizes * inner).max(axis=0, initial=0.0))
            is_held = len(moved) == len(xs) and inner[:, :n].all()
            if allowance.total > limit or (is_held and was_held):
                break
            was_held = is_held
        best = self._best([*known, *chain.from_iterable(rounds)])
        return self._home(best, rounds, held), best

    def _home(self, best: list[Record], rounds: list[list[Record]], held: Array) -> Box:
        """Fit the best point, and what lies not far beyond: bounds, constraints and good points."""
        extent, n = self._extent, self._evaluator.x_box.size
        radii = extent.fitting(np.vstack([self._x0, *([_points(best)] if best else [])]))
        replied = [[each for each in own if each.has_reply] for own in rounds]
        nearest, records = next(filter(None, replied), []), list(chain.from_iterable(replied))
        good = [e for e in records if e.rank < max(each.rank for each in nearest)]
        sizes = np.abs(_points(good).reshape(-1, len(radii)) - extent.anchor)
        radii = extent.reaching(radii, _SPARE * held, _SPARE * sizes)
        sizes = np.abs(_points(records).reshape(-1, len(radii)) - extent.anchor)
        inside = sizes[(sizes <= radii)[:, :n].all(axis=1)].max(axis=0, initial=0.0)
        radii[n:] = np.clip(_SPARE * inside, radii, _GROWTH * radii)[n:]
        return self._box(radii)

    def wider(self, run: RunState) -> Box | None:
        """Give a wider region if the best point is near this one's edge, and that still pays."""
        extent, box = self._extent, self._evaluator.box
        if not (records := leading(run)) or self._moves >= _MOST_MOVES:
            return None
        points, radii = _points(records), extent.radii(box)
        sizes, told = extent.sizes(points), self._with_taught(run, points)
        outside, edge = extent.sizes(told) > radii, extent.at_edge(box, points)
        near = extent.at_edge(box, points, _MARGIN) & ~self._region.given
        if not (outside & self._region.adjustable).any() and (not near.any() or self._is_idle(run)):
            return None
        if extent.at_limit(points, leader=True).any() and self.escaping(run).any():
            return None
        growth = _GROWTH ** (1 + (len(self._standings) > 2))
        wanted = np.where(edge & ~outside, growth * sizes, extent.fitting(told))
        return self._box(np.where(near | outside, np.maximum(wanted, radii), radii))

    def narrower(self, run: RunState) -> Box | None:
        """Give a narrower region if the best point is a speck in this one."""
        extent, box = self._extent, self._evaluator.box
        if not (records := leading(run)) or self._moves >= _MOST_MOVES:
            return None
        points = self._with_taught(run, _points(records))
        coarse = extent.too_wide(box, points) & self._region.adjustable & ~self._region.given
        return (
            self._box(np.where(coarse, extent.fitting(points), extent.radii(box)))
            if coarse.any()
            else None
        )

    def misses_small(self, run: RunState, search: Search) -> bool:
        """Tell whether a search found nothing, or less than its best x gives at a smaller size."""
        extent, best, n = self._extent, search.best, search.x_box.size
        if best is None or not leading(run):
            return True
        small = extent.sizes(_points([best])) < 1e-3 * extent.radii(search.box)
        moved = (self._region.adjustable & (small | ~extent.tiny))[:n]
        for box in extent.rungs()[:-1] if moved.any() else ():
            x = np.where(moved, box[:n].sample(search.rng, 1)[0], best.x)
            search.solve(x, search.models.nearest(x), precision=_LOOSELY)
        return search.best is not None and search.best.outdoes(best, _MATERIAL)

    def note_move(self, run: RunState, *, grew: bool) -> None:
        self._moves += 1
        if grew:
            self._standings.append(_standing(run))
            self._sizes.append(self._extent.sizes(_points(leading(run))))

    def escaping(self, run: RunState) -> np.ndarray:
        """Mark the variables along which F falls without end, as far as can be told."""
        extent = self._extent
        if not (records := leading(run)) or not self._sizes:
            return np.zeros(len(extent.unit), bool)
        sizes = extent.sizes(points := _points(records))
        decades = np.diff(np.log10(np.max([*self._sizes, sizes] / extent.unit, axis=1)))
        gains = np.abs(np.diff([*self._standings, _standing(run)], axis=0)).max(axis=1)
        rates = (gains / decades)[decades > 0.3]  # which die away if F only approaches a value
        steady = len(rates) > 1 and rates[-1] >= 0.7 * rates[-2] and rates[-1] > self._slight
        # Far out, rounding can stop a descent at the edge of the region before.
        stuck = np.isclose(sizes, self._sizes[-1], 1e-3, 0) & (sizes > UNRESOLVED * extent.unit)
        stuck &= extent.open.any(axis=1) & self._is_idle(run)
        return (extent.at_limit(points, leader=True) | stuck) & steady

    @property
    def _slight(self) -> float:
        return _MATERIAL * self._evaluator.leader_unit

    def _with_taught(self, run: RunState, points: Array) -> Array:
        """The referee's replies must stay within the search's sight."""
        x = points[0, : self._evaluator.x_box.size]
        return np.vstack([points, *(np.r_[x, y] for y in run.responder.taught)])

    def _is_idle(self, run: RunState) -> bool:
        last = self._standings[-1:]
        return bool(last) and np.allclose(_standing(run), last[0], _MATERIAL, self._slight)

    def _best(self, records: list[Record]) -> list[Record]:
        ranked = sorted(records, key=lambda each: each.rank)
        if self._evaluator.objectives == 1 or not (sound := [e for e in ranked if e.feasible]):
            return [each for each in ranked[:1] if each.violation < np.inf]
        return [min(sound, key=lambda each: each.leader_values.sum())]

    def _box(self, radii: Array) -> Box:
        """The variables of a user's solver share one radius, since they can be thousands."""
        given = self._region.given & self._region.adjustable
        radii = np.where(given, radii[given].max(initial=0.0), radii)
        return self._extent.box(np.where(self._region.adjustable, radii, np.inf))


def _solved_near(search: Search, x: Array) -> Record:
    """Solve at x or, if that is infeasible, at a point that meets both levels' constraints."""
    record = search.solve(x, None, precision=_LOOSELY).record
    if record.feasible or record.violation == np.inf or not search.traits.follower_stated:
        return record
    moved, y = restore_feasibility(search, x, search.y_box.clip(record.y))
    if np.array_equal(moved, x):
        return record
    return search.solve(moved, Guess(y), precision=_LOOSELY).record


def _points(records: Sequence[Record]) -> Array:
    return np.array([np.r_[each.x, each.y] for each in records])


def _standing(run: RunState) -> Array:
    return np.min([each.leader_values for each in leading(run)], axis=0)
