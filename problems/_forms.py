"""Linear functions of (x, y) from their coefficients, as the sources print them."""

import numpy as np

from ._level import Function


def affine(*rows: list[float]) -> Function:
    """Each row holds the coefficients of x, those of y, and a constant."""
    matrix = np.array(rows, dtype=float)
    return lambda x, y: matrix @ np.concatenate([x, y, [1.0]])


def linear(*coefficients: float) -> Function:
    """The coefficients are those of x, then those of y."""
    vector = np.array(coefficients, dtype=float)
    return lambda x, y: vector @ np.concatenate([x, y])
