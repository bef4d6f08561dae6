"""A solution concept of a user's own, which refines what the follower's optimum means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...conf._checks import InputTypeError
from ...surrogates._mappings import Guess
from .._checks.checks import Checks
from .._checks.referee import Findings
from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions
from .._numerics import Array, Point, Task
from .._records.archive import Outcome, Record
from .._replies.responder import Responder
from .optimistic import Concept, Ruling


@dataclass(frozen=True)
class Situation:
    """Both levels at one x, each as a `Task` over y. Both minimise, and every row is counted."""

    x: Array
    leader: Task
    follower: Task
    rng: np.random.Generator


class SolutionConcept:
    """What counts as the follower's reply. Pass an instance as `Problem(..., concept=...)`."""

    def choose(self, at: Situation, optima: Sequence[Point]) -> Array:
        """Give the y that counts, from the best replies that a solve or the referee has found."""
        return min(optima, key=lambda each: at.leader.at(each.z).rank).z

    def regret(self, claim: Point, rival: Point) -> float:
        """Give by how much a feasible rival is better than any may be, if the claim is to stand."""
        return claim.objective - rival.objective


class Own(Concept):
    """The follower part and the checks look for optima as usual. The user's object reads those."""

    minimises_f = False
    upheld = "the referee found nothing that beats the reply under the problem's own concept"

    def __init__(self, evaluator: Evaluator, responder: Responder, checks: Checks) -> None:
        super().__init__(evaluator, responder, checks)
        if not isinstance(own := evaluator.statement.concept, SolutionConcept):
            raise InputTypeError(f"concept must be an instance of a SolutionConcept, not {own!r}.")
        self._own, self.traits["stationary"] = own, False

    def select(self, x: Array, found: Point, *, thorough: bool = False) -> Outcome:
        return self._chosen(x, self._with_ties(x, found), "assessment")

    def solve_again(self, x: Array, kept: Outcome, *, upheld: bool) -> Ruling:
        guess = Guess(kept.reply.z, 0.0, follows=True)
        return Ruling(self.select(x, self._find(x, guess, -np.inf, self._responder.follower, 1e-7)))

    def _check(
        self, own: Functions, x: Array, y: Array, record: Record | None, known: Point | None = None
    ) -> Findings:
        found = super()._check(own, x, y, record, known)
        gains = [self._gain(own, found.replies[0], e, found.variation) for e in found.replies[1:]]
        beaten = found.unbounded or any(won for _, won in gains)
        return replace(found, gap=max(0.0, *(gain for gain, _ in gains)), beaten=beaten)

    def _gain(
        self, own: Functions, claim: Point, rival: Point, variation: float
    ) -> tuple[float, bool]:
        unit = own.units.stated_gap(1.0)
        stated = (replace(each, objective=unit * each.objective) for each in (claim, rival))
        regret = self._own.regret(*stated) / unit if rival.feasible else 0.0
        return self._checks.referee.gain(
            replace(claim, objective=rival.objective + regret), rival, variation
        )

    def _beats(self, own: Functions, claim: Point, rival: Point, variation: float) -> bool:
        return self._gain(own, claim, rival, variation)[1]

    def _choose(self, record: Record, tied: list[Point], ruling: Ruling) -> None:
        ruling.outcome = self._chosen(x := record.x, tied, "ties")
        parts = (self._evaluator.parts(x, e, "ties") for e in (ruling.outcome.reply, tied[0]))
        if any(map(self._beats, self._evaluator.followers, *parts, self._responder.variations)):
            ruling.doubt = "the concept's choose gave a reply that its own regret rejects"

    def _chosen(self, x: Array, optima: list[Point], purpose: str) -> Outcome:
        if not optima[0].feasible:
            return Outcome(optima[0])
        evaluator, follower = self._evaluator, self._evaluator.follower_task(x, "ties")
        leader = Task(partial(evaluator.leader, x, purpose="ties"), evaluator.y_box)
        y = self._own.choose(Situation(x, leader, follower, self._responder.rng), optima)
        y = evaluator.y_box.rows("The y of a concept's choose", y, 1)[0]
        return self.assess(x, Point.joined(evaluator.each_at(x, y, "ties")), purpose)
