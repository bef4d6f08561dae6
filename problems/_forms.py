"""Functions of (x, y) in the forms that the sources print. Each also takes one point a column."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ._level import Function, Level


def affine(*rows: list[float]) -> Function:
    """Each row holds the coefficients of x, those of y, and a constant."""
    matrix = np.array(rows, dtype=float)
    return lambda x, y: matrix @ np.concatenate([x, y, np.ones((1, *x.shape[1:]))])


def linear(*coefficients: float) -> Function:
    """The coefficients are those of x, then those of y."""
    vector = np.array(coefficients, dtype=float)
    return lambda x, y: vector @ np.concatenate([x, y])


def in_rows(level: Level) -> Level:
    """Vectorise a level whose functions take one point a column."""

    def turned(function: Function) -> Function:
        return lambda x, y: np.asarray(function(x.T, y.T)).T

    rules = level.constraints and turned(level.constraints)
    return replace(level, objective=turned(level.objective), constraints=rules, vectorized=True)


def all_in_rows(followers: Sequence[Level]) -> Level | list[Level]:
    """Do so for a problem's followers. One that is alone needs no list."""
    return list(map(in_rows, followers)) if len(followers) > 1 else in_rows(followers[0])
