"""The command line, tracking with MLflow, and the runs and studies in a store."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._accuracy.compare import compare_surrogates
    from ._hydra.job import Score, run
    from ._repeat import Repeat, rerun, resume
    from ._store import StoreError
    from ._studies.data import Study, load_study
    from ._studies.local import LocalLauncher
    from ._studies.running import run_study, write_report
    from ._studies.slurm import SlurmLauncher
    from ._tracker import Tracker

from ._indicators import c_metric, hypervolume, igd, igd_plus, s_metric

__all__ = [
    "LocalLauncher",
    "Repeat",
    "Score",
    "SlurmLauncher",
    "StoreError",
    "Study",
    "Tracker",
    "c_metric",
    "compare_surrogates",
    "hypervolume",
    "igd",
    "igd_plus",
    "load_study",
    "rerun",
    "resume",
    "run",
    "run_study",
    "s_metric",
    "write_report",
]

# Imported on first use, so that the command can catch a Ctrl-C that comes while it starts.
_MODULES = {
    "compare_surrogates": "_accuracy.compare",
    **dict.fromkeys(("Score", "run"), "_hydra.job"),
    **dict.fromkeys(("Repeat", "rerun", "resume"), "_repeat"),
    "StoreError": "_store",
    **dict.fromkeys(("Study", "load_study"), "_studies.data"),
    "LocalLauncher": "_studies.local",
    **dict.fromkeys(("run_study", "write_report"), "_studies.running"),
    "SlurmLauncher": "_studies.slurm",
    "Tracker": "_tracker",
}

if not TYPE_CHECKING:  # which would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__


def _load_pyfunc(path: str) -> Any:
    """MLflow calls this to load a run's `phi` or `psi`. Stored models depend on the name."""
    from pathlib import Path

    from ._models import StoredMapping

    return StoredMapping(Path(path))
