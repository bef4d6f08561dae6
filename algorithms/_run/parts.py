"""The five parts of an algorithm, and its referee."""

from dataclasses import dataclass, field
from typing import Any

from ...conf._checks import InputError, InputTypeError
from .._checks.referee import Referee
from .._evaluation.features import Capabilities
from .._interface.search import Leader
from .._models.fitting import Learning
from .._models.management import Management
from .._numerics import Follower

_NEEDS = {
    "leader": ("start", "step"),
    "follower": ("solve",),
    "mapping": ("learns",),
    "surrogate": ("fit", "max_points"),
    "management": [name for name in vars(Management) if not name.startswith("_")],
}
_LEARNT = {"phi", "psi", "functions"}


@dataclass(frozen=True)
class Parts(Learning):
    """A combination that can run. `keys` has the config key of each that is not the run's own."""

    leader: Leader[Any]
    follower: Follower
    referee: Referee
    keys: dict[str, str] = field(default_factory=lambda: {"emulating": "surrogate"})

    def __post_init__(self) -> None:
        for role, needs in _NEEDS.items():
            part = getattr(self, role)
            if isinstance(part, type):
                raise InputTypeError(f"The {role} must be an instance: write {part.__name__}().")
            if missing := [name for name in needs if not hasattr(part, name)]:
                raise InputTypeError(
                    f"{type(part).__name__} cannot be the {role}: it has no {missing[0]!r}."
                )
        learns = self.mapping.learns
        if not isinstance(learns, tuple | list) or not set(learns) <= _LEARNT:
            raise InputError(
                f"A mapping's learns must be a tuple of {sorted(_LEARNT)}: {learns!r}."
            )
        if self.leads.check:
            self.leads.check(self.mapping)

    @property
    def leads(self) -> Capabilities:
        return Capabilities.of(self.leader)

    @property
    def keeps_samples(self) -> bool:
        return self.leads.keeps_samples or "functions" in self.mapping.learns
