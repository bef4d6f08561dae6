"""A follower with integer variables, each assignment of which is a branch."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from .._numerics import Array, Box, Point, Task, apart, best_of, best_replies, distinct
from .._numerics.lattice import FEW, count, enumerable, solve_mixed
from .._numerics.milp import linear_optimum
from .._numerics.miqp import fit
from .._numerics.newton import Ending

_CHEAP = 256  # assignments that are all evaluated, where there is no continuous variable
_REMEMBERED = 1000
_TRIES = 5
_RIVALS = 12  # replies that lose, of which the leader is told


def solve_assignments(
    task: Task,
    start: Array | None,
    taught: list[Array],
    descend: Callable[[Task, Array, Array | None], Ending],
    rng: np.random.Generator,
) -> Point:
    """Once walks disagree, or the referee has `taught` a reply, enumerate as far as it does."""
    box = task.box
    if len(box.free) and not taught and (modelled := _by_model(task, start, rng)):
        return modelled
    known: dict[bytes, Ending] = task.memory.setdefault("assignments", {})

    def continuous(y: Array, *, afresh: bool = False) -> Point:
        key = y[box.integers].tobytes()
        last = None if afresh else known.get(key)
        end = descend(task, last.point.z if last else y, last and last.hessian)
        if not afresh and end.point.feasible and (last or len(known) < _REMEMBERED):
            known[key] = end
        return end.point

    starts = np.vstack([_starts(box, start, rng), *taught])
    found = [continuous(starts[0], afresh=True)]
    limit = (
        enumerable(box) if taught or task.memory.get("rugged") else FEW if len(box.free) else _CHEAP
    )
    if count(box) <= limit:
        found += solve_mixed(task, starts, continuous, limit, rng)
    else:
        walks = [
            solve_mixed(task, z[None], continuous, 0, rng) for z in _exact(task, rng) or starts
        ]
        found += chain.from_iterable(walks)
        ends = [best_of(walk) for walk in walks]
        if len(best_replies(ends, task.variation)) < len(ends) and count(box) <= enumerable(box):
            task.memory["rugged"] = True
            found += solve_mixed(task, starts, continuous, enumerable(box), rng)
    if len(box.free):  # its continuous variables may have several optima too
        found += [continuous(each, afresh=True) for each in taught]
    return _chosen(task, found)


def _by_model(task: Task, start: Array | None, rng: np.random.Generator) -> Point | None:
    """Solve a linear or quadratic follower on a fit, unless it has not been one at several x."""
    box, memory = task.box, task.memory
    if memory.get("not_quadratic", 0) >= _TRIES:
        return None
    if model := fit(task, memory.get("fitted"), rng):
        starts = _starts(box, start, rng)
        own, free = model.solve(starts[0]), Task(model.evaluate, box)
        if count(box) > enumerable(box):
            points = box.sample(rng, len(box.varying) + 12)
            starts = np.array(linear_optimum(box, points, model.evaluate(points)) or starts)
        best = _chosen(task, [own, *solve_mixed(free, starts, model.solve, enumerable(box), rng)])
        if model.matches(best.z[None], task.evaluate(best.z[None]).table()):
            memory["fitted"], memory["not_quadratic"] = model, 0
            return best
    memory["not_quadratic"] = memory.get("not_quadratic", 0) + (2 if "fitted" in memory else 3)
    return None


def _starts(box: Box, start: Array | None, rng: np.random.Generator) -> Array:
    drawn = box.sample(rng, 2)
    return drawn if start is None else np.vstack([box.clip(start), drawn])


def _chosen(task: Task, found: list[Point]) -> Point:
    """Give the best, with the first one's own optimum and the nearest rivals."""
    box, ranked = task.box, sorted(found, key=lambda each: each.rank)
    best, tied = ranked[0], best_replies(ranked, task.variation)
    others = distinct(box, [found[0], *ranked[: len(tied) + _RIVALS]])[1:]
    own = found[0] if apart(box, best.z, found[0].z) else best
    return Point(best.z, best.objective, best.violation, optima=[own, *others])


def _exact(task: Task, rng: np.random.Generator) -> list[Array]:
    """Give the optimum of a follower that is linear, unless it has not been at several x."""
    if task.memory.get("not_linear", 0) == _TRIES:
        return []
    points = task.box.sample(rng, len(task.box.varying) + 12)
    found = linear_optimum(task.box, points, task.evaluate(points))
    task.memory["not_linear"] = 0 if found else min(_TRIES, task.memory.get("not_linear", 0) + 1)
    return found
