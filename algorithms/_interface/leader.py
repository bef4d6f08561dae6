"""What a leader must have. `Capabilities` lists what more it may."""

from typing import Protocol, TypeVar

from .._records.result import Status
from .search import Search

State = TypeVar("State")


class Leader(Protocol[State]):
    """Decides which x to try next, by calling `search.reply`."""

    def start(self, search: Search) -> State:
        """Try the first points. This is called again if the referee overturns the answer."""
        ...

    def step(self, search: Search, state: State) -> Status | None:
        """Try some more, and return a status to stop."""
        ...
