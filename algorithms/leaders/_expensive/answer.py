"""The optimum of the models of both levels, and how far those can be trusted there."""

from dataclasses import dataclass

import numpy as np

from ..._interface import Emulator
from ..._numerics import Array

POINTS = 5  # of each level that a local model needs, for each variable and one more


@dataclass(frozen=True)
class Answer:
    """`u` is x and y in the unit cube. `rivals` are the y of other replies that nearly tie."""

    leader: Emulator
    follower: Emulator
    u: Array
    rivals: list[Array]

    def centres(self, n: int) -> Array:
        return np.array([self.u, *(np.r_[self.u[:n], y] for y in self.rivals)])

    @property
    def misfit(self) -> float:
        """The models' error in the objectives near u, as a share of their spread."""
        count, models = POINTS * (len(self.u) + 1), (self.leader, self.follower)
        return max(each.misfit_near(self.u, count)[0] / each.spread[0] for each in models)

    @property
    def resolution(self) -> float:
        """The same of the values' own error."""
        return max(each.errors[0] / each.spread[0] for each in (self.leader, self.follower))
