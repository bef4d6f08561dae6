"""The finite box of x and y that a run is searching. It has the bounds, unless those are loose."""

import numpy as np

from ...problems import Problem
from ...problems._scales import Scales
from .._numerics import Box, Extent


def box_of(scales: Scales) -> Box:
    """Give the bounds as the search sees them."""
    return Box(scales.searched_bounds, scales.integer, scales.categorical)


def extent_of(scales: Scales, leaders: int = 0) -> Extent:
    """The first variables may be the leader's."""
    return Extent(box_of(scales), scales.log, decades=np.arange(len(scales.log)) < leaders)


class Region:
    """It begins small where a bound is missing or, if the leader `narrows`, is vast."""

    def __init__(self, problem: Problem, *, narrows: bool) -> None:
        self._n, levels = problem.leader.size, (problem.leader, *problem.followers)
        self.extent = extent = extent_of(Scales.of(*levels), self._n)
        self.extents = extent, extent_of(Scales.of(problem.leader), self._n)  # and that of x alone
        self.given = np.array([bool(each.solver) for each in levels for _ in range(each.size)])
        missing = extent.open.any(axis=1)
        # The variables whose range may change. A user's solver is not misled by a wide one.
        self.adjustable = missing | (extent.loose & narrows & ~self.given)
        self.unknown = self.adjustable & extent.vast
        self.move_to(extent.box(np.where(self.unknown, extent.fitting(extent.anchor), np.inf)))

    def move_to(self, box: Box) -> None:
        self.box, self.x_box, self.y_box = box, box[: self._n], box[self._n :]
        self._parts: dict[tuple[int | None, int | None], tuple[Box, Box]] = {}

    def of(self, span: slice) -> tuple[Box, Box]:
        """Give the box of x and some of y, and that of this y alone."""
        if (key := (span.start, span.stop)) not in self._parts:
            self._parts[key] = self.x_box + self.y_box[span], self.y_box[span]
        return self._parts[key]
