"""One level's functions, and where its variables lie among all of a point's."""

import copy
import functools
from typing import Literal, Self, get_args

import numpy as np

from ...problems import Level
from ...problems._level import unstated
from ...problems._serving import solve_at
from .._numerics import Array, Box
from .._records.events import Role
from .returns import UserFunction

Reach = Literal["global", "local", "feasibility"]

_GLOBAL, LOCAL = 50, 300  # variables of a user's solver, whose follower may be of any size


class Functions:
    """The leader's see all of y. A follower's see its own block, which is `span` of y."""

    def __init__(
        self, role: Role, level: Level, boxes: tuple[Box, Box], span: slice, label: str, most: int
    ) -> None:
        """`most` limits the number of values of each function."""
        self.role: Role = role
        self.label, self.span = label, span
        self.sign = 1.0 if level.sense == "min" else -1.0
        self.vectorized, self.matrices = level.vectorized, level._matrices
        x_box, y_box = boxes
        self.y_box = Box(y_box.bounds[span], y_box.integer[span])
        self.box, self._n, self._width = x_box + self.y_box, x_box.size, x_box.size + y_box.size
        widths = {"objective": 1} if role == "follower" else {}
        self.all = [
            UserFunction(function, label, name, widths.get(name), most)
            for name in ("objective", "constraints", "equalities")
            if (function := getattr(level, name)) is not None
        ]
        self.constrained, self.stated = len(self.all) > 1, level.objective is not unstated
        self.noise, self.digits = level.noise, level.digits
        self.with_gradient: Self | None = None
        self.solver: UserFunction | None = None
        if solver := level.solver:
            call = functools.partial(solve_at, solver)
            self.solver = UserFunction(call, label, "solver", level.size)
        if level.gradient:
            self.with_gradient = copy.copy(self)
            width = self.box.size if role == "leader" else level.size
            gradient = UserFunction(level.gradient, label, "gradient", width)
            self.with_gradient.all = [*self.all, gradient]

    @property
    def callable(self) -> list[UserFunction]:
        """Every function of the user's."""
        return [*(self.with_gradient or self).all, *filter(None, [self.solver])]

    def constraints_alone(self) -> Self:
        """Give a copy that leaves out the objective, and its gradient."""
        twin = copy.copy(self)
        twin.all = [each for each in self.all if each.role in ("constraints", "equalities")]
        return twin

    def own(self, point: Array) -> Array:
        """Give the variables that these functions take, of a point as the log has it."""
        return np.concatenate([point[: self._n], point[self._n :][self.span]])

    def placed(self, points: Array) -> Array:
        """Give the points as the log has them, with NaN for the other followers' variables."""
        if points.shape[1] == self._width:
            return points
        whole = np.full((len(points), self._width), np.nan)
        whole[:, : self._n] = points[:, : self._n]
        whole[:, self._n :][:, self.span] = points[:, self._n :]
        return whole


def reach(functions: Functions) -> Reach:
    """Tell how far a follower's reply can be checked."""
    size = len(functions.y_box.varying)
    if not functions.solver or (functions.stated and size <= _GLOBAL):
        return "global"
    return "local" if functions.stated and size <= LOCAL else "feasibility"


def least_reach(followers: list[Functions]) -> Reach:
    return max(map(reach, followers), key=get_args(Reach).index)
