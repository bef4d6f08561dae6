"""What a search that found no feasible point may say of the problem."""

from collections.abc import Callable

import numpy as np

from ...surrogates._mappings import Guess
from .._interface import Search
from .._numerics import FEASIBLE, Array, Box, Task, Values, assignments, count
from .._numerics.extent import descend

_STARTS = 5
_AGREEING = 3  # descents that must end at the least violation
_SAME = 1e-2  # relative
_ENUMERATED = 256  # x, if they are all whole numbers


class _Found(Exception):
    """A point is feasible."""


def shows_infeasible(search: Search, wider: Box | None) -> bool:
    """Minimise the violation from several starts, and tell whether they agree that it stays.

    That is tried for the constraints alone, in the region and in a `wider` box, and then at the
    follower's replies. A feasible point that turns up is left in the archive.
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
        if not len(box.free) and count(box) <= _ENUMERATED and wider is None:
            return bool(np.isfinite(at_replies(assignments(box, box.low)).objective).all())
        if search.traits.follower_stated and not search.traits.solver_variables:
            ends, agreed = _descents(relaxed, search.box, search.rng, Task.difference)
            if agreed and wider:
                further, _ = _descents(relaxed, wider, search.rng, Task.difference)
                agreed = min(size for _, size in further) >= (1 - _SAME) * min(e for _, e in ends)
            if agreed:
                return True
            for z in (z for z, size in ends if size <= 1e3 * FEASIBLE):
                if search.solve(z[:n], Guess(z[n:])).record.feasible:
                    return False
        return _descents(at_replies, box, search.rng, 1e-5)[1]
    except _Found:
        return False


def _descents(
    violation: Callable[[Array], Values], box: Box, rng: np.random.Generator, difference: float
) -> tuple[list[tuple[Array, float]], bool]:
    """Give each end with its violation. Where that was level all the way, they prove nothing."""
    starts, task = box.sample(rng, _STARTS), Task(violation, box, difference=difference)
    first = np.sqrt(violation(starts).objective)
    ends = [descend(task, each, rng) for each in starts]
    sizes = np.sqrt([each.objective for each in ends])
    least = sizes.min()
    arrived = (sizes <= (1 + _SAME) * least) & (first > (1 + 1e-6) * sizes)
    agreed = 1e3 * FEASIBLE < least < np.inf and np.count_nonzero(arrived) >= _AGREEING
    return [(each.z, size) for each, size in zip(ends, sizes, strict=True)], bool(agreed)


def _size(values: Values) -> Array:
    broken = np.hstack([np.maximum(values.constraints, 0.0), values.equalities])
    return np.where(values.violation < np.inf, np.linalg.norm(broken, axis=1), np.inf)


def _unconstrained(sizes: Array) -> Values:
    none = np.empty((len(sizes), 0))
    return Values.of(sizes**2, none, none)
