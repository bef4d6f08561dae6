"""Whether a model is still worth following."""

from collections import deque
from enum import Enum, auto

import numpy as np

from ..._interface import Record, Search

_PATIENCE = 10  # solves, and one more for each variable up to twice that
_GAIN = 1e-4  # of F's size: a smaller one is no progress
_SKILL = 0.5  # the share of predictions that must be of use


class Ending(Enum):
    """Why a search on one model has ended."""

    PROVEN = auto()  # its bound has met the answer
    DONE = auto()  # it sees no more to gain
    LOST = auto()  # it has stopped predicting well
    UNFIT = auto()  # it cannot model this problem


class Course:
    """A model is lost if, for many solves in a row, they gain nothing and it mostly mispredicts.

    A prediction is of use if it is nearer the truth than the best F so far is.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._best = search, search.best
        self._useful = deque[bool](maxlen=_PATIENCE + min(len(search.x_box.varying), 2 * _PATIENCE))

    def note(self, record: Record, predicted: float, *, progress: bool = False) -> None:
        before, best = self._best, self._search.best
        if progress or not before or (best and best.outdoes(before, _GAIN)):
            self._best = best
            self._useful.clear()
        elif abs(predicted - before.leader_value) > _GAIN * abs(before.leader_value):
            errors = abs(record.leader_value - np.array([predicted, before.leader_value]))
            self._useful.append(bool(record.feasible and errors[0] < errors[1]))

    @property
    def is_lost(self) -> bool:
        return len(self._useful) == self._useful.maxlen and np.mean(self._useful) < _SKILL
