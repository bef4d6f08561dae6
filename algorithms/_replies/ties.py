"""Replies that tie for the follower, and moves along a continuum of them."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._numerics import Array, Descent, Point, Task, Values, best_replies, follower_scale
from .._records.archive import Outcome

_SLACK = (
    1e-5  # of the follower's scale: room for SQP to move along a set of ties, which has no interior
)
_SWEEPS = 10
_COMBINATIONS = 256  # of several followers' tied replies; each costs an evaluation of the leader


def combinations(evaluator: Evaluator, x: Array, options: Sequence[Sequence[Point]]) -> list[Point]:
    """Join one of each follower's replies, in every way. Of too many, give those that matter."""
    if math.prod(map(len, options)) <= max(_COMBINATIONS, *map(len, options)):
        return list(map(Point.joined, itertools.product(*options)))
    first = assess(evaluator, x, Point.joined([each[0] for each in options]), "ties")
    keys: list[Callable[[Outcome], Any]] = [lambda each: each.favour]
    if evaluator.pessimistic and first.leader:
        keys = [lambda each, aim=aim: -measure(each, aim) for aim in aims(first.leader)]
    return [first.reply, *(_climbed(evaluator, x, options, first, key) for key in keys)]


def _climbed(
    evaluator: Evaluator,
    x: Array,
    options: Sequence[Sequence[Point]],
    best: Outcome,
    key: Callable[[Outcome], Any],
) -> Point:
    """Change one follower's reply at a time, until none of those changes lowers the key."""
    idle, most = 0, _SWEEPS * len(options)
    for k, own in itertools.islice(itertools.cycle(enumerate(options)), most):
        parts = best.reply.parts
        tried = [Point.joined([*parts[:k], each, *parts[k + 1 :]]) for each in own]
        found = min(best, *assess_all(evaluator, np.tile(x, (len(own), 1)), tried, "ties"), key=key)
        best, idle = found, idle + 1 if found.reply.parts == parts else 1
        if idle == len(options):
            break
    return best.reply


def aims(leader: Values) -> Array:
    """Give weights on a row of values: F, each constraint, and each equality with both signs."""
    rows = np.eye(leader.table().shape[1])
    return np.vstack([rows, -rows[1 : 1 + leader.equalities.shape[1]]])


def measure(outcome: Outcome, aim: Array) -> float:
    """Give how much of an aim an outcome has. One that failed has the most."""
    if outcome.leader is None:
        return -np.inf
    return np.inf if outcome.leader_violation == np.inf else float(outcome.leader.table()[0] @ aim)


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
    """Move along a continuum of tied replies to the best for the leader."""
    if not (found := outcome.reply.feasible and slid(evaluator, x, outcome.reply, variations)):
        return outcome
    moved = assess(evaluator, x, found, "ties")
    before, after = (evaluator.parts(x, each, "ties") for each in (outcome.reply, found))
    better = not as_good(before, after, variations) or moved.favour < outcome.favour
    return moved if better else outcome


def slid(
    evaluator: Evaluator,
    x: Array,
    reply: Point,
    variations: list[float],
    aim: Array | None = None,
    *,
    of_y: bool = False,
) -> Point | None:
    """Give the tied reply that is best for the leader, or that has the most of an `aim`.

    An aim has weights on the leader's row of values, or on the variables `of_y`. It first gets a
    little slack on f. The follower then takes the slack back, so that only a true tie survives,
    and the leader gains nothing from the tolerance.
    """
    box = evaluator.y_box.fixing(evaluator.given, reply.z)
    if not len(box.free):
        return None
    parts = evaluator.parts(x, reply, "ties")
    least = [part.objective for part in parts]
    scales = np.array(list(map(follower_scale, least, variations)))

    def for_leader(y: Array) -> Values:
        follower = evaluator.follower(x, y, "ties")
        loss = (follower.objectives - least) / scales - _SLACK
        if aim is not None and of_y:
            return Values.joined(-y @ aim, follower, extra=loss)
        leader = evaluator.leader(x, y, "ties")
        if aim is None:
            return Values.joined(leader.objectives.sum(axis=1), leader, follower, extra=loss)
        sound = (leader.violation < np.inf)[:, None]
        return Values.joined(np.where(sound, -leader.table(), np.nan) @ aim, follower, extra=loss)

    def for_follower(y: Array) -> Values:
        leader = [evaluator.leader(x, y, "ties")] if aim is None else []
        follower = evaluator.follower(x, y, "ties")
        return Values.joined(follower.objectives @ (scales[0] / scales), *leader, follower)

    favoured = Descent(tolerance=1e-6, iterations=50, restart=False)(Task(for_leader, box), reply.z)
    settled = Descent(step=1e-3)(Task(for_follower, box, variations[0]), favoured.z)
    found = evaluator.each_at(x, settled.z, "ties")
    return Point.joined(found) if as_good(found, parts, variations) else None
