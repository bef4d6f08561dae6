"""Search over integers: enumeration if they are few, or else variable neighbourhood descent.

See Mladenović & Hansen 1997. The neighbourhoods change one variable, and then two.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .box import Array, Box
from .local_solver import LocalSolver
from .optima import Ranked, best_of
from .task import Point, Task

FEW = 16  # assignments: so many can each have a search of the continuous variables
_PURE, MIXED = 5000, 64  # assignments that are all tried: by one point, and by one descent
_PAIRS = 200  # moves of two variables at once, from one point


def count(box: Box) -> int:
    """Give the number of assignments of the integer variables."""
    return math.prod(int(width) + 1 for width in box.width[box.integers])


def assignments(box: Box, base: Array) -> Array:
    """Give `base` with each assignment in turn."""
    ranges = [range(int(box.low[k]), int(box.high[k]) + 1) for k in box.integers.tolist()]
    points = np.tile(base, (count(box), 1))
    points[:, box.integers] = list(itertools.product(*ranges))
    return points


def walk(
    box: Box,
    start: Ranked,
    place: Callable[[Ranked], Array],
    visit: Callable[[Array], Sequence[Ranked]],
    refine: Callable[[Ranked], Ranked],
    rng: np.random.Generator,
    choose: Callable[[list[Ranked], Ranked], list[Ranked]] | None = None,
) -> list[Ranked]:
    """Move to a better neighbour for as long as there is one. Give all that was met.

    `visit` evaluates points, and `refine` searches the continuous variables from one. `choose`
    picks those to refine among the ranked neighbours of the best, even if they were met before.
    """
    mixed, few = len(box.free) > 0, count(box) <= FEW
    met = [best := refine(start)]
    done = {place(best)[box.integers].tobytes()}

    def key(z: Array) -> bytes:
        return z[box.integers].tobytes()

    def gains(points: Array) -> bool:
        barred = {key(place(best))} if choose else done
        new = {key(z): z for z in box.clip(points) if key(z) not in barred}
        found = sorted(visit(np.array([*new.values()])), key=lambda e: e.rank) if new else []
        if mixed:
            found = choose(found, best) if choose else found[: max(FEW * few, refined_of(box))]
        for each in found:
            done.add(key(place(each)))
            met.append(refine(each))
            if mixed and met[-1].rank < best.rank:
                break
        return any(each.rank < best.rank for each in met)

    while any(gains(points(box, place(best), rng)) for points in (_along_axes, _in_pairs)):
        best = best_of(met)
    return met


def refined_of(box: Box) -> int:
    """Give the number of a point's neighbours whose continuous variables are worth a search."""
    return max(4, 2 * len(box.integers))


def _along_axes(box: Box, z: Array, _: np.random.Generator) -> Array:
    """Step by 1, 2, 4 and so on, which crosses a wide range in few moves."""
    if count(box) <= FEW:
        return assignments(box, z)
    axes = np.eye(box.size)
    moves = [step * axes[k] for k in box.integers.tolist() for step in _steps(box, k)]
    return z + np.vstack([moves, np.negative(moves)])


def _steps(box: Box, k: int) -> list[int]:
    """Every category is a neighbour of every other."""
    width = int(box.width[k])
    return (
        [*range(1, width + 1)] if box.categorical[k] else [2**j for j in range(width.bit_length())]
    )


def _in_pairs(box: Box, z: Array, rng: np.random.Generator) -> Array:
    """Move two variables, as a constraint that joins them requires."""
    axes = np.eye(box.size)[box.integers]
    moves = np.vstack([axes[(z < box.high)[box.integers]], -axes[(z > box.low)[box.integers]]])
    for k in np.flatnonzero(box.categorical).tolist():
        steps = [each - z[k] for each in range(int(box.width[k]) + 1) if abs(each - z[k]) > 1]
        moves = np.vstack([moves, np.outer(steps, np.arange(box.size) == k)]).astype(float)
    i, j = np.triu_indices(len(moves), 1)
    chosen = rng.permutation(len(i))[:_PAIRS]
    return z + moves[i[chosen]] + moves[j[chosen]]


def solve_mixed(
    task: Task,
    starts: Array,
    descend: Callable[[Array], Point],
    limit: int,
    rng: np.random.Generator,
) -> list[Point]:
    """Try all assignments if they are at most `limit`, or else walk from each start."""
    box, mixed = task.box, len(task.box.free) > 0

    def visit(points: Array) -> list[Point]:
        values = task.evaluate(points)
        return [values.point(points, k) for k in range(len(points))]

    def refine(point: Point) -> Point:
        return descend(point.z) if mixed else point

    if count(box) <= limit:
        points = assignments(box, box.clip(starts[0]))
        return list(map(descend, points)) if mixed else visit(points)
    walks = (walk(box, each, lambda e: e.z, visit, refine, rng) for each in visit(box.clip(starts)))
    return list(itertools.chain.from_iterable(walks))


def enumerable(box: Box) -> int:
    """Give the most assignments of integer variables that are all tried."""
    return MIXED if len(box.free) else _PURE


def descend_mixed(
    task: Task, start: Array, local: LocalSolver, rng: np.random.Generator, limit: int = FEW
) -> Point:
    """Find a local optimum over variables of any kind."""
    if not len(task.box.integers):
        return local(task, start)
    return best_of(solve_mixed(task, start[None], lambda z: local(task, z), limit, rng))
