"""The four parts of an algorithm, and its referee."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from ...conf._checks import InputTypeError
from ...surrogates import Surrogate
from ...surrogates._mappings import Mapping
from .._numerics import Array, Point, Task
from .._records.result import Status
from .._referee.referee import Referee
from .search import Search

State = TypeVar("State")


class Leader(Protocol[State]):
    """Decides which x to try next, by calling `search.reply`.

    It may also have `check(mapping)`, to refuse a combination with a ValueError. One that
    sets `several_objectives = True` keeps its best points in `search.front`.
    """

    def start(self, search: Search) -> State:
        """Try the first points. This is called again if the referee overturns the answer."""
        ...

    def step(self, search: Search, state: State) -> Status | None:
        """Try some more, and return a status to stop."""
        ...


class Follower(Protocol):
    """Computes a reply."""

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        """Return the best point found: the least infeasible, if none was feasible."""
        ...


_NEEDS = {
    "leader": ("start", "step"),
    "follower": ("solve",),
    "mapping": ("learns",),
    "surrogate": ("fit", "max_points"),
}


@dataclass(frozen=True)
class Parts:
    """A combination that can run: any other is refused here, before the first evaluation."""

    leader: Leader[Any]
    follower: Follower
    mapping: Mapping
    surrogate: Surrogate
    referee: Referee
    for_fronts: "Parts | None" = None  # which take over if the leader has several objectives

    def __post_init__(self) -> None:
        for role, needs in _NEEDS.items():
            part = getattr(self, role)
            if isinstance(part, type):
                raise InputTypeError(f"The {role} must be an instance: write {part.__name__}().")
            if missing := [name for name in needs if not hasattr(part, name)]:
                raise InputTypeError(
                    f"A {type(part).__name__} cannot be the {role}: it has no {missing[0]!r}."
                )
        if check := getattr(self.leader, "check", None):
            check(self.mapping)
