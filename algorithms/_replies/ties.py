"""Replies that tie for the follower, and moves along a continuum of them."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._numerics import Array, LocalSolver, Point, Task, Values, best_replies, follower_scale
from .._records.archive import Outcome
from .prices import assess_priced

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
    if evaluator.priced:
        return [assess_priced(evaluator, *pair, purpose) for pair in zip(xs, replies, strict=True)]
    rows = {k: row for row, k in enumerate(k for k, each in enumerate(replies) if each.feasible)}
    if not rows:
        return list(map(Outcome, replies))
    values = evaluator.leader(xs[list(rows)], np.array([replies[k].z for k in rows]), purpose)
    return [
        Outcome.of(reply, values.row(rows[k])) if k in rows else Outcome(reply)
        for k, reply in enumerate(replies)
    ]


def break_tie(evaluator: Evaluator, x: Array, outcome: Outcome, variations: list[float]) -> Outcome:
    """Move along a continuum of tied replies to the best for the leader."""

    def leader(y: Array) -> Values:
        values = evaluator.leader(x, y, "ties")
        return Values.joined(values.objectives.sum(axis=1), values)

    reply = outcome.reply
    found = reply.feasible and lexicographic(evaluator, x, reply, variations, leader, binding=True)
    if not found:
        return outcome
    moved = assess(evaluator, x, found, "ties")
    before, after = (evaluator.parts(x, each, "ties") for each in (reply, found))
    better = not as_good(before, after, variations) or moved.favour < outcome.favour
    return moved if better else outcome


def lexicographic(
    evaluator: Evaluator,
    x: Array,
    reply: Point,
    variations: list[float],
    second: Callable[[Array], Values],
    *,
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
