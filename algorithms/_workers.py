"""Worker processes that call a problem's functions, each call within a time limit."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from ..conf._checks import InputError
from ..problems._serving import Answer, call, load, serve
from ._box import Array

Arguments = tuple[Array, Array]

_REMEDY = (
    "Open files, locks and connections inside the functions, or leave out evaluation.workers "
    "and evaluation.timeout."
)


class OverdueError(TimeoutError):
    """A call took longer than `evaluation.timeout`, and its worker was ended."""


@dataclass(frozen=True)
class _Turn:
    executor: Any
    job: int | None = None  # None while the worker starts, which is not timed
    deadline: float = float("inf")


class Workers:
    """An executor for each worker, so that one can be ended without the others."""

    def __init__(self, functions: Sequence[Callable[..., Any]], count: int) -> None:
        self._payload, self._count = _pickled(functions), count
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], _Turn] = {}

    def answers(
        self, which: list[int], jobs: Sequence[Arguments], seconds: float
    ) -> Iterator[Answer]:
        """Call the functions numbered `which` for each job. Give the answers in the jobs' order."""
        done: dict[int, Answer] = {}
        sent = 0
        for wanted in range(len(jobs)):
            while wanted not in done:
                while len(self._idle) + len(self._busy) < self._count:
                    self._start()
                while self._idle and sent < len(jobs):
                    executor = self._idle.pop()
                    try:
                        future = executor.submit(call, which, *jobs[sent])
                    except BrokenExecutor:  # it died while idle
                        self._start()
                        continue
                    self._busy[future] = _Turn(executor, sent, time.monotonic() + seconds)
                    sent += 1
                done |= self._collect()
            yield done.pop(wanted)

    def close(self) -> None:
        for turn in self._busy.values():
            turn.executor.shutdown(kill_workers=True)
        for executor in self._idle:
            executor.shutdown(kill_workers=True)
        self._busy, self._idle = {}, []

    def _start(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(1, initializer=serve, initargs=(os.getpid(),))
        self._busy[executor.submit(load, self._payload)] = _Turn(executor)

    def _collect(self) -> dict[int, Answer]:
        soonest = min(turn.deadline for turn in self._busy.values()) - time.monotonic()
        wait(self._busy, min(max(soonest, 0.0), 3600.0), FIRST_COMPLETED)
        found: dict[int, Answer] = {}
        for future, turn in list(self._busy.items()):
            if not (future.done() or time.monotonic() > turn.deadline):
                continue
            del self._busy[future]
            if error := future.exception() if future.done() else OverdueError():
                turn.executor.shutdown(kill_workers=True)
            else:
                self._idle.append(turn.executor)
            if turn.job is not None:
                found[turn.job] = ([], _reworded(error)) if error else future.result()
            elif error:
                raise InputError(f"A worker cannot load the functions: {error!r}. {_REMEDY}")
        return found


def _pickled(functions: Sequence[Callable[..., Any]]) -> bytes:
    """Send the code itself of any module that was loaded by its path, as a problem file is."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    whole = [each for each in _loaded_by_path() if each.__name__ not in registered]
    try:
        for module in whole:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(list(functions))
    except Exception as error:
        raise InputError(f"The functions cannot be sent to a worker: {error}. {_REMEDY}") from None
    finally:
        for module in whole:
            cloudpickle.unregister_pickle_by_value(module)


def _loaded_by_path() -> list[ModuleType]:
    sources = {
        name: each
        for name, each in sys.modules.copy().items()
        if type(each) is ModuleType
        and vars(each).get("__name__") == name
        and str(vars(each).get("__file__", ".py")).endswith(".py")
    }
    tops = {name.partition(".")[0] for name in sources} - sys.stdlib_module_names
    finders = [each.find_spec for each in sys.meta_path if hasattr(each, "find_spec")]
    lost = {top for top in tops if not any(find(top, None) for find in finders)}
    return [each for name, each in sources.items() if name.partition(".")[0] in lost]


def _reworded(error: BaseException) -> BaseException:
    died = isinstance(error, BrokenExecutor)
    return ChildProcessError("its worker process died, as from a crash") if died else error
