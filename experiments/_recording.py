"""One run's log: files on disk first, then MLflow's tables."""

import shutil
import time
import traceback
import warnings
from pathlib import Path

from ..algorithms import Evaluated, Finished, Improved, Refitted, Result, Started, Status
from ..conf._checks import InputError
from ._environment import environment
from ._files import FORMAT_VERSION, config_text, write_result, write_text
from ._metrics import Metrics, params
from ._store import Store, StoreError, local_path, without_password
from ._tables import EvaluationLog, RefitLog
from ._tracker import Tracking, run_name

_ENDINGS = {Status.INTERRUPTED: "KILLED", Status.ERROR: "FAILED"}


class Recording:
    def __init__(self, store: Store, settings: Tracking, started: Started) -> None:
        self._store, self._settings, self._problem = store, settings, started.problem
        self._config = {name: node for name, node in started.config.items() if name != "tracking"}
        self._name = settings.name or run_name(self._config)
        self.run_id, artifacts = self._create()
        self.path = artifacts or store.folder / "runs" / self.run_id / "artifacts"
        self._uploads, self._uploaded = artifacts is None, set[Path]()
        self._evaluations = EvaluationLog(self.path, self._problem)
        self._refits = RefitLog(self.path, self._config["choices"]["surrogate"])
        self._metrics = Metrics(self._problem)
        self._last_refits: dict[str, Refitted] = {}
        write_text(self.path / "config.yaml", config_text(self._config))
        if source := (self._problem._origin or {}).get("path"):
            shutil.copyfile(source, self.path / "problem.py")
        self._due = time.monotonic() + settings.flush_seconds

    def add(self, event: Evaluated | Refitted | Improved) -> None:
        if isinstance(event, Evaluated):
            if self._evaluations.add(event):
                self._evaluations.flush()
            if time.monotonic() >= self._due:
                self._flush()
        elif isinstance(event, Refitted):
            self._refits.add(event)
            self._metrics.refitted(event)
            self._last_refits[event.mapping] = event
        else:
            self._metrics.improved(event)

    def finish(self, finished: Finished) -> None:
        result, client = finished.result, self._store.client
        self._evaluations.flush()
        write_result(self.path / "result.json", result)
        if finished.error:
            write_text(self.path / "error.txt", "".join(traceback.format_exception(finished.error)))
        if self._settings.figures and result.history:
            self._draw(result)
        self._metrics.finished(result, self._refits.count)
        self._flush()
        client.set_tag(self.run_id, "phipsi.status", result.status.value)
        client.set_tag(self.run_id, "mlflow.note.content", result.message)
        client.set_terminated(self.run_id, _ENDINGS.get(result.status, "FINISHED"))

    def _create(self) -> tuple[str, Path | None]:
        tags = {"phipsi.format_version": FORMAT_VERSION, **environment(Path.cwd())}
        tags = {name: str(value) for name, value in (tags | self._settings.tags).items()}
        try:
            experiment, client = (
                self._store.experiment(self._settings.experiment),
                self._store.client,
            )
            from mlflow.entities import Param

            run = client.create_run(experiment, tags=tags, run_name=self._name).info
            client.log_batch(run.run_id, params=[Param(*p) for p in params(self._config).items()])
        except InputError:
            raise
        except Exception as error:  # MLflow passes on those of SQLAlchemy, requests and the OS
            raise StoreError(
                f"Cannot start a run in the MLflow store {self._store.label}: "
                f"{without_password(str(error)):.300}\nCheck the store, name another with "
                "tracking.uri, or set tracking.enabled=false."
            ) from error
        return run.run_id, local_path(run.artifact_uri or "")

    def _flush(self) -> None:
        from mlflow.entities import Metric

        self._evaluations.flush()
        self._refits.flush()
        self._store.client.log_batch(self.run_id, [Metric(*row) for row in self._metrics.rows])
        self._metrics.rows = []
        for file in sorted(self.path.rglob("*.*")) if self._uploads else ():
            if file not in self._uploaded:
                folder = None if file.parent == self.path else file.parent.name
                self._store.client.log_artifact(self.run_id, str(file), folder)
                self._uploaded.add(file)
        self._due = time.monotonic() + self._settings.flush_seconds

    def _draw(self, result: Result) -> None:
        from . import _figures

        problem, folder = self._problem, self.path / "figures"
        drawable = problem.leader.size <= 2 and (problem.leader.bounds @ [-1, 1]).all()
        with warnings.catch_warnings(action="ignore"):  # a name in a script that the font lacks
            _figures.save(
                _figures.convergence(problem, result, self._name), folder / "convergence.png"
            )
            for name, refit in self._last_refits.items() if drawable else ():
                figure = _figures.mapping(problem, refit, result, self._config)
                _figures.save(figure, folder / f"{name}.png")
