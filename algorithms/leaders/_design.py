"""Uniform design by good lattice points (Fang & Wang 1994)."""

import functools
import math

import numpy as np

from .._numerics import Array

_CANDIDATES = 50  # generators compared, each at a cost that is quadratic in the count


@functools.lru_cache(maxsize=16)
def uniform_design(count: int, size: int) -> Array:
    """Give points in the unit cube: the power generator's lattice of least discrepancy."""
    from scipy.stats import qmc

    def lattice(generator: int) -> Array:
        powers = [pow(generator, exponent, count) for exponent in range(size)]
        return (np.outer(np.arange(count), powers) % count + 0.5) / count

    generators = [each for each in range(1, count) if math.gcd(each, count) == 1]
    return min(map(lattice, generators[:: -(-len(generators) // _CANDIDATES)]), key=qmc.discrepancy)
