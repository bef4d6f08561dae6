"""Where to evaluate next. Points are the free variables of x and y, in their unit cube."""

import numpy as np

from ..._interface import Emulator, Search
from ..._numerics import Array, Values, follower_scale
from .bilevel import Bilevel, Candidate

_FINEST = 1e-3  # of F's scale: the accuracy that is aimed at ten times over, under any tolerance
_PROMISE = 0.05  # of a level's spread


def evaluate(search: Search, level: str, points: Array) -> Values:
    x, y = np.hsplit(search.box.from_free(points), [search.x_box.size])
    call = search.evaluate_leader if level == "leader" else search.evaluate_follower
    return call(x, y, purpose="model")


def slight(search: Search, value: float, spread: float) -> float:
    """Give the gain in F that is not worth another evaluation."""
    return 0.1 * max(search.tolerance, _FINEST) * follower_scale(value, spread)


def infill(
    model: Bilevel,
    found: list[Candidate],
    u: Array,
    radius: float,
    size: int,
    odd: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Give the leader's points and the follower's: round u, at rivals, and where in doubt."""
    leader, follower, d = model.leader, model.follower, len(u)
    high, low = [u], [u]
    # A level that is known far better than the other leaves it the evaluations.
    errors = [(each.misfit / each.spread).max() + 1e-12 for each in (leader, follower)]
    own = size * (errors[0] > errors[1] / 10)
    near = np.clip(u + radius * rng.uniform(-1, 1, (30, d)), 0, 1)
    low += _doubtful(follower, near, low, 2 * size - own)
    high += _doubtful(leader, near, high, own * odd)
    low += _hopeful_reply(model, found[0], rng) if found else []
    for each in found[1:2]:
        mean, margin = leader.at(each.u[None])
        if mean[0, 0] - margin[0, 0] < leader.mean(u[None])[0, 0] + 0.05 * leader.spread[0]:
            high.append(each.u)
            low.append(each.u)
    relaxed = _relaxed(model, u)
    high, low = high + relaxed, low + relaxed
    far = np.clip(rng.uniform(-0.1, 1.1, (100, d)), 0, 1)
    weight = np.exp(-3 * np.maximum(_surely_outside(leader, far), _surely_outside(follower, far)))
    low += _doubtful(follower, far, low, size, weight)
    high += _doubtful(leader, far, high, own * (not odd), weight)
    return np.array(high), np.array(low)


def _doubtful(
    model: Emulator, points: Array, taken: list[Array], count: int, weight: Array | float = 1.0
) -> list[Array]:
    """Pick the points with the largest standard error, apart from the others of their batch."""
    score = weight * ((model.band.model.predict(points)[1] / model.spread).max(axis=1) + 1e-12)
    width, picked = np.ptp(points, axis=0).max() or 1.0, []
    for _ in range(count):
        others = np.array([*taken, *picked, *model.failed])
        apart = np.abs(points[:, None] - others).max(axis=2).min(axis=1)
        picked.append(points[np.argmax(score * np.minimum(apart / width, 0.4))])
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


def _hopeful_reply(model: Bilevel, best: Candidate, rng: np.random.Generator) -> list[Array]:
    """Give the y, away from the model's reply, whose band reaches furthest below φ̂."""
    follower, m = model.follower, len(best.y)
    if not m:
        return []
    for each in follower.outliers(2, _PROMISE * follower.spread[0]):
        point = np.r_[best.x, each[model.n :]]
        if np.abs(follower.points - point).max(axis=1).min() > 0.02:
            return [point]
    ys = np.clip(rng.uniform(-0.1, 1.1, (min(300, 60 * m), m)), 0, 1)
    ys = np.vstack([ys, *(each.z for each in best.others)])
    points = np.hstack([np.tile(best.x, (len(ys), 1)), ys])
    mean, margin = follower.at(points)
    lower = np.where(np.arange(mean.shape[1]) <= follower.equalities, np.abs(mean), mean) - margin
    possible = (lower[:, 1:] <= 0).all(axis=1) & (np.abs(ys - best.y).max(axis=1) > 0.1)
    for point in follower.failed:
        possible &= np.abs(points - point).max(axis=1) > 0.15
    hope = np.where(
        possible, follower.mean(best.u[None])[0, 0] - mean[:, 0] + margin[:, 0], -np.inf
    )
    return [points[hope.argmax()]] if hope.max() > -1e-4 * follower.spread[0] else []
