"""A trust region with models of its own evaluations alone, as in TuRBO (Eriksson et al. 2019)."""

from collections.abc import Generator

import numpy as np

from ..._interface import Search
from ..._numerics import Array, farthest_from
from .answer import POINTS, Answer
from .bilevel import EDGE, Bilevel
from .sampling import evaluate, slight
from .whole import integers, least_radius, rounded

_ROUNDS = 20
_SHRINK = 3.0
_MOST_REPEATS = 16
_RADII = 1e-4, 0.35  # of the box
ENOUGH = 0.8  # of a round's points: with fewer, its model would be worse than the last
# A model's error, as a share of the values' spread. Its region shrinks fast if it is fair, slowly
# and only in some variables if it is poor, and never grows if it is useless.
POOR, _FAIR, _USELESS = 0.02, 0.05, 0.1
_PRESSED = 0.02  # of the region: an x so near its side is held there by it


def round_cost(size: int) -> int:
    return 2 * POINTS * (size + 1)


def zoom(
    search: Search, answer: Answer, first: float, kept: float
) -> Generator[None, None, Answer]:
    """Move and shrink the region until the answer holds still, or `kept` evaluations are left."""
    calm, spread = 0, answer.leader.spread[0]
    radius = np.maximum(first, least_radius(search))
    for _ in range(_ROUNDS):
        if not _fill(search, answer, radius, search.remaining - kept):
            return answer
        before = answer.u
        answer, pressed = _solved(search, answer, radius, 1)
        old, new = answer.leader.mean(np.array([before, answer.u]))[:, 0]
        least = slight(search, new, spread)
        calm = (calm + 1) * (abs(new - old) <= max(least, answer.leader.errors[0] / 2))
        accurate = (
            answer.misfit * answer.leader.spread[0] <= least or answer.misfit < answer.resolution
        )
        if calm >= 2 or (accurate and not pressed.any()):
            break
        if pressed.any():
            rough = answer.misfit > max(POOR, answer.resolution)
            growth = np.where(
                pressed, 1.0 if answer.misfit > _USELESS else 2.0, 0.6 if rough else 1.0
            )
            radius = np.maximum(radius * growth, 1.5 * np.abs(answer.u - before))
        elif answer.misfit > answer.resolution:
            radius = radius / (_SHRINK if answer.misfit < _FAIR else 2)
        radius = np.maximum(np.clip(radius, *_RADII), least_radius(search))
        yield
    if any(each.noisy for each in search.precision.values()):
        least = slight(search, answer.leader.mean(answer.u[None])[0, 0], spread)
        needed = (10 * answer.resolution * answer.leader.spread[0] / least) ** 2
        answer = _regressed(search, answer, radius, needed, 0.6 * (search.remaining - kept))
    return answer


def _regressed(search: Search, answer: Answer, radius: Array, needed: float, room: float) -> Answer:
    """Beat the noise down with a last design whose points are repeated, as often as `needed`."""
    count = min(2 * POINTS * (len(radius) + 1), 100)
    repeats = int(min(needed, room / count / 2, _MOST_REPEATS))
    if repeats < 2:
        return answer
    centres = answer.centres(len(search.x_box.varying))
    points = _design(search, centres, radius, np.empty((0, len(radius))), count)
    for level, precision in search.precision.items():
        evaluate(search, level, np.repeat(points, repeats if precision.noisy else 1, axis=0))
    return _solved(search, answer, radius, repeats)[0]


def _solved(
    search: Search, answer: Answer, radius: Array, repeats: int
) -> tuple[Answer, np.ndarray]:
    """Solve the models of a region, and mark the variables in which that presses on its sides."""
    n = len(search.x_box.varying)
    region = _region(answer.centres(n), radius)
    leader, follower = (
        search.models.emulator(
            level, answer.u, region, repeats=repeats if search.precision[level].noisy else 1
        )
        for level in ("leader", "follower")
    )
    if not (leader and follower):
        return answer, np.zeros(len(radius), bool)
    model = Bilevel(leader, follower, n, region, search.rng)
    found = model.optima([model.inner(answer.u), *model.starts(1)], 1)
    u = found[0].u if found else model.inside(model.inner(answer.u))
    if integers(search).any():
        u = model.inner(rounded(search, model, model.outer(u)))
    edge = np.where(np.arange(len(u)) < n, _PRESSED, 1.2 * EDGE)
    pressed = ((u < edge) & (region[0] > 0)) | ((u > 1 - edge) & (region[1] < 1))
    return Answer(
        leader, follower, model.outer(u), model.rivals(found[0]) if found else []
    ), pressed


def _region(centres: Array, radius: Array) -> Array:
    return np.clip([centres.min(axis=0) - radius, centres.max(axis=0) + radius], 0, 1)


def _fill(search: Search, answer: Answer, radius: Array, room: float) -> bool:
    """Add points round each centre until there are enough for a model, if there is room."""
    centres, d, wanted = answer.centres(len(search.x_box.varying)), len(radius), {}
    low, high = _region(centres, radius)
    for level in ("follower", "leader"):
        points = search.box.to_varying(search.models.samples(level)[0])
        points = points[((low <= points) & (points <= high)).all(axis=1)]
        # A cluster tells little more than one of its points.
        points = points[np.unique(np.round(points * 4 / radius), axis=0, return_index=True)[1]]
        own = centres if level == "follower" else centres[:1]
        enough = POINTS * (d + 1) * len(own) * (1 + search.precision[level].noisy)
        wanted[level] = _design(search, own, radius, points, max(d + 1, enough - len(points)))
    if (share := room / sum(map(len, wanted.values()))) < ENOUGH:
        return False
    for level, points in wanted.items():
        evaluate(search, level, points[: int(min(1.0, share) * len(points))])
    return True


def _design(search: Search, centres: Array, radius: Array, taken: Array, count: int) -> Array:
    """Give the centres, and points round them that are far from each other and those `taken`."""
    rng = search.rng
    around = centres[rng.integers(len(centres), size=4 * count)]
    moves = rng.uniform(0.4, 1.0, (4 * count, 1)) * rng.uniform(-1, 1, around.shape)
    # Points are mirrored at the bounds, where a function may well have a pole.
    tried, taken = 1 - np.abs(1 - np.abs(around + radius * moves)), np.vstack([taken, centres])
    return np.vstack([centres, tried[farthest_from(taken / radius, tried / radius, count - 1)]])
