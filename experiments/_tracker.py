"""The callback that makes a solve an MLflow run."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from filelock import Timeout

from ..algorithms import Event, Finished, Started
from ..algorithms._records.events import lane
from ..conf._checks import InputError
from ._importing import importing
from ._stored import StoredRun
from ._tracking import Tracking

if TYPE_CHECKING:
    from ._recording import Recording


class Tracker:
    """Logs each solve that it is passed to as one run: `solve(problem, callbacks=[Tracker()])`.

    The store is `uri`, or else the one that MLflow was told to use, or else `mlflow.db` in
    `folder`. The experiment is `experiment`, or else MLflow's active one, or else "phipsi". Inside
    `mlflow.start_run()`, the solve becomes a child of that run.

    The log
    reaches the disk every `flush_seconds`. After a solve has started, `run_id` is its MLflow id
    and `path` the folder of its files. If the store or the disk fails, the solve still returns,
    and `trouble` says how to complete the log. `evaluations="leader"` leaves the follower's
    rows out of it. With `models`, φ and ψ are stored for `mlflow.pyfunc.load_model`. `keep`
    has patterns of files to store with each run, besides the problem's Python source.

    Threads may share a tracker. Each then sees the `run_id`, `path` and `trouble` of its own latest
    solve or, if it has made none, of any thread's.
    """

    def __init__(
        self,
        *,
        uri: str | None = None,
        experiment: str | None = None,
        folder: str | Path = "outputs",
        name: str | None = None,
        tags: Mapping[str, str] | None = None,
        figures: bool = True,
        flush_seconds: float = 10.0,
        evaluations: Literal["all", "leader"] = "all",
        models: bool = False,
        keep: Sequence[str | Path] = (),
    ) -> None:
        head = True, uri, experiment, str(folder), name
        kept = list(map(str, [keep] if isinstance(keep, str | Path) else keep))
        self._settings = Tracking(
            *head, {**(tags or {})}, figures, flush_seconds, evaluations, models, kept
        )
        self._stored: StoredRun | None = None
        self._open: dict[tuple[int, int], list[Recording]] = {}  # several while solves are nested
        self._latest: dict[int | None, tuple[str, Path, str | None]] = {}

    @property
    def run_id(self) -> str | None:
        return self._own[0]

    @property
    def path(self) -> Path | None:
        return self._own[1]

    @property
    def trouble(self) -> str | None:
        return self._own[2]

    @property
    def _own(self) -> tuple[str | None, Path | None, str | None]:
        return self._latest.get(threading.get_ident(), self._latest.get(None, (None, None, None)))

    @classmethod
    def _of(cls, settings: Tracking, stored: StoredRun | None = None) -> Self:
        """Make a tracker from a config's section; with `stored`, one that continues that run."""
        tracker = cls()
        tracker._settings, tracker._stored = settings, stored
        return tracker

    def _continuing(self, memory: dict[str, Any]) -> Callable[[Event], None]:
        """Give the callback for an `Optimizer`, which saves `memory`, and so stays in one run."""
        held = ExitStack()

        def callback(event: Event) -> None:
            if not isinstance(event, Started):
                with held if isinstance(event, Finished) else nullcontext():
                    return self._hear(event, None)
            if "run_id" not in memory:
                self._hear(event, None)
                memory["run_id"] = self.run_id
                return None
            stored = StoredRun.locate(self._settings, memory["run_id"])
            try:
                held.enter_context(stored.lock().acquire(timeout=0))
            except Timeout:
                raise InputError(
                    f"Another Optimizer is writing the run {stored.id}. End it, or call its stop()."
                ) from None
            stored.gather()
            return self._hear(event, stored)

        return callback

    def __call__(self, event: Event) -> None:
        self._hear(event, self._stored)

    def _hear(self, event: Event, continued: StoredRun | None) -> None:
        thread = threading.get_ident()
        key = thread, lane.get()
        if not isinstance(event, Started | Finished):
            self._open[key][-1].add(event)
            return
        if isinstance(event, Started):
            with importing():
                # PyArrow would import it at the first table, which may be as Python exits.
                import pandas  # noqa: F401

                from ._recording import Recording

            recording = Recording(self._settings, event, continued)
            self._open.setdefault(key, []).append(recording)
        else:
            recording = self._open[key].pop()
        try:
            if isinstance(event, Finished):
                with np.errstate(all="ignore"):
                    recording.finish(event)
        finally:
            stored = recording.stored
            self._latest[thread] = self._latest[None] = stored.id, stored.path, recording.trouble
