"""Where the referee's descents begin: a sample, and what it shows of other basins."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike

from .._numerics import FEASIBLE, Array, Box, Point, Task, Values, keep_time
from .._numerics.scans import bottom_of_trend
from .._numerics.task import order

_ON_BOUND = 0.15  # the chance that a sampled variable lies on a bound, where replies often do
_ROWS = 500
_SUSPECTS = 32  # points, spread over all that gave no answer
_APART = 0.2  # of the box: starts closer than this would mostly find the same reply


def sample_with_bounds(box: Box, rng: np.random.Generator, size: int) -> Array:
    points, draws = box.sample(rng, size), rng.random((size, box.size))
    chance = min(_ON_BOUND, 1 / box.size)
    return np.where(draws < chance / 2, box.low, np.where(draws > 1 - chance / 2, box.high, points))


def spaced(box: Box, ranked: Array, most: int) -> list[Array]:
    """Pick good points that are apart, and closer ones only when those run out."""
    chosen, separation = [ranked[0]], box.distance(ranked, ranked[0])
    while len(chosen) < most and separation.max() > 0:
        index = np.argmax(separation >= min(_APART, separation.max()))
        chosen.append(ranked[index])
        separation = np.minimum(separation, box.distance(ranked, ranked[index]))
    return chosen


def after_suspects(box: Box, suspects: ArrayLike, points: Array) -> Array:
    """Put some of the y that gave no answer at other x in front of these points."""
    ranked = np.asarray(suspects)
    return np.vstack([*spaced(box, ranked, _SUSPECTS), points]) if len(ranked) else points


def _to_earlier(points: Array, first: int) -> Array:
    """Give some rows' distances to the nearest row before each. All rows would take gigabytes."""
    keep_time()
    own, before = points[first : first + _ROWS], points[: first + _ROWS]
    squares = (own**2).sum(axis=1)[:, None] + (before**2).sum(axis=1) - 2 * own @ before.T
    distances = np.sqrt(np.maximum(squares, 0.0))  # many times faster than SciPy's cdist
    return np.where(np.tri(len(own), len(before), first - 1, bool), distances, np.inf).min(axis=1)


@dataclass(frozen=True)
class Sample:
    box: Box
    points: Array
    values: Values

    def enlarged(self, task: Task, rng: np.random.Generator, size: int) -> "Sample":
        values = task.evaluate(points := sample_with_bounds(self.box, rng, size))
        return Sample(
            self.box, np.vstack([self.points, points]), Values.stacked([self.values, values])
        )

    def best(self, most: int) -> list[Array]:
        return spaced(self.box, self.points[self.values.order()], most)

    def rivals(self, claim: Point, most: int) -> list[Array]:
        """Give starts that may lead to something better than a claim, the likeliest first."""
        good = spaced(
            self.box, np.vstack([claim.z, self.points[self.values.order()]]), 1 + most // 3
        )
        kinds = self.lonely([claim])[:most], self._tempting(claim, most // 3), good[1:]
        found = {e.tobytes(): e for row in zip_longest(*kinds) for e in row if e is not None}
        return list(found.values())[:most]

    def trend(self) -> Array:
        box = self.box
        return box.from_free(bottom_of_trend(box.to_free(self.points), self.values.objective))

    def lonely(self, known: Sequence[Point]) -> list[Array]:
        """Rank by the distance to the nearest better point (Preuss 2010), and a little by f."""
        points, values = np.vstack([self.points, *(e.z for e in known)]), self.values
        violation = np.r_[values.violation, [e.violation for e in known]]
        ranked = order(np.r_[values.objective, [e.objective for e in known]], violation)
        u, count = self.box.to_unit(points[ranked]), len(points)
        gaps = np.concatenate([_to_earlier(u, first) for first in range(0, count, _ROWS)])
        ranked = ranked[np.argsort(gaps * (np.arange(count) / count - 2), kind="stable")]
        return list(points[ranked[(ranked < len(self.points)) & (violation[ranked] < np.inf)]])

    def _tempting(self, claim: Point, most: int) -> list[Array]:
        """Pick infeasible points that would beat the claim, since an island may lie beside one."""
        values = self.values
        lower = (values.objective < claim.objective) & (values.violation > FEASIBLE)
        ranked = self.points[lower][values.violation[lower].argsort(kind="stable")]
        return spaced(self.box, ranked, most) if len(ranked) and claim.feasible else []
