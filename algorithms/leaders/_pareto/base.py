"""What the leaders of several objectives share: a penalised population, and its offspring."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from ..._interface import Checked, Count, Positive, Record, Search, Share, Status
from ..._numerics import Array
from .._nested import restore_nested
from .screen import Screen, Wins

# The tally `MEMBERS` is followed by @ and a multiple of `TALLIED`.
MEMBERS, TALLIED = "feasible_members", 50  # generations, as in figure 12 of Li et al. 2016


@dataclass(frozen=True)
class Members:
    """Records side by side with their x, their F, and their penalty: infinite without a reply."""

    records: list[Record]
    x: Array
    F: Array
    penalty: Array

    @classmethod
    def of(cls, search: Search, records: list[Record], factor: float) -> Self:
        x, F, violation = search.archive.table(records)
        sound = violation < np.inf
        return cls(records, x, np.where(sound[:, None], F, 0.0), factor * violation)

    @property
    def penalised(self) -> Array:
        return self.F + self.penalty[:, None]


@dataclass
class State:
    members: Members
    screen: Screen


@dataclass(frozen=True)
class ParetoLeader(Checked):
    """`penalty` is Θ of Li et al. 2016, equation 10, on the largest violation of G.
    If most of the last members still break G or H, each is moved until it does not.

    With a mapping, the leader is first evaluated at an offspring's guessed reply. Unless that might
    win a place, the follower is not asked, but for the share `audit`. A guess can stand in for a
    solve where those nearby have lately been right about F to `precision`, as a share of its
    range. After the share `exact_after` of the generations, every member's reply is solved.
    """

    several_objectives: ClassVar[bool] = True
    honours: ClassVar = ("integer", "solver", "unbounded", "multipliers", "nash", "pareto")

    population: Annotated[int, Field(ge=4, le=5000)] = 150
    max_iterations: Count = 300
    penalty: Positive = 1e4
    audit: Share = 0.01
    precision: Share = 1e-3
    exact_after: Share = 0.9

    def _populate(self, search: Search, count: int) -> Members:
        kept = search.incumbents(count - 1)
        drawn = search.x_box.sample(search.rng, count - len(kept))
        return self._propose(search, kept + search.replies(drawn))

    def _screen(self, search: Search) -> Screen:
        return Screen(search, self.audit, self.precision)

    def _offspring(self, search: Search, state: State, xs: Array, wins: Wins) -> dict[int, Record]:
        """Give the records of the offspring that were not screened out, by their rows."""
        span, late = np.ptp(state.members.F, axis=0), self._is_late(search)
        return state.screen.replies(xs, lambda F, G: wins(F, self.penalty * G), span, exact=late)

    def _propose(self, search: Search, records: list[Record]) -> Members:
        """Make these the population, and the points that the referee will check."""
        if self._is_late(search):
            guessed = list(dict.fromkeys(each for each in records if not each.solved))
            if guessed:
                solved = dict(zip(guessed, search.replies([e.x for e in guessed]), strict=True))
                records = [solved.get(each, each) for each in records]
        members = Members.of(search, records, self.penalty)
        search.front = records
        search.models.focus(members.x)
        return members

    def _is_late(self, search: Search) -> bool:
        return search.iteration >= self.exact_after * self.max_iterations

    def _status(self, search: Search) -> Status | None:
        if search.iteration % TALLIED == 0:
            feasible = sum(each.feasible for each in search.front)
            search.note(f"{MEMBERS}@{search.iteration}", feasible)
        if search.iteration < self.max_iterations:
            return None
        # A penalty that is small beside F, or an equality, leaves the members just outside.
        outside = [each for each in search.front if not each.feasible and each.has_reply]
        if 2 * len(outside) > len(search.front):
            search.front = search.front + [
                restore_nested(search, e) for e in dict.fromkeys(outside)
            ]
        return Status.MAX_ITERATIONS
