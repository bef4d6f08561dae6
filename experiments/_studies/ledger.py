"""A study in the store: one parent run, and under it one child for each key."""

import hashlib
import json
import math
import shutil
import tempfile
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ...conf._checks import InputError, unknown
from .._active import DEFAULT_EXPERIMENT, context_tags
from .._files import FORMAT_VERSION, read_json, write_text
from .._store import Store
from .._stored import StoredRun
from .grid import Cell, Grid, run_key

if TYPE_CHECKING:
    from mlflow.entities import Run

_GRID = "study.json"
SWEEP = "phipsi.sweep"
_GUIDE = """The runs under this one have the tags `study`, `problem`, `variant` and `seed`.

- To list some, search for `tags.study = 'NAME' and tags.problem = 'NAME'`.
- To compare them, group by `variant`, and chart `evaluations/total`, `error` or `best/error`.
- `success` is 1 if the answer was verified. The tables and tests are in this run's artifact \
`report/report.html`, once `phipsi study` or `phipsi report` has written it."""
_PAGE = 250  # runs that the store gives at a time; a server must do so within its time limit


def digest(name: str) -> str:
    """Stand in for a user's name in queries and file names."""
    return hashlib.sha256(name.encode()).hexdigest()[:16]


def _search(store: Store, experiment: str, query: str) -> Iterator["Run"]:
    token = None
    while True:
        page = store.client.search_runs([experiment], query, max_results=_PAGE, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _parents(store: Store, experiment: str | None, condition: str) -> Iterator["Run"]:
    """Where no experiment is named, a study may have begun while another, or none, was active."""
    found = [store.find_experiment(experiment)]
    found += [store.find_experiment(DEFAULT_EXPERIMENT)] if experiment is None else []
    for number in dict.fromkeys(each.experiment_id for each in found if each):
        yield from _search(store, number, f"tags.phipsi.study_id {condition}")


def open_parent(
    store: Store, experiment: str | None, name: str, tags: dict[str, str], *, sweep: bool
) -> "Run":
    """Find the run under which a study or a sweep keeps its own, or start it."""
    with store.reaching("open the study"):
        number = store.experiment(experiment)
        parent = next(_parents(store, experiment, f"= '{digest(name)}'"), None)
        if parent is None:
            tags = context_tags() | {"study": name, "mlflow.note.content": _GUIDE} | tags
            tags |= {"phipsi.study_id": digest(name), "phipsi.study": name}
            tags |= {"phipsi.format_version": str(FORMAT_VERSION)}
            tags |= {SWEEP: "true"} if sweep else {}
            parent = store.client.create_run(number, None, tags, name)
    if (SWEEP in parent.data.tags) != sweep:
        kind, key = ("study", "hydra.sweep.dir") if sweep else ("sweep", "name")
        raise InputError(f"The store has a {kind} called {name!r}. Give another {key}.")
    return parent


def child_tags(parent: "Run", problem: str, variant: str, seed: int) -> dict[str, str]:
    """These have no dot, so that MLflow's search box takes them without quotes."""
    tags = {"study": parent.data.tags["phipsi.study"], "problem": problem, "variant": variant}
    return context_tags() | tags | {"seed": str(seed)}


class Ledger:
    def __init__(self, parent: StoredRun) -> None:
        self.parent, self._store = parent, parent.store
        self._experiment = parent.run.info.experiment_id
        with self._store.reaching("list the study's runs"):
            children = _search(
                self._store, self._experiment, f"tags.mlflow.parentRunId = '{parent.id}'"
            )
            self.runs = {
                run.data.tags["phipsi.key"]: StoredRun(self._store, run)
                for run in sorted(children, key=lambda run: run.info.start_time)
                if "phipsi.key" in run.data.tags
            }

    @classmethod
    def open(cls, store: Store, experiment: str | None, name: str, tags: dict[str, str]) -> Self:
        """Find the study of this name, or start it."""
        parent = open_parent(store, experiment, name, tags, sweep=False)
        return cls(StoredRun(store, parent))

    @classmethod
    def find(cls, store: Store, experiment: str | None, name: str) -> Self:
        """Find a study or a sweep by its name, or by its run's id."""
        if store.is_missing:
            raise InputError(
                f"There is no store in {store.folder}. Run the study, or give --folder."
            )
        with store.reaching("find the study"):
            parents = list(_parents(store, experiment, "LIKE '%'"))[::-1]
        studies = {run.data.tags["phipsi.study"]: run for run in parents}
        known = {run.info.run_id: run for run in parents} | studies
        if (parent := known.get(name) or known.get(Path(name).as_posix())) is None:
            where = f" in the experiment {experiment!r}:" if experiment else ""
            raise unknown(f"study or sweep{where}", name, studies)
        return cls(StoredRun(store, parent))

    def save(self, grid: Grid) -> None:
        """Make this the grid that reports show. Earlier grids' runs stay, in case they return."""
        data = {"format_version": FORMAT_VERSION, **asdict(grid.as_written())}
        del data["objects"]
        self.write(_GRID, json.dumps(data, indent=1))
        with self._store.reaching("save the study"):
            self._store.client.update_run(self.parent.id, "RUNNING")

    def write(self, name: str, text: str) -> None:
        """Keep a file with the study."""
        with self._store.reaching("save the study"):
            write_text(self.parent.path / name, text)
            if self.parent.artifacts is None:
                self._store.client.log_artifact(self.parent.id, str(self.parent.path / name))

    def publish(self, metrics: dict[str, float], report: Path) -> None:
        now, client = int(1000 * time.time()), self._store.client
        rows = [(key, float(v), now, 0) for key, v in metrics.items() if math.isfinite(v)]
        with self._store.reaching("keep the report with the study"):
            self._store.log(self.parent.id, rows, {}, {})
            if self.parent.artifacts:  # an earlier grid's tables may have no place in this one
                shutil.rmtree(self.parent.artifacts / "report", ignore_errors=True)
            client.log_artifacts(self.parent.id, str(report), "report")

    def read(self, name: str) -> dict[str, Any] | None:
        with tempfile.TemporaryDirectory() as scratch:
            path = self.parent.fetch(name, Path(scratch))
            return read_json(path) if path.exists() else None

    def grid(self) -> Grid:
        if (data := self.read(_GRID)) is None:
            raise InputError("This study has no runs to show. Start it with `phipsi study`.")
        return Grid.from_json(data)

    def cells(self) -> list[Cell]:
        """Give those of the grid that was last asked for, if any was."""
        return [Cell(**each) for each in (self.read(_GRID) or {}).get("cells", [])]

    @property
    def lacks_control(self) -> bool:
        """Whether the study began with no arm added, so that one would be an unasked cost."""
        return (data := self.read(_GRID)) is not None and not data.get("no_surrogate")

    def is_finished(self, key: str) -> bool:
        return key in self.runs and self.runs[key].status == "FINISHED"

    def child(self, cell: Cell, seed: int, tags: dict[str, str]) -> StoredRun:
        """Give the one run of this cell and seed, creating it in one transaction if need be."""
        if (key := run_key(cell, seed)) not in self.runs:
            tags = child_tags(self.parent.run, cell.problem, cell.variant, seed) | tags
            tags |= {"mlflow.parentRunId": self.parent.id, "phipsi.key": key}
            tags |= {"phipsi.problem": cell.problem, "phipsi.variant": cell.variant}
            name = f"{cell.problem} {cell.variant} seed={seed}"
            with self._store.reaching("add a run to the study"):
                run = self._store.client.create_run(self._experiment, None, tags, name)
            self.runs[key] = StoredRun(self._store, run)
        return self.runs[key]

    def refresh(self, key: str) -> None:
        with self._store.reaching("read a run of the study"):
            self.runs[key] = StoredRun(self._store, self._store.client.get_run(self.runs[key].id))

    def fail(self, key: str, reason: str) -> None:
        """Record a failure that the run could not record itself."""
        with self._store.reaching("record a failed run"):
            self._store.client.set_tag(self.runs[key].id, "mlflow.note.content", reason)
            self._store.end_run(self.runs[key].id, "FAILED")
        self.refresh(key)

    def close(self, status: str) -> None:
        with self._store.reaching("end the study"):
            self._store.end_run(self.parent.id, status)
