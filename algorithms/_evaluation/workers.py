"""Worker processes that call a problem's functions, each call within a time limit."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from typing import Any

from ..._serving import Answer, call, kill, load, worker
from ...conf._checks import InputError
from .._numerics import Array
from .budget import Allowance
from .packing import REMEDY, packed

Arguments = tuple[Array, Array]

_LAST_SECONDS = 0.1  # for a call that is sent as the budget ends


class OverdueError(TimeoutError):
    """A call took longer than `evaluation.timeout`, and its worker was ended."""


@dataclass(frozen=True)
class _Turn:
    executor: Any
    job: int | None = None  # None while the worker starts, which is not timed
    deadline: float = float("inf")


class Workers:
    """An executor for each worker, so that one can be ended without the others.

    `sent` counts the latest batch's jobs that have gone out. Once the search's time is up, no more
    go until they are asked for, and at the budget's end those under way are cut short.
    """

    def __init__(
        self,
        functions: Sequence[Callable[..., Any]],
        floating_point: Mapping[str, Any],
        count: int,
        allowance: Allowance,
    ) -> None:
        self._payload, self._floating_point = packed(functions), dict(floating_point)
        self._count, self._allowance, self.sent = count, allowance, 0
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], _Turn] = {}

    def answers(
        self, which: list[int], jobs: Sequence[Arguments], seconds: float
    ) -> Iterator[Answer]:
        """Call the functions numbered `which` for each job. Give the answers in the jobs' order."""
        done: dict[int, Answer] = {}
        self.sent = 0
        for wanted in range(len(jobs)):
            while wanted not in done:
                while len(self._idle) + len(self._busy) < self._count and self._has_free_core():
                    self._start()
                ahead = len(jobs) if self._allowance.has_time() else wanted + 1
                while self._idle and self.sent < ahead:
                    executor = self._idle.pop()
                    try:
                        future = executor.submit(call, which, *jobs[self.sent])
                    except BrokenExecutor:  # it died while idle
                        self._start()
                        continue
                    limit = min(seconds, max(self._allowance.seconds_left, _LAST_SECONDS))
                    self._busy[future] = _Turn(executor, self.sent, time.monotonic() + limit)
                    self.sent += 1
                done |= self._collect()
            yield done.pop(wanted)

    def close(self) -> None:
        for future, turn in self._busy.items():
            kill(turn.executor, future)
        for executor in self._idle:
            executor.shutdown(kill_workers=True)
        self._busy, self._idle = {}, []

    def _has_free_core(self) -> bool:
        """More workers starting at once than there are cores would only delay the first."""
        return sum(turn.job is None for turn in self._busy.values()) < (os.cpu_count() or 1)

    def _start(self) -> None:
        executor = worker()
        self._busy[executor.submit(load, self._payload, self._floating_point)] = _Turn(executor)

    def _collect(self) -> dict[int, Answer]:
        soonest = min(turn.deadline for turn in self._busy.values()) - time.monotonic()
        wait(self._busy, min(max(soonest, 0.0), 3600.0), FIRST_COMPLETED)
        found: dict[int, Answer] = {}
        for future, turn in list(self._busy.items()):
            if not (future.done() or time.monotonic() > turn.deadline):
                continue
            del self._busy[future]
            if error := future.exception() if future.done() else OverdueError():
                kill(turn.executor, future)
            else:
                self._idle.append(turn.executor)
            if turn.job is not None:
                found[turn.job] = ([], _reworded(error)) if error else future.result()
            elif error:
                raise InputError(f"A worker cannot load the functions: {error!r}. {REMEDY}")
        return found


def _reworded(error: BaseException) -> BaseException:
    died = isinstance(error, BrokenExecutor)
    return ChildProcessError("its worker process died, as from a crash") if died else error
