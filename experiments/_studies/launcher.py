"""What the places that run a study's jobs have in common."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from .._store import Store
from .job import Job, Outcome

Launch = Callable[[Iterator[Job]], Iterator[Outcome]]

# One run a core: more threads than that would only fight each other.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Launcher(Protocol):
    def open(self, store: Store) -> AbstractContextManager[Launch]:
        """Give a function that runs jobs, and yields the outcome of each as it ends."""
        ...
