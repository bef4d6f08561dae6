"""What a worker process does. It lives here so that a worker need not import the algorithms."""

import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable
from copy import deepcopy
from typing import Any

from ._level import Array

Answer = tuple[list[Any], BaseException | None]  # the values so far, and what ended the calls

_loaded: list[Callable[..., Any]] = []


def serve(parent: int) -> None:
    """Make this process a worker, which leaves Ctrl-C to its parent and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def load(payload: bytes) -> None:
    _loaded[:] = pickle.loads(payload)


def call(which: list[int], x: Array, y: Array) -> Answer:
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


def solve_at(solver: Callable[[Array], Any], x: Array, _: Array) -> Any:
    """Call a follower's solver like any other function, with NaN for no reply."""
    return float("nan") if (y := solver(x)) is None else y
