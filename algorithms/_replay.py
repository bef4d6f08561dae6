"""Resuming: a seed fixes a run, so it can be run again with its own log giving the answers."""

from typing import Protocol

from ._box import Array
from ._events import Role

Tables = dict[str, Array]  # by the function's role, with one row a point


class Replay(Protocol):
    def take(self, level: Role, points: Array) -> Tables | None:
        """Give the values logged for the run's next points, or None once the log has ended."""
        ...

    def next_point(self) -> Array | None:
        """Give the next point of the log if the follower's rows are kept, without taking it."""
        ...
