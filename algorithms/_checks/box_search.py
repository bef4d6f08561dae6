"""The global search of one box for a better reply: multistart from a sample, by several methods."""

from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.lockstep import side_by_side
from .._numerics import SAME_REPLY, Box, LocalSolver, Point, Task, follower_scale
from .._numerics.evolutionary.evolution import Evolution, evolve
from .._numerics.lattice import MIXED, count, enumerable, solve_mixed
from .._numerics.milp import linear_optimum
from .._numerics.optima import best_replies, variation_of
from .descents import NEAR, Descents
from .referee import Findings, Referee
from .starts import Sample, after_suspects, sample_with_bounds

_FURTHER = 4  # times the first descents: the most that follow, if those disagree


def search_box(
    referee: Referee, task: Task, claim: Point, rng: np.random.Generator, suspects: ArrayLike = ()
) -> Findings:
    """`suspects` gave no answer at other x, and join the samples, the likeliest first."""
    points = sample_with_bounds(task.box, rng, referee.samples(task.box.size))
    points = after_suspects(task.box, suspects, points)
    sample = Sample(task.box, points, task.evaluate(points))
    constrained = sample.values.table().shape[1] > 1
    variation = variation_of(sample.values.objective)
    task = Task(task.evaluate, task.box, variation, constrained=constrained)
    if len(task.box.integers):
        return _search_mixed(referee, task, claim, sample, rng)
    descents, starts = Descents(task, claim), sample.rivals(claim, 3 * referee.starts)
    descents.begin(starts[: referee.starts], sample.trend())
    if disagree := _disagree(descents, referee.tolerance):
        larger = sample.enlarged(task, rng, referee.samples(task.box.size))
        more = starts[referee.starts :][: referee.starts // 2]
        descents.widen(more, larger, _FURTHER * referee.starts, rng)
    if (failed := sample.values.violation == np.inf).any():
        descents.follow_edge(points[~failed])
    found = Findings([], variation, agreed=not disagree, zoomed=descents.task.zoom)
    return referee.judged(found, claim, descents.ends)


def _search_mixed(
    referee: Referee, task: Task, claim: Point, sample: Sample, rng: np.random.Generator
) -> Findings:
    """Search the assignments, and then the continuous variables of the best as usual."""
    box, starts = task.box, [*sample.best(3 * referee.starts), claim.z]
    descend, m = partial(LocalSolver(step=0.1), task), box.size

    def sampled(point: Point) -> list[Point]:
        own = box.fixing(box.integers, point.z)
        points = sample_with_bounds(own, rng, referee.samples_per_variable * len(own.free))
        starts = Sample(own, points, task.evaluate(points)).best(max(1, referee.starts // 2))
        return side_by_side([partial(descend, start) for start in starts])

    if not (complete := count(box) <= enumerable(box)):
        evolution = Evolution(population=10 + 4 * m, tolerance=1e-4, max_iterations=20 + 10 * m)
        linear = linear_optimum(box, sample.points, sample.values)
        starts += linear or [evolve(task, evolution, rng).z]
    found = solve_mixed(task, np.array(starts), descend, enumerable(box), rng)
    found = sorted([own := LocalSolver(step=1e-2)(task, claim.z), *found], key=lambda e: e.rank)
    if len(box.free):  # one descent may have met the poorer of an assignment's optima
        more = list(map(sampled, _firsts(box, found)[:MIXED]))
        found = sorted([*found, *chain.from_iterable(more)], key=lambda e: e.rank)
    for each in _firsts(box, found)[: referee.starts] if len(box.free) else ():
        fixed = Task(task.evaluate, box.fixing(box.integers, each.z))
        found += (inner := search_box(referee, fixed, each, rng)).replies[1:]
        complete &= inner.agreed or not each.feasible
    replies = [own, *best_replies(found, task.variation)]
    return referee.judged(Findings([], task.variation, agreed=complete), claim, replies)


def _disagree(descents: Descents, tolerance: float) -> bool:
    """A descent that ends just outside a thin feasible set has found no other optimum."""
    best, task = descents.best, descents.task
    limit = best.objective + tolerance * follower_scale(best.objective, task.variation)
    others = [each for each in descents.ends if not each.meets(limit)]
    return not best.feasible or any(
        task.box.distance(each.z, best.z) > (SAME_REPLY if each.feasible else NEAR) or task.zoom
        for each in others
    )


def _firsts(box: Box, points: list[Point]) -> list[Point]:
    """Keep the first point of each assignment."""
    firsts: dict[bytes, Point] = {}
    for each in points:
        firsts.setdefault(each.z[box.integers].tobytes(), each)
    return list(firsts.values())
