"""The steps of NSGA-II (Deb, Pratap, Agarwal & Meyarivan 2002), by pymoo and moocore."""

import numpy as np

from ..box import Array, Box
from ..task import FEASIBLE


def children(
    box: Box,
    ranked: Array,
    rng: np.random.Generator,
    crossover: tuple[float, float] = (0.9, 20.0),
    mutation: tuple[float | None, float] = (None, 20.0),
) -> Array:
    """Binary tournaments, simulated binary crossover, and polynomial mutation.

    Each operator has a probability and a distribution index. That of a mutation is 1/n if None.
    """
    from pymoo.operators.crossover.sbx import cross_sbx
    from pymoo.operators.mutation.pm import mut_pm

    limits, count, pairs = (box.low, box.high), len(ranked), -(-len(ranked) // 2)
    parents = ranked[rng.integers(count, size=(2, 2, pairs)).min(axis=0)]
    index, half = np.full((pairs, 1), crossover[1]), np.full((pairs, 1), 0.5)
    crossed = cross_sbx(parents, *limits, index, half, half, random_state=rng)
    young = np.where(rng.random((pairs, 1)) < crossover[0], crossed, parents)
    chance = 1 / box.size if mutation[0] is None else mutation[0]
    index, chance = np.full(count, mutation[1]), np.full(count, chance)
    young = young.reshape(2 * pairs, -1)[:count]
    return mut_pm(young, *limits, index, chance, False, random_state=rng)


def survivors(values: Array, violation: Array, count: int) -> np.ndarray:
    """Index the best rows: the feasible by front and by crowding, and the rest by violation."""
    from moocore import pareto_rank
    from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

    sound = violation <= FEASIBLE
    ranks, room = np.full(len(values), len(values)), np.where(sound, 0.0, -violation)
    if sound.any():
        ranks[sound] = pareto_rank(values[sound])
    last = np.sort(ranks)[:count][-1]
    for rank in np.unique(ranks[sound & (ranks <= last)]):
        room[ranks == rank] = calc_crowding_distance(values[ranks == rank])
    return np.lexsort((-room, ranks))[:count]
