"""Ctrl-C and a scheduler's signals, delivered where they cannot part the counts from the log."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType

_PATIENCE_SECONDS = 3.0  # a double tap must not cut short the writing of the log
# With these a scheduler says that time is up. SIGALRM is left out: it limits one call.
_SCHEDULERS = ("SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU")


class Interrupts:
    """Between `take` and `give_back`, Ctrl-C waits for the next `check`.

    Another, seconds later, always raises. A program's own signal handler is left in place.
    """

    def __init__(self) -> None:
        self._since: float | None = None
        self._handler, self._taken = self._handle, False  # one object, so that it can be recognised
        self._is_main = threading.current_thread() is threading.main_thread()
        self._ours = self._is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self.signalled: BaseException | None = None

    @contextmanager
    def heeding_schedulers(self) -> Iterator[None]:
        """Stop as for Ctrl-C if the program's handler of such a signal raises, and keep that.

        Otherwise it would come out of a problem's function, and be taken for that one's failure.
        """
        with ExitStack() as stack:
            for name in _SCHEDULERS if self._is_main else ():
                number = getattr(signal, name, None)
                if number and callable(own := signal.getsignal(number)):
                    signal.signal(number, relay := partial(self._relay, own))
                    stack.callback(_put_back, number, relay, own)
            yield

    def take(self) -> None:
        self._taken = True
        self._swap(self._handler)

    def give_back(self) -> None:
        self._taken = False
        self._swap(signal.default_int_handler)

    def check(self) -> None:
        if self._since:
            raise KeyboardInterrupt

    def _swap(self, handler: "signal._HANDLER") -> None:
        if self._ours:
            before = signal.signal(signal.SIGINT, handler)
            if before is not self._handler and before is not signal.default_int_handler:
                self._ours = False  # a user's function has set its own
                signal.signal(signal.SIGINT, before)

    def _handle(self, _number: int, _frame: FrameType | None) -> None:
        self._since = self._since or time.monotonic()
        if time.monotonic() > self._since + _PATIENCE_SECONDS:
            raise KeyboardInterrupt

    def _relay(self, own: Callable[..., object], number: int, frame: FrameType | None) -> None:
        try:
            own(number, frame)
        except BaseException as error:
            self.signalled, self._since = self.signalled or error, self._since or time.monotonic()
            if not self._taken:
                raise KeyboardInterrupt from None


def _put_back(number: int, relay: object, own: "signal._HANDLER") -> None:
    if signal.getsignal(number) is relay:  # unless a user's function has set another
        signal.signal(number, own)
