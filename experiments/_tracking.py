"""The settings of tracking."""

import shlex
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from ..conf._checks import Checked, Finite
from ..conf._compose import Config
from ..conf._secrets import without_password
from ._active import Active
from ._store import Store


@dataclass(frozen=True)
class Tracking(Checked):
    """The `tracking` section of the config."""

    enabled: bool = True
    uri: str | None = None
    experiment: str | None = None
    folder: str = "outputs"
    name: str | None = None
    tags: dict[str, str | int | float | bool] = field(default_factory=dict)
    figures: bool = True
    flush_seconds: Annotated[Finite, Field(ge=0.01)] = 10.0
    evaluations: Literal["all", "leader"] = "all"
    models: bool = False
    keep: list[str] = field(default_factory=list)

    @property
    def store(self) -> Store:
        return Store.at(self.uri, self.folder)

    @property
    def active_store(self) -> Store:
        """A run that is given no place of its own goes where MLflow's active experiment is."""
        is_placed = self.uri or self.experiment or self.folder != Tracking.folder
        return self.store if is_placed else Store.at(Active.now().uri, self.folder)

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
