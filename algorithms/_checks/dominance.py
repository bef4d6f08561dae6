"""The check of a follower that has several objectives: a search for a reply that dominates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._evaluation.lockstep import side_by_side
from .._numerics import SAME_REPLY, Array, Point, Task, best_of, distinct
from .._numerics.fence import along_edge
from .._numerics.minimax import Minimax, by_slsqp, scalarised, scales_at, variations_of
from .._numerics.minimax_model import Achievement
from .._numerics.scans import scan_from
from .referee import VALID, Referee
from .starts import Sample, after_suspects, sample_with_bounds

# These are shares of an objective's scale.
_ROUNDING = 1e-14
_TIE = 1e-8  # a smaller difference may be a descent's error, as at a kink


@dataclass(frozen=True)
class Dominance:
    """What a check found. `best` dominates the claim by `gap` in some objective, or is the claim.

    `ties` are other replies that have its values. The follower is `rugged` if a descent met
    another basin, and `distant` says that the best reply is from one.
    """

    best: Point
    gap: float
    beaten: bool
    ties: list[Point]
    rugged: bool
    distant: bool


class DominanceCheck:
    """Minimises the largest loss against a claim, from the claim and from sampled starts.

    It keeps what it learns of the follower, the sizes of its objectives, for the next x.
    """

    def __init__(self, referee: Referee, rng: np.random.Generator) -> None:
        self._referee, self._rng = referee, rng
        self._variations: Array | None = None
        self._memory: dict[str, Any] = {}

    def run(
        self, task: Task, claim: Point, *, brief: bool = False, suspects: Sequence[Array] = ()
    ) -> Dominance:
        """A `brief` one has a small sample and one start, unless that meets another basin."""
        referee, rng, box = self._referee, self._rng, task.box
        brief = brief and self._variations is not None
        count = (1 if brief else referee.samples_per_variable) * (box.size + 1)
        points = after_suspects(box, suspects, sample_with_bounds(box, rng, count))
        values = task.evaluate(points)
        if not brief or self._variations is None:
            self._variations = variations_of(values)
        if (f := claim.objectives) is None or claim.violation == np.inf:
            best = values.best(points)
            return Dominance(best if best.feasible else claim, 0.0, best.feasible, [], True, True)
        aim = Achievement(f, scales_at(f, self._variations))
        task, claim = replace(task, memory=self._memory), replace(claim, objective=float(aim(f)))
        descend, sample = Minimax(task, aim), Sample(box, points, aim.of(values))
        own = descend(claim.z) if brief else by_slsqp(task, aim, descend(claim.z))
        if (failed := values.violation == np.inf).any():
            slide = partial(_by_slsqp, aim)
            own = along_edge(task, own, points[~failed], SAME_REPLY, slide)
        starts = sample.best(1) if brief else sample.rivals(claim, 3 * referee.starts)
        first = starts if brief else [*starts[: referee.starts], sample.trend()]
        # The first of a full check goes all the way, in case of ripples too fine for the others.
        known = [[own] * (brief or k > 0) for k in range(len(first))]
        ends = side_by_side([partial(descend, *pair) for pair in zip(first, known, strict=True)])
        if not brief:
            ends += self._scanned(descend, own)
        if len(box.integers):
            ends += descend.mixed(np.array([claim.z, *first]), rng)
        rugged = any(descend.are_apart(own, each) for each in distinct(box, ends))
        if rugged and brief:
            found = self.run(task, claim, suspects=[each.z for each in ends])
            return replace(found, rugged=True)
        if rugged:
            ends += side_by_side([partial(descend, e, [own]) for e in starts[referee.starts :]])
            if (best := best_of([own, *ends])) is not own:
                ends += self._scanned(descend, best)
        return self._judged(descend, claim, own, ends, rugged)

    def _scanned(self, descend: Minimax, centre: Point) -> list[Point]:
        task = scalarised(descend.task, descend.aim)
        return scan_from(task, centre, lambda _, y: descend(y), self._rng, 3)

    def _judged(
        self, descend: Minimax, claim: Point, own: Point, ends: list[Point], rugged: bool
    ) -> Dominance:
        scales, sound = descend.aim.scales, [each for each in (own, *ends) if each.feasible]
        gains = {each: _gain(claim, each, scales) for each in sound}
        if claim.violation <= VALID:
            sound = [each for each in sound if gains[each] > _ROUNDING]
        best = min(sound, key=lambda each: each.rank, default=claim)
        if own in sound and _gain(own, best, scales) <= self._referee.tolerance:
            best = own
        beaten = best is not claim and (
            gains[best] > self._referee.tolerance or not claim.violation <= VALID
        )
        assert best.objectives is not None
        assert claim.objectives is not None
        level = [
            each
            for each in ends
            if each.feasible
            and each.objectives is not None
            and np.abs((each.objectives - best.objectives) / scales).max() <= _TIE
        ]
        gap = max(0.0, float((claim.objectives - best.objectives).max()))
        ties = distinct(descend.task.box, [best, *level])[1:] if rugged else []
        return Dominance(best, gap, beaten, ties, rugged, beaten and rugged and best is not own)


def _by_slsqp(aim: Achievement, task: Task, start: Array) -> Point:
    return by_slsqp(task, aim, scalarised(task, aim).at(start))


def _gain(claim: Point, rival: Point, scales: Array) -> float:
    """Give the largest gain of a rival that loses in no objective, and otherwise 0.

    At an end of a front, or where constraints meet in a cusp, an error e buys about √e.
    """
    assert claim.objectives is not None
    assert rival.objectives is not None
    gains = (claim.objectives - rival.objectives) / scales
    gain, loss = gains.max(), max(0.0, -gains.min() - _ROUNDING)
    error = loss + max(0.0, rival.violation - claim.violation)
    clear = gains.min() > 10 * (error - loss) or gain > 10 * np.sqrt(error)
    return float(gain) if loss <= _TIE and clear else 0.0
