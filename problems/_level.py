"""One player's optimisation problem, and the checks that need no evaluation."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..conf._checks import Count, InputError, InputTypeError, NonNegative, checked, unknown
from ._linear import Linear
from ._matrices import Matrices, Term
from ._variables import (
    Array,
    Choices,
    Labels,
    checked_bounds,
    checked_choices,
    checked_integer,
    checked_log,
    checked_names,
    read_labels,
)

Function = Callable[..., Any]
Sense = Literal["min", "max"]
Bounds = ArrayLike | Sequence[Sequence[float | None] | Sequence[str]]


@dataclass(frozen=True, eq=False, init=False)
class Level:
    """What the leader or the follower optimises, over which box, subject to what.

    Every function takes `(x, y)`: the leader's variables and the follower's, as 1-D arrays, or
    with one point a row if `vectorized`. `constraints` returns values that must be at most 0,
    and `equalities` values that must be 0. `bounds` has one `(low, high)` pair for each of this
    level's own variables, with None for a bound that is missing, and `names` one name.

    A list of strings in place of a pair makes a categorical variable. The functions get its label,
    and `categories` keeps those lists. `choices` has for each variable None, or the only numbers
    that it may take. `integer` and `log` have one boolean a variable, and the latter has it
    searched by its logarithm. The leader's objective may return several values.
    `gradient` returns the objective's derivatives: a follower's in its own variables, and the
    leader's in x and then y. A follower's `solver` takes x and returns y, or None if there is no
    reply. Its `objective` may then be None. With `warm_start` it takes `(x, start)`, where the
    start is a predicted reply or None. `jacobian(x, y)` gives dψ/dx at a reply, with a row for each
    variable of y, as an array, a sparse matrix or a SciPy `LinearOperator`.

    With `multipliers`, the leader's functions take `(x, y, multipliers)`. Those are the follower's,
    constraints and then equalities, for the Lagrangian f + λ·g + μ·h with f minimised. A solver may
    then return the pair `(y, multipliers)`.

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
    solver: Callable[..., ArrayLike | None] | None
    names: tuple[str, ...] | None
    noise: float | None
    digits: int | None
    log: tuple[bool, ...] | None
    multipliers: bool
    categories: tuple[Labels | None, ...] | None
    warm_start: bool
    jacobian: Function | None
    choices: Choices

    def __init__(
        self,
        objective: Function | None,
        bounds: Bounds,
        *,
        constraints: Function | None = None,
        equalities: Function | None = None,
        sense: Sense = "min",
        vectorized: bool = False,
        integer: Sequence[bool] | None = None,
        gradient: Function | None = None,
        solver: Callable[..., ArrayLike | None] | None = None,
        names: Sequence[str] | None = None,
        noise: float | None = None,
        digits: int | None = None,
        log: Sequence[bool] | None = None,
        multipliers: bool = False,
        categories: Sequence[Sequence[str] | None] | None = None,
        warm_start: bool = False,
        jacobian: Function | None = None,
        choices: Sequence[Iterable[float] | None] | None = None,
    ) -> None:
        if objective is None and solver is not None:
            objective = unstated
        multipliers = checked("multipliers", multipliers, bool)
        arguments = ("x", "y", "multipliers")[: 2 + multipliers]
        if multipliers and gradient:
            raise InputError(
                "A gradient in x and y says nothing of how the multipliers move. Leave it out."
            )
        check_function("objective", objective, *arguments, more=not multipliers)
        optional = {"constraints": constraints, "equalities": equalities, "gradient": gradient}
        for role, function in optional.items():
            if function is not None:
                check_function(role, function, *arguments, more=not multipliers)
        warm_start = checked("warm_start", warm_start, bool)
        if solver is not None:
            check_function("solver", solver, *("x", "start")[: 1 + warm_start])
        elif warm_start or jacobian:
            raise InputError(
                "warm_start and jacobian are for a follower's own solver. Give solver=, or leave "
                "them out."
            )
        if jacobian is not None:
            check_function("jacobian", jacobian, "x", "y")
        if sense not in ("min", "max"):
            raise unknown("sense", sense, ["min", "max"])
        if vectorized not in (True, False):
            raise InputTypeError(f"vectorized must be True or False, not {vectorized!r}.")
        bounds, labels = read_labels(bounds, categories)
        box = checked_bounds(bounds)
        numbers = checked_choices(choices, box, labels)
        whole = checked_integer(integer, box, labels, numbers)
        vars(self).update(
            optional,
            objective=objective,
            bounds=box,
            sense=sense,
            vectorized=bool(vectorized),
            integer=whole,
            log=None if log is None else checked_log(log, box, whole),
            categories=labels,
            choices=numbers,
            multipliers=multipliers,
            solver=solver,
            warm_start=warm_start,
            jacobian=jacobian,
            names=None if names is None else checked_names(names, box),
            noise=checked("noise", noise, NonNegative | None),
            digits=checked("digits", digits, Count | None),
        )

    @classmethod
    def from_matrices(
        cls,
        bounds: Bounds,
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
        matrices = Matrices(len(checked_bounds(bounds)), Q=Q, c=c, d=d, A=A, b=b)
        constraints = matrices.constraints if matrices.constrained else None
        return cls(
            matrices.objective,
            bounds,
            constraints=constraints,
            sense=sense,
            integer=integer,
            names=names,
        )

    @classmethod
    def linear(
        cls,
        c: ArrayLike,
        bounds: Bounds,
        *,
        constraints: Any = None,
        offset: float = 0.0,
        sense: Sense = "min",
        integer: Sequence[bool] | None = None,
        names: Sequence[str] | None = None,
        solver: Callable[..., ArrayLike | None] | None = None,
    ) -> Self:
        """State a level that optimises c·z + offset, where z is all of x and then all of y.

        `constraints` is one of SciPy's `LinearConstraint` on z, dense or sparse, or a list of them.
        If both levels are linear, HiGHS solves the follower, unless that has a `solver`.
        """
        own = Linear(c, offset, constraints)
        given = {"sense": sense, "integer": integer, "names": names, "solver": solver}
        return cls(own.objective, bounds, **own.functions, **given, vectorized=True, noise=0.0)

    @property
    def as_linear(self) -> Linear | None:
        """What `linear` was given, unless `dataclasses.replace` has changed the level since."""
        owner = getattr(self.objective, "__self__", None)
        if not isinstance(owner, Linear) or self.choices or self.categories or any(self.log or ()):
            return None
        is_own = all(getattr(self, role) == each for role, each in owner.functions.items())
        return owner if is_own and not (self.warm_start or self.multipliers) else None

    @property
    def _matrices(self) -> Matrices | None:
        """The declared matrices, unless `dataclasses.replace` has changed a function since."""
        owner = getattr(self.objective, "__self__", None)
        if not isinstance(owner, Matrices) or self.equalities is not None:
            return None
        if self.choices or any(self.log or ()):  # the search would not have the user's numbers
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


def check_function(role: str, function: object, *arguments: str, more: bool = False) -> None:
    """With `more` it may take a simulator's outputs too, which only the problem can tell."""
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
    for given in (arguments, (*arguments, "outputs"))[: 1 + more]:
        with suppress(TypeError):
            signature.bind(*given)
            return
    raise InputTypeError(f"{role} must take {form}, but it takes {signature}.")
