"""The finite box of x and y that a run is searching. It has the bounds, unless those are loose."""

import numpy as np

from ...problems import Problem
from ...problems._scales import Scales
from .._numerics import Array, Box, Extent

Span = tuple[int | None, int | None]


def box_of(scales: Scales) -> Box:
    """Give the bounds as the search sees them."""
    return Box(scales.searched_bounds, scales.integer, scales.categorical)


class Region:
    """It begins small where a bound is missing or, if the leader `narrows`, is vast."""

    def __init__(self, problem: Problem, *, narrows: bool) -> None:
        self._n, levels = problem.leader.size, (problem.leader, *problem.followers)
        scales, self._narrows = Scales.of(*levels), narrows
        self._stated, self.log = box_of(scales), scales.log
        self.given = np.array([bool(each.solver) for each in levels for _ in range(each.size)])
        self.set_units(np.full(len(self.log), np.nan))

    def set_units(self, units: Array) -> None:
        """Begin anew with the variables' measured units, which are NaN where the usual will do."""
        decades = np.arange(len(units)) < self._n
        self.extent = extent = Extent(self._stated, self.log, decades=decades, units=units)
        self.extents = extent, extent[: self._n]  # and that of x alone
        self._extents: dict[Span, tuple[Extent, Box]] = {}
        missing = extent.open.any(axis=1)
        # The variables whose range may change. A user's solver is not misled by a wide one.
        self.adjustable = missing | (extent.loose & self._narrows & ~self.given)
        self.unknown = self.adjustable & extent.vast
        self.move_to(extent.box(np.where(self.unknown, extent.fitting(extent.anchor), np.inf)))

    @property
    def is_known_but_for_solvers(self) -> bool:
        return not (self.unknown & ~self.given).any()

    def leave_to_solvers(self) -> None:
        """Let the replies of a user's solver lie outside the box, which then never follows them."""
        self.adjustable, self.unknown = self.adjustable & ~self.given, self.unknown & ~self.given

    def open_up(self) -> None:
        """Let the box have the whole of the bounds, for a search that no size misleads."""
        self.adjustable = self.unknown = np.zeros(len(self.log), bool)
        self.move_to(self.extent.limits)

    def move_to(self, box: Box) -> None:
        self.box, self.x_box, self.y_box = box, box[: self._n], box[self._n :]
        self._parts: dict[Span, tuple[Box, Box]] = {}

    def extent_of(self, span: slice) -> tuple[Extent, Box]:
        """Give the extent of some of y, and the limits of x and this y."""
        if (key := (span.start, span.stop)) not in self._extents:
            own = self.extent[self._n :][span]
            self._extents[key] = own, self.extents[1].limits + own.limits
        return self._extents[key]

    def spans(self, x: Array, y: Array, span: slice) -> Array:
        """Give `Extent.spans` at a point, for x and some of y."""
        return self._part(self.extent.spans(np.r_[x[: self._n], y]), span)

    def large_anchors(self, span: slice) -> Array:
        """For x and some of y, give the anchor if the unit was found large, and otherwise NaN."""
        return self._part(np.where(self.extent.units > 1, self.extent.anchor, np.nan), span)

    def _part(self, entries: Array, span: slice) -> Array:
        return np.r_[entries[: self._n], entries[self._n :][span]]

    def of(self, span: slice) -> tuple[Box, Box]:
        """Give the box of x and some of y, and that of this y alone."""
        if (key := (span.start, span.stop)) not in self._parts:
            self._parts[key] = self.x_box + self.y_box[span], self.y_box[span]
        return self._parts[key]
