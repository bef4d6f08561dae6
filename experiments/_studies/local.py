"""Jobs on this machine's cores, in joblib's worker processes."""

import signal
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..._serving import kill, worker
from ...conf._checks import Checked, Count
from .._exit import keep_interrupts
from .._store import Store
from .job import Ending, Job, Outcome, perform
from .launcher import ONE_THREAD, Launch

_GRACE_SECONDS = 5.0  # for the runs under way to write their logs after Ctrl-C


@dataclass(frozen=True)
class LocalLauncher(Checked):
    """Runs `workers` jobs at a time: by default, one for each core that may be used."""

    workers: Count | None = None

    @contextmanager
    def open(self, store: Store) -> Iterator[Launch]:
        from joblib import cpu_count

        pool = _Pool(self.workers or cpu_count())
        try:
            yield pool.launch
        finally:
            pool.close()


class _Pool:
    """An executor for each worker. A shared one would lose all its jobs when one worker dies."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._idle: list[Any] = []
        self._busy: dict[Future[Outcome], tuple[Any, str]] = {}

    def launch(self, jobs: Iterator[Job]) -> Iterator[Outcome]:
        while True:
            while len(self._busy) < self._size and (job := next(jobs, None)):
                self._submit(job)
            if not self._busy:
                return
            for future in wait(self._busy, return_when=FIRST_COMPLETED).done:
                executor, key = self._busy.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    yield Outcome(key, Ending.DIED, "The worker process died, as from a crash.")
                else:
                    self._idle.append(executor)
                    yield future.result()

    def close(self) -> None:
        try:
            wait(self._busy, timeout=_GRACE_SECONDS)
        finally:
            for future, (executor, _) in self._busy.items():
                if future.done():
                    executor.shutdown()
                else:
                    kill(executor, future)
            for executor in self._idle:
                executor.shutdown(wait=False)

    def _submit(self, job: Job) -> None:
        executor = self._idle.pop() if self._idle else worker(env=ONE_THREAD)
        try:
            self._busy[executor.submit(_perform, job)] = executor, job.key
        except BrokenExecutor:  # it died while idle
            self._submit(job)


def _perform(job: Job) -> Outcome:
    keep_interrupts()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return perform(job)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
