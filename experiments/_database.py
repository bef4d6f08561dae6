"""Our own SQLite store, created and written without importing MLflow.

That import costs more than a short run, and all that a new run does is add rows to five tables. A
test holds those rows equal to MLflow's own. Any other version of its schema is left to MLflow.
"""

import importlib.metadata
import os
import re
import sqlite3
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ._active import sqlite_uri
from ._files import copy_file

Row = tuple[str, float, int, int]  # a metric's key, value, milliseconds since the epoch, and step

SCHEMAS = ("f4a9b2c7d1e6",)  # the revisions with which that test has passed
_PLAIN_KEY = re.compile(r"\w[\w-]{0,99}(\.[\w-]{1,40}){0,3}", re.ASCII)
_LONGEST_NAME, _LONGEST_TAG = 250, 5000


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


class Database:
    def __init__(self, path: Path) -> None:
        self._path = path

    def takes(self, names: Sequence[str], tags: Mapping[str, str]) -> bool:
        """Tell whether the schema is known, and the names and tags need none of MLflow's checks."""
        with self._transaction() as database:
            (schema,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
        return (
            schema in SCHEMAS
            and all(0 < len(name) <= _LONGEST_NAME for name in names)
            and all(_PLAIN_KEY.fullmatch(k) and len(v) <= _LONGEST_TAG for k, v in tags.items())
            and "mlflow.runName" not in tags
        )

    def follow_move(self, marker: str, here: str) -> None:
        """Point the runs of a copied folder at their files here. MLflow has no call for that."""
        with self._transaction() as database:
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

    def experiment(self, name: str, location: str, tags: Mapping[str, str]) -> int | None:
        """Give an experiment's id, creating it if need be, or None if it is deleted."""
        with self._transaction() as database:
            query = "SELECT experiment_id, lifecycle_stage FROM experiments WHERE name = ?"
            if found := database.execute(f"{query} AND workspace = 'default'", (name,)).fetchone():
                return found[0] if found[1] == "active" else None
            made = database.execute(
                "INSERT INTO experiments (name, artifact_location, lifecycle_stage, creation_time, "
                "last_update_time, workspace) VALUES (?, ?, 'active', ?, ?, 'default')",
                (name, location, now := _now(), now),
            ).lastrowid
            database.executemany(
                "INSERT INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)",
                [(*each, made) for each in tags.items()],
            )
            return made

    def start_run(self, experiment: int, name: str, tags: Mapping[str, str]) -> Any:
        """Give as much of an `mlflow.entities.Run` as a new run's log reads."""
        run_id, tags = uuid.uuid4().hex, {**tags, "mlflow.runName": name}
        with self._transaction() as database:
            query = "SELECT artifact_location FROM experiments WHERE experiment_id = ?"
            files = f"{database.execute(query, (experiment,)).fetchone()[0]}/{run_id}/artifacts"
            database.execute(
                "INSERT INTO runs (run_uuid, name, source_type, source_name, entry_point_name, "
                "user_id, status, start_time, source_version, lifecycle_stage, artifact_uri, "
                "experiment_id) "
                "VALUES (?, ?, 'UNKNOWN', '', '', ?, 'RUNNING', ?, '', 'active', ?, ?)",
                (run_id, name, tags.get("mlflow.user", "unknown"), _now(), files, experiment),
            )
            _set(database, "tags", run_id, tags)
        info = SimpleNamespace(run_id=run_id, status="RUNNING", artifact_uri=files)
        return SimpleNamespace(info=info, data=SimpleNamespace(tags=tags, params={}, metrics={}))

    def log(
        self, run_id: str, rows: Sequence[Row], params: Mapping[str, str], tags: Mapping[str, str]
    ) -> None:
        columns = "(key, value, timestamp, step, run_uuid, is_nan) VALUES (?, ?, ?, ?, ?, 0)"
        with self._transaction() as database:
            _set(database, "params", run_id, params)
            _set(database, "tags", run_id, tags)
            points = [(*row, run_id) for row in rows]
            database.executemany(f"INSERT OR IGNORE INTO metrics {columns}", points)
            database.executemany(
                f"INSERT INTO latest_metrics {columns} ON CONFLICT (key, run_uuid) DO UPDATE SET "
                "value = excluded.value, timestamp = excluded.timestamp, step = excluded.step "
                "WHERE (excluded.step, excluded.timestamp, excluded.value) "
                "> (step, timestamp, value)",
                points,
            )

    def end_run(self, run_id: str, status: str) -> None:
        with self._transaction() as database:
            update = "UPDATE runs SET status = ?, end_time = ? WHERE run_uuid = ?"
            database.execute(update, (status, _now(), run_id))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        existing = (
            f"{self._path.as_uri()}?mode=rw"  # a store that has gone must not come back empty
        )
        with closing(sqlite3.connect(existing, timeout=20, uri=True)) as database, database:
            yield database


def _set(database: sqlite3.Connection, table: str, run_id: str, pairs: Mapping[str, str]) -> None:
    insert = f"INSERT OR REPLACE INTO {table} (key, value, run_uuid) VALUES (?, ?, ?)"
    database.executemany(insert, [(*each, run_id) for each in pairs.items()])


def _now() -> int:
    return int(1000 * time.time())
