"""The calling program's settings, which hold for its own functions and for none of ours."""

from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar, copy_context
from typing import Any, Self

import numpy as np

from .interrupts import Interrupts
from .lockstep import leave_job
from .threads import Threads

_running: ContextVar[bool] = ContextVar("phipsi_running", default=False)


class Host:
    """Inside `with`, the search has its own floating-point mode, BLAS threads and Ctrl-C.

    A problem's function is called through `context`, between `give_back` and `take`. `nested`
    says that this solve runs inside another. NumPy is silent on `overflows` that are expected.
    """

    def __init__(self, *, overflows: bool = False) -> None:
        self.nested, self.context = _running.get(), copy_context()  # where NumPy keeps its mode
        if overflows:
            self.context.run(np.seterr, over="ignore", under="ignore", invalid="ignore")
        self.floating_point = self.context.run(np.geterr)
        self.context.run(_running.set, True)
        self.context.run(leave_job)
        self.interrupts, self._threads = Interrupts(), Threads()

    def __enter__(self) -> Self:
        self._stack = stack = ExitStack()
        stack.callback(_running.reset, _running.set(True))
        stack.enter_context(np.errstate(all="ignore"))
        stack.enter_context(self._threads)
        stack.enter_context(self.interrupts.heeding_schedulers())
        stack.callback(self.give_back)
        self.take()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self.interrupts.signalled:
            raise self.interrupts.signalled

    def take(self) -> None:
        self.interrupts.take()
        self._threads.take()

    def give_back(self) -> None:
        self._threads.give_back()
        self.interrupts.give_back()

    def tell(self, callback: Callable[[Any], object], event: object) -> None:
        """Call a callback under the program's settings. Ctrl-C waits, since it may be the log."""
        self._threads.give_back()
        try:
            self.context.copy().run(callback, event)
        finally:
            self._threads.take()
