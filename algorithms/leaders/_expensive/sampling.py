"""Where to evaluate next. Points are the free variables of x and y, in their unit cube."""

import numpy as np

from ..._interface import Emulator, Search
from ..._numerics import Array, Values, follower_scale
from .bilevel import SAME, Bilevel, Candidate, to_the_bounds

_FINEST = 1e-3  # of F's scale: the accuracy that is aimed at ten times over, under any tolerance
_PROMISE = 0.05  # of a level's spread: about what an early model errs by
_TIE = 1e-4  # of f's spread: a band that comes so near φ̂ may hide a tied reply
_RIVALS = 2  # of the models' other optima; the rest are seldom real
# These are shares of the box.
_CLEAR = 0.4  # from the rest of a batch: beyond it, a point's error alone decides
_AWAY = 0.1  # from the reply: nearer points are sampled round it anyway
_FROM_FAILURES = 0.15  # nearer to a point that failed, the next would most likely fail too


def evaluate(search: Search, level: str, points: Array) -> Values:
    x, y = np.hsplit(search.box.from_varying(points), [search.x_box.size])
    call = search.evaluate_leader if level == "leader" else search.evaluate_follower
    return call(x, y, purpose="model")


def slight(search: Search, value: float, spread: float) -> float:
    """Give the gain in F that is not worth another evaluation."""
    return 0.1 * max(search.tolerance, _FINEST) * follower_scale(value, spread)


def next_points(
    search: Search,
    model: Bilevel,
    found: list[Candidate],
    u: Array,
    radius: float,
    size: int,
    odd: bool,
) -> tuple[Array, Array]:
    """Give the leader's points and the follower's: round u, at rivals, and where in doubt."""
    leader, follower, d, rng = model.leader, model.follower, len(u), search.rng
    high, low = [u], [u]
    # A level that is known far better than the other leaves it the evaluations.
    errors = [(each.misfit / each.spread).max() + 1e-12 for each in (leader, follower)]
    own = size * (errors[0] > errors[1] / 10)
    near = np.clip(u + radius * rng.uniform(-1, 1, (30, d)), 0, 1)
    low += _doubtful(follower, near, low, 2 * size - own)
    high += _doubtful(leader, near, high, own * odd)
    low += _hopeful_reply(search, model, found[0]) if found else []
    both = _rival_optimum(search, leader, u, found[1 : 1 + _RIVALS]) + _relaxed(model, u)
    high, low, far = high + both, low + both, to_the_bounds(rng, 100, d)
    weight = np.exp(-3 * np.maximum(_surely_outside(leader, far), _surely_outside(follower, far)))
    low += _doubtful(follower, far, low, size, weight)
    high += _doubtful(leader, far, high, own * (not odd), weight)
    return np.array(high), np.array(low)


def _rival_optimum(
    search: Search, leader: Emulator, u: Array, rivals: list[Candidate]
) -> list[Array]:
    """Give the management's pick of the other optima whose band comes near F at u."""
    points = np.array([u, *(each.u for each in rivals)])
    mean, margin = (each[:, 0] for each in leader.at(points))
    if not (
        near := 1 + np.flatnonzero((mean - margin)[1:] < mean[0] + _PROMISE * leader.spread[0])
    ).size:
        return []
    return [points[near[search.models.infill(mean[near], margin[near], mean[0]).argmin()]]]


def _doubtful(
    model: Emulator, points: Array, taken: list[Array], count: int, weight: Array | float = 1.0
) -> list[Array]:
    """Pick the points with the largest standard error, apart from the others of their batch."""
    score = weight * ((model.band.model.predict(points)[1] / model.spread).max(axis=1) + 1e-12)
    width, picked = np.ptp(points, axis=0).max() or 1.0, []
    for _ in range(count):
        others = np.array([*taken, *picked, *model.failed])
        apart = np.abs(points[:, None] - others).max(axis=2).min(axis=1)
        picked.append(points[np.argmax(score * np.minimum(apart / width, _CLEAR))])
    return picked


def _surely_outside(model: Emulator, points: Array) -> Array:
    mean, margin = model.at(points)
    return ((mean - margin) / model.spread)[:, 1 + model.equalities :].max(axis=1, initial=0.0)


def _relaxed(model: Bilevel, u: Array) -> list[Array]:
    """Give a point with a better F than u, whose y the band lets pass for a reply: f ≤ φ̂ + kŝ."""
    end, level = model.inside(u, relaxed=True), model.lead(u[None])[0, 0] - _PROMISE
    for point in (end, (u + end) / 2):
        if model.lead(point[None])[0, 0] < level and (reply := model.visit(*model.point(point))):
            mean, margin = model.follower.at(np.array([point, reply.record.u]))
            if mean[0, 0] - mean[1, 0] < np.hypot(*margin[:, 0]):
                return [point]
    return []


def _hopeful_reply(search: Search, model: Bilevel, best: Candidate) -> list[Array]:
    """Give the management's pick of the y, away from the model's reply, that may beat φ̂."""
    follower, m = model.follower, len(best.y)
    if not m:
        return []
    for each in follower.outliers(2, _PROMISE * follower.spread[0]):
        point = np.r_[best.x, each[model.n :]]
        if np.abs(follower.points - point).max(axis=1).min() > SAME:
            return [point]
    ys = to_the_bounds(search.rng, min(300, 60 * m), m)
    ys = np.vstack([ys, *(each.z for each in best.others)])
    points = np.hstack([np.tile(best.x, (len(ys), 1)), ys])
    mean, margin = follower.at(points)
    lower = np.where(np.arange(mean.shape[1]) <= follower.equalities, np.abs(mean), mean) - margin
    possible = (lower[:, 1:] <= 0).all(axis=1) & (np.abs(ys - best.y).max(axis=1) > _AWAY)
    for point in follower.failed:
        possible &= np.abs(points - point).max(axis=1) > _FROM_FAILURES
    phi = follower.mean(best.u[None])[0, 0]
    if not (
        possible := possible & (mean[:, 0] - margin[:, 0] < phi + _TIE * follower.spread[0])
    ).any():
        return []
    scores = search.models.infill(mean[possible, 0], margin[possible, 0], phi)
    return [points[possible][scores.argmin()]]
