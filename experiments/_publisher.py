"""Sends a run's metrics and files to MLflow, and keeps whatever it could not send."""

import time
from pathlib import Path

from ._files import read_json, write_json
from ._store import Row, Store

UNSENT = "unsent.json"

_ATTEMPTS = 3


class Publisher:
    """`path` has the run's files. They are uploaded unless that is where the store keeps them."""

    def __init__(self, store: Store, run_id: str, path: Path, *, uploads: bool) -> None:
        self._store, self._run_id, self._path, self._uploads = store, run_id, path, uploads
        self._uploaded: dict[Path, int] = {}
        self.rows: list[Row] = []

    def send(self, tags: dict[str, str] | None = None) -> None:
        rows = self.rows[:]
        if rows or tags:
            self._store.log(self._run_id, rows, {}, tags or {})
            del self.rows[: len(rows)]
        for file in sorted(self._path.rglob("[!.]*")) if self._uploads else ():
            changed = file.stat().st_mtime_ns
            if file.is_file() and file.name != UNSENT and self._uploaded.get(file) != changed:
                folder = file.parent.relative_to(self._path).as_posix()
                place = None if folder == "." else folder
                self._store.client.log_artifact(self._run_id, str(file), place)
                self._uploaded[file] = changed

    def close(self, status: str, tags: dict[str, str]) -> None:
        """Send the rest, and only then mark the run as ended."""
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                self.send(tags)
                self._store.end_run(self._run_id, status)
                return
            except Exception:  # MLflow passes on those of SQLAlchemy, requests and the OS
                if attempt == _ATTEMPTS:
                    raise
                time.sleep(0.3 * attempt)

    def keep(self, folder: Path, status: str, tags: dict[str, str]) -> None:
        """Write down what `close` has yet to send."""
        write_json(folder / UNSENT, {"status": status, "tags": tags, "metrics": self.rows})

    def close_from_file(self) -> None:
        kept = read_json(self._path / UNSENT)
        self.rows = [tuple(row) for row in kept["metrics"]]
        self.close(kept["status"], kept["tags"])
        (self._path / UNSENT).unlink()
