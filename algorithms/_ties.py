"""The optimistic position: of the replies that tie, the follower gives the leader's favourite."""

import itertools
from collections.abc import Sequence

import numpy as np

from ._archive import Outcome
from ._box import Array, Box
from ._descent import Descent
from ._evaluator import Evaluator
from ._task import Point, Task, Values, follower_scale

SAME_REPLY = 1e-3  # of the box: two solves that end closer than this found one reply

_TIE = 1e-9  # of the follower's scale: well above a solve's error, well below the referee's gap
_SLACK = 1e-5  # of the same: room for SQP to move along a set of ties, which has no interior
_COMBINATIONS = 64  # of several followers' tied replies; each costs an evaluation of the leader


def best_replies(points: Sequence[Point], variation: float) -> list[Point]:
    """Keep the points that tie for the follower's best, in their order."""
    best = min(points, key=lambda point: point.rank)
    if not best.feasible:
        return [best]
    limit = best.objective + _TIE * follower_scale(best.objective, variation)
    return [point for point in points if point.feasible and point.objective <= limit]


def distinct(box: Box, points: Sequence[Point]) -> list[Point]:
    """Keep the first of each group of points that are one reply."""
    kept: list[Point] = []
    for point in points:
        if all(box.distance(other.z, point.z) > SAME_REPLY for other in kept):
            kept.append(point)
    return kept


def combinations(options: Sequence[Sequence[Point]]) -> list[Point]:
    """Join one of each follower's replies, in every way."""
    return list(map(Point.joined, itertools.islice(itertools.product(*options), _COMBINATIONS)))


def as_good(first: Sequence[Point], second: Sequence[Point], variations: Sequence[float]) -> bool:
    """Tell whether each follower likes its part of the first reply no less than of the second."""
    pairs = zip(first, second, variations, strict=True)
    return all(one in best_replies([other, one], variation) for one, other, variation in pairs)


def assess(evaluator: Evaluator, x: Array, reply: Point, purpose: str) -> Outcome:
    """Evaluate the leader at a reply."""
    return assess_all(evaluator, x[None], [reply], purpose)[0]


def assess_all(
    evaluator: Evaluator, xs: Array, replies: Sequence[Point], purpose: str
) -> list[Outcome]:
    """Do that for each x and its reply, in one batch."""
    rows = {k: row for row, k in enumerate(k for k, each in enumerate(replies) if each.feasible)}
    if not rows:
        return list(map(Outcome, replies))
    values = evaluator.leader(xs[list(rows)], np.array([replies[k].z for k in rows]), purpose)
    return [
        Outcome.of(reply, values.row(rows[k])) if k in rows else Outcome(reply)
        for k, reply in enumerate(replies)
    ]


def slide(evaluator: Evaluator, x: Array, outcome: Outcome, variations: list[float]) -> Outcome:
    """Move along a continuum of tied replies to the best for the leader.

    The leader first gets a little slack on f. The follower then takes the slack back, so that
    only a true tie survives, and the leader gains nothing from the tolerance.
    """
    reply = outcome.reply
    if not reply.feasible:
        return outcome
    parts = evaluator.parts(x, reply, "ties")
    least = [part.objective for part in parts]
    scales = np.array(list(map(follower_scale, least, variations)))

    def both(y: Array) -> tuple[Values, Values]:
        return evaluator.leader(x, y, "ties"), evaluator.follower(x, y, "ties")

    def for_leader(y: Array) -> Values:
        leader, follower = both(y)
        loss = (follower.objectives - least) / scales - _SLACK
        return Values.joined(leader.objectives.sum(axis=1), leader, follower, extra=loss)

    def for_follower(y: Array) -> Values:
        leader, follower = both(y)
        return Values.joined(follower.objectives @ (scales[0] / scales), leader, follower)

    box = evaluator.y_box
    favoured = Descent(tolerance=1e-6, iterations=50, restart=False)(Task(for_leader, box), reply.z)
    settled = Descent(step=1e-3)(Task(for_follower, box, variations[0]), favoured.z)
    found = evaluator.each_at(x, settled.z, "ties")
    if not as_good(found, parts, variations):
        return outcome
    moved = assess(evaluator, x, Point.joined(found), "ties")
    return (
        moved if not as_good(parts, found, variations) or moved.favour < outcome.favour else outcome
    )
