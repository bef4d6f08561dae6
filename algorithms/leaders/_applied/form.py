"""What a few cheap evaluations show of how the two levels are put together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._interface import Search
from ..._numerics import Array, fits

_XS, _YS = 3, 5  # random points


@dataclass(frozen=True)
class Form:
    """The levels are `opposed` if, at each x, F falls as f rises: a worst case or an interdiction.

    Replies are `discrete` if they are whole numbers, or vertices of a linear programme. The
    follower's feasible set is `coupled` to x, and `slides` if continuous variables of x move it.
    """

    opposed: bool
    discrete: bool
    coupled: bool
    slides: bool

    @classmethod
    def of(cls, search: Search) -> Self:
        box, y_box = search.x_box, search.y_box
        ys = y_box.sample(search.rng, _YS)
        ys[-1] = y_box.clip((ys[0] + ys[1]) / 2)
        xs = box.sample(search.rng, _XS)
        xs = np.vstack([xs, np.where(box.integer, xs[0], xs[1]), box.low, box.high])
        follower = np.array([search.evaluate_follower(x, ys, purpose="probe").table() for x in xs])
        F = [search.evaluate_leader(x, ys, purpose="probe").objective for x in xs[:_XS]]
        with np.errstate(all="ignore"):
            middle = np.concatenate(
                [follower[:, :-1], follower[:, :2].mean(axis=1, keepdims=True)], 1
            )
            linear = all(
                fits(*pair, slice(1, None)).all() for pair in zip(follower, middle, strict=True)
            )
        differs = [not np.allclose(e[:, 1:], follower[0, :, 1:], 1e-12, 1e-12) for e in follower]
        opposed = all(map(_opposite, F, follower[..., 0]))
        return cls(opposed, linear or bool(len(y_box.integers)), any(differs), differs[_XS])

    @property
    def suits_a_pool(self) -> bool:
        return self.opposed or (self.discrete and not self.slides)


def _opposite(F: Array, f: Array) -> bool:
    if not (np.isfinite([F, f]).all() and np.ptp(f) > 0):
        return False
    slope = np.cov(F, f)[0, 1] / f.var(ddof=1)
    return bool(slope < 0 and fits(F[:, None], (F.mean() + slope * (f - f.mean()))[:, None]).all())
