"""Whole numbers in x: the models take them for continuous, and their optimum is then rounded."""

import numpy as np

from ..._interface import Search
from ..._numerics import Array, Box, LocalSolver, Task, Values, descend_mixed
from .bilevel import Bilevel

_HELD = 1e-9  # of the box: the width of a region in a variable that is to stay as it is
_NEIGHBOURS = 1.6  # steps, the least radius of a region: it must hold the next whole numbers


def integers(search: Search) -> np.ndarray:
    """Mark them among the variables of a model."""
    return search.box.integer[search.box.varying]


def least_radius(search: Search) -> Array:
    box = search.box
    return np.where(box.categorical, 1.0, _NEIGHBOURS * box.integer / box.unit)[box.varying]


def rounded(search: Search, model: Bilevel, u: Array) -> Array:
    """Walk over the whole numbers near u on the models, then solve those for the other variables.

    u is in the unit cube of the whole box, and so is the result.
    """
    if not (whole := integers(search)).any():
        return u
    box, n = search.x_box, model.n
    region = model.outer(np.outer([0, 1], np.ones(len(u))))
    corners = box.from_varying(region[:, :n])
    start = box.from_varying(u[:n])

    def at(x: Array) -> Array:
        return model.inner(np.r_[box.to_varying(x), u[n:]])

    def evaluate(xs: Array) -> Values:
        visits = [model.visit(*model.point(at(x))) for x in xs]
        tier, score = np.array([e.record.rank if e else (1.0, np.inf) for e in visits]).T
        return Values.of(score * (tier == 0), np.where(tier, score, 0.0)[:, None], xs[:, :0])

    lattice = Box(corners.T, box.integer, box.categorical).fixing(box.free, start)
    x = descend_mixed(Task(evaluate, lattice), start, LocalSolver(), search.rng).z
    u = np.r_[box.to_varying(x), u[n:]]
    region = np.where(whole, [u, u + _HELD], region)
    held = Bilevel(model.leader, model.follower, n, region, search.rng)
    found = held.descend(held.inner(u))
    return np.where(whole, u, held.outer(found.u) if found else u)
