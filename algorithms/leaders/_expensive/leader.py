"""The leader of `expensive`: it solves the problem on models, which learn from every evaluation."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import ClassVar

from ..._interface import Count, Search, Share
from .._applied.regression import Regression
from .._staged import Sequel, StagedLeader
from .answer import Answer
from .explore import Exploration
from .finish import Finish, finishing_cost
from .zoom import ENOUGH, POOR, round_cost, zoom

_WIDE, _NARROW = 0.25, 0.08  # of the box: the first radius of a zoom
_SHORTEST = 12  # evaluations that a further pass needs, besides those of its finish
_WHOLE = 300  # evaluations that an exploration may take all of; of more, it leaves half
_DESCENT = 6  # times the square of the number of variables: the evaluations of one


@dataclass(frozen=True)
class ExpensiveLeader(StagedLeader):
    """Works in up to `passes`, each of which explores the box, zooms in, and finishes one answer.

    An exploration takes `per_variable` evaluations for each variable and one more. A share of
    them is a `design`, and the rest go in about `rounds` batches. The models are solved from
    `starts` new points. With `zooms`, models of a shrinking region then refine the answer.

    With `descends` it hands over, if the values are exact and the budget allows.
    """

    keeps_samples: ClassVar = True
    honours: ClassVar = ("solver", "integer")
    choice, mapping = "expensive", "functions"

    design: Share = 0.4
    per_variable: Count = 35
    rounds: Count = 10
    starts: Count = 3
    passes: Count = 4
    zooms: bool = True
    descends: bool = True

    def steps(self, search: Search) -> Generator[None, None, Sequel]:
        if not search.traits.solver_variables:
            return (yield from self._passes(search))
        enough = 10 * (len(search.x_box.varying) + 1)
        solves = min(search.budget.follower_solves or enough, search.remaining / 2)
        yield from Regression(search, int(solves)).steps()
        return Sequel.HAND_OVER if self._may_descend(search) else Sequel.POLL

    def _may_descend(self, search: Search) -> bool:
        return self.descends and search.exact

    def _passes(self, search: Search) -> Generator[None, None, Sequel]:
        if "exploration" not in search.memory:
            search.memory["exploration"] = Exploration(
                search, self.design, self.rounds, self.starts
            )
        exploration, size = search.memory["exploration"], len(search.box.varying) + 1
        kept = finishing_cost(search)
        while True:
            half = max(search.remaining / 2, _WHOLE)
            room = min(search.remaining - kept, self.per_variable * size, half)
            first = last = yield from exploration.run(room, may_give_up=self._may_descend(search))
            if first is None and self._may_descend(search):
                return Sequel.HAND_OVER
            if first and exploration.is_unfinished(first.u, first.leader):
                last = yield from self._refine(search, first)
            if exploration.count >= self.passes or search.remaining < kept + _SHORTEST:
                return Sequel.POLL
            if not search.verify_best() and first and last:
                exploration.finished += [first.u, last.u]
            poor = not (first and last) or first.misfit > POOR
            is_roomy = search.remaining > _DESCENT * size**2
            if (poor or exploration.count > 1) and is_roomy and self._may_descend(search):
                return Sequel.HAND_OVER
            yield

    def _refine(self, search: Search, answer: Answer) -> Generator[None, None, Answer | None]:
        """Zoom in on an answer and finish it. Give the last that held for the real functions."""
        kept, held = finishing_cost(search), None
        roomy = self.zooms and search.remaining > 2 * kept + ENOUGH * round_cost(len(answer.u))
        at_jump = bool(answer.rivals) and answer.misfit < 5 * POOR
        # With inexact values a rough answer may flatter the leader, and so outdo a better one.
        early = answer.misfit < POOR and search.precision["follower"].exact
        if early or at_jump or not roomy:
            held = answer if (finish := Finish(search, answer)).run() else None
            roomy &= not (held and finish.at_jump)  # which a small region would lose sight of
        if roomy:
            radius = _WIDE if max(answer.misfit, 10 * answer.resolution) > POOR else _NARROW
            answer = yield from zoom(search, answer, radius, kept)
            held = answer if Finish(search, answer).run() else held
        return held
