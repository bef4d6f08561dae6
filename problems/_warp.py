"""A test problem with its axes bent, so that no model can owe its success to a polynomial."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..conf._checks import InputError
from ._level import Array, Function, Level
from ._problem import Problem

MOST = 0.5  # from here on a bent axis could fold back on itself


@dataclass(frozen=True)
class _Bend:
    """An increasing map of a box onto itself, with two sine waves for each variable."""

    bounds: Array
    weights: Array

    def __call__(self, points: Array) -> Array:
        low, high = self.bounds.T
        angle = np.pi * (points - low) / np.where(high > low, high - low, 1.0)
        waves = self.weights[:, 0] * np.sin(angle) + self.weights[:, 1] * np.sin(2 * angle) / 2
        return np.clip(points + (high - low) * waves / np.pi, low, high)

    def inverse(self, point: Array) -> list[float]:
        from scipy.optimize import brentq  # which would take most of a worker's time to start

        def miss(value: float, k: int) -> float:
            return self(np.full(len(point), value))[k] - point[k]

        found = point.tolist()
        for k, (low, high) in enumerate(self.bounds):
            if miss(low, k) < 0 < miss(high, k):
                found[k] = brentq(miss, low, high, (k,), 1e-15)
        return found


def warped(problem: Problem, size: float) -> Problem:
    """The slope of each bent axis is within 2·`size` of 1. The optimal values stay the same."""
    levels = [problem.leader, *problem.followers]
    if problem.simulator or any(
        each.gradient or each.solver or each.multipliers or any(each.integer or ())
        for each in levels
    ):
        raise InputError(
            "A problem with integers, multipliers, a gradient, a solver or a simulator has no "
            "warp. Leave it out."
        )
    if np.isinf(bounds := np.vstack([each.bounds for each in levels])).any():
        raise InputError("A problem without bounds has no warp. Leave it out.")
    weights = np.random.default_rng(0).uniform(-size, size, (len(bounds), 2))
    ends = np.cumsum([0, *(each.size for each in levels)])
    x, *ys = (_Bend(bounds[a:b], weights[a:b]) for a, b in pairwise(ends))
    y = _Bend(bounds[ends[1] :], weights[ends[1] :])

    def bent(level: Level, own: _Bend) -> Level:
        given = {name: getattr(level, name) for name in ("objective", "constraints", "equalities")}
        return replace(level, **{k: partial(_through, e, x, own) for k, e in given.items() if e})

    followers = list(map(bent, problem.followers, [y] * len(ys) if problem.coupled else ys))
    if optimum := problem.optimum:
        optimum = replace(
            optimum, x=x.inverse(np.array(optimum.x)), y=y.inverse(np.array(optimum.y))
        )
    follower = followers[0] if isinstance(problem.follower, Level) else followers
    return replace(problem, leader=bent(problem.leader, y), follower=follower, optimum=optimum)


def _through(function: Function, first: _Bend, second: _Bend, x: Array, y: Array) -> Any:
    return function(first(x), second(y))
