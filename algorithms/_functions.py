"""One level's functions, and where its variables lie among all of a point's."""

import copy
from typing import Any, Self

import numpy as np

from ..problems import Level
from ._box import Array, Box
from ._events import Role
from ._returns import UserFunction


class Functions:
    """The leader's see all of y. A follower's see its own block, which is `span` of y."""

    def __init__(
        self, role: Role, level: Level, x_box: Box, y_box: Box, span: slice, label: str
    ) -> None:
        self.role: Role = role
        self.label, self.span = label, span
        self.sign = 1.0 if level.sense == "min" else -1.0
        self.vectorized, self.matrices = level.vectorized, level._matrices
        self.y_box = Box(np.column_stack([y_box.low, y_box.high])[span])
        self.box, self._n, self._width = x_box + self.y_box, x_box.size, x_box.size + y_box.size
        self.all = [
            UserFunction(
                function, label, name, 1 if (role, name) == ("follower", "objective") else None
            )
            for name in ("objective", "constraints", "equalities")
            if (function := getattr(level, name)) is not None
        ]
        self.constrained = len(self.all) > 1
        self.with_gradient: Self | None = None
        if level.gradient:
            self.with_gradient = copy.copy(self)
            gradient = UserFunction(level.gradient, label, "gradient", level.size)
            self.with_gradient.all = [*self.all, gradient]

    def answered(self, values: dict[str, Any]) -> Self:
        """Give a copy whose functions return these values, which are known already."""
        twin = copy.copy(self)
        twin.all = [copy.copy(each) for each in self.all]
        for each in twin.all:
            each.function = lambda x, y, role=each.role: values[role]
        return twin

    def placed(self, points: Array) -> Array:
        """Give the points as the log has them, with NaN for the other followers' variables."""
        if points.shape[1] == self._width:
            return points
        whole = np.full((len(points), self._width), np.nan)
        whole[:, : self._n] = points[:, : self._n]
        whole[:, self._n :][:, self.span] = points[:, self._n :]
        return whole
