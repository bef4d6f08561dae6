"""`phipsi export`: one archive, from which a study can be reported and rerun anywhere."""

import shutil
import site
import tempfile
import zipfile
from pathlib import Path

import yaml

from ... import __version__
from ...conf._checks import InputError
from ...conf._compose import Config
from ...conf._whole import whole
from .._console import short, show
from .._files import copy_file, write_text
from .._sources import MODULES, problem_file, targets
from .._store import Store, brief
from .._stored import StoredRun
from .._tracking import Tracking
from .data import Study, load_study
from .running import write_report

_OUTPUTS = "outputs"
_OURS = (".json", ".yaml", ".txt")  # of a run's own files, those that may name a path
_PERSONAL = ("mlflow.user", "mlflow.source.name", "mlflow.source.git.repoURL", "mlflow.runName")
_PARENT = "mlflow.parentRunId"
_GUIDE = """The study {name!r}, exported by phipsi {version}. With that version, in this folder:

    phipsi report {name!r}    writes outputs/reports/ again, from the stored runs
    phipsi rerun RUN_ID    repeats a run, and says whether it matched. The ids are in runs.csv
    phipsi ui    shows the runs in MLflow's page

Each run's config, logs and source are in outputs/runs/RUN_ID/artifacts.
"""


def export(name: str, target: Path, tracking: Tracking) -> None:
    if target.suffix.lower() != ".zip" or target.is_dir():
        raise InputError(f"{target} must be the name of a file that ends in .zip.")
    if target.exists() and not zipfile.is_zipfile(target):
        raise InputError(f"{target} exists, and is no archive. Give another name.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(f"Cannot write {target}: {brief(error)}. Choose another folder.") from None
    place = {"uri": tracking.uri, "folder": tracking.folder, "experiment": tracking.experiment}
    study = load_study(name, **place)  # pyright: ignore[reportArgumentType]
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch).resolve()
        store = Store.at(f"sqlite:///{root / _OUTPUTS}/mlflow.db", root / _OUTPUTS)
        copier = _Copier(study, store, root)
        parent = copier.copy(study.ledger.parent, None)
        runs = {each.id: each for each in study.stored if each}
        for stored in runs.values():
            copier.copy(stored, parent)
        write_report(load_study(parent, uri=store.uri, folder=store.folder))
        store.detach()
        write_text(
            root / "README.txt", _GUIDE.format(name=copier.plain(study.name), version=__version__)
        )
        with whole(target) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(root.rglob("*")):
                if path.is_file() and not path.name.endswith(".lock"):
                    archive.write(path, path.relative_to(root))
    show(
        {
            "runs": f"{len(runs):,}",
            "archive": f"{short(target)}, {target.stat().st_size / 1e6:.1f} MB",
        }
    )
    for limit in copier.limits:
        print(limit)


class _Copier:
    """Copies runs by MLflow's client, with each path made relative. A run gets a new id.

    `limits` word what a reviewer will not be able to repeat.
    """

    def __init__(self, study: Study, store: Store, root: Path) -> None:
        self._store, self._root, self.limits = store, root, dict[str, None]()
        self._experiment = store.experiment(None)
        files = filter(None, (problem_file(cell.config) for cell in study.grid.cells))
        folders = {each.parent for each in files if not each.is_relative_to(Path.cwd())}
        folders |= {Path.cwd(), Path(__file__).parents[3], *map(Path, site.getsitepackages())}
        folders |= {Path(study.name).parent}  # a sweep's name is its folder
        self._short = {f"{each}/": "" for each in folders if each.is_absolute() and each.name}
        self._short.setdefault(f"{Path.home()}/", "~/")

    def copy(self, stored: StoredRun, parent: str | None) -> str:
        source, info, client = stored.store, stored.run.info, self._store.client
        stored.gather()
        with source.reaching(f"read the run {stored.id}"):
            rows = [
                (key, point.value, point.timestamp, point.step)
                for key in stored.run.data.metrics
                for point in source.client.get_metric_history(stored.id, key)
            ]
        tags = {k: self.plain(v) for k, v in stored.tags.items() if k not in (*_PERSONAL, _PARENT)}
        tags |= {"phipsi.exported_from": stored.id} | ({_PARENT: parent} if parent else {})
        params = {key: self.plain(value) for key, value in stored.run.data.params.items()}
        run = client.create_run(
            self._experiment, info.start_time, tags, self.plain(info.run_name or "")
        )
        self._store.log(run.info.run_id, rows, params, {})
        client.set_terminated(run.info.run_id, info.status, info.end_time)
        if stored.path.exists():
            self._copy_files(stored.path, StoredRun(self._store, run).path)
        return run.info.run_id

    def _copy_files(self, source: Path, folder: Path) -> None:
        shutil.copytree(source, folder, ignore=shutil.ignore_patterns("report", "__pycache__"))
        if (folder / "config.yaml").exists():
            config = yaml.safe_load((folder / "config.yaml").read_bytes())
            self._note_limits(config, folder)
            self._lay_out(folder, problem_file(config))
        for path in (each for each in folder.iterdir() if each.suffix in _OURS):
            write_text(path, self.plain(path.read_text(encoding="utf-8")))

    def _lay_out(self, folder: Path, problem: Path | None) -> None:
        """Put a run's sources and data where they lay to the working directory, if they did."""
        home = problem.parent if problem and problem.is_relative_to(Path.cwd()) else Path.cwd()
        for own in (folder / "problem", folder / MODULES):
            for path in (each for each in own.rglob("*") if each.is_file()):
                name = path.relative_to(own)
                is_beside = own.name == "problem" and ((home / name).exists() or not name.exists())
                place = self._root / home.relative_to(Path.cwd()) if is_beside else self._root
                if not (place / name).exists():
                    copy_file(path, place / name)

    def _note_limits(self, config: Config, folder: Path) -> None:
        own = [e for e in targets(config) if not e.startswith("phipsi.")]
        if config["problem"] is None:
            limit = "A problem was made in Python. To rerun, call rerun(run, problem) with it."
            self.limits[limit] = None
        for name in own if not (folder / MODULES).exists() else ():
            self.limits[f"The archive has no source for {name}. A rerun must import it."] = None

    def plain(self, text: str) -> str:
        for path in sorted(self._short, key=len, reverse=True):
            text = text.replace(path, self._short[path])
        return text
