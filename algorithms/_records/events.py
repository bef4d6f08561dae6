"""What a run tells its callbacks. They may read an event, but must not change it."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

import numpy as np

from ...conf._compose import Config
from ...problems import Problem
from ...surrogates import Model
from .._numerics import Array
from .result import Improved, Result

Role = Literal["leader", "follower"]

# The purposes of evaluations that are counted apart: the referee's, and the checks of a log.
VERIFICATION, RECHECK = "verification", "recheck"

# Tells apart the runs that take turns in one thread, for a callback that they share.
lane: ContextVar[int] = ContextVar("phipsi_lane", default=0)


@dataclass(frozen=True, eq=False)
class Started:
    """The run is about to make its first evaluation. `config` has every default, and the seed."""

    problem: Problem
    config: Config
    data: "tuple[Evaluated, ...]" = ()  # the earlier evaluations that it was given


@dataclass(slots=True, eq=False)
class Evaluated:
    """A batch of evaluations at one level, one a row, as the user's functions returned them.

    `first` numbers the first row among all of the run's. `points` holds x, then y. The last
    `unfinished` rows were cut short by an exception or Ctrl-C, and have NaN for what is missing.
    Of several followers each has rows of its own, with NaN for the others' variables. In a game
    each sees them all, and `player` numbers the follower.

    `failures` is empty if every call answered. Otherwise it has for each row `timeout`, `error`,
    `skipped` if only the constraints were asked for, or an empty string. `multipliers` are those
    that the leader's functions were given, or that a follower's solver returned. With a
    simulator, `other` has the other level's objective, constraints and equalities from that call.
    """

    level: Role
    purpose: str
    first: int
    points: Array
    objectives: Array
    constraints: Array
    equalities: Array
    gradient: Array
    unfinished: int
    failures: tuple[str, ...] = ()
    multipliers: Array = field(default_factory=lambda: np.empty((0, 0)), kw_only=True)
    player: int | None = field(default=None, kw_only=True)
    other: Array | None = field(default=None, kw_only=True)
    follower_solves: int | None = field(default=None, kw_only=True)  # begun so far

    def __post_init__(self) -> None:
        if len(self.multipliers) != len(self.points):
            self.multipliers = np.empty((len(self.points), 0))

    @property
    def objective(self) -> Array:
        """The first objective, which is mostly the only one."""
        return self.objectives[:, 0]


@dataclass(frozen=True, eq=False)
class Refitted:
    """A mapping was fitted to `points` and `values`.

    The model works in its own units: x, and ψ's values, as shares of their ranges, and φ with
    its sign changed if the follower maximises. `holdout_error` and `coverage` test the previous
    model on the `holdout_size` points solved since: its root mean square error, and the share
    that lay within its margin (for φ, at or below the bound).
    """

    mapping: Literal["phi", "psi", "leader", "follower"]
    evaluations: int
    model: Model
    points: Array
    values: Array
    validation_error: float
    holdout_size: int
    holdout_error: float
    coverage: float
    seconds: float
    surrogate: str = ""  # its name, if it need not be the one that the config has chosen


class Fate(StrEnum):
    """What became of a guess. All but the last were accepted by the management."""

    STOOD = "stood"  # in place of a solve
    AUDITED = "audited"  # solved all the same, as a test
    PROMOTED = "promoted"  # solved, since it would have been the best point, or was no reply
    REJECTED = "rejected"


@dataclass(frozen=True, eq=False)
class Guessed:
    """A batch of guesses that could have replaced solves. `points` has x, then the guessed y.

    A `band` is three standard errors, and an `error` the distance from the solved reply: each in
    the variable where it is largest, as a share of its range. `guessed_value` and `leader_value`
    are F at the guess and at that reply. `passed` is the share of the batch that lies between the
    two in rank. What is not known is NaN.
    """

    evaluations: int
    iteration: int
    points: Array
    band: Array
    fate: tuple[Fate, ...]
    error: Array
    guessed_value: Array
    leader_value: Array
    passed: Array


@dataclass(frozen=True, slots=True)
class Noted:
    """A part has noted a figure of its own."""

    evaluations: int
    name: str
    value: float


@dataclass(frozen=True, eq=False)
class Finished:
    """The run is over. If `error` is set, `solve` raises it next."""

    result: Result
    error: BaseException | None = None


Event = Started | Evaluated | Refitted | Guessed | Noted | Improved | Finished
Callback = Callable[[Event], object]


def point_columns(problem: Problem) -> list[str]:
    """Name x0 and y0 so, and a variable `price` x.price, which no other column can be called."""
    levels = (("x", problem.x_names), ("y", problem.y_names))
    return [
        name if name == f"{letter}{index}" else f"{letter}.{name}"
        for letter, names in levels
        for index, name in enumerate(names)
    ]
