"""The leader of `expensive`: it solves the problem on models, which learn from every evaluation."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from ..._interface import Checked, Count, Search, Share, Status, UnfitError
from .._applied.regression import Regression
from .._trust.leader import TrustLeader
from .answer import Answer
from .explore import Exploration
from .finish import Finish, finishing_cost
from .zoom import ENOUGH, POOR, round_cost, zoom

_WIDE, _NARROW = 0.25, 0.08  # of the box: the first radius of a zoom
_SHORTEST = 12  # evaluations that a further pass needs, besides those of its finish
_WHOLE = 300  # evaluations that an exploration may take all of; of more, it leaves half
_DESCENT = 6  # times the square of the number of variables: the evaluations of one


@dataclass
class _State:
    exploration: Exploration
    steps: Iterator[None] | None = None
    handed_over: bool = False
    descent: Any = None


@dataclass(frozen=True)
class ExpensiveLeader(Checked):
    """Works in up to `passes`, each of which explores the box, zooms in, and finishes one answer.

    An exploration takes `per_variable` evaluations for each variable and one more. A share of
    them is a `design`, and the rest go in about `rounds` batches. The models are solved from
    `starts` new points. With `zooms`, models of a shrinking region then refine the answer.

    With `descends` it hands over to `descent`, which is `TrustLeader()` by default, if the values
    are exact and the budget allows.
    """

    keeps_samples: ClassVar = True
    honours: ClassVar = ("solver",)

    design: Share = 0.4
    per_variable: Count = 35
    rounds: Count = 10
    starts: Count = 3
    passes: Count = 4
    zooms: bool = True
    descends: bool = True
    descent: Any = None

    def check(self, mapping: Any) -> None:
        if not mapping.learns:
            raise UnfitError(
                "leader=expensive searches on models, so it cannot have mapping=none. Choose "
                "mapping=functions, or leader=trust."
            )

    def before(self, leader: Any) -> Self:
        return replace(self, descent=leader)

    def start(self, search: Search) -> _State:
        if (state := search.memory.get("expensive")) is None:
            exploration = Exploration(search, self.design, self.rounds, self.starts)
            state = search.memory["expensive"] = _State(exploration)
        if state.handed_over:
            state.descent = (self.descent or TrustLeader()).start(search)
        elif search.traits.solver_variables:
            state.steps = self._with_solver(search, state)
        else:
            state.steps = self._passes(search, state)
        return state

    def step(self, search: Search, state: _State) -> Status | None:
        if state.handed_over:
            return (self.descent or TrustLeader()).step(search, state.descent)
        assert state.steps is not None
        return next(state.steps, Status.CONVERGED)

    def _may_descend(self, search: Search) -> bool:
        return self.descends and all(each.exact for each in search.precision.values())

    def _hand_over(self, search: Search, state: _State) -> None:
        if self._may_descend(search):
            state.handed_over = True
            self.start(search)

    def _with_solver(self, search: Search, state: _State) -> Iterator[None]:
        enough = 10 * (len(search.x_box.free) + 1)
        solves = min(search.budget.follower_solves or enough, search.remaining / 2)
        yield from Regression(search, int(solves)).steps()
        self._hand_over(search, state)
        yield

    def _passes(self, search: Search, state: _State) -> Iterator[None]:
        exploration, size = state.exploration, len(search.box.free) + 1
        kept = finishing_cost(search)
        while True:
            half = max(search.remaining / 2, _WHOLE)
            room = min(search.remaining - kept, self.per_variable * size, half)
            first = last = yield from exploration.run(room, may_give_up=self._may_descend(search))
            if first is None and self._may_descend(search):
                self._hand_over(search, state)
                yield
            if first and exploration.is_unfinished(first.u, first.leader):
                last = yield from self._refine(search, first)
            if exploration.count >= self.passes or search.remaining < kept + _SHORTEST:
                return
            if not search.verify_best() and first and last:
                exploration.finished += [first.u, last.u]
            poor = not (first and last) or first.misfit > POOR
            if (poor or exploration.count > 1) and search.remaining > _DESCENT * size**2:
                self._hand_over(search, state)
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
