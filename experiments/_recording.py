"""One run's log. Files come first and MLflow's tables second, and neither can end the run."""

import logging
import threading
import time
import traceback
from pathlib import Path

from .. import __version__
from ..algorithms import (
    Evaluated,
    Finished,
    Guessed,
    Improved,
    Noted,
    Refitted,
    Result,
    Started,
    Status,
)
from ..conf._secrets import redacted
from ._disk import DiskWatch
from ._environment import VERSION, environment
from ._files import FORMAT_VERSION, config_text, copy_file, write_result, write_text
from ._importing import importing
from ._metrics import Metrics, params
from ._model_logs import GuessLog, RefitLog
from ._models import write_models
from ._sources import (
    MODULES,
    fingerprint,
    importable_sources,
    kept_files,
    problem_entries,
    problem_file,
    sources,
)
from ._store import brief
from ._stored import StoredRun
from ._tables import DATA, EvaluationLog, write_data
from ._tracking import Tracking, run_name

_ENDINGS = {Status.INTERRUPTED: "KILLED", Status.ERROR: "FAILED"}
_RETRY_SECONDS = 2.0

_logger = logging.getLogger("phipsi")
_disk_logger = logging.getLogger("phipsi.disk")


class Recording:
    """Starts a run, or with `stored` goes on with one whose lock the caller holds.

    After `finish`, `trouble` says what did not reach the store and what to do, if anything.
    """

    def __init__(self, settings: Tracking, started: Started, stored: StoredRun | None) -> None:
        self._settings, self._problem = settings, started.problem
        self._config = {name: node for name, node in started.config.items() if name != "tracking"}
        self._data, file = started.data, problem_file(self._config)
        self._files = sources(problem_entries(self._config)) | kept_files(settings.keep, file)
        self._name = settings.name or run_name(self._config)
        store, self._lock = stored.store if stored else settings.active_store, None
        with store.reaching("start a run", "or set tracking.enabled=false"):
            if stored is None:
                run = store.start_run(settings.experiment, self._name, settings.text_tags)
                stored = StoredRun(store, run)
                self._lock = stored.lock()
                self._lock.acquire()
            self.stored, self._publisher = stored, stored.publisher()
            self._metrics = Metrics(self._problem, self._publisher.rows, self._begin())
        self._evaluations = EvaluationLog(
            stored.path,
            self._problem,
            leader_only=stored.evaluations(settings.evaluations) == "leader",
        )
        self._disk = DiskWatch(stored.path)
        self._refits = RefitLog(stored.path, self._config)
        self._guesses = GuessLog(stored.path, self._problem)
        self._last_refits: dict[str, Refitted] = {}
        self._warned: set[str] = set()
        self.trouble: str | None = None
        # A timer of its own, since the search may sit in one evaluation for minutes.
        self._done, self._writing = threading.Event(), threading.Lock()
        self._timer = threading.Thread(target=self._flush_on_time, daemon=True)
        self._timer.start()

    def add(self, event: Evaluated | Refitted | Guessed | Noted | Improved) -> None:
        if isinstance(event, Evaluated):
            if self._evaluations.add(event):
                self._write_tables()
        elif isinstance(event, Refitted):
            self._refits.add(event)
            self._metrics.refitted(event)
            if event.mapping in ("phi", "psi"):  # the others have too many inputs to draw
                self._last_refits[event.mapping] = event
        elif isinstance(event, Guessed):
            self._guesses.add(event)
        elif isinstance(event, Noted):
            self._metrics.noted(event)
        else:
            self._metrics.improved(event)

    def finish(self, finished: Finished) -> None:
        self._done.set()
        self._timer.join()
        try:
            # A replay that stops short has nothing to add to what is stored.
            if self._evaluations.has_caught_up:
                self._finish(finished)
            else:
                self.stored.store.end_run(self.stored.id, "KILLED")
        finally:
            if self._lock:
                self._lock.release()

    def _begin(self) -> set[tuple[str, int]]:
        """Log what is known at the start, once. Give the points of curves already stored."""
        stored, store = self.stored, self.stored.store
        own = fingerprint(self._problem, self._config)
        tags = {"phipsi.sources": own}
        tags["phipsi.evaluations"] = stored.evaluations(self._settings.evaluations)
        same = {"phipsi.sources": own, VERSION: __version__}
        if "phipsi.key" in stored.tags and any(stored.tags.get(k, v) != v for k, v in same.items()):
            store.client.delete_tag(stored.id, "phipsi.key")  # no longer the study's run
        settings = {} if stored.run.data.params else params(self._config)
        if "phipsi.format_version" not in stored.tags:
            tags |= {"phipsi.format_version": str(FORMAT_VERSION), **environment(Path.cwd())}
        for name, source in self._files.items():
            copy_file(source, stored.path / "problem" / name)
        for name, source in importable_sources(self._config).items():
            copy_file(source, stored.path / MODULES / name)
        if not (stored.path / "config.yaml").exists():
            if self._data:
                write_data(stored.path / DATA, self._problem, self._data)
            write_text(stored.path / "config.yaml", config_text(self._config))
        if tags.get("git.commit", "unknown") != "unknown":
            tags["mlflow.source.git.commit"] = tags["git.commit"]
        store.log(stored.id, [], settings, tags)
        if stored.status != "RUNNING":
            store.client.update_run(stored.id, "RUNNING")
        return {
            (key, point.step)
            for key in stored.run.data.metrics
            for point in store.client.get_metric_history(stored.id, key)
        }

    def _flush_on_time(self) -> None:
        while not self._done.wait(self._settings.flush_seconds):
            self._write_tables()
            try:
                self._publisher.send()
            except Exception as error:  # MLflow passes on those of SQLAlchemy, requests and the OS
                self._warn(
                    "store",
                    f"The MLflow store {self.stored.store.label} is failing ({brief(error)}). "
                    "The run goes on, and sends its log when the store is back.",
                )

    def _write_tables(self) -> None:
        try:
            with self._writing:
                self._evaluations.flush(self.stored.path)
                self._refits.flush(self.stored.path)
                self._guesses.flush(self.stored.path)
                rows, size = self._evaluations.rows, self._evaluations.size
                what = f"this run's {rows:,} evaluations, at {size / max(rows, 1):.0f} bytes each"
                if notice := self._disk.notice(size, what):
                    _disk_logger.warning(notice)
        except OSError as error:
            self._warn(
                "disk",
                f"Cannot write to {self.stored.path} ({brief(error)}). The run goes on and holds "
                "its log in memory. Free some space, and the log will be written.",
            )

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            _logger.warning(message)

    def _finish(self, finished: Finished) -> None:
        result, stored = finished.result, self.stored
        status = _ENDINGS.get(result.status, "FINISHED")
        note = f"{result.message} {brief(finished.error) if finished.error else ''}".strip()
        tags = {"phipsi.status": result.status.value, "mlflow.note.content": redacted(note)}
        self._metrics.finished(result, self._refits.count)
        try:
            self._write_files(stored.path, finished)
        except OSError as error:
            self.trouble = f"Cannot write to {stored.path} ({brief(error)}). Free some space"
        else:
            try:
                self._publisher.close(status, tags)
                return
            except Exception as error:
                self.trouble = (
                    f"The MLflow store {stored.store.label} did not take the end of the run "
                    f"({brief(error)}). Bring it back, or free space on its disk"
                )
        kept = self._keep(finished, status, tags)
        self.trouble += (
            f", then run `phipsi resume {stored.id}{self._settings.options}`. "
            f"Nothing is lost: the rest of the log is in {kept}."
        )
        _logger.warning(self.trouble)

    def _keep(self, finished: Finished, status: str, tags: dict[str, str]) -> Path:
        """Put all that is still in memory on some disk, waiting for room if none has any."""
        while True:
            for folder in (self.stored.path, self.stored.rescue):
                try:
                    folder.mkdir(mode=0o700, exist_ok=True)
                    self._write_files(folder, finished)
                    self._publisher.keep(folder, status, tags)
                    return folder
                except OSError:
                    continue
            self._warn(
                "waiting", f"The run is over, and waits for free space in {self.stored.path}."
            )
            time.sleep(_RETRY_SECONDS)

    def _write_files(self, folder: Path, finished: Finished) -> None:
        self._evaluations.flush(folder, final=True)
        self._refits.flush(folder)
        self._guesses.flush(folder)
        write_result(folder / "result.json", finished.result)
        if finished.error:
            report = "".join(traceback.format_exception(finished.error))
            write_text(folder / "error.txt", redacted(report))
        else:
            (folder / "error.txt").unlink(missing_ok=True)  # of an attempt that was resumed
        if self._settings.models:
            write_models(folder, finished.result)
        if self._settings.figures and finished.result.history:
            self._draw(folder / "figures", finished.result)

    def _draw(self, folder: Path, result: Result) -> None:
        with importing():
            from ._figures import write_figures

        refits = self._last_refits.values()
        relaxation = self._config["mapping"].get("relaxation", 3)
        write_figures(folder, self._problem, result, self._name, refits, relaxation)
