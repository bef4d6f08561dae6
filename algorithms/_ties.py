"""The optimistic position: of the replies that tie, the follower gives the leader's favourite."""

from collections.abc import Sequence

from ._archive import Outcome
from ._box import Array
from ._descent import Descent
from ._evaluator import Evaluator
from ._task import Point, Task, Values, follower_scale

SAME_REPLY = 1e-3  # of the box: two solves that end closer than this found one reply

_TIE = 1e-9  # of the follower's scale: well above a solve's error, well below the referee's gap
_SLACK = 1e-5  # of the same: room for SQP to move along a set of ties, which has no interior


def best_replies(points: Sequence[Point], variation: float) -> list[Point]:
    """Keep the points that tie for the follower's best, in their order."""
    best = min(points, key=lambda point: point.rank)
    if not best.feasible:
        return [best]
    limit = best.objective + _TIE * follower_scale(best.objective, variation)
    return [point for point in points if point.feasible and point.objective <= limit]


def assess(evaluator: Evaluator, x: Array, reply: Point, purpose: str) -> Outcome:
    """Evaluate the leader at a reply."""
    if not reply.feasible:
        return Outcome(reply)
    leader = evaluator.leader(x, reply.z[None], purpose)
    return Outcome(reply, float(leader.objective[0]), float(leader.violation[0]), leader)


def distinct(evaluator: Evaluator, points: Sequence[Point]) -> list[Point]:
    """Keep the first of each group of points that are one reply."""
    kept: list[Point] = []
    for point in points:
        if all(evaluator.y_box.distance(other.z, point.z) > SAME_REPLY for other in kept):
            kept.append(point)
    return kept


def slide(evaluator: Evaluator, x: Array, outcome: Outcome, variation: float) -> Outcome:
    """Move along a continuum of tied replies to the best for the leader.

    The leader first gets a little slack on f. The follower then takes the slack back, so that
    only a true tie survives, and the leader gains nothing from the tolerance.
    """
    reply = outcome.reply
    if not reply.feasible:
        return outcome
    scale = follower_scale(reply.objective, variation)

    def both(y: Array) -> tuple[Values, Values]:
        return evaluator.leader(x, y, "ties"), evaluator.follower(x, y, "ties")

    def for_leader(y: Array) -> Values:
        leader, follower = both(y)
        loss = (follower.objective[:, None] - reply.objective) / scale - _SLACK
        return Values.joined(leader.objective, leader, follower, extra=loss)

    def for_follower(y: Array) -> Values:
        leader, follower = both(y)
        return Values.joined(follower.objective, leader, follower)

    box = evaluator.y_box
    favoured = Descent(tolerance=1e-6, iterations=50, restart=False)(Task(for_leader, box), reply.z)
    settled = Descent(step=1e-3)(Task(for_follower, box, variation), favoured.z)
    candidate = evaluator.follower_task(x, "ties").at(settled.z)
    tied = best_replies([reply, candidate], variation)
    if candidate not in tied:
        return outcome
    moved = assess(evaluator, x, candidate, "ties")
    return moved if reply not in tied or moved.rank < outcome.rank else outcome
