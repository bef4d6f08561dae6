"""A copy of a SQLite store, before MLflow migrates it in a way that cannot be undone."""

import functools
import importlib.metadata
import logging
import sqlite3
from contextlib import closing
from pathlib import Path

from ..conf._whole import whole


def copy_before_migration(database: Path) -> None:
    """Copy a database whose schema is older than the installed MLflow's, and say where."""
    with closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", timeout=20, uri=True)) as source:
        try:
            (schema,) = source.execute("SELECT version_num FROM alembic_version").fetchone()
        except (sqlite3.DatabaseError, TypeError):  # it is empty, or MLflow will say what it is
            return
        if schema not in _older_schemas():
            return
        version = importlib.metadata.version("mlflow")
        copy = database.with_name(f"{database.stem}-before-{version}{database.suffix}")
        with whole(copy) as draft, closing(sqlite3.connect(draft)) as target:
            source.backup(target)
    logging.getLogger("phipsi").warning(
        f"{database} is of an older MLflow, which cannot open it once {version} has migrated it. "
        f"A copy as it was is in {copy}."
    )


@functools.cache
def _older_schemas() -> set[str]:
    from alembic.script import ScriptDirectory
    from mlflow.store import db_migrations

    _, *older = ScriptDirectory(str(Path(db_migrations.__file__).parent)).walk_revisions()
    return {each.revision for each in older}
