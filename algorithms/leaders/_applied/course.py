"""Whether a model is still worth following."""

from collections import deque
from enum import Enum, auto

import numpy as np

from ..._interface import Record, Search

_PATIENCE = 10  # solves, and one more for each variable up to twice that
_GAIN = 1e-4  # of F's size: a smaller one is no progress
_SKILL = 0.2  # the share of predictions that must be of use


class Ending(Enum):
    """Why a search on one model has ended."""

    PROVEN = auto()  # its bound has met the answer
    DONE = auto()  # it sees no more to gain
    UNBOUNDED = auto()  # its answer is as far out as it looks
    LOST = auto()  # it has stopped predicting well
    UNFIT = auto()  # it cannot model this problem


class Course:
    """A model is lost if, for many solves in a row, they gain nothing and it mostly mispredicts.

    A prediction is of use if it is nearer the truth than no change from the last point would be.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._useful = deque[bool](maxlen=_PATIENCE + min(len(search.x_box.varying), 2 * _PATIENCE))

    def note(
        self, before: Record | None, record: Record, predicted: float, *, progress: bool = False
    ) -> None:
        """Hear of a step from one point to another, at which the model had predicted an F."""
        if (
            progress
            or not before
            or (record == self._search.best and record.outdoes(before, _GAIN))
        ):
            self._useful.clear()
        elif abs(predicted - before.leader_value) > _GAIN * abs(before.leader_value):
            errors = abs(record.leader_value - np.array([predicted, before.leader_value]))
            self._useful.append(bool(record.feasible and errors[0] < errors[1]))

    @property
    def is_lost(self) -> bool:
        return (
            len(self._useful) == self._useful.maxlen
            and sum(self._useful) / len(self._useful) < _SKILL
        )
