"""The callback that makes a solve an MLflow run."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field

from ..algorithms import Event, Finished, Started
from ..conf._checks import Checked, Finite
from ..conf._compose import Config
from ._store import Store, without_password
from ._stored import StoredRun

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
    flush_seconds: Annotated[Finite, Field(ge=0.01)] = 10.0
    evaluations: Literal["all", "leader"] = "all"

    @property
    def store(self) -> Store:
        return Store.at(self.uri, self.folder)

    @property
    def text_tags(self) -> dict[str, str]:
        return {name: str(value) for name, value in self.tags.items()}

    @property
    def options(self) -> str:
        """The options with which another command finds this store."""
        changed = [key for key in ("uri", "folder") if getattr(self, key) != getattr(Tracking, key)]
        return "".join(f" --{k} {shlex.quote(without_password(getattr(self, k)))}" for k in changed)


def run_name(config: Config) -> str:
    choices = config["choices"]
    learnt = "none" if choices["mapping"] == "none" else "{mapping}-{surrogate}".format(**choices)
    return f"{choices['problem']} {choices['algorithm']} {learnt} seed={config['seed']}"


class Tracker:
    """Logs each solve that it is passed to as one run: `solve(problem, callbacks=[Tracker()])`.

    The store is `uri`, or else `MLFLOW_TRACKING_URI`, or else `mlflow.db` in `folder`. The log
    reaches the disk every `flush_seconds`. After a solve has started, `run_id` is its MLflow id
    and `path` the folder of its files. If the store or the disk fails, the solve still returns,
    and `trouble` says how to complete the log. `evaluations="leader"` leaves the follower's
    rows out of it.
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
        evaluations: Literal["all", "leader"] = "all",
    ) -> None:
        self._settings = Tracking(
            True,
            uri,
            experiment,
            str(folder),
            name,
            dict(tags or {}),
            figures,
            flush_seconds,
            evaluations,
        )
        self._stored: StoredRun | None = None
        self._open: list[Recording] = []  # more than one while a solve runs inside another
        self.run_id: str | None = None
        self.path: Path | None = None
        self.trouble: str | None = None

    @classmethod
    def _of(cls, settings: Tracking, stored: StoredRun | None = None) -> Self:
        """Make a tracker from a config's section; with `stored`, one that continues that run."""
        tracker = cls()
        tracker._settings, tracker._stored = settings, stored
        return tracker

    def __call__(self, event: Event) -> None:
        if isinstance(event, Started):
            from ._recording import Recording  # PyArrow and MLflow are slow to import

            self._open.append(Recording(self._settings, event, self._stored))
        elif not isinstance(event, Finished):
            self._open[-1].add(event)
            return
        recording = self._open[-1]
        self.run_id, self.path = recording.stored.id, recording.stored.path
        if isinstance(event, Finished):
            self._open.pop().finish(event)
        self.trouble = recording.trouble
