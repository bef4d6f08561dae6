"""The `global` check of a follower that is declared linear: HiGHS solves it afresh."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...problems._exact import ExactReply
from ...problems._linear import LinearModel
from .referee import Claim, Findings, Reach, Referee


@dataclass(frozen=True)
class ExactCheck:
    name: ClassVar[Reach] = "global"

    model: LinearModel
    referee: Referee

    def cost(self) -> int:
        return 2

    def run(self, claim: Claim) -> Findings:
        found, point = ExactReply(self.model).optimum(claim.x), claim.point
        variation = self.model.unit * float(np.abs(self.model.d).max()) or np.inf
        if found.unbounded:
            return Findings([point] * 2, variation, np.inf, True, False, unbounded=True)
        rival = point if found.z is None else claim.task.evaluate(found.z[None]).point(found.z, 0)
        doubt = "HiGHS could not solve the follower again" * (point.feasible and found.z is None)
        return self.referee.judged(Findings([], variation, doubt=doubt), point, [rival])
