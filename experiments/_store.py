"""The MLflow store: where it is, and opening it safely from several processes at once."""

import functools
import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import urlparse
from urllib.request import url2pathname

from filelock import FileLock

from ..conf._checks import InputError

if TYPE_CHECKING:
    from mlflow import MlflowClient

_DATABASE = "mlflow.db"

# MLflow reads these when it is imported. The first two keep it from calling home.
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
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
        if urlparse(uri).scheme in ("", "file"):
            raise InputError(
                f"The tracking URI {uri!r} is a folder, which MLflow refuses as a store. "
                "Write sqlite:///path/to/mlflow.db, or a server's http:// address."
            )
        return cls(uri, root)

    @property
    def is_missing(self) -> bool:
        """Whether this is the default database, and no run has made it yet."""
        return self.uri == _default_uri(self.folder) and not (self.folder / _DATABASE).exists()

    @property
    def is_server(self) -> bool:
        return urlparse(self.uri).scheme in ("http", "https", "databricks")

    @property
    def label(self) -> str:
        """The URI without a password, for messages and logs."""
        return without_password(self.uri)

    @functools.cached_property
    def client(self) -> "MlflowClient":
        for name, value in QUIET.items():
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient

        for name in ("mlflow.store.db.utils", "alembic"):  # they narrate a new database
            logging.getLogger(name).setLevel(logging.WARNING)
        with self._lock():
            return MlflowClient(self.uri)

    def experiment(self, name: str) -> str:
        """Give the id of an experiment, creating it if need be."""
        client = self.client
        with self._lock():
            if (found := client.get_experiment_by_name(name)) is None:
                # A server keeps artifacts itself; a database would put them in ./mlruns.
                location = None if self.is_server else (self.folder / "runs").as_uri()
                kind = {"mlflow.experimentKind": "custom_model_development"}
                return client.create_experiment(name, location, kind)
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


def _default_uri(folder: Path) -> str:
    path = (folder / _DATABASE).as_posix()
    return f"sqlite:///{path.replace('%', '%25').replace('?', '%3F')}"


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):[^/@\s]*@", r"\1:***@", text)


def local_path(artifact_uri: str) -> Path | None:
    """Give the folder that an artifact URI names, if it is on this machine."""
    parts = urlparse(artifact_uri)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path))
    return None if parts.scheme else Path(artifact_uri)
