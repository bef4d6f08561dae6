"""The MLflow store: where it is, and opening it safely from several processes at once."""

import errno
import logging
import os
import re
import textwrap
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import urlparse
from urllib.request import url2pathname

from filelock import FileLock

from ..conf._checks import InputError
from ..conf._secrets import exported, redacted, sealed, without_password
from ._active import Active, context_tags, experiment_name, place_of, sqlite_uri
from ._database import create, follow_move, forget_place
from ._importing import importing
from ._upgrade import copy_before_migration

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, Run

Row = tuple[str, float, int, int]  # a metric's key, value, milliseconds since the epoch, and step

_DATABASE = "mlflow.db"
_BESIDE = "phipsi.files_beside_database"  # marks the experiments whose files move with it
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}

# MLflow reads these when it is imported. They keep it from calling home.
QUIET = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
_NO_LINKS = {"MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true"}
_PATIENCE_SECONDS = 20  # for a server's answer to whether it is up
_UP_SECONDS = 0.2  # for which that answer holds


class StoreError(RuntimeError):
    """The store or the output folder cannot be used. The message says what to do."""


@dataclass(frozen=True)
class Store:
    """A tracking URI, and the folder under which runs keep their files."""

    uri: str
    folder: Path

    @classmethod
    def at(cls, uri: str | None, folder: str | Path) -> Self:
        """Take the URI given, or else the environment's, or else a database in the folder."""
        root = Path(folder).expanduser().resolve()
        uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or _default_uri(root)
        sealed("", uri)  # so that its password is blanked in any message
        if local_path(uri) is not None and not uri.startswith("databricks"):
            raise InputError(
                f"The tracking URI {uri!r} is a folder, which MLflow refuses as a store. "
                "Write sqlite:///path/to/mlflow.db, or a server's http:// address."
            )
        return cls(uri, root)

    @property
    def is_missing(self) -> bool:
        """Whether this is the default database, and no run has made it yet."""
        return self._is_own and not self._database.exists()

    @property
    def _database(self) -> Path:
        return self.folder / _DATABASE

    @property
    def _is_own(self) -> bool:
        return self.uri == _default_uri(self.folder)

    @property
    def is_server(self) -> bool:
        return self.uri.lower().startswith(("http:", "https:", "databricks"))

    @property
    def label(self) -> str:
        """The URI without a password, for messages and logs."""
        return without_password(self.uri)

    @property
    def client(self) -> "MlflowClient":
        if self not in _clients or self.is_missing:
            with importing():
                _clients[self] = self._connect()
        if self.uri.startswith("http") and time.monotonic() > _up_until.get(self, 0.0):
            self._ping()
        return _clients[self]

    def _ping(self) -> None:
        """MLflow would wait minutes for a server that is down, and its retries are the user's."""
        from mlflow.utils.credentials import get_default_host_creds
        from mlflow.utils.rest_utils import http_request

        server = get_default_host_creds(self.uri)
        http_request(server, "/health", "GET", max_retries=1, timeout=_PATIENCE_SECONDS)
        _up_until[self] = time.monotonic() + _UP_SECONDS

    def _connect(self) -> "MlflowClient":
        _quieten()
        from mlflow import MlflowClient

        with self._lock():
            if isinstance(file := place_of(self.uri), Path) and file.is_file():
                copy_before_migration(file)
            if self.is_missing:
                create(self._database)
            if self._is_own:
                follow_move(self._database, _BESIDE, self._runs)
            return MlflowClient(self.uri)

    def detach(self) -> None:
        """Take this machine's paths out of our own database. Opening it puts the new ones in."""
        forget_place(self._database, _BESIDE)
        del _clients[self]

    @contextmanager
    def reaching(self, aim: str, remedy: str = "then try again") -> Iterator[None]:
        """Turn whatever MLflow passes on, from SQLAlchemy, requests or the OS, into a message."""
        try:
            yield
        except (InputError, StoreError):
            raise
        except Exception as error:
            if is_read_only(error):
                raise StoreError(read_only_message(self.folder)) from error
            raise StoreError(
                f"Cannot {aim} in the MLflow store {self.label}: {brief(error)}. "
                f"Check that the store is up and that {self.folder} has free space, {remedy}."
            ) from error

    @property
    def _runs(self) -> str:
        return (self.folder / "runs").as_uri()

    def experiment(self, name: str | None) -> str:
        """Give the id of an experiment, creating it if need be. None is the active one."""
        client = self.client
        with self._lock():
            if (found := self.find_experiment(name)) is None:
                # A server keeps artifacts itself; a database would put them in ./mlruns.
                location = None if self.is_server else self._runs
                tags = _EXPERIMENT_TAGS | ({_BESIDE: "true"} if self._is_own else {})
                return client.create_experiment(_named(name), location, tags)
        if found.lifecycle_stage != "active":
            raise InputError(
                f"The MLflow experiment {found.name!r} is deleted. Restore it with `mlflow "
                f"experiments restore -x {found.experiment_id}`, or set tracking.experiment to "
                "another name."
            )
        return found.experiment_id

    def find_experiment(self, name: str | None) -> "Experiment | None":
        active = Active.of(self.uri)
        if name is not None or not (active.run_id or active.experiment_id):
            return self.client.get_experiment_by_name(_named(name))
        parent = self._active_run()
        with self.reaching("find the active experiment", "and check MLFLOW_EXPERIMENT_ID"):
            number = parent.info.experiment_id if parent else active.experiment_id
            return self.client.get_experiment(str(number))

    def _active_run(self) -> "Run | None":
        run_id = Active.of(self.uri).run_id
        with self.reaching("find the active run", "and check MLFLOW_RUN_ID"):
            return self.client.get_run(run_id) if run_id else None

    def start_run(self, experiment: str | None, name: str, tags: dict[str, str]) -> "Run":
        """Start a run, under the active one if that is of the same experiment."""
        tags = context_tags() | tags
        number, parent = self.experiment(experiment), self._active_run()
        if parent and parent.info.experiment_id == number:
            tags = {"mlflow.parentRunId": parent.info.run_id} | tags
        return self.client.create_run(number, None, tags, name)

    def log(
        self, run_id: str, rows: Sequence[Row], params: dict[str, str], tags: dict[str, str]
    ) -> None:
        client = self.client
        from mlflow.entities import Metric, Param, RunTag

        metrics, labels = [Metric(*row) for row in rows], [RunTag(*e) for e in tags.items()]
        client.log_batch(run_id, metrics, [Param(*each) for each in params.items()], labels)

    def end_run(self, run_id: str, status: str) -> None:
        client = self.client
        with exported(_NO_LINKS if self.is_server else {}):
            client.set_terminated(run_id, status)

    def _lock(self) -> FileLock:
        """Processes that create a database or an experiment together would crash."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / ".mlflow.lock")


_clients: dict[Store, "MlflowClient"] = {}
_up_until: dict[Store, float] = {}


def _named(experiment: str | None) -> str:
    return experiment_name() if experiment is None else experiment


def _quieten() -> None:
    for name, value in QUIET.items():
        os.environ.setdefault(name, value)
    # They narrate a new database, and print the tracebacks of errors that they also raise.
    logging.getLogger("mlflow.store.db.utils").addFilter(_is_critical)
    logging.getLogger("alembic").setLevel(logging.CRITICAL)


def _is_critical(record: logging.LogRecord) -> bool:
    """A filter outlasts MLflow's import, which resets the levels of its loggers."""
    return record.levelno >= logging.CRITICAL


def _default_uri(folder: Path) -> str:
    return sqlite_uri(folder / _DATABASE)


def is_read_only(error: BaseException) -> bool:
    denied = isinstance(error, OSError) and error.errno in (errno.EROFS, errno.EACCES, errno.EPERM)
    return denied or "readonly database" in str(error)


def read_only_message(folder: object) -> str:
    return (
        f"Cannot write in {folder}: it is read-only, or not yours. Work in another folder, or name "
        "one with tracking.folder=PATH. To report on runs that lie there, copy them first."
    )


def brief(error: BaseException) -> str:
    """Give the gist of a library's error, which may run to pages."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    if "Connection refused" in str(error):
        return "connection refused"
    if found := re.search(r"\(sqlite3\.\w+\) (.+)", str(error)):
        return found[1]
    return textwrap.shorten(redacted(str(error) or repr(error)), 200, placeholder=" …")


def local_path(artifact_uri: str) -> Path | None:
    """Give the folder that an artifact URI names, if it is on this machine."""
    parts = urlparse(artifact_uri)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path))
    return None if len(parts.scheme) > 1 else Path(artifact_uri)  # one letter is a Windows drive
