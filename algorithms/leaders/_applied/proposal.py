"""What the search on a pool asks of the model that finds its next x."""

from abc import ABC, abstractmethod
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


class Master(ABC):
    """The problem in x that the pooled replies leave, as in a decomposition method.

    One that is `opposed` minimises the worst F of the pool, and may give bounds that rest on its
    `basis`. They are void once it is `doubted`.
    """

    opposed = doubted = False
    basis = ""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of distinct replies, or of parts of replies."""

    @abstractmethod
    def learn(self, xs: Array, ys: Array) -> None:
        """Take the whole pool, oldest first."""

    @abstractmethod
    def propose(self, below: float) -> Proposal:
        """Search for an F below some value."""

    def bar(self) -> bool:
        """Give up the last proposal, whose x has been solved. Tell whether there may be others."""
        return False

    def embolden(self) -> bool:
        """Make the next search more hopeful or more thorough, and tell whether it can be."""
        return False

    def confirmed(self) -> bool:
        """Probe once more what a bound would rest on."""
        return False
