"""What a search of the pool has found."""

from dataclasses import dataclass

import numpy as np

from ..._numerics import Array


@dataclass(frozen=True)
class Proposal:
    """An `x`, if the pool has any, at which it expects the reply `y` and this `value` of F.

    No x has an F below the `bound`. `tied` is x without the margin that keeps other replies off.
    """

    x: Array | None = None
    y: Array | None = None
    value: float = np.inf
    bound: float = -np.inf
    tied: Array | None = None
