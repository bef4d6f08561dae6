"""One BLAS thread for the search, and the program's own number for the user's functions.

The search's matrices are too small to gain from threads, and OpenBLAS rounds differently with
them, even inside SLSQP. A seed would then give another run in a worker than on the command line.
"""

import functools
import threading
from typing import Self

from threadpoolctl import LibController, ThreadpoolController


@functools.cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class Threads:
    """The setting is the whole process's, so only a solve in the main thread changes it."""

    def __init__(self) -> None:
        self._counts: list[tuple[LibController, int]] = []

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            counts = [(library, library.get_num_threads() or 1) for library in _libraries()]
            self._counts = [(library, count) for library, count in counts if count > 1]
        self.take()
        return self

    def __exit__(self, *_: object) -> None:
        self.give_back()

    def take(self) -> None:
        for library, _ in self._counts:
            library.set_num_threads(1)

    def give_back(self) -> None:
        for library, count in self._counts:
            library.set_num_threads(count)
