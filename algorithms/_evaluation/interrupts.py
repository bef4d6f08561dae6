"""Ctrl-C, delivered only where it cannot part the counts from the log."""

import _signal  # pyright: ignore[reportMissingImports]
import signal
import threading
import time
from types import FrameType

_PATIENCE_SECONDS = 3.0  # a double tap must not cut short the writing of the log


class Interrupts:
    """Between `take` and `give_back`, Ctrl-C waits for the next `check`.

    Another, seconds later, always raises. A program's own signal handler is left in place.
    """

    def __init__(self) -> None:
        self._since: float | None = None
        self._handler = self._handle  # one object, so that it can be recognised
        self._ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def take(self) -> None:
        self._swap(self._handler)

    def give_back(self) -> None:
        self._swap(signal.default_int_handler)

    def check(self) -> None:
        if self._since:
            raise KeyboardInterrupt

    def _swap(self, handler: "signal._HANDLER") -> None:
        if self._ours:
            # Without the public wrapper, whose enums took 6% of a run's time.
            before = _signal.signal(_signal.SIGINT, handler)
            if before is not self._handler and before is not signal.default_int_handler:
                self._ours = False  # a user's function has set its own
                signal.signal(signal.SIGINT, before)

    def _handle(self, _signal: int, _frame: FrameType | None) -> None:
        self._since = self._since or time.monotonic()
        if time.monotonic() > self._since + _PATIENCE_SECONDS:
            raise KeyboardInterrupt
