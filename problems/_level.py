"""One player's optimisation problem, and the checks that need no evaluation."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..conf._checks import Count, InputError, InputTypeError, NonNegative, checked, unknown
from ._matrices import Matrices, Term

Array = NDArray[np.float64]
Function = Callable[[Array, Array], Any]
Sense = Literal["min", "max"]


@dataclass(frozen=True, eq=False, init=False)
class Level:
    """What the leader or the follower optimises, over which box, subject to what.

    Every function takes `(x, y)`: the leader's variables and the follower's, as 1-D arrays, or
    with one point a row if `vectorized`. `constraints` returns values that must be at most 0,
    and `equalities` values that must be 0. `bounds` has one `(low, high)` pair for each of this
    level's own variables, and `names` one name.

    The leader's objective may return several values. `integer` has one boolean a variable.
    `gradient` returns the objective's derivatives: a follower's in its own variables, and the
    leader's in x and then y. A follower's `solver` takes x and returns y, or None if there is no
    reply. Its `objective` then only serves to check the reply, and may be None.

    `noise` is the standard deviation of the objective, and `digits` the significant digits to
    which all values are rounded. If both are left out, a few evaluations tell.
    """

    objective: Function
    bounds: Array
    constraints: Function | None
    equalities: Function | None
    sense: Sense
    vectorized: bool
    integer: tuple[bool, ...] | None
    gradient: Function | None
    solver: Callable[[Array], ArrayLike | None] | None
    names: tuple[str, ...] | None
    noise: float | None
    digits: int | None

    def __init__(
        self,
        objective: Function | None,
        bounds: ArrayLike,
        *,
        constraints: Function | None = None,
        equalities: Function | None = None,
        sense: Sense = "min",
        vectorized: bool = False,
        integer: Sequence[bool] | None = None,
        gradient: Function | None = None,
        solver: Callable[[Array], ArrayLike | None] | None = None,
        names: Sequence[str] | None = None,
        noise: float | None = None,
        digits: int | None = None,
    ) -> None:
        if objective is None and solver is not None:
            objective = unstated
        _check_function("objective", objective, "x", "y")
        optional = {"constraints": constraints, "equalities": equalities, "gradient": gradient}
        for role, function in optional.items():
            if function is not None:
                _check_function(role, function, "x", "y")
        if solver is not None:
            _check_function("solver", solver, "x")
        if sense not in ("min", "max"):
            raise unknown("sense", sense, ["min", "max"])
        if vectorized not in (True, False):
            raise InputTypeError(f"vectorized must be True or False, not {vectorized!r}.")
        box = _checked_bounds(bounds)
        vars(self).update(
            optional,
            objective=objective,
            bounds=box,
            sense=sense,
            vectorized=bool(vectorized),
            integer=None if integer is None else _checked_integer(integer, box),
            solver=solver,
            names=None if names is None else _checked_names(names, box),
            noise=checked("noise", noise, NonNegative | None),
            digits=checked("digits", digits, Count | None),
        )

    @classmethod
    def from_matrices(
        cls,
        bounds: ArrayLike,
        *,
        Q: Term | None = None,
        c: Term | None = None,
        d: Term | None = None,
        A: Term | None = None,
        b: Term | None = None,
        sense: Sense = "min",
        integer: Sequence[bool] | None = None,
        names: Sequence[str] | None = None,
    ) -> Self:
        """State a follower that optimises ½·yᵀQy + cᵀy + d subject to Ay + b ≤ 0.

        Each term is an array, or a function of x that returns one; one left out is 0.
        Every follower part can solve it, and `lemke` and `lp` then need no probes.
        """
        matrices = Matrices(len(_checked_bounds(bounds)), Q=Q, c=c, d=d, A=A, b=b)
        constraints = matrices.constraints if matrices.constrained else None
        return cls(
            matrices.objective,
            bounds,
            constraints=constraints,
            sense=sense,
            integer=integer,
            names=names,
        )

    @property
    def _matrices(self) -> Matrices | None:
        """The declared matrices, unless `dataclasses.replace` has changed a function since."""
        owner = getattr(self.objective, "__self__", None)
        if not isinstance(owner, Matrices) or self.equalities is not None:
            return None
        own = owner.constraints if owner.constrained else None
        return owner if self.constraints == own else None

    @property
    def size(self) -> int:
        """The number of this level's variables."""
        return len(self.bounds)


def unstated(x: Array, y: Array) -> Any:
    """Stand in for the objective of a follower that has only a solver."""
    return 0.0 if y.ndim == 1 else np.zeros(len(y))


def _check_function(role: str, function: object, *arguments: str) -> None:
    form = f"({', '.join(arguments)})"
    if not callable(function):
        remedy = (
            " Join several in one: lambda x, y: [first(x, y), second(x, y)]."
            if isinstance(function, list | tuple) and role != "objective"
            else ""
        )
        raise InputTypeError(
            f"{role} must be a function of {form}, not a {type(function).__name__}.{remedy}"
        )
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may have none
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise InputTypeError(f"{role} must take {form}, but it takes {signature}.") from None


def _checked_bounds(bounds: Any) -> Array:
    form = "bounds must hold one (low, high) pair a variable, such as [(0, 1), (-5, 5)]"
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # scipy.optimize.Bounds
        bounds = np.column_stack([bounds.lb, bounds.ub])
    try:
        box = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{form}, not {bounds!r}.") from None
    if box.ndim != 2 or box.shape[1] != 2 or not len(box):
        raise InputError(f"{form}, not an array of shape {box.shape}.")
    for index, (low, high) in enumerate(box.tolist()):
        if not np.isfinite(high - low):
            raise InputError(
                f"bounds[{index}] is ({low}, {high}), but bounds must be finite, since the search "
                "samples the box. Give limits that are wide enough to hold the answer."
            )
        if low > high:
            raise InputError(f"bounds[{index}] is reversed: ({low}, {high}). Write (low, high).")
    box.flags.writeable = False
    return box


def _each(role: str, values: Any, box: Array) -> list[Any]:
    if np.ndim(values) != 1 or len(values) != len(box):
        raise InputError(
            f"{role} must be a list with one entry for each of the {len(box)} variables in "
            f"bounds, not {values!r}."
        )
    return list(values)


def _checked_integer(integer: Sequence[bool], box: Array) -> tuple[bool, ...]:
    listed = _each("integer", integer, box)
    if not all(flag in (0, 1) for flag in listed):
        raise InputError(f"integer must hold True or False for each variable, not {listed!r}.")
    for index, (low, high) in enumerate(box.tolist()):
        if listed[index] and np.ceil(low) > high:
            raise InputError(
                f"bounds[{index}] is ({low}, {high}), which holds no whole number. "
                "Widen it, or make the variable continuous."
            )
    return tuple(map(bool, listed))


def _checked_names(names: Sequence[str], box: Array) -> tuple[str, ...]:
    listed = _each("names", names, box)
    if not all(isinstance(name, str) and name for name in listed) or len(set(listed)) < len(box):
        raise InputError(f"names must be distinct strings that are not empty, not {listed!r}.")
    return tuple(map(str, listed))
