"""Functions of (x, y) in the forms that the sources print. Each also takes one point a column."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._level import Function, Level
from ._problem import Problem


def affine(*rows: list[float]) -> Function:
    """Each row holds the coefficients of x, those of y, and a constant."""
    matrix = np.array(rows, dtype=float)
    return lambda x, y: matrix @ np.concatenate([x, y, np.ones((1, *x.shape[1:]))])


def linear(*coefficients: float) -> Function:
    """The coefficients are those of x, then those of y."""
    vector = np.array(coefficients, dtype=float)
    return lambda x, y: vector @ np.concatenate([x, y])


def batched(leader: Level, follower: Level, **known: Any) -> Problem:
    """Make a problem whose follower is vectorised, from functions that take one point a column."""

    def by_rows(function: Function) -> Function:
        return lambda x, y: np.asarray(function(x.T, y.T)).T

    rules = follower.constraints and by_rows(follower.constraints)
    objective = by_rows(follower.objective)
    follower = replace(follower, objective=objective, constraints=rules, vectorized=True)
    return Problem(leader, follower, **known)
