"""Replies that tie for the follower, and moves along a continuum of them."""

from collections.abc import Callable, Sequence

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._numerics import Array, LocalSolver, Point, Task, Values, best_replies, follower_scale

_SLACK = 1e-5  # of f's scale: room for SQP to move along a set of ties, which has no interior


def as_good(first: Sequence[Point], second: Sequence[Point], variations: Sequence[float]) -> bool:
    """Tell whether each follower likes its part of the first reply no less than of the second."""
    pairs = zip(first, second, variations, strict=True)
    return all(one in best_replies([other, one], variation) for one, other, variation in pairs)


def lexicographic(
    evaluator: Evaluator,
    x: Array,
    reply: Point,
    variations: list[float],
    second: Callable[[Array], Values],
    binding: bool = False,
) -> Point | None:
    """Minimise a `second` objective over the replies that tie with this one.

    It first gets a little slack on f. The follower then takes the slack back, within the second's
    constraints if they are `binding`, so that only a true tie survives.
    """
    box = evaluator.y_box.fixing(evaluator.given, reply.z)
    if not len(box.free):
        return None
    parts = evaluator.parts(x, reply, "ties")
    least = [part.objective for part in parts]
    scales = np.array(list(map(follower_scale, least, variations)))

    def with_slack(y: Array) -> Values:
        follower, own = evaluator.follower(x, y, "ties"), second(y)
        loss = (follower.objectives - least) / scales - _SLACK
        return Values.joined(own.objective, own, follower, extra=loss)

    def for_follower(y: Array) -> Values:
        limits, follower = [second(y)] if binding else [], evaluator.follower(x, y, "ties")
        return Values.joined(follower.objectives @ (scales[0] / scales), *limits, follower)

    moved = LocalSolver(tolerance=1e-6, iterations=50, restart=False)(
        Task(with_slack, box), reply.z
    )
    exact = LocalSolver(step=1e-3)(Task(for_follower, box, variations[0]), moved.z)
    found = evaluator.each_at(x, exact.z, "ties")
    return Point.joined(found) if as_good(found, parts, variations) else None
