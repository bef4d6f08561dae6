"""Both levels are declared linear, and the follower's solver breaks ties as the position says."""

from functools import cached_property

from ...problems._exact import ExactReply
from ...surrogates._mappings import Guess
from .._checks.referee import Findings
from .._numerics import Array, Follower, Point
from .optimistic import WORSE, Concept


class Linear(Concept):
    upheld = "HiGHS has proven its reply optimal"

    @cached_property
    def _exact(self) -> ExactReply:
        model = self._evaluator.statement.linear
        assert model is not None
        return ExactReply(model)

    def _find(
        self, x: Array, guess: Guess | None, enough: float, follower: Follower, precision: float
    ) -> Point:
        found = super()._find(x, guess, enough, follower, precision)
        if not found.feasible and self._exact.optimum(x).unbounded:
            self._responder.unbounded.append(x)
        return found

    def worse_reply(self, x: Array, findings: list[Findings]) -> Array | None:
        claim = findings[0].replies[0]
        if not self._exact.model.adverse or (y := self._exact.tied(x, claim.z)) is None:
            return None
        own, worst = (self.assess(x, Point(e, 0.0, 0.0), "verification").rank for e in (claim.z, y))
        return y if worst > own and self._evaluator.differ(worst, own, WORSE) else None
