"""The callback that makes a solve an MLflow run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..algorithms import Event, Finished, Started
from ..conf._checks import Checked, Positive
from ..conf._compose import Config
from ._store import Store

if TYPE_CHECKING:
    from ._recording import Recording


@dataclass(frozen=True)
class Tracking(Checked):
    """The `tracking` section of the config."""

    enabled: bool = True
    uri: str | None = None
    experiment: str = "phipsi"
    folder: str = "outputs"
    name: str | None = None
    tags: dict[str, str | int | float | bool] = field(default_factory=dict)
    figures: bool = True
    flush_seconds: Positive = 10.0

    @property
    def store(self) -> Store:
        return Store.at(self.uri, self.folder)


def run_name(config: Config) -> str:
    choices = config["choices"]
    learnt = "none" if choices["mapping"] == "none" else "{mapping}-{surrogate}".format(**choices)
    return f"{choices['problem']} {choices['algorithm']} {learnt} seed={config['seed']}"


class Tracker:
    """Logs each solve that it is passed to as one run: `solve(problem, callbacks=[Tracker()])`.

    The store is `uri`, or else `MLFLOW_TRACKING_URI`, or else `mlflow.db` in `folder`. The log
    reaches the disk at least every `flush_seconds`. After a solve has started, `run_id` is its
    MLflow id and `path` the folder of its files.
    """

    def __init__(
        self,
        *,
        uri: str | None = None,
        experiment: str = "phipsi",
        folder: str | Path = "outputs",
        name: str | None = None,
        tags: Mapping[str, str] | None = None,
        figures: bool = True,
        flush_seconds: float = 10.0,
    ) -> None:
        self._settings = Tracking(
            True, uri, experiment, str(folder), name, dict(tags or {}), figures, flush_seconds
        )
        self._store = self._settings.store
        self._open: list[Recording] = []  # more than one while a solve runs inside another
        self.run_id: str | None = None
        self.path: Path | None = None

    def __call__(self, event: Event) -> None:
        if isinstance(event, Started):
            from ._recording import Recording  # PyArrow and MLflow are slow to import

            self._open.append(Recording(self._store, self._settings, event))
        elif not isinstance(event, Finished):
            self._open[-1].add(event)
            return
        recording = self._open[-1]
        self.run_id, self.path = recording.run_id, recording.path
        if isinstance(event, Finished):
            self._open.pop().finish(event)
