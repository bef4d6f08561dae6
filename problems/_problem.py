"""A bilevel problem: a leader, a follower, and what is known of its answer."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..conf._checks import Finite, InputError, InputTypeError, checked, unknown
from ._exact import ExactReply
from ._level import Array, Function, Level, check_function
from ._linear import LinearModel, unit_of


@dataclass(frozen=True)
class Optimum:
    """The best known solution, with values in the problem's own sign. Others may tie with it."""

    x: Sequence[float]
    y: Sequence[float]
    leader_value: float
    follower_value: float

    def __post_init__(self) -> None:
        for name in ("leader_value", "follower_value"):
            object.__setattr__(
                self, name, checked(f"Optimum's {name}", getattr(self, name), Finite)
            )


@dataclass(frozen=True, eq=False)
class BestFront:
    """Points that cover the Pareto front, one a row. Unless `exact`, it is only the best known."""

    leader_values: Array
    exact: bool = False

    def __post_init__(self) -> None:
        try:
            values = np.array(self.leader_values, dtype=float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if (
            values.ndim != 2
            or values.shape[-1] < 2
            or not (len(values) and np.isfinite(values).all())
        ):
            raise InputError(
                "A BestFront needs finite values: one point a row, one objective a column."
            )
        values.flags.writeable = False
        object.__setattr__(self, "leader_values", values)


@dataclass(frozen=True, eq=False)
class Problem:
    """The leader picks x, knowing that the follower replies with the y that is best for it.

    In the optimistic position the follower, among replies that tie, picks the best for the
    leader. In the pessimistic one it picks the worst, and the leader's constraints must hold for
    all of them. `name`, `source`, `optimum` and `best_front` are for reports; no search sees them.

    Followers in a list are independent. Each one's functions get its own variables as y, and the
    leader's get all of them, in order. With `equilibrium="nash"` they compete: each one's functions
    get all of y, and a reply is a y from which none can gain by moving alone. Several such
    equilibria count as replies that tie.

    A `concept` is a `phipsi.algorithms.SolutionConcept`, which says otherwise what a reply is.

    A `simulator(x, y)` is one costly call that serves both levels. Their functions then take
    `(x, y, outputs)`, with what it returned, and each call of it is one evaluation.
    """

    leader: Level
    follower: Level | Sequence[Level]
    _: KW_ONLY
    position: Literal["optimistic", "pessimistic"] = "optimistic"
    equilibrium: Literal["nash"] | None = None
    concept: Any = None
    simulator: Function | None = None
    name: str | None = None
    source: str | None = None
    optimum: Optimum | None = None
    best_front: BestFront | None = None
    # The config node that makes this problem again. `dataclasses.replace` rightly drops it.
    _origin: dict[str, Any] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.follower, list):
            object.__setattr__(self, "follower", tuple(self.follower))
        levels = [("leader", self.leader), *(("follower", level) for level in self.followers)]
        for role, level in levels:
            if not isinstance(level, Level):
                raise InputTypeError(
                    f"{role} must be a Level(objective, bounds), not a {type(level).__name__}."
                )
        if not self.followers:
            raise InputError("follower is an empty list. Give at least one Level.")
        object.__setattr__(self, "follower", _with_exact_reply(self))
        if self.leader.solver is not None:
            raise InputError("The leader has a solver, but only a follower can. Remove it.")
        if any(each.multipliers for each in self.followers):
            raise InputError("Only the leader can take multipliers. Move multipliers=True to it.")
        if self.leader.multipliers:
            _check_priced(self.followers)
        if self.equilibrium not in (None, "nash"):
            raise unknown("equilibrium", self.equilibrium, ["nash"])
        if self.equilibrium:
            _check_game(self.followers)
        if self.position not in ("optimistic", "pessimistic"):
            raise unknown("position", self.position, ["optimistic", "pessimistic"])
        usual = self.position == "optimistic" and not (self.equilibrium or self.leader.multipliers)
        if self.concept is not None and (not usual or any(e.solver for e in self.followers)):
            raise InputError(
                "A concept says by itself what the reply is. Leave out position=, equilibrium=, "
                "multipliers= and solver=."
            )
        _check_arguments(self)
        if not isinstance(self.name, str | None):
            raise InputTypeError(f"name must be a string, not {self.name!r}.")
        if not isinstance(self.optimum, Optimum | None):
            raise InputTypeError(f"optimum must be an Optimum, not {self.optimum!r}.")
        if not isinstance(self.best_front, BestFront | None):
            raise InputTypeError("best_front must be a BestFront(leader_values).")
        if len(set(self.y_names)) < len(self.y_names):
            raise InputError(
                f"Two followers share a variable's name, in {self.y_names}. Rename one."
            )

    @property
    def followers(self) -> tuple[Level, ...]:
        """The followers as a tuple, whether one was given or a list."""
        follower = self.follower
        return follower if isinstance(follower, tuple) else (follower,)  # pyright: ignore[reportReturnType]

    @property
    def linear(self) -> LinearModel | None:
        """The matrices of both levels, if each is from `Level.linear`."""
        solver = self.followers[0].solver
        return solver.model if isinstance(solver, ExactReply) else None

    @property
    def coupled(self) -> bool:
        """Whether each follower's functions take all of y, and not only its own variables."""
        return self.equilibrium is not None

    @property
    def y_bounds(self) -> Array:
        """The bounds of all the followers' variables."""
        return np.vstack([level.bounds for level in self.followers])

    @property
    def _follower_sign(self) -> float:
        """The followers' values are summed as maxima only if all of them maximise."""
        return -1.0 if all(level.sense == "max" for level in self.followers) else 1.0

    @property
    def x_names(self) -> tuple[str, ...]:
        """The names of the leader's variables; x0, x1 and so on unless it has its own."""
        return self.leader.names or tuple(f"x{index}" for index in range(self.leader.size))

    @property
    def y_names(self) -> tuple[str, ...]:
        """The names of the followers' variables; y0, y1 and so on unless they have their own."""
        names = [name for level in self.followers for name in level.names or [""] * level.size]
        return tuple(name or f"y{index}" for index, name in enumerate(names))


def _with_exact_reply(problem: Problem) -> Level | Sequence[Level]:
    """Give a linear follower the solver that suits this leader, in place of that for another."""
    levels = [
        replace(each, solver=each.solver.own) if isinstance(each.solver, ExactReply) else each
        for each in problem.followers
    ]
    leader, follower = problem.leader, levels[0]
    first, second = leader.as_linear, follower.as_linear
    for role, own in {"leader": first, "follower": None if levels[1:] else second}.items():
        if own and len(own.c) != (size := leader.size + sum(each.size for each in levels)):
            raise InputError(
                f"The {role}'s c has {len(own.c)} entries, but x and y have {size} variables. "
                "Give one for each of x, and then for each of y."
            )
    if first and second and not levels[1:] and problem.concept is None:
        up, down = (1.0 if each.sense == "min" else -1.0 for each in (leader, follower))
        integer = np.r_[*(each.integer or [False] * each.size for each in (leader, follower))]
        bounds = np.vstack([leader.bounds, follower.bounds])
        bounds[integer] = np.c_[np.ceil(bounds[:, 0]), np.floor(bounds[:, 1])][integer]
        unit = unit_of(d := down * second.c[leader.size :])
        costs = up * first.c, up * first.offset, d / unit
        rest = first.rows.scaled(), second.rows.scaled(), problem.position == "pessimistic", unit
        model = LinearModel(leader.size, bounds, integer, *costs, *rest)
        levels = [replace(follower, solver=ExactReply(model, follower.solver))]
    return tuple(levels) if isinstance(problem.follower, tuple) else levels[0]


def _check_arguments(problem: Problem) -> None:
    more = ["multipliers"] * problem.leader.multipliers, []
    if problem.simulator is not None:
        check_function("simulator", problem.simulator, "x", "y")
        (own, *others), more = problem.followers, (["outputs"],) * 2
        if others or own.solver or own._matrices or problem.leader.multipliers:
            raise InputError(
                "A simulator is called at any x and y, for one follower that is stated by "
                "functions. Leave out simulator=, or the solver, matrices, multipliers or others."
            )
        if own.vectorized != problem.leader.vectorized:
            raise InputError("With a simulator, both levels must be vectorized, or neither.")
    for level in (problem.leader, *problem.followers):
        for role in ("objective", "constraints", "equalities", "gradient"):
            if function := getattr(level, role):
                check_function(role, function, "x", "y", *more[level is not problem.leader])


def _check_game(followers: Sequence[Level]) -> None:
    if len(followers) < 2:
        raise InputError('equilibrium="nash" needs a list of two or more followers. Leave it out.')
    if any(each.solver for each in followers):
        raise InputError(
            "A solver sees only x, so it cannot reply to the other followers. If it finds the "
            "whole equilibrium, state one follower as Level(None, bounds, solver=...) instead."
        )
    if any(each._matrices for each in followers):
        raise InputError(
            "Level.from_matrices states a follower that sees only its own variables. In a game, "
            "write its functions of x and all of y."
        )


def _check_priced(followers: Sequence[Level]) -> None:
    if not any(each.constraints or each.equalities or each.solver for each in followers):
        raise InputError(
            "The leader takes multipliers, but the follower has no constraints or equalities. "
            "Bounds have none: state one as a constraint if its multiplier is wanted."
        )


def node_of(problem: Problem) -> dict[str, Any]:
    """Give what an interpolation may ask of a problem that is passed as an object."""
    return ({"name": problem.name} if problem.name else {}) | (problem._origin or {})


def with_origin(problem: Problem, label: str, factory: str, /, **arguments: Any) -> Problem:
    """Name a problem, and note which public function made it, so that a run can be repeated."""
    named = replace(problem, name=label)
    object.__setattr__(named, "_origin", {"_target_": f"phipsi.problems.{factory}", **arguments})
    return named
