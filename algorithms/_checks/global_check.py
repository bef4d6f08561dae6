"""The `global` check. Where bounds are loose, no one box is the right size, so it tries several."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions
from .._numerics import Box, LocalSolver, Point, Task, best_of, chase, count, enumerable
from .._numerics.extent import descend
from .box_search import search_box
from .referee import Claim, Findings, Reach, Referee
from .starts import sample_with_bounds

_DESCENT = 20  # evaluations of one, for each variable and one more
_SAMPLES = 4  # for each variable and one more, in each of the other boxes
_DESCENTS = 2  # of the wider boxes, from the nearest on, get one whatever their samples say
_SIMILAR = 2.0  # the ratio of two widths at which one box may stand for the other
_ROUNDING = 1e-13  # of f's size in a box: a smaller gain there may be its last digits


def descent_cost(box: Box) -> int:
    return _DESCENT * (len(box.free) + 1) if len(box.free) else 1


@dataclass(frozen=True)
class GlobalCheck:
    name: ClassVar[Reach] = "global"

    evaluator: Evaluator
    own: Functions
    referee: Referee
    rng: np.random.Generator

    def cost(self) -> int:
        box, starts = self.own.y_box, self.referee.starts
        descent = descent_cost(box)
        each = descent * (1 + starts // 2) if len(box.free) else 1
        lattice = each * min(count(box), enumerable(box)) * (len(box.integers) > 0)
        lattice += (
            2 * starts * self.referee.samples(len(box.free)) * bool(lattice and len(box.free))
        )
        return lattice + self.referee.samples(box.size) + (starts + 1) * descent

    def run(self, claim: Claim) -> Findings:
        point, suspects = claim.point, self.evaluator.unanswered.near(self.own, claim.x)
        found = search_box(self.referee, claim.task, point, self.rng, suspects)
        if not self.own.extent.is_loose:
            return found
        return self._at_other_sizes(claim.task, found)

    def _at_other_sizes(self, task: Task, found: Findings) -> Findings:
        """Search a box that fits the best reply, and briefly the boxes of all other sizes."""
        referee, extent, rng = self.referee, self.own.extent, self.rng
        claim, best, box = found.replies[0], found.best, task.box
        if (coarse := extent.too_wide(box, best.z)).any():
            box = extent.box(np.where(coarse, extent.fitting(best.z), extent.radii(box)))
            inside = np.array_equal(box.clip(claim.z), claim.z)
            near = search_box(referee, Task(task.evaluate, box), claim if inside else best, rng)
            replies = [*near.replies[1:], *found.replies[1:]]
            found = referee.judged(
                replace(near, zoomed=found.zoomed or near.beaten), claim, replies
            )
            best = found.best
        starts = [(task.box, best)] * bool(extent.at_edge(task.box, best.z).any())
        starts += self._rivals(task, [box, task.box], best, found.variation)
        ends = [chase(task.evaluate, extent, *start, rng) for start in starts]
        if None in ends:
            further = [point for _, point in starts]
            found = referee.judged(found, claim, [*found.replies[1:], *further])
            return replace(found, gap=np.inf, beaten=True, agreed=False, unbounded=True)
        better = [each for each in ends if each and referee.gain(best, each, found.variation)[1]]
        if not better:
            return found
        return replace(referee.judged(found, claim, [*found.replies[1:], *better]), agreed=False)

    def _rivals(
        self, task: Task, checked: list[Box], best: Point, variation: float
    ) -> list[tuple[Box, Point]]:
        """Give the first better reply along an axis or in another box, with a box that fits it."""
        referee, extent, rng = self.referee, self.own.extent, self.rng
        descents, boxes = _DESCENTS, extent.rungs()
        brief = LocalSolver(step=0.1, tolerance=1e-4, iterations=10, restart=False)

        def beats(rival: Point, size: float) -> bool:
            rounded = replace(rival, objective=rival.objective + _ROUNDING * size)
            return referee.gain(best, rounded, variation)[1]

        def polished(rival: Point) -> list[tuple[Box, Point]]:
            fitted = extent.box(extent.fitting(rival.z))
            end = descend(Task(task.evaluate, fitted), rival.z, rng)
            return [(fitted, best_of([rival, end]))]

        values = task.evaluate(points := extent.spokes(best.z))
        if beats(rival := values.best(points), abs(rival.objective)):
            return polished(rival)
        for box in (each for each in boxes if not any(_is_like(each, e) for e in checked)):
            is_stated = box is boxes[-1] and not extent.open.any()
            count = referee.samples_per_variable if is_stated else _SAMPLES
            values = task.evaluate(points := sample_with_bounds(box, rng, count * (box.size + 1)))
            rival, sizes = values.best(points), np.abs(values.objective)
            if is_stated or (descents > 0 and (box.width > _SIMILAR * task.box.width).any()):
                descents -= 1
                rival = brief(Task(task.evaluate, box), rival.z)
            if beats(rival, float(np.median(np.nan_to_num(sizes, posinf=0.0)))):
                return polished(rival)
        return []


def _is_like(box: Box, other: Box) -> bool:
    return bool((np.abs(np.log(box.unit / other.unit)) <= np.log(_SIMILAR)).all())
