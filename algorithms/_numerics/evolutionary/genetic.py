"""BLEAQ's steady-state genetic algorithm for both levels (Sinha, Malo & Deb 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....conf._checks import Checked, Count, NonNegative, Share
from ..box import Array, Box
from .evolution import Population

_RIVALS = 2  # the members that each generation's offspring compete with


@dataclass(frozen=True)
class Genetic(Checked):
    """Parent-centric crossover of three parents, then polynomial mutation.

    A child is the best member, plus a normal step of `along` times its offset from the parents'
    centroid, plus one of `across` times half the difference of the other two. Each variable then
    mutates with probability `mutation`, which is 1/n unless given. It stops when the variance is
    below `tolerance`, or after `patience` generations without gain.
    """

    population: Population = 20
    offspring: Count = 2
    crossover: Share = 0.9
    along: NonNegative = 0.1
    across: NonNegative = 1.0
    mutation: Share | None = None
    mutation_index: NonNegative = 20.0
    tolerance: NonNegative = 1e-8
    patience: Count = 100
    max_iterations: Count = 2000

    def _children(
        self, members: Array, ranks: Sequence[Any], best: int, box: Box, rng: np.random.Generator
    ) -> Array:
        a, b, c, d = rng.permutation(len(members))[:4].tolist()  # two binary tournaments
        first = members[a if ranks[a] <= ranks[b] else b]
        second = members[c if ranks[c] <= ranks[d] else d]
        parent = members[best]
        moves = (
            self.along / 3 * (2 * parent - first - second),
            self.across / 2 * (first - second),
        )
        steps = rng.normal(size=(self.offspring, 2))
        steps *= rng.random((self.offspring, 1)) < self.crossover
        chance = 1 / box.size if self.mutation is None else self.mutation
        return mutated(parent + steps @ moves, chance, self.mutation_index, box, rng)


def mutated(
    points: Array, chance: float, index: float, box: Box, rng: np.random.Generator
) -> Array:
    """Polynomial mutation (Deb & Goyal 1996), clipped to the box."""
    hit, side = rng.random((2, *points.shape))
    side = 2 * side - 1
    shift = np.copysign(1 - (1 - np.abs(side)) ** (1 / (index + 1)), side)
    return box.clip(points + (hit < chance) * shift * box.width)


def survivors(
    ranks: Sequence[Any], young: Sequence[Any], spared: int, rng: np.random.Generator
) -> list[tuple[int, int]]:
    """Let the offspring compete with random members. Pair each place lost with its winner."""
    drawn = [place for place in rng.permutation(len(ranks))[:3].tolist() if place != spared]
    places = sorted(drawn[:_RIVALS], key=ranks.__getitem__, reverse=True)
    children = sorted(range(len(young)), key=young.__getitem__)
    return [(p, c) for p, c in zip(places, children, strict=False) if young[c] <= ranks[p]]
