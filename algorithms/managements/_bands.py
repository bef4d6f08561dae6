"""The papers' rule for when a guess may stand in for a solve."""

from dataclasses import dataclass

import numpy as np

from .._interface import Candidates, Management


@dataclass(frozen=True)
class BandManagement(Management):
    """Solves all but the guesses that are feasible, with an f within the mapping's threshold."""

    def choose(self, candidates: Candidates) -> np.ndarray:
        limits, solved = candidates.thresholds, np.ones(len(candidates.x), bool)
        tested = np.flatnonzero(limits > -np.inf)
        for k, reply in zip(tested, candidates.replies(tested), strict=True):
            solved[k] = not reply.meets(limits[k])
        return solved
