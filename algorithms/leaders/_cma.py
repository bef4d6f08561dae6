"""CMA-ES over x, whose wide steps see the trend of a rippled F where a descent sees one ripple."""

import numpy as np

from .._archive import Record
from .._search import Search

_FINE = 0.01  # of the box: a descent does the rest faster


def evolve_x(search: Search, precision: float) -> Record:
    """Give the best record of a run that starts round the best point, and spans the box."""
    from cmaes import CMA

    box, best = search.x_box, search.best
    assert best is not None
    n = len(box.free)
    start = np.resize(box.to_unit(best.x)[box.free], max(2, n))
    cma = CMA(start, 0.25, seed=int(search.rng.integers(2**31)))
    found: list[Record] = []
    for _ in range(20 + 10 * n):
        drawn = np.array([cma.ask() for _ in range(cma.population_size)])
        units = np.zeros((len(drawn), box.size))
        units[:, box.free] = 1 - np.abs(1 - drawn[:, :n] % 2)  # mirrored at the bounds
        records = [search._solve(x, None, precision=precision) for x in box.from_unit(units)]
        order = sorted(range(len(records)), key=lambda index: records[index].rank)
        cma.tell([(drawn[index], place) for place, index in enumerate(order)])
        found.append(records[order[0]])
        if units.std(axis=0).max() < _FINE:
            break
    return min(found, key=lambda each: each.rank)
