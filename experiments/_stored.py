"""A run in the store, and the way to its files."""

import functools
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from filelock import FileLock

from ..conf._checks import InputError
from ..conf._compose import Config
from ._files import read_config, read_json
from ._publisher import Publisher
from ._store import Store, StoreError, local_path
from ._tracking import Tracking

if TYPE_CHECKING:
    from mlflow.entities import Run


@dataclass(frozen=True)
class StoredRun:
    store: Store
    run: "Run"

    @classmethod
    def locate(cls, settings: Tracking, name: str) -> Self:
        """Find a run in the store that the settings name, or else in MLflow's active one."""
        try:
            return cls.find(settings.store, name)
        except (InputError, StoreError):
            if settings.active_store == settings.store:
                raise
        return cls.find(settings.active_store, name)

    @classmethod
    def find(cls, store: Store, name: str) -> Self:
        """Find a run by its id, the start of its id, or the path of its files."""
        from_path = re.findall(r"[0-9a-f]{32}", name)
        known = [path.name for path in (store.folder / "runs").glob("*")]
        matches = from_path[-1:] or [each for each in known if name and each.startswith(name)]
        if len(matches) != 1 or store.is_missing:
            count = "Several runs" if len(matches) > 1 else "No run"
            raise InputError(
                f"{count} in {store.folder} can be meant by {name!r}. Give a run's id, as in its "
                "summary or in `phipsi ui`, and --folder or --uri if it is in another store."
            )
        with store.reaching(f"read the run {matches[0]}"):
            return cls(store, store.client.get_run(matches[0]))

    @property
    def id(self) -> str:
        return self.run.info.run_id

    @property
    def status(self) -> str:
        return self.run.info.status

    @property
    def tags(self) -> dict[str, str]:
        return self.run.data.tags

    def evaluations(self, default: str = "all") -> str:
        """Tell which evaluations the log has. A run keeps the choice with which it began."""
        return self.tags.get("phipsi.evaluations", default)

    @functools.cached_property
    def artifacts(self) -> Path | None:
        """The store's own folder for this run, if that is on this machine."""
        return local_path(self.run.info.artifact_uri or "")

    @property
    def path(self) -> Path:
        """Where the run writes: the store's folder, or one from which files are uploaded."""
        return self.artifacts or self.store.folder / "runs" / self.id / "artifacts"

    @property
    def rescue(self) -> Path:
        """Where the run writes when its own folder's disk is full."""
        return Path(tempfile.gettempdir()) / f"phipsi-rescue-{self.id}"

    def lock(self) -> FileLock:
        """Whoever writes the run holds this. The system lets go of it when a process dies."""
        folder = self.store.folder / "runs" / self.id
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / ".lock", thread_local=False)

    def publisher(self) -> Publisher:
        return Publisher(self.store, self.id, self.path, uploads=self.artifacts is None)

    def gather(self) -> None:
        """Bring all of the run's files to `path`: from the server, and from a rescue folder."""
        if self.artifacts is None and not (self.path / "config.yaml").exists():
            with self.store.reaching(f"download the files of the run {self.id}"):
                self.path.mkdir(parents=True, exist_ok=True)
                if self.store.client.list_artifacts(self.id):
                    self.store.client.download_artifacts(self.id, "", str(self.path))
        if self.rescue.is_dir():
            with self.store.reaching(f"bring back the files in {self.rescue}"):
                shutil.copytree(self.rescue, self.path, dirs_exist_ok=True)
            shutil.rmtree(self.rescue)

    def fetch(self, name: str, scratch: Path) -> Path:
        """Give a file or folder as the store has it, which may be not at all."""
        if self.artifacts is not None:
            return self.artifacts / name
        (target := scratch / self.id).mkdir(exist_ok=True)
        with self.store.reaching(f"download {name} of the run {self.id}"):
            if name in [each.path for each in self.store.client.list_artifacts(self.id)]:
                self.store.client.download_artifacts(self.id, name, str(target))
        return target / name

    def config(self) -> Config:
        if not (self.path / "config.yaml").exists():
            raise InputError(
                f"The run {self.id} has no config.yaml in {self.path}, so it never began to solve. "
                "If it is a study or one of its runs, run `phipsi study` again."
            )
        return read_config(self.path / "config.yaml")

    def result(self) -> dict[str, Any]:
        return read_json(self.path / "result.json")
