"""How a descent ended, and what its last model says of the rest of the box."""

from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..._numerics import SAME_REPLY
from .model import Model
from .oracle import Oracle, R

_NEW = 0.3  # of the box


@dataclass(frozen=True)
class Ending(Generic[R]):
    """`best` is the best record on the way, and `model` the last one.

    It is `rough` if the model failed or its steps shrank to nothing, and was `paused` if it
    crawled. It has `merged` if it was heading for a known optimum, and is `sharp` if it met a
    kink or a jump of F itself.
    """

    best: R
    model: Model | None = None
    rough: bool = False
    merged: bool = False
    paused: bool = False
    sharp: bool = False

    def global_steps(self, oracle: Oracle[R], nodes: int) -> list[R]:
        """Try the model's best of the whole box; failing that, without the leader's limits."""
        found: list[R] = []
        if (model := self.model) is None:
            return found
        for constrained in (True, False)[: 1 + bool(len(model.norms))]:
            step = model.global_step(nodes * constrained, constrained=constrained)
            if step is None or np.abs(step.d).max() <= SAME_REPLY:
                continue
            if iterate := oracle.reach(*oracle.point(model.u + step.d)):
                found.append(iterate.record)
                if iterate.record.rank < self.best.rank:
                    break
        return found

    @property
    def is_curved(self) -> bool:
        """Whether the follower has constraints, and an earlier model did not hold here.

        Each model then has another view of their vertices.
        """
        return bool(self.model and self.model.kkt.own and not self.model.predicted)

    def second_opinion(self, oracle: Oracle[R], nodes: int, known: list[R]) -> R | None:
        """Try the model's best of the whole box, if it is new and would lead."""
        if (model := self.model) is None:
            return None
        step = model.global_step(nodes)
        if step is None or not oracle.would_lead(model.leader.values[0] - step.gain):
            return None
        aim = model.u + step.d
        if any(np.abs(oracle.unit(e.x, e.y) - aim).max() < _NEW for e in known):
            return None
        iterate = oracle.reach(*oracle.point(aim))
        return iterate and iterate.record

    def predicts(self, oracle: Oracle[R], records: list[R], tolerance: float) -> bool:
        """Tell whether the model's F, which is quadratic, holds at these points too."""
        known = [each for each in records if np.isfinite(each.leader_value)]
        if self.model is None or len(known) < 3:
            return False
        F = self.model.leader
        d = np.array([oracle.unit(each.x, each.y) for each in known]) - self.model.u
        predicted = F.values[0] + ((d @ F.curvatures[0] / 2 + F.slopes[0]) * d).sum(axis=1)
        return bool(np.abs(predicted - [each.leader_value for each in known]).max() <= tolerance)
