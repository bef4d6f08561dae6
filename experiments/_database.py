"""Our own SQLite store: what MLflow has no call for, or takes seconds over."""

import importlib.metadata
import os
import sqlite3
import tempfile
import uuid
from contextlib import closing, suppress
from pathlib import Path

from ._active import sqlite_uri
from ._files import copy_file

_RELATIVE = "outputs/runs"


def create(path: Path) -> None:
    """Make an empty store. MLflow takes seconds over that, so the user's cache keeps a copy."""
    with tempfile.TemporaryDirectory() as scratch:  # so that a kill cannot leave half a schema
        made = Path(scratch, path.name)
        try:
            copy_file(_template(), made)
            _place_first_experiment(made, path.parent)
        except (OSError, RuntimeError, sqlite3.Error):  # none yet, a spoilt one, or no home folder
            made.unlink(missing_ok=True)
            _migrate(made)
            _place_first_experiment(made, path.parent)
            with suppress(OSError, RuntimeError):
                copy_file(made, own := _template().with_suffix(f".{uuid.uuid4().hex}"))
                own.replace(_template())
        copy_file(made, path)


def _place_first_experiment(path: Path, folder: Path) -> None:
    """MLflow's own, `Default`, would keep its files where the template was made."""
    with closing(sqlite3.connect(path)) as database, database:
        update = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = 0"
        database.execute(update, ((folder / "runs").as_uri(),))


def _template() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    name = f"mlflow-{importlib.metadata.version('mlflow')}.db"
    return Path(cache or Path.home() / ".cache", "phipsi", name)


def _migrate(path: Path) -> None:
    """Make a database and close it, which MLflow has no call for. Windows deletes no open file."""
    from mlflow import MlflowClient
    from sqlalchemy import Connection, Engine, event

    engines: set[Engine] = set()

    def note(connection: Connection) -> None:
        if Path(connection.engine.url.database or "").parent == path.parent:
            engines.add(connection.engine)

    event.listen(Engine, "engine_connect", note)
    try:
        MlflowClient(sqlite_uri(path))
    finally:
        event.remove(Engine, "engine_connect", note)
        for engine in engines:
            engine.dispose()


def follow_move(path: Path, marker: str, here: str) -> None:
    """Point the runs of a copied folder at their files here, in the experiments with a tag."""
    existing = f"{path.as_uri()}?mode=rw"  # a store that has gone must not come back empty
    with closing(sqlite3.connect(existing, timeout=20, uri=True)) as database, database:
        moved = database.execute(
            "SELECT experiment_id FROM experiments JOIN experiment_tags USING (experiment_id) "
            "WHERE key = ? AND artifact_location != ?",
            (marker, here),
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


def forget_place(path: Path, marker: str) -> None:
    """Name the folder of the runs from the working directory, and wipe out the former name."""
    follow_move(path, marker, _RELATIVE)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("UPDATE experiments SET artifact_location = ?", (_RELATIVE,))
        database.execute("VACUUM")
