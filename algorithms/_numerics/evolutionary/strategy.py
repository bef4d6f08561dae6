"""CMA-ES (Hansen & Ostermeier 2001) in the unit cube, by the `cmaes` package."""

from collections.abc import Sequence

import numpy as np

from ..box import Array

_DRAWS = 30  # for each variable, to estimate a covariance that the package keeps private


def population_size(variables: int) -> int:
    """Hansen's default."""
    return 4 + int(3 * np.log(max(2, variables)))


class Strategy:
    """A normal distribution that moves towards the better points of each generation."""

    def __init__(
        self, mean: Array, covariance: Array, population: int, rng: np.random.Generator
    ) -> None:
        from cmaes import CMA

        self.size, self.population = len(mean), population
        # The package takes no single variable, so one may be added that nothing depends on.
        whole = max(2, self.size)
        scale = np.diag(covariance).max()
        shape = np.eye(whole)
        shape[: self.size, : self.size] = covariance / scale
        self._cma = CMA(
            np.resize(mean, whole),
            float(np.sqrt(scale)),
            seed=int(rng.integers(2**31)),
            population_size=population,
            cov=shape,
        )
        self._drawn = np.empty((0, whole))

    @property
    def mean(self) -> Array:
        return self._cma.mean[: self.size]

    def ask(self) -> Array:
        """Draw a generation, which may leave the cube."""
        self._drawn = self._draw(self.population)
        return self._drawn[:, : self.size].copy()

    def tell(self, points: Array, order: Sequence[int] | np.ndarray) -> None:
        """Take the last generation, perhaps moved, and its indices from best to worst.

        The worse half count as they were drawn. Their weights are negative, and if they too had
        been moved to the mean, they would cancel all shrinking along that direction.
        """
        better = order[: self.population // 2]
        self._drawn[better, : self.size] = points[better]
        self._cma.tell([(self._drawn[index], place) for place, index in enumerate(order)])

    def covariance(self) -> Array:
        offsets = self._draw(_DRAWS * self.size)[:, : self.size] - self.mean
        return offsets.T @ offsets / len(offsets)

    def _draw(self, count: int) -> Array:
        return np.array([self._cma.ask() for _ in range(count)])
