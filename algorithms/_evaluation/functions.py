"""One level's functions, and where its variables lie among all of a point's."""

import copy
import math
from typing import Self

import numpy as np

from ...problems import Problem
from ...problems._adapters import Adapted, Replying
from ...problems._level import Function, Level, unstated
from ...problems._scales import Scales
from ...problems._simulation import Flattened, Simulated, Simulation
from .._numerics import Array, Box, Extent, Values
from .._records.events import Evaluated, Role
from .features import most_constraints
from .region import Region
from .returns import UserFunction
from .units import Units

LOCAL = 300  # variables of a user's solver, up to which all its derivatives are taken

ROLES = ("objective", "constraints", "equalities")
OTHER = "other"  # the role of the other level's values, which a simulator's call gives too


class Functions:
    """The leader's see all of y. A follower's see its own block, which is `span` of y.

    If it is `coupled` to the others, they see all, and the log numbers it as a `player`.
    `box`, `limits`, `scales` and `y_scales`
    are of the variables that are seen, and `y_box` and `extent` of the level's own.
    """

    def __init__(self, problem: Problem, index: int | None, region: Region) -> None:
        """`index` is that of a follower."""
        levels, n = problem.followers, problem.leader.size
        level = problem.leader if index is None else levels[index]
        self.role: Role = "leader" if index is None else "follower"
        self.label, self.span = self.role, slice(None)
        if index is not None:
            first = sum(each.size for each in levels[:index])
            self.label += f"[{index}]" * (len(levels) > 1)
            self.span = slice(first, first + level.size)
        self.sign = 1.0 if level.sense == "min" else -1.0
        self.vectorized, self.matrices = level.vectorized, level._matrices
        self._region, self._n, self._width = region, n, region.box.size
        self.coupled = index is not None and problem.coupled
        self.player = index if self.coupled else None
        # Where the variables that are seen lie in y, and where its own lie among those.
        self.seen, self.block = (
            (slice(None), self.span) if self.coupled else (self.span, slice(None))
        )
        self.fixed = slice(None if self.coupled else n)  # what it takes of what it is `given`
        seen = levels if index is None or self.coupled else [level]
        self.units = Units()
        self.scales, self.y_scales = Scales.of(problem.leader, *seen), Scales.of(*seen)
        # The variables in which a gradient is given.
        self.sloped = np.arange(self.limits.size)[0 if index is None else n :][self.block]
        scales = (Scales.of(problem.leader), self.y_scales)
        takes_multipliers = problem.leader.multipliers
        self.takes_multipliers = level.multipliers

        simulation = Simulation(problem.simulator or unstated)

        def wrapped(name: str, width: int | None, most: float = math.inf) -> UserFunction:
            is_direct = problem.simulator is None
            function = (
                getattr(level, name) if is_direct else _simulated(problem, level, name, simulation)
            )
            if (
                self.scales.listed.any()
                or self.takes_multipliers
                or (takes_multipliers and level.solver)
            ):
                function = Adapted(function, *scales, self.takes_multipliers)
            found = UserFunction(function, self.label, name, width, most)
            found.size = self.limits.size - n
            return found

        widths = {"objective": 1} if level.objective is unstated or self.matrices else {}
        most = most_constraints(problem, self.role)
        self.all = [
            wrapped(name, widths.get(name), most)
            for name in ROLES
            if getattr(level, name) is not None
        ]
        self.constrained, self.stated = len(self.all) > 1, level.objective is not unstated
        self.all += [wrapped(OTHER, None)] if problem.simulator else []
        self.noise, self.digits = level.noise, level.digits
        self.warm, self.jacobian = level.warm_start, level.jacobian
        self.with_gradient: Self | None = None
        self.solver: UserFunction | None = None
        if level.solver:
            call = Replying(level.solver, *scales, takes_multipliers, level.warm_start)
            self.solver = UserFunction(
                call, self.label, "solver", None if takes_multipliers else level.size
            )
        if level.gradient:
            self.with_gradient = copy.copy(self)
            width = self.limits.size if index is None else level.size
            self.with_gradient.all = [*self.all, wrapped("gradient", width)]

    @property
    def extent(self) -> Extent:
        return self._region.extent_of(self.span)[0]

    @property
    def limits(self) -> Box:
        return self._region.extent_of(self.seen)[1]

    @property
    def y_box(self) -> Box:
        return self._region.of(self.span)[1]

    @property
    def box(self) -> Box:
        return self._region.of(self.seen)[0]

    @property
    def width(self) -> int:
        """The number of values at a point, as far as it is known."""
        return sum(each.width or 1 for each in self.all if each.role != OTHER)

    @property
    def callable(self) -> list[UserFunction]:
        """Every function of the user's."""
        return [*(self.with_gradient or self).all, *filter(None, [self.solver])]

    def values(self, batch: Evaluated, gradient: Array | None = None) -> Values:
        """Give a batch's values as the search has them: to be minimised, and in `units`."""
        objectives = self.sign * batch.objectives
        return self.units.values(objectives, batch.constraints, batch.equalities, gradient)

    def constraints_alone(self) -> Self:
        """Give a copy that leaves out the objective, and its gradient."""
        twin = copy.copy(self)
        twin.all = [each for each in self.all if each.role in ("constraints", "equalities")]
        return twin

    def given(self, x: Array, y: Array) -> Array:
        """Give what a follower takes as fixed: x, and in a game a y whose own block is ignored."""
        return np.r_[x, y] if self.coupled else x

    def place(self, given: Array) -> Array:
        """Put that in its unit cube."""
        if self.coupled:
            return np.delete(self.box.to_unit(given), self.sloped)
        return self._region.x_box.to_unit(given)

    def own(self, row: Evaluated) -> Array:
        """Give all that these functions take, of one row of the log."""
        point = row.points[0]
        return np.r_[point[: self._n], point[self._n :][self.seen], row.multipliers[0]]

    def placed(self, inputs: Array) -> tuple[Array, Array]:
        """Give the log's points, with NaN for the other followers' variables, and multipliers."""
        points, multipliers = inputs[:, : (size := self.limits.size)], inputs[:, size:]
        if size == self._width:
            return points, multipliers
        whole = np.full((len(points), self._width), np.nan)
        whole[:, : self._n] = points[:, : self._n]
        whole[:, self._n :][:, self.span] = points[:, self._n :]
        return whole, multipliers

    def made(self, row: Evaluated) -> bool:
        """Tell whether the log's rows are of this level, and not of another follower."""
        is_own = (row.level, row.player) == (self.role, self.player)
        return is_own and not np.isnan(self.own(row)).any()

    def asks_for(self, inputs: Array, rows: Evaluated) -> bool:
        """Tell whether the log's rows are these functions' values at some points."""
        points, multipliers = self.placed(inputs)
        return (
            (rows.level, rows.player) == (self.role, self.player)
            and np.array_equal(rows.points, points, equal_nan=True)
            and (not self.takes_multipliers or np.array_equal(rows.multipliers, multipliers))
            and (self.all[-1].role != "gradient" or rows.gradient.shape[1] > 0)
        )


def _simulated(problem: Problem, level: Level, name: str, simulation: Simulation) -> Function:
    if name != OTHER:
        return Simulated(getattr(level, name), simulation, first=name == ROLES[0])
    other = problem.followers[0] if level is problem.leader else problem.leader
    functions = filter(None, (getattr(other, each) for each in ROLES))
    return Flattened([Simulated(each, simulation, first=False) for each in functions])


def has_slopes(functions: Functions) -> bool:
    """Tell whether a follower is stated, and small enough for all its derivatives to be taken."""
    return functions.stated and not (functions.solver and len(functions.y_box.varying) > LOCAL)
