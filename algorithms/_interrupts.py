"""Ctrl-C, delivered only where it cannot part the counts from the log."""

import signal
import threading
import time
from contextvars import ContextVar
from types import FrameType
from typing import Self

_PATIENCE_SECONDS = 3.0  # a double tap must not cut short the writing of the log

_running: ContextVar[bool] = ContextVar("phipsi_running", default=False)


class Interrupts:
    """Raises KeyboardInterrupt at once inside a user's function, else at the next evaluation.

    Another, seconds later, always raises. A program's own signal handler is left in place.
    """

    def __init__(self) -> None:
        self.immediate = False
        self.nested = _running.get()
        self._since: float | None = None
        self._installed = False

    def __enter__(self) -> Self:
        self._token = _running.set(True)
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        _running.reset(self._token)
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def check(self) -> None:
        if self._since:
            raise KeyboardInterrupt

    def _handle(self, _signal: int, _frame: FrameType | None) -> None:
        self._since = self._since or time.monotonic()
        if self.immediate or time.monotonic() > self._since + _PATIENCE_SECONDS:
            raise KeyboardInterrupt
