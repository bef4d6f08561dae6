"""A local check of a reply that has too many variables for one descent: descents in subspaces.

That is block coordinate descent (Bertsekas 1999, section 2.7), after one step in which each of a
few groups of variables moves as one, so that none is left out.
"""

from dataclasses import replace

import numpy as np

from .._numerics import Array, Box, LocalSolver, Point, Task, Values

GROUPS = 40
_BLOCK = 300  # variables
_NUMBERS = 5_000_000  # in the points of all blocks' slopes: 40 MB, in memory and in the log
_PASSES = 3  # evaluations for each variable of a descent that finds nothing
_SHORT = LocalSolver(step=1e-2, iterations=8, restart=False)


def sweep(task: Task, start: Point, rng: np.random.Generator, room: float) -> Point:
    """Give the best point of one pass, in as many blocks as there is `room` for in evaluations."""
    box, groups = task.box, int(min(GROUPS, room / 2 / _PASSES))
    best = _in_groups(task, start, rng, groups)
    most = int(min(_NUMBERS / box.size, max(0.0, room / _PASSES / 2 - groups)))
    chosen = rng.permutation(box.varying)[:most]
    for block in np.array_split(chosen, -(-len(chosen) // _BLOCK)) if most else ():
        part = replace(task, box=box.fixing(np.setdiff1d(box.varying, block), best.z))
        ends = _SHORT(part, best.z), *_neighbours(part, best.z, rng)
        best = min(best, *ends, key=lambda each: each.rank)
    return best


def _in_groups(task: Task, start: Point, rng: np.random.Generator, count: int) -> Point:
    """Those on a bound have groups of their own, since they can only move inwards."""
    box, u = task.box, task.box.to_free(start.z)
    if count < 2 or not len(u):
        return start
    inward = (u <= 0).astype(float) - (u >= 1)
    weights = np.where(inward, inward, rng.choice([-1.0, 1.0], len(u))) * rng.uniform(
        0.5, 1, len(u)
    )
    halves = rng.permutation(len(u)) % (count // 2) * 2 + (inward != 0)
    used, group = np.unique(halves, return_inverse=True)

    def place(steps: Array) -> Array:
        return box.from_free(u + steps[..., group] * weights, start.z)

    def evaluate(steps: Array) -> Values:
        return task.evaluate(place(steps))

    steps = Box(np.c_[used % 2 - 1.0, np.ones(len(used))])
    end = _SHORT(Task(evaluate, steps, task.variation), np.zeros(len(used)))
    return min(start, replace(end, z=place(end.z)), key=lambda each: each.rank)


def _neighbours(task: Task, z: Array, rng: np.random.Generator) -> list[Point]:
    """Move each whole number by one, and then random pairs of them in opposite ways."""
    box = task.box
    rises, falls = (box.integers[(z != end)[box.integers]] for end in (box.high, box.low))
    if not len(box.integers):
        return []
    pairs = len(box.integers) * bool(len(rises) and len(falls))
    points = np.tile(z, (len(rises) + len(falls) + pairs, 1))
    for rows, variables, step in [
        (np.arange(len(rises)), rises, 1),
        (len(rises) + np.arange(len(falls)), falls, -1),
        (-1 - np.arange(pairs), rng.choice(rises, pairs), 1),
        (-1 - np.arange(pairs), rng.choice(falls, pairs), -1),
    ]:
        points[rows, variables] += step
    values = task.evaluate(points)
    return [values.point(points, values.order()[0])]
