"""What a search that found no feasible point may say of the problem."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...surrogates._mappings import Guess
from .._interface import Search
from .._numerics import FEASIBLE, Array, Box, Extent, Task, Values, assignments, chase, count
from .._numerics.extent import descend

_STARTS = 5
_AGREEING = 3  # descents that must end at the least violation
_SAME = 1e-2  # relative
_ENUMERATED, _POINTS = 256, 20_000  # of x, and of x and y, if they are all whole numbers
_TIE = 1e-9  # relative


class _Found(Exception):
    """A point is feasible."""


def proves_infeasible(search: Search, limits: Box, minimal: bool) -> bool:
    """Try every x and every y within the `limits`, if those are few. No search can prove it.

    Unless a reply has a `minimal` f, any feasible y may be one.
    """
    n, traits = search.x_box.size, search.traits
    if not traits.follower_stated and traits.solver_variables == search.y_box.size:
        xs = _all_of(limits[:n], _ENUMERATED)  # the solver's word is what a reply means
        return xs is not None and not any(search.solve(x, None).record.feasible for x in xs)
    points = _all_of(limits, _POINTS)
    if points is None or traits.multipliers or len(points) > search.remaining / 2:
        return False
    follower = search.evaluate_follower(points[:, :n], points[:, n:], purpose="feasibility")
    values = np.where(follower.violation <= FEASIBLE, follower.objective, np.inf)
    values = values.reshape(count(limits[:n]), -1)
    least = values.min(axis=1, keepdims=True) if minimal else np.inf
    replies = points[((values < np.inf) & (values <= least + _TIE * np.abs(least))).ravel()]
    if not len(replies):
        return True
    leader = search.evaluate_leader(replies[:, :n], replies[:, n:], purpose="feasibility")
    for z in replies[leader.violation <= FEASIBLE][:1]:
        search.solve(z[:n], Guess(z[n:]))
    return not (leader.violation <= FEASIBLE).any()


def _all_of(box: Box, most: int) -> Array | None:
    return None if len(box.free) or count(box) > most else assignments(box, box.low)


def look_for_feasible(search: Search, extents: tuple[Extent, Extent]) -> None:
    """Minimise the violation from several starts. A feasible point is left in the archive.

    That is tried for the constraints alone and then, unless those descents agree that some
    violation stays, at the follower's replies. The `extents` are of x and y, and of x.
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

    with suppress(_Found):
        if (every := _all_of(extents[1].limits, _ENUMERATED)) is not None:
            at_replies(every)
            return
        if search.traits.follower_stated and not search.traits.solver_variables:
            ends, agreed = _descents(Task(relaxed, search.box), extents[0], search.rng)
            near = (z for z, size in ends if size <= _slight(z))
            if agreed or any(search.solve(z[:n], Guess(z[n:])).record.feasible for z in near):
                return
        _descents(Task(at_replies, box, difference=1e-5), extents[1], search.rng)


def _descents(
    task: Task, extent: Extent, rng: np.random.Generator
) -> tuple[list[tuple[Array, float]], bool]:
    """Give each end with its violation. Where that was level all the way, they show nothing."""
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
