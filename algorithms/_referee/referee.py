"""The referee: an independent, global search for a better reply than the one claimed."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Annotated

import numpy as np
from pydantic import Field

from ...conf._checks import Checked, Count, Natural, Positive
from .._evaluation.functions import LOCAL, Functions, Reach, has_slopes, reach
from .._evaluation.lockstep import side_by_side
from .._numerics.box import Array, Box
from .._numerics.evolution import Evolution, evolve
from .._numerics.lattice import MIXED, count, enumerable, solve_mixed
from .._numerics.local_solver import LocalSolver
from .._numerics.milp import linear_optimum
from .._numerics.optima import SAME_REPLY, best_replies, variation_of
from .._numerics.task import FEASIBLE, Point, Task, follower_scale
from .descents import NEAR, Descents
from .starts import Sample, sample_with_bounds, spaced
from .subspaces import GROUPS, sweep

VALID = 10 * FEASIBLE  # the largest violation of a valid point, in the `Units` of its level
_SCALING = 4  # samples, which tell a local check how much f varies
_SWEEPS = 3

_SUSPECTS = 32  # points, spread over all that gave no answer


@dataclass(frozen=True)
class Findings:
    """The replies that a search found, the claimed one first, and by how much it was beaten.

    The second reply is the descent from the claim. If all `agreed`, it stands in its turn.
    `doubt` says why the check cannot vouch for the point, if it cannot. A follower that is
    `unbounded` has no reply at all.
    """

    replies: list[Point]
    gap: float
    beaten: bool
    agreed: bool
    variation: float
    zoomed: bool
    doubt: str = ""
    unbounded: bool = False


@dataclass(frozen=True)
class Referee(Checked):
    """Samples the follower's box and descends from the claim and from `starts` of the samples.

    One more descent starts at the bottom of f's trend. If they disagree, the follower has several
    optima and the effort rises: twice as many starts again, points bred from their ends, and scans
    along each axis. A claim is beaten by a gap of more than `tolerance`, relative to the follower's
    scale.

    With `early` it also checks the best of the first sample, so that the search knows of ties
    and rival optima from the start. `restarts` limits how often a correction restarts the search.
    """

    tolerance: Positive = 1e-6
    starts: Count = 4
    samples_per_variable: Annotated[int, Field(ge=2)] = 20
    early: bool = True
    restarts: Natural = 10

    def expected_cost(self, functions: Functions) -> int:
        """Estimate the evaluations of a check in which the descents agree."""
        box, extent = functions.y_box, reach(functions)
        descent = 20 * (len(box.free) + 1) if len(box.free) else 1
        if extent == "local" and not has_slopes(functions):
            return 6 * GROUPS
        if extent != "global":
            return descent if extent == "local" else 2
        each = descent * (1 + self.starts // 2) if len(box.free) else 1
        lattice = each * min(count(box), enumerable(box)) * (len(box.integers) > 0)
        return lattice + self.samples_per_variable * (box.size + 1) + (self.starts + 1) * descent

    def challenge(
        self,
        task: Task,
        claim: Point,
        rng: np.random.Generator,
        extent: Reach = "global",
        suspects: Array | None = None,
        room: float = np.inf,
    ) -> Findings:
        """`suspects` gave no answer at other x, and join the samples, the likeliest first.

        The check of a very large reply keeps within the `room` that the budget has left.
        """
        if extent == "feasibility":
            return self._findings(claim, [claim], agreed=True, task=task)
        if extent == "local":
            return self._challenge_near(task, claim, rng, room)
        points = sample_with_bounds(task.box, rng, self.samples_per_variable * (task.box.size + 1))
        if suspects is not None and len(suspects):
            points = np.vstack([spaced_suspects(task.box, suspects), points])
        sample = Sample(task.box, points, task.evaluate(points))
        constrained = sample.values.table().shape[1] > 1
        variation = variation_of(sample.values.objective)
        task = Task(task.evaluate, task.box, variation, constrained=constrained)
        if len(task.box.integers):
            return self._challenge_mixed(task, claim, sample, rng)
        descents, starts = Descents(task, claim), sample.rivals(claim, 3 * self.starts)
        descents.begin(starts[: self.starts], sample.trend())
        if disagree := self._disagree(descents):
            descents.widen(starts[self.starts :], rng)
        if (failed := sample.values.violation == np.inf).any():
            descents.follow_edge(points[~failed])
        return self._findings(claim, descents.ends, not disagree, descents.task)

    def _challenge_near(
        self, task: Task, claim: Point, rng: np.random.Generator, room: float
    ) -> Findings:
        sample = task.evaluate(task.box.sample(rng, _SCALING)).objective
        task = replace(task, variation=variation_of(np.r_[sample, claim.objective]))
        if len(task.box.varying) <= LOCAL:
            return self._findings(claim, [_near(task, claim, rng)], agreed=True, task=task)
        best, doubt = claim, ""
        for _ in range(_SWEEPS):
            before, best = best, sweep(task, best, rng, room)
            if not self.gain(before, best, task.variation)[1]:
                break
        else:
            doubt = "the referee kept improving the solver's reply. Tighten the solver's tolerance"
        return replace(self._findings(claim, [best], agreed=True, task=task), doubt=doubt)

    def _challenge_mixed(
        self, task: Task, claim: Point, sample: Sample, rng: np.random.Generator
    ) -> Findings:
        """Search the assignments, and then the continuous variables of the best as usual."""
        box, starts = task.box, [*sample.best(3 * self.starts), claim.z]
        if not (complete := count(box) <= enumerable(box)):
            linear = linear_optimum(box, sample.points, sample.values)
            starts += linear or [evolve(task, _evolution(box), rng).z]
        descend = partial(LocalSolver(step=0.1), task)
        found = solve_mixed(task, np.array(starts), descend, enumerable(box), rng)
        found = sorted([own := LocalSolver(step=1e-2)(task, claim.z), *found], key=lambda e: e.rank)
        if len(box.free):  # one descent may have met the poorer of an assignment's optima
            sampled = [self._sampled(task, each, rng) for each in _firsts(box, found)[:MIXED]]
            found = sorted([*found, *chain.from_iterable(sampled)], key=lambda e: e.rank)
        for each in _firsts(box, found)[: self.starts] if len(box.free) else ():
            inner = self.challenge(Task(task.evaluate, box.fixing(box.integers, each.z)), each, rng)
            found += inner.replies[1:]
            complete &= inner.agreed or not each.feasible
        return self._findings(claim, [own, *best_replies(found, task.variation)], complete, task)

    def _sampled(self, task: Task, point: Point, rng: np.random.Generator) -> list[Point]:
        """Descend from the best samples that have a point's assignment."""
        box = task.box.fixing(task.box.integers, point.z)
        points = sample_with_bounds(box, rng, self.samples_per_variable * len(box.free))
        starts = Sample(box, points, task.evaluate(points)).best(max(1, self.starts // 2))
        return side_by_side([partial(LocalSolver(step=0.1), task, start) for start in starts])

    def _findings(self, claim: Point, replies: list[Point], agreed: bool, task: Task) -> Findings:
        return judged(
            self, Findings([], 0.0, False, agreed, task.variation, task.zoom), claim, replies
        )

    def _disagree(self, descents: Descents) -> bool:
        """A descent that ends just outside a thin feasible set has found no other optimum."""
        best, task = descents.best, descents.task
        limit = best.objective + self.tolerance * follower_scale(best.objective, task.variation)
        others = [each for each in descents.ends if not each.meets(limit)]
        return not best.feasible or any(
            task.box.distance(each.z, best.z) > (SAME_REPLY if each.feasible else NEAR) or task.zoom
            for each in others
        )

    def gain(self, claim: Point, rival: Point, variation: float) -> tuple[float, bool]:
        """Give by how much a rival beats the claim, and whether that is enough to count."""
        if not rival.feasible:
            return 0.0, False
        if not claim.violation <= VALID:
            return max(0.0, claim.objective - rival.objective), True
        # Where constraints meet in a cusp, a violation v buys about √v of the objective.
        doubt = 10 * np.sqrt(max(0.0, rival.violation - claim.violation))
        gain, scale = claim.objective - rival.objective, follower_scale(claim.objective, variation)
        won = gain > (self.tolerance + doubt) * scale
        return (gain if won or doubt == 0 else 0.0), bool(won)


def judged(referee: Referee, found: Findings, claim: Point, replies: list[Point]) -> Findings:
    """Give findings that hold a claim against these replies."""
    gains = [referee.gain(claim, each, found.variation) for each in replies]
    gap, beaten = max(0.0, *(gain for gain, _ in gains)), any(won for _, won in gains)
    return replace(found, replies=[claim, *replies], gap=gap, beaten=beaten)


def spaced_suspects(box: Box, suspects: Array) -> Array:
    return np.array(spaced(box, suspects, _SUSPECTS)) if len(suspects) else suspects


def _near(task: Task, claim: Point, rng: np.random.Generator) -> Point:
    near = LocalSolver(step=1e-2, iterations=20)(task, claim.z)
    if len(task.box.integers):
        return _best(solve_mixed(task, near.z[None], task.at, 0, rng))
    return near


def _best(points: list[Point]) -> Point:
    return min(points, key=lambda point: point.rank)


def _firsts(box: Box, points: list[Point]) -> list[Point]:
    """Keep the first point of each assignment."""
    firsts: dict[bytes, Point] = {}
    for each in points:
        firsts.setdefault(each.z[box.integers].tobytes(), each)
    return list(firsts.values())


def _evolution(box: Box) -> Evolution:
    m = box.size
    return Evolution(population=10 + 4 * m, tolerance=1e-4, max_iterations=20 + 10 * m)
