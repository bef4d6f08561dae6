"""One BLAS thread for the search, and the program's own number for the user's functions.

The search's matrices are too small to gain from threads, and OpenBLAS rounds differently with
them, even inside SLSQP. A seed would then give another run in a worker than on the command line.
"""

import functools
import threading
from typing import Self

from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
_elsewhere: set["Threads"] = set()  # the solves under way outside the main thread
_limited: list[tuple[LibController, int]] = []  # with the program's own numbers


@functools.cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def has_process_to_itself() -> bool:
    """Tell whether the only solves under way are in the main thread."""
    return not _elsewhere


class Threads:
    """The setting is the whole process's, so it is changed only while no other thread solves."""

    def __init__(self) -> None:
        self._counts: list[tuple[LibController, int]] = []

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            counts = [(library, library.get_num_threads() or 1) for library in _libraries()]
            self._counts = [(library, count) for library, count in counts if count > 1]
        else:
            _elsewhere.add(self)
            _restore()
        return self

    def __exit__(self, *_: object) -> None:
        _elsewhere.discard(self)

    def take(self) -> None:
        if self._counts:
            with _lock:
                _limited[:] = self._counts * has_process_to_itself()
                for library, _ in _limited:
                    library.set_num_threads(1)

    def give_back(self) -> None:
        if self._counts:
            _restore()


def _restore() -> None:
    with _lock:
        for library, count in _limited:
            library.set_num_threads(count)
        _limited.clear()
