"""What a run returns."""

import html
import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...conf._checks import InputError
from ...problems._scales import Scales
from .._numerics import Array, Box, Precision
from .outline import Outline
from .tally import Tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Attributes of a result, and no fields, since those are stored as JSON.
MAPPINGS, OUTLINE = "_fitted", "_outlined"


class Status(StrEnum):
    """Why a run ended. Whether its answer can be trusted is `Result.success`."""

    CONVERGED = "converged"
    TARGET_REACHED = "target_reached"
    MAX_ITERATIONS = "max_iterations"
    MAX_EVALUATIONS = "max_evaluations"
    MAX_FOLLOWER_SOLVES = "max_follower_solves"
    MAX_SECONDS = "max_seconds"
    INFEASIBLE = "infeasible"
    NO_FEASIBLE_POINT = "no_feasible_point"
    UNBOUNDED = "unbounded"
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
    follower_solves: int = 0  # begun so far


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
    """The verified points that no other dominates, one a row, from the best first objective on.

    `follower_values` has a column for each of the follower's objectives, if it has several. The
    referee `overturned` so many of the replies that the search put forward, and of those,
    `flattered` had looked better to the leader than the true reply does.
    """

    x: Array
    y: Array
    leader_values: Array
    follower_values: Array
    multipliers: Array | None = field(default=None, kw_only=True)
    overturned: int = field(default=0, kw_only=True)
    flattered: int = field(default=0, kw_only=True)


@dataclass(frozen=True, eq=False)
class Result:
    """The answer, with values in the problem's own sign.

    `success` means that the point is feasible and that the referee's independent search found no
    better reply. That is evidence, not proof, and says nothing on whether a better x exists.
    `follower_gap` is by how much the referee's best reply beat y, and NaN if it did not check.
    An x or a y with a categorical variable is an array of objects, which has its label.
    Where nothing could be evaluated, the point and its values are NaN. `tallies` sums up what the
    parts noted, such as the `pivots` of each solve.

    `checked` says how the referee searched: `global`, or `aimed` by a model where evaluations are
    few or inexact. Only a user's solver gets less. With a model, `gap_bound` is the most by which
    its band lets another reply beat y, whether the point is verified or not.

    `precision` has what is known of each level whose values are noisy or rounded. A noisy value
    is the mean of fresh evaluations, and `leader_error` or `follower_error` its standard error.

    `multipliers` are the follower's, if the leader's functions take them.

    `approached` says that a pessimistic optimum is not attained, and x is just beside it.
    `leader_scale` is about how much F changes when x moves by 3% of its range from the answer.
    `leader_bound` is a value that no x can beat, if the run has shown one. The message says how.
    `on_bounds` maps the name of each variable on a bound to `lower` or `upper`.

    `failures` counts what the run went on from, by kind: evaluations that were `not_finite`, or
    ended in a `timeout` or an `error`; a surrogate's `fit` or `prediction`; the `follower` part.
    `departed` is the evaluation at which a resumed run left the order of its log, if it did.

    `phi` and `psi` are the run's surrogate, fitted on first use to all that the run has learnt.
    `predictions` counts the times that the run itself asked a model anything. `idle` has the
    settings that you gave and the run never used.

    If the leader has several objectives, the answer is `front`. The other fields then describe
    its first point, with the first objective as `leader_value`. If the follower has several,
    `follower_values` has them all, and `follower_value` the first.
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
    multipliers: Array | None = field(default=None, repr=False, kw_only=True)
    follower_values: Array | None = field(default=None, repr=False, kw_only=True)
    idle: tuple[str, ...] = field(default=(), repr=False, kw_only=True)
    leader_scale: float = field(default=math.nan, repr=False, kw_only=True)
    leader_bound: float = field(default=math.nan, repr=False, kw_only=True)

    def phi(self, xs: ArrayLike) -> tuple[Array, Array]:
        """Predict the follower's optimal value at each row of x, with its standard error."""
        return self._mappings().phi(xs)

    def psi(self, xs: ArrayLike) -> tuple[Array, Array]:
        """Predict the follower's reply to each row of x, one a row, with its standard errors.

        If the follower has several objectives, each row ends with the trade-off between them.
        """
        return self._mappings().psi(xs)

    def plot_convergence(self, figure: "Figure | None" = None) -> "Figure":
        """Plot the best leader value against the evaluations.

        Each plot is a Matplotlib figure, which a notebook shows and `savefig` writes. For a
        window, pass `matplotlib.pyplot.figure()` to draw on.
        """
        from . import figures

        if not self.history:
            raise InputError("The run solved no reply, so it has no curve. Give it more budget.")
        feasible = [point for point in self.history if point.feasible]
        points = feasible or self.history
        steps = [*(point.evaluations for point in points), self.evaluations.total]
        values = [each.leader_value if feasible else each.violation for each in points]
        curve = np.array([*values, values[-1]])
        return figures.convergence(outline_of(self), steps, curve, bool(feasible), figure)

    def plot_phi(self, figure: "Figure | None" = None) -> "Figure":
        """Plot `phi` with a band of three standard errors, and the replies that were solved.

        With more than two leader variables, it is drawn along the first four through the answer.
        """
        return self._plot_mapping("phi", figure)

    def plot_psi(self, figure: "Figure | None" = None) -> "Figure":
        """Plot `psi` as `plot_phi` does, for the follower's first three variables."""
        return self._plot_mapping("psi", figure)

    def plot_front(self, figure: "Figure | None" = None) -> "Figure":
        """Plot the Pareto front, over the problem's best known one if it has that."""
        from . import figures

        if self.front is None:
            raise InputError("The leader has one objective, and no front. Use plot_convergence.")
        return figures.front(outline_of(self), self.front.leader_values, figure)

    def _plot_mapping(self, name: str, figure: "Figure | None") -> "Figure":
        from . import figures

        fitted = self._mappings()
        xs, values = fitted.solved(name)
        learnt = figures.Learnt(
            name, partial(fitted.searched, name), xs, values, 3.0, fitted.emulates
        )
        outline = outline_of(self).of_mappings
        return figures.mapping(outline, learnt, fitted.centre[: len(outline.x_names)], figure)

    def __str__(self) -> str:
        return "\n".join(f"{label:<12} {text}" for label, text in summary(self).items())

    def _repr_html_(self) -> str:
        cells = (
            f'<tr><th style="text-align: left">{label}</th>'
            f'<td style="text-align: left">{html.escape(text).replace("$", "<span>$</span>")}</td>'
            "</tr>"
            for label, text in summary(self).items()
        )
        return f"<table>{''.join(cells)}</table>"

    def _mappings(self) -> Any:
        if MAPPINGS not in vars(self):
            raise InputError(
                "Only a result that a run has returned has mappings, not a copy of it."
            )
        return vars(self)[MAPPINGS]


def outline_of(result: Result) -> Outline:
    """A copy of a result has lost its outline, and gets plain names."""
    x, y = result.x, result.y
    x_names, y_names = (tuple(f"{k}{i}" for i in range(len(v))) for k, v in (("x", x), ("y", y)))
    scales = Scales.plain(np.zeros((len(x), 2))), Scales.plain(np.zeros((len(y), 2)))
    plain = Outline("", x_names, y_names, *scales, Box(np.zeros((len(x) + len(y), 2))), None, None)
    return vars(result).get(OUTLINE, plain)


def summary(result: Result) -> dict[str, str]:
    """Give the labelled lines that describe a result."""
    counts, outline = result.evaluations, outline_of(result)
    known = f"  (best known {outline.optimum.leader_value:.8g})" if outline.optimum else ""
    gap = f"follower gap {result.follower_gap:.2g}"
    extent = {"local": f"local {gap}", "feasibility": "the reply's feasibility only"}
    checks = f"violation {result.violation:.2g}, {extent.get(result.checked, gap)}"
    answer = outline.point(result.x, result.y) | {
        "leader F": f"{result.leader_value:.8g}{known}",
        "follower f": f"{result.follower_value:.8g}",
        "verified": f"yes ({checks})" if result.success else "NO",
    }
    if result.multipliers is not None:
        listed = np.array2string(
            result.multipliers,
            precision=7,
            threshold=12,
            separator=", ",
            suppress_small=True,
            max_line_width=10_000,
        )
        answer = outline.point(result.x, result.y) | {"multipliers": listed} | answer
    if result.follower_values is not None:
        answer["follower f"] = ", ".join(f"{each:.8g}" for each in result.follower_values)
    if result.success and np.isnan(result.follower_value):  # it has only a solver
        del answer["follower f"]
    if result.front is not None and result.success:
        answer = {"front": f"size {len(result.front.x)}"}
        for index, values in enumerate(result.front.leader_values.T, 1):
            answer[f"leader F{index}"] = f"from {values.min():.8g} to {values.max():.8g}"
        answer["verified"] = "yes, each point"
    return answer | {
        "status": f"{result.status}. {result.message.removeprefix('The search converged. ')}",
        "evaluations": (
            f"{counts.total:,} = {counts.leader:,} leader + {counts.follower:,} follower; "
            f"{counts.verification:,} to verify; {counts.follower_solves:,} follower solves; "
            f"{result.seconds:.1f} s"
        ),
    }
