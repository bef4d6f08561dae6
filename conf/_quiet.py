"""Silence a library's warnings in this thread alone, and leave the program's filters as they are.

`warnings.catch_warnings` swaps the filters of the whole process. Threads that overlap in it
silence each other, and can leave the program silenced for good.
"""

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

_turn = threading.RLock()


def _renew_turn() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):  # a child has none of the threads that may hold the lock
    os.register_at_fork(after_in_child=_renew_turn)


class _ThisThread:
    """Stands in a filter for the pattern of a message, and matches all that one thread says."""

    pattern = "(?!)"  # scikit-learn copies filters by their patterns; this one matches nothing

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, _message: str) -> bool:
        return threading.get_ident() == self.thread


def _without_autologging() -> AbstractContextManager[object]:
    """If the program has MLflow log each scikit-learn fit, each of ours would start a run."""
    module = sys.modules.get("mlflow.utils.autologging_utils")
    is_off = getattr(module, "_AUTOLOGGING_GLOBALLY_DISABLED", module is None)  # it does not nest
    return nullcontext() if is_off else getattr(module, "disable_autologging", nullcontext)()


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore warnings and floating-point errors. No function of a problem may run meanwhile.

    Threads take turns, since scikit-learn, GPy, Hydra and Matplotlib change global state as they
    work, and restore it only if they do not overlap.
    """
    with _turn, np.errstate(all="ignore"), _without_autologging():
        filters: Any = warnings.filters
        filters.insert(0, entry := ("ignore", own := _ThisThread(), Warning, None, 0))
        try:
            yield
        finally:
            own.thread = None  # another thread may have copied the filters
            with suppress(ValueError):  # or reset them
                filters.remove(entry)
