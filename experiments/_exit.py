"""How the command line ends: its exit codes, and Ctrl-C."""

import _thread
import sys
import threading
from enum import IntEnum
from typing import Any


class Exit(IntEnum):
    SUCCESS = 0
    FAILURE = 1  # no verified answer, or an error on the way to one
    BAD_INPUT = 2
    INTERRUPTED = 130

    @classmethod
    def of(cls, error: BaseException) -> "Exit":
        from ..conf._checks import InputError  # not at the top, which must be quick to import

        if _follows_interrupt(error):
            return cls.INTERRUPTED
        return cls.BAD_INPUT if isinstance(error, InputError) else cls.FAILURE


def _follows_interrupt(error: BaseException | None) -> bool:
    """A Ctrl-C that lands in an import or a transaction can come out as another error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def keep_interrupts() -> None:
    """Python drops a Ctrl-C that lands in a finaliser, with a traceback. Send it again instead."""

    def hook(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            sys.__unraisablehook__(unraisable)

    sys.unraisablehook = hook
