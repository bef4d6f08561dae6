"""What a worker process does. It lives here so that a worker imports none of the packages."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from copy import deepcopy
from types import ModuleType
from typing import Any

import numpy as np
import psutil

Answer = tuple[list[Any], BaseException | None]  # the values so far, and what ended the calls

_loaded: list[Callable[..., Any]] = []


def worker(**options: Any) -> Any:
    """Give an executor with one process, which `serve` prepares."""
    from joblib.externals.loky import ProcessPoolExecutor

    method = multiprocessing.get_start_method(allow_none=True)
    return ProcessPoolExecutor(1, initializer=serve, initargs=(os.getpid(), method), **options)


def kill(executor: Any, job: Future[Any]) -> None:
    """End a worker at once, whether or not its last job is done."""
    # loky's thread fails, with a traceback, if it is to kill a job that it has not yet taken up.
    deadline = time.monotonic() + 1
    while not (job.running() or job.done()) and time.monotonic() < deadline:
        time.sleep(1e-3)
    executor.shutdown(kill_workers=True)


def serve(parent: int, start_method: str | None) -> None:
    """Make this process a worker, which leaves Ctrl-C to its parent and does not outlive it."""

    def watch() -> None:
        # On Windows a process keeps its parent's id for life, so `os.getppid` would not tell.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    multiprocessing.set_start_method(start_method, force=True)  # for a pool of the user's own
    threading.Thread(target=watch, daemon=True).start()


def load(payload: bytes, floating_point: dict[str, Any]) -> None:
    """Take up the functions, and give them the modules in which `pickle` will look for them."""
    from joblib.externals.loky import process_executor

    # loky would replace a worker that has grown by 300 MB, as with a simulator's cache.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize  # pyright: ignore[reportAttributeAccessIssue]
    _loaded[:], named, script = pickle.loads(payload)
    for (module, name), item in named.items():
        setattr(sys.modules.setdefault(module, ModuleType(module)), name, item)
    if script and any(module == "__main__" for module, _ in named):  # which a spawned pool runs
        vars(sys.modules["__main__"]).update(__file__=script, __spec__=None)
    # The other modes need a handler, which stays in the parent.
    modes: Any = {k: "warn" if v in ("call", "log") else v for k, v in floating_point.items()}
    np.seterr(**modes)


def call(which: list[int], x: np.ndarray, y: np.ndarray) -> Answer:
    values = []
    try:
        for index in which:
            values.append(deepcopy(_loaded[index](x.copy(), y.copy())))  # a buffer may be reused
    except (Exception, SystemExit) as error:
        frames = "".join(traceback.format_tb(error.__traceback__)[1:])
        try:
            sent = pickle.loads(pickle.dumps(error))
        except Exception:  # its class is the problem's own, or cannot be made from its arguments
            sent = RuntimeError(f"{type(error).__name__}: {error}")
        sent.add_note(f"In a worker:\n{frames.rstrip()}")
        return values, sent
    return values, None
