"""Which checks each follower gets, and the loop that applies them."""

from dataclasses import replace
from typing import get_args

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions
from .._models.models import Models
from .._numerics import Array, Point, Task
from .._records.archive import Record
from .aimed_check import AimedCheck
from .exact_check import ExactCheck
from .global_check import GlobalCheck
from .local_check import FeasibilityCheck, LocalCheck
from .referee import Check, Claim, Findings, Reach, Referee

_GLOBAL = 50  # variables of a user's solver, up to which its whole box is searched


def weakest(findings: list[Findings]) -> Reach:
    return max([each.checked for each in findings], key=get_args(Reach).index)


class Checks:
    """Each follower has a list of them, of which the last always gives findings."""

    def __init__(self, evaluator: Evaluator, referee: Referee, rng: np.random.Generator) -> None:
        self._evaluator, self.referee, self.rng = evaluator, referee, rng
        self.of = {own: [self._fullest(own)] for own in evaluator.followers}
        self.aimed: AimedCheck | None = None

    def _fullest(self, own: Functions) -> Check:
        if model := self._evaluator.statement.linear:
            return ExactCheck(model, self.referee)
        if not own.stated:
            return FeasibilityCheck()
        kind = LocalCheck if own.solver and len(own.y_box.varying) > _GLOBAL else GlobalCheck
        return kind(self._evaluator, own, self.referee, self.rng)

    def aim_by(self, models: Models) -> None:
        """Let a model of the one follower's evaluations go first."""
        self.aimed = AimedCheck(self._evaluator, models, self.referee, self.rng, self.cost)
        self.of[self._evaluator.followers[0]].insert(0, self.aimed)

    @property
    def aims(self) -> bool:
        return self.aimed is not None and self.aimed.aims

    @property
    def cost(self) -> int:
        return sum(each[0].cost() for each in self.of.values())

    def task(self, own: Functions, x: Array, y: Array) -> Task:
        """State a follower's problem at x, in a box that holds its part of y."""
        task = self._evaluator.follower_task(own.given(x, y), "verification", own)
        return replace(task, box=own.extent.holding(task.box, y[own.span]))

    def run(
        self,
        own: Functions,
        x: Array,
        y: Array,
        record: Record | None = None,
        known: Point | None = None,
    ) -> Findings:
        """Search for a better reply than one follower's part of y."""
        claim = Claim(self.task(own, x, y), x, y[own.span], record, known)
        found = ((check.run(claim), check.name) for check in self.of[own])
        return next(replace(each, checked=name) for each, name in found if each)
