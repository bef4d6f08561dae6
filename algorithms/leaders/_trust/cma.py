"""CMA-ES over x, whose wide steps see the trend of a rippled F where a descent sees one ripple."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._interface import Guess, Record, Search
from ..._numerics import Array, Point, Strategy, population_size

_PREDICTED = 150  # evaluations of F at ψ̂, for each variable
_INACTIVE = 200  # and at a fixed reply, times the square of the number of directions
_WIDE, _FINE = 0.25, 0.01  # of the box: its first spread, and that from which a descent is faster


def evolve_x(search: Search, precision: float) -> Record:
    """Give the best record of a run that starts round the best point, and spans the box."""
    box, best = search.x_box, search.best
    assert best is not None
    found: list[Record] = []

    def order(drawn: Array) -> list[int]:
        units = np.zeros((len(drawn), box.size))
        units[:, box.varying] = _mirrored(drawn)
        records = [search.solve(x, None, precision=precision).record for x in box.from_unit(units)]
        found.extend(records)
        return sorted(range(len(records)), key=lambda index: records[index].rank)

    generations(order, box.to_unit(best.x)[box.varying], search.rng, _FINE)
    return min(found, key=lambda each: each.rank)


def evolve_unsolved(search: Search, start: Record, axes: Array | None) -> Record:
    """Search F at replies that cost nothing, with ever larger populations, and solve the best x.

    Along `axes` that the follower does not feel, the reply is the start's. Otherwise it is ψ̂.
    """
    box, centre, found = search.x_box, search.x_box.to_unit(start.x), list[Point]()
    basis = np.eye(len(box.free)) if axes is None else axes

    def order(steps: Array) -> np.ndarray:
        units = np.tile(centre, (len(steps), 1))
        units[:, box.free] += steps @ basis.T
        xs = box.from_unit(_mirrored(units))
        guesses = search.models.guesses(xs) if axes is None else [None] * len(xs)
        ys = np.array([each.y if each else start.y for each in guesses])
        values = search.evaluate_leader(xs, ys)
        found.append(values.point(np.hstack([xs, ys]), (ranked := values.order())[0]))
        return ranked

    count, size = basis.shape[1], 2
    limit = search.evaluations + (_PREDICTED * count if axes is None else _INACTIVE * count**2)
    while search.evaluations < limit:
        generations(order, np.zeros(count), search.rng, _FINE if axes is None else _FINE / 10, size)
        size *= 2
    x, y = np.split(min(found, key=lambda point: point.rank).z, [box.size])
    return search.solve(x, Guess(y, 0.0, follows=True)).record


def _mirrored(units: Array) -> Array:
    return 1 - np.abs(1 - units % 2)


def generations(
    order: Callable[[Array], Sequence[int] | np.ndarray],
    start: Array,
    rng: np.random.Generator,
    finest: float,
    size: int = 1,
) -> None:
    """Run with `size` times the usual population. `order` indexes its rows from best to worst."""
    n = len(start)
    strategy = Strategy(start, _WIDE**2 * np.eye(n), size * population_size(n), rng)
    for _ in range(20 + 10 * n):
        strategy.tell(drawn := strategy.ask(), order(drawn))
        if drawn.std(axis=0).max() < finest:
            break
