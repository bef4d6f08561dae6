"""What a search that found no feasible point may say of the problem."""

from dataclasses import replace

import numpy as np

from ...surrogates._mappings import Guess
from .._interface import Search
from .._numerics import FEASIBLE, Array, Extent, Task, Values, assignments, chase, count
from .._numerics.extent import descend

_STARTS = 5
_AGREEING = 3  # descents that must end at the least violation
_SAME = 1e-2  # relative
_ENUMERATED = 256  # x, if they are all whole numbers


class _Found(Exception):
    """A point is feasible."""


def shows_infeasible(search: Search, extents: tuple[Extent, Extent]) -> bool:
    """Minimise the violation from several starts, and tell whether they agree that it stays.

    That is tried for the constraints alone, and then at the follower's replies. The `extents` are
    of x and y, and of x. A feasible point that turns up is left in the archive.
    """
    n, box = search.x_box.size, search.x_box

    def at_replies(xs: Array) -> Values:
        replies = [search.solve(x, search.models.nearest(x)) for x in xs]
        if any(each.record.feasible for each in replies):
            raise _Found
        sizes = [_size(e.leader)[0] if e.leader else e.point.violation for e in replies]
        return _unconstrained(np.array(sizes))

    def relaxed(z: Array) -> Values:
        x, y = z[:, :n], z[:, n:]
        leader = search.evaluate_leader(x, y, purpose="feasibility")
        follower = search.evaluate_follower(x, y, purpose="feasibility")
        return _unconstrained(_size(Values.joined(leader.objective, leader, follower)))

    try:
        if not len(box.free) and count(every := extents[1].limits) <= _ENUMERATED:
            return bool(np.isfinite(at_replies(assignments(every, every.low)).objective).all())
        if search.traits.follower_stated and not search.traits.solver_variables:
            ends, agreed = _descents(Task(relaxed, search.box), extents[0], search.rng)
            if agreed:
                return True
            for z in (z for z, size in ends if size <= _slight(z)):
                if search.solve(z[:n], Guess(z[n:])).record.feasible:
                    return False
        return _descents(Task(at_replies, box, difference=1e-5), extents[1], search.rng)[1]
    except _Found:
        return False


def _descents(
    task: Task, extent: Extent, rng: np.random.Generator
) -> tuple[list[tuple[Array, float]], bool]:
    """Give each end with its violation. Where that was level all the way, they prove nothing."""
    boxes = [task.box] * _STARTS + extent.rungs()[1:] * extent.is_loose
    starts = np.vstack([each.sample(rng, 1) for each in boxes])
    first, ends = np.sqrt(task.evaluate(starts).objective), []
    for box, start in zip(boxes, starts, strict=True):
        end = descend(replace(task, box=box), start, rng)
        ends.append(chase(task.evaluate, extent, box, end, rng) or replace(end, objective=0.0))
    sizes = np.sqrt([each.objective for each in ends])
    least = sizes.min()
    arrived = (sizes <= (1 + _SAME) * least) & (first > (1 + 1e-6) * sizes)
    stays = _slight(ends[sizes.argmin()].z) < least < np.inf
    found = [(each.z, size) for each, size in zip(ends, sizes, strict=True)]
    return found, bool(stays and np.count_nonzero(arrived) >= _AGREEING)


def _slight(z: Array) -> float:
    """Give the violation that a descent on its square may leave of none."""
    return 1e3 * FEASIBLE * max(1.0, np.abs(z).max() / 100)


def _size(values: Values) -> Array:
    broken = np.hstack([np.maximum(values.constraints, 0.0), values.equalities])
    return np.where(values.violation < np.inf, np.linalg.norm(broken, axis=1), np.inf)


def _unconstrained(sizes: Array) -> Values:
    none = np.empty((len(sizes), 0))
    return Values.of(sizes**2, none, none)
