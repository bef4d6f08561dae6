"""CMA-ES over x, whose wide steps see the trend of a rippled F where a descent sees one ripple."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._interface import Record, Search
from ..._numerics import Array, Strategy, best_of, population_size

_WIDE, FINE = 0.25, 0.01  # of the box: its first spread, and that from which a descent is faster


def evolve_x(search: Search, precision: float) -> Record:
    """Give the best record of a run that starts round the best point, and spans the box."""
    box, best = search.x_box, search.best
    assert best is not None
    found: list[Record] = []

    def order(drawn: Array) -> list[int]:
        units = np.zeros((len(drawn), box.size))
        units[:, box.varying] = mirrored(drawn)
        records = [search.solve(x, None, precision=precision).record for x in box.from_unit(units)]
        found.extend(records)
        return sorted(range(len(records)), key=lambda index: records[index].rank)

    generations(order, box.to_unit(best.x)[box.varying], search.rng, FINE)
    return best_of(found)


def mirrored(units: Array) -> Array:
    """Fold points into the unit cube."""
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
