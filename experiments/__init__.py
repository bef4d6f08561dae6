"""The command line, tracking with MLflow, and the runs and studies in a store."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._accuracy.compare import compare_surrogates
    from ._repeat import Repeat, rerun, resume
    from ._store import StoreError
    from ._studies.data import Study, load_study
    from ._studies.local import LocalLauncher
    from ._studies.slurm import SlurmLauncher
    from ._tracker import Tracker

from ._indicators import c_metric, hypervolume, igd_plus, s_metric

__all__ = [
    "LocalLauncher",
    "Repeat",
    "SlurmLauncher",
    "StoreError",
    "Study",
    "Tracker",
    "c_metric",
    "compare_surrogates",
    "hypervolume",
    "igd_plus",
    "load_study",
    "rerun",
    "resume",
    "s_metric",
]

# Imported on first use, so that the command can catch a Ctrl-C that comes while it starts.
_MODULES = (
    "_store",
    "_tracker",
    "_repeat",
    "_studies.data",
    "_studies.local",
    "_studies.slurm",
    "_accuracy.compare",
)


if not TYPE_CHECKING:  # which would accept any name

    def __getattr__(name: str) -> Any:
        for each in _MODULES if name in __all__ else ():
            if hasattr(module := importlib.import_module(f".{each}", __name__), name):
                return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


def _load_pyfunc(path: str) -> Any:
    """MLflow calls this to load a run's `phi` or `psi`. Stored models depend on the name."""
    from pathlib import Path

    from ._models import StoredMapping

    return StoredMapping(Path(path))
