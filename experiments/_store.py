"""The MLflow store: where it is, and opening it safely from several processes at once."""

import logging
import os
import re
import sqlite3
import tempfile
import textwrap
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import urlparse
from urllib.request import url2pathname

from filelock import FileLock

from ..conf._checks import InputError
from ._files import copy_file
from ._importing import importing

if TYPE_CHECKING:
    from mlflow import MlflowClient

_DATABASE = "mlflow.db"
_BESIDE = "phipsi.files_beside_database"  # marks the experiments whose files move with it

# MLflow reads these when it is imported. The first two keep it from calling home.
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # Its defaults wait four minutes for a server that is down.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}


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
        if local_path(uri) is not None:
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
        return urlparse(self.uri).scheme in ("http", "https", "databricks")

    @property
    def label(self) -> str:
        """The URI without a password, for messages and logs."""
        return without_password(self.uri)

    @property
    def client(self) -> "MlflowClient":
        if self not in _clients or self.is_missing:
            with importing():
                _clients[self] = self._connect()
        return _clients[self]

    def _connect(self) -> "MlflowClient":
        for name, value in QUIET.items():
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient

        # They narrate a new database, and print the tracebacks of errors that they also raise.
        for name in ("mlflow.store.db.utils", "alembic"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        with self._lock():
            if self.is_missing:  # made aside, so that a kill cannot leave half a schema
                with tempfile.TemporaryDirectory() as scratch:
                    _create(Path(scratch))
                    copy_file(Path(scratch, _DATABASE), self._database)
            client = MlflowClient(self.uri)
            if self._is_own:
                self._follow_move()
            return client

    @contextmanager
    def reaching(self, aim: str, remedy: str = "then try again") -> Iterator[None]:
        """Turn whatever MLflow passes on, from SQLAlchemy, requests or the OS, into a message."""
        try:
            yield
        except (InputError, StoreError):
            raise
        except Exception as error:
            raise StoreError(
                f"Cannot {aim} in the MLflow store {self.label}: {brief(error)}. "
                f"Check that the store is up and that {self.folder} has free space, {remedy}."
            ) from error

    def _follow_move(self) -> None:
        """Point the runs of a copied folder at their files here. MLflow has no call for that."""
        here = (self.folder / "runs").as_uri()
        with closing(sqlite3.connect(self._database, timeout=60)) as database, database:
            moved = database.execute(
                "SELECT experiment_id FROM experiments JOIN experiment_tags USING (experiment_id) "
                "WHERE key = ? AND artifact_location != ?",
                (_BESIDE, here),
            )
            for (experiment,) in moved.fetchall():
                database.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (here, experiment),
                )
                database.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                    "WHERE experiment_id = ?",
                    (here, experiment),
                )

    def experiment(self, name: str) -> str:
        """Give the id of an experiment, creating it if need be."""
        client = self.client
        with self._lock():
            if (found := client.get_experiment_by_name(name)) is None:
                # A server keeps artifacts itself; a database would put them in ./mlruns.
                location = None if self.is_server else (self.folder / "runs").as_uri()
                tags = {"mlflow.experimentKind": "custom_model_development"}
                tags |= {_BESIDE: "true"} if self._is_own else {}
                return client.create_experiment(name, location, tags)
        if found.lifecycle_stage != "active":
            raise InputError(
                f"The MLflow experiment {name!r} is deleted. Restore it with `mlflow experiments "
                f"restore -x {found.experiment_id}`, or set tracking.experiment to another name."
            )
        return found.experiment_id

    def _lock(self) -> FileLock:
        """Processes that create a database or an experiment together would crash."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / ".mlflow.lock")


_clients: dict[Store, "MlflowClient"] = {}


def _create(folder: Path) -> None:
    """Make a database and close it, which MLflow has no call for. Windows deletes no open file."""
    from mlflow import MlflowClient
    from sqlalchemy import Connection, Engine, event

    engines: set[Engine] = set()

    def note(connection: Connection) -> None:
        if Path(connection.engine.url.database or "").parent == folder:
            engines.add(connection.engine)

    event.listen(Engine, "engine_connect", note)
    try:
        MlflowClient(_default_uri(folder))
    finally:
        event.remove(Engine, "engine_connect", note)
        for engine in engines:
            engine.dispose()


def _default_uri(folder: Path) -> str:
    path = (folder / _DATABASE).as_posix()
    return f"sqlite:///{path.replace('%', '%25').replace('?', '%3F')}"


def brief(error: BaseException) -> str:
    """Give the gist of a library's error, which may run to pages."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    if "Connection refused" in str(error):
        return "connection refused"
    if found := re.search(r"\(sqlite3\.\w+\) (.+)", str(error)):
        return found[1]
    return textwrap.shorten(without_password(str(error) or repr(error)), 200, placeholder=" …")


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):[^/@\s]*@", r"\1:***@", text)


def local_path(artifact_uri: str) -> Path | None:
    """Give the folder that an artifact URI names, if it is on this machine."""
    parts = urlparse(artifact_uri)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path))
    return None if len(parts.scheme) > 1 else Path(artifact_uri)  # one letter is a Windows drive
