"""Lets a long computation heed the seconds of the run that it is part of, if that has any."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Clock(Protocol):
    @property
    def seconds_left(self) -> float: ...

    def request_time(self) -> None:
        """Raise what ends the search, if its time is up."""


_clock: ContextVar[Clock | None] = ContextVar("phipsi_clock", default=None)


@contextmanager
def timed_by(clock: Clock | None) -> Iterator[None]:
    token = _clock.set(clock)
    try:
        yield
    finally:
        _clock.reset(token)


def keep_time() -> None:
    """Call this in any loop that may go on for long between two evaluations."""
    if clock := _clock.get():
        clock.request_time()


def seconds_left() -> float:
    """Give the time limit for a library's solver, after which `keep_time` is due."""
    return max(1e-3, clock.seconds_left) if (clock := _clock.get()) else math.inf
