"""What a few cheap evaluations show of how the two levels are put together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._interface import Search
from ..._numerics import Array, Box, fits

_XS, _YS = 3, 5  # random points
_CORNERS = 10  # of y, at each x


@dataclass(frozen=True)
class Form:
    """The levels are `opposed` if F plus one positive `ratio` times f does not depend on y.

    That is a worst case or an interdiction. Replies are `discrete` if they are whole numbers, or
    vertices of a linear programme. The follower's feasible set `varies` with x, and `slides` if
    continuous variables of x move it.
    """

    ratio: float
    discrete: bool
    varies: bool
    slides: bool

    @classmethod
    def of(cls, search: Search) -> Self:
        box, y_box = search.x_box, search.y_box
        ys = y_box.sample(search.rng, _YS)
        ys[-1] = y_box.clip((ys[0] + ys[1]) / 2)
        xs = box.sample(search.rng, _XS)
        xs = np.vstack([xs, np.where(box.integer, xs[0], xs[1]), box.low, box.high])
        follower = np.array([search.evaluate_follower(x, ys, purpose="probe").table() for x in xs])
        F, f = search.evaluate_leader(xs[0], ys, purpose="probe").objective, follower[0, :, 0]
        with np.errstate(all="ignore"):
            middle = np.hstack([follower[:, :-1], follower[:, :2].mean(axis=1, keepdims=True)])
            linear = all(fits(*e, slice(1, None)).all() for e in zip(follower, middle, strict=True))
            ratio = float(-np.cov(F, f)[0, 1] / f.var(ddof=1))
        differs = [not np.allclose(e[:, 1:], follower[0, :, 1:], 1e-12, 1e-12) for e in follower]
        ratio = ratio if ratio > 0 and _opposite(search, ratio, xs, ys) else 0.0
        return cls(ratio, linear or bool(len(y_box.integers)), any(differs), differs[_XS])

    @property
    def opposed(self) -> bool:
        return self.ratio > 0

    @property
    def suits_a_pool(self) -> bool:
        return self.opposed or (self.discrete and not self.slides)

    def stays_opposed(self, search: Search, xs: Array, replies: Array) -> bool:
        """Probe that again, at real replies and further corners."""
        return _opposite(search, self.ratio, xs, replies)


def corners(box: Box, rng: np.random.Generator, count: int) -> Array:
    """Draw corners with any share of their variables at each bound, mostly few at one of them."""
    few = rng.random((count, box.size)).argsort() < (box.size / 2) ** rng.uniform(
        -0.3, 1, (count, 1)
    )
    return np.where(few == (rng.random((count, 1)) < 0.7), box.low, box.high)


def _opposite(search: Search, ratio: float, xs: Array, ys: Array) -> bool:
    """Replies are often sparse, so corners show terms that are 0 at any random y."""
    box = search.y_box
    for x in xs:
        points = np.vstack([ys, box.low, box.high, corners(box, search.rng, _CORNERS)])
        F, f = (
            e(x, points, purpose="probe").objective
            for e in (search.evaluate_leader, search.evaluate_follower)
        )
        F, f = F[sound := np.isfinite(F) & np.isfinite(f), None], f[sound, None]
        if sound.sum() < _YS or not fits(F, F[0] - ratio * (f - f[0])).all():
            return False
    return True
