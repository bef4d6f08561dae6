"""What a problem consists of: its levels, variables and bounds, and the sizes of its values."""

from dataclasses import replace

import numpy as np

from ...problems import Problem
from ...problems._scales import Scales
from .._numerics import Box, Precision
from .features import check_objectives
from .functions import Functions
from .region import Region


class Structure:
    """`statement` is the problem without its name and its known optimum, which no solver sees."""

    def __init__(self, problem: Problem, *, narrows: bool) -> None:
        self.statement = replace(problem, name=None, source=None, optimum=None, best_front=None)
        levels, self.names = problem.followers, (*problem.x_names, *problem.y_names)
        self.x_scales, self.y_scales = Scales.of(problem.leader), Scales.of(*levels)
        self.scales = Scales.of(problem.leader, *levels)
        self.region = Region(problem, narrows=narrows)
        self.confine(self.region.box)
        self.leader_functions = Functions(problem, None, self.region)
        self.followers = [Functions(problem, k, self.region) for k in range(len(levels))]
        self.levels = self.leader_functions, *self.followers
        # The variables of y that a user's solver gives.
        self.given = np.flatnonzero([bool(e.solver) for e in levels for _ in range(e.size)])
        self.leader_sign, self.follower_sign = self.leader_functions.sign, problem._follower_sign
        self.stated = all(each.stated for each in self.followers)
        self.constrained = any(each.constrained for each in self.levels)
        self.takes_multipliers = problem.leader.multipliers
        self.precision = {"leader": Precision(), "follower": Precision()}

    def check_objectives(self, leader: int = 1) -> None:
        values = sum(each.width + 1 for each in self.followers)
        check_objectives(self.statement, leader, self.follower_objectives, values, self.searched)

    def confine(self, box: Box) -> None:
        """Make this the box that is searched. An evaluation is held only to the bounds."""
        self.region.move_to(box)
        self.box, self.x_box, self.y_box = box, self.region.x_box, self.region.y_box

    @property
    def searched(self) -> int:
        """The number of continuous variables that no user's solver gives."""
        return len(self.x_box.free) + len(np.setdiff1d(self.y_box.free, self.given))

    @property
    def exact(self) -> bool:
        return all(each.exact for each in self.precision.values())

    @property
    def objectives(self) -> int:
        """The number of the leader's objectives, as far as it is known."""
        return self.leader_functions.all[0].width or 1

    @property
    def follower_objectives(self) -> int:
        return max(each.all[0].width or 1 for each in self.followers)

    def stated_violation(self, violation: float) -> float:
        """Give a point's violation in the user's units."""
        found = (each.units.stated_violation(violation) for each in self.levels)
        return next(filter(None, found), violation)
