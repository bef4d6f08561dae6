"""What the calling program or the environment has told MLflow: its store, experiment and run."""

import getpass
import json
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import unquote

from ..conf._checks import InputError

DEFAULT_EXPERIMENT = "phipsi"


@dataclass(frozen=True)
class Active:
    """The ids are of the store `uri`. `mlflow.set_experiment` and its kin set the variables too."""

    uri: str | None
    experiment_id: str | None
    run_id: str | None

    @classmethod
    def now(cls) -> Self:
        mlflow, variable = sys.modules.get("mlflow"), os.environ.get
        run = getattr(mlflow, "active_run", lambda: None)()
        run_id = run.info.run_id if run else variable("MLFLOW_RUN_ID") or None
        experiment_id = variable("MLFLOW_EXPERIMENT_ID") or None
        uri, usual = variable("MLFLOW_TRACKING_URI") or None, Path("mlflow.db").absolute()
        if not uri and (run_id or experiment_id) and usual.exists():
            uri = sqlite_uri(usual)  # where MLflow puts them if it is told no store
        return cls(uri, experiment_id, run_id)

    @classmethod
    def of(cls, uri: str) -> Self:
        """Give what is active in one store, which is nothing if the ids are another's."""
        active = cls.now()
        return active if place_of(active.uri or uri) == place_of(uri) else cls(None, None, None)


def place_of(uri: str) -> str | Path:
    """Give a SQLite store's file, or else the URI."""
    path = uri.removeprefix("sqlite:///")
    return uri if path == uri else Path(unquote(path)).resolve()


def experiment_name() -> str:
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or DEFAULT_EXPERIMENT


def sqlite_uri(path: Path) -> str:
    return f"sqlite:///{path.as_posix().replace('%', '%25').replace('?', '%3F')}"


def context_tags() -> dict[str, str]:
    """Give the tags that `mlflow.start_run` would set, which MLflow's page shows as columns."""
    tags = {"mlflow.source.type": "LOCAL", "mlflow.source.name": "".join(sys.argv[:1])}
    with suppress(KeyError, ImportError, OSError):  # a container may have no name for its user
        tags["mlflow.user"] = getpass.getuser()
    try:
        given = json.loads(os.environ.get("MLFLOW_RUN_CONTEXT") or "{}").items()
    except (ValueError, AttributeError):
        raise InputError("MLFLOW_RUN_CONTEXT must hold a JSON object of tags. Mend it.") from None
    return tags | {name: str(value) for name, value in given}
