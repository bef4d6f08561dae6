"""What a run returns."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

from numpy.typing import ArrayLike

from ...conf._checks import InputError
from .._numerics import Array, Precision
from .tally import Tally

MAPPINGS = "_fitted"  # an attribute of a result, and no field, since those are stored as JSON


class Status(StrEnum):
    """Why a run ended. Whether its answer can be trusted is `Result.success`."""

    CONVERGED = "converged"
    TARGET_REACHED = "target_reached"
    MAX_ITERATIONS = "max_iterations"
    MAX_EVALUATIONS = "max_evaluations"
    MAX_FOLLOWER_SOLVES = "max_follower_solves"
    MAX_SECONDS = "max_seconds"
    INFEASIBLE = "infeasible"
    INTERRUPTED = "interrupted"
    ERROR = "error"


@dataclass(frozen=True)
class Evaluations:
    """Points evaluated at each level. `verification` is the part of both that the referee used.

    Of that part, `leader_verification` was at the leader's level. `recheck` and `leader_recheck`
    are likewise the part with which a resumed run tested its log.
    """

    leader: int
    follower: int
    verification: int
    follower_solves: int
    leader_verification: int
    recheck: int = 0
    leader_recheck: int = 0

    @property
    def total(self) -> int:
        return self.leader + self.follower


@dataclass(frozen=True, eq=False)
class Improved:
    """The best point changed, after `evaluations` in all. A correction can make it worse."""

    evaluations: int
    x: Array
    y: Array
    leader_value: float
    follower_value: float
    violation: float
    feasible: bool
    iteration: int


@dataclass(frozen=True, eq=False)
class RawAnswer:
    """The best point when the search first wanted to stop, before the referee's word on it.

    The counts are the search's own until then, without the referee's.
    """

    x: Array
    y: Array
    leader_value: float
    follower_value: float
    violation: float
    feasible: bool
    overturned: bool
    leader_evaluations: int
    follower_evaluations: int


@dataclass(frozen=True, eq=False)
class Front:
    """The verified points that no other dominates, one a row, from the best first objective on."""

    x: Array
    y: Array
    leader_values: Array
    follower_values: Array


@dataclass(frozen=True, eq=False)
class Result:
    """The answer, with values in the problem's own sign.

    `success` means that the point is feasible and that the referee's independent search found no
    better reply. That is evidence, not proof, and says nothing on whether a better x exists.
    `follower_gap` is by how much the referee's best reply beat y, and NaN if it did not check.
    Where nothing could be evaluated, the point and its values are NaN. `tallies` sums up what the
    parts noted, such as the `pivots` of each solve.

    `checked` says how the referee searched: `global`, or `aimed` by a model where evaluations are
    few or inexact. Only a user's solver gets less. With a model, `gap_bound` is the most by which
    its band lets another reply beat y, whether the point is verified or not.

    `precision` has what is known of each level whose values are noisy or rounded. A noisy value
    is the mean of fresh evaluations, and `leader_error` or `follower_error` its standard error.

    `approached` says that a pessimistic optimum is not attained, and x is just beside it.
    `on_bounds` maps the name of each variable on a bound to `lower` or `upper`.

    `failures` counts what the run went on from, by kind: evaluations that were `not_finite`, or
    ended in a `timeout` or an `error`; a surrogate's `fit` or `prediction`; the `follower` part.
    `departed` is the evaluation at which a resumed run left the order of its log, if it did.

    `phi` and `psi` are the run's surrogate, fitted on first use to all that the run has learnt.
    `predictions` counts the times that the run itself asked a model anything.

    If the leader has several objectives, the answer is `front`. The other fields then describe
    its first point, with the first objective as `leader_value`.
    """

    x: Array
    y: Array
    leader_value: float
    follower_value: float
    success: bool
    status: Status
    message: str
    violation: float
    follower_gap: float
    checked: Literal["global", "aimed", "local", "feasibility", "none"]
    approached: bool
    on_bounds: dict[str, str]
    seed: int
    evaluations: Evaluations
    seconds: float
    raw: RawAnswer | None = field(repr=False)
    history: tuple[Improved, ...] = field(repr=False)
    tallies: dict[str, Tally] = field(repr=False)
    front: Front | None = field(repr=False)
    failures: dict[str, int] = field(default_factory=dict)
    departed: int | None = None
    gap_bound: float = math.nan
    leader_error: float = 0.0
    follower_error: float = 0.0
    precision: dict[str, Precision] = field(default_factory=dict, repr=False)
    predictions: int = field(default=0, repr=False)

    def phi(self, xs: ArrayLike) -> tuple[Array, Array]:
        """Predict the follower's optimal value at each row of x, with its standard error."""
        return self._mappings().phi(xs)

    def psi(self, xs: ArrayLike) -> tuple[Array, Array]:
        """Predict the follower's reply to each row of x, one a row, with its standard errors."""
        return self._mappings().psi(xs)

    def _mappings(self) -> Any:
        if MAPPINGS not in vars(self):
            raise InputError(
                "Only a result that a run has returned has mappings, not a copy of it."
            )
        return vars(self)[MAPPINGS]
