"""The four parts of an algorithm, and its referee."""

from dataclasses import dataclass
from typing import Any, get_args

from ...conf._checks import Checked, InputError, InputTypeError, Natural, UnfitError
from ...surrogates import Mapping, Surrogate
from ...surrogates._mappings import Quantity
from .._checks.referee import Referee
from .._evaluation.features import Capabilities, Feature, refusal
from .._interface.search import Leader
from .._numerics import Follower

_NEEDS = {
    "leader": ("start", "step"),
    "follower": ("solve",),
    "mapping": ("learns",),
    "surrogate": ("fit", "max_points"),
}


@dataclass(frozen=True)
class Limits(Checked):
    """A small budget has at most `evaluations` for each variable, or `solves` for each of x.

    With more than `variables`, a model of them all would need more than a descent does.
    """

    enabled: bool = True
    evaluations: Natural = 2000
    solves: Natural = 10
    variables: Natural = 30


@dataclass(frozen=True)
class Expensive:
    """A leader and its surrogate that go first, if the budget is small or values are inexact."""

    leader: Any
    surrogate: Surrogate
    limits: Limits


@dataclass(frozen=True)
class Parts:
    """A combination that can run: any other is refused here, before the first evaluation."""

    leader: Leader[Any]
    follower: Follower
    mapping: Mapping
    surrogate: Surrogate
    referee: Referee
    for_fronts: "Parts | None" = None  # which take over if the leader has several objectives
    expensive: "Expensive | None" = None
    for_both: tuple[Leader[Any], Follower] | None = None  # and these, if the follower has
    calibrates: bool = True  # whether a band is calibrated before anything is decided by it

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
        if not isinstance(learns, tuple | list) or not set(learns) <= set(get_args(Quantity)):
            raise InputError(f"A mapping's learns must be a tuple of 'phi' and 'psi': {learns!r}.")
        if self.leads.check:
            self.leads.check(self.mapping)

    def for_trade_offs(self, objectives: int) -> "Parts":
        """Give the parts for a follower with several objectives, and a leader with so many."""
        leader, follower = self.leader, self.follower
        if self.for_both:
            leader = self.for_both[0] if objectives > 1 else leader
            follower = (
                follower if Capabilities.of(follower).several_objectives else self.for_both[1]
            )
        for role, part in (("leader", leader), ("follower", follower)):
            if Feature.PARETO not in Capabilities.of(part).honours:
                remedy = "Choose algorithm=auto or nested_nsga2, or return one value."
                raise refusal(f"The {role} part, {type(part).__name__},", Feature.PARETO, remedy)
        if "phi" in self.mapping.learns:
            raise UnfitError(
                "A follower with several objectives has no one optimal value to learn. Choose "
                "mapping=psi or mapping=none."
            )
        return Parts(
            leader, follower, self.mapping, self.surrogate, self.referee, calibrates=self.calibrates
        )

    @property
    def leads(self) -> Capabilities:
        return Capabilities.of(self.leader)
