"""What a problem can ask for beyond the plain case, what a part offers, and what is refused."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, Self

import numpy as np

from ...conf._checks import InputError, InputTypeError, UnfitError
from ...problems import Problem
from ...problems._linear import MOST_ROWS
from ...problems._scales import Scales
from .._numerics import Array, Point
from .._numerics.derivatives import MODELLED, MOST_CURVATURES

MOST_VARIABLES = 500  # that the search varies; it keeps dense Hessians
MOST_SOLVED = 20_000  # variables that a user's solver returns
MOST_CONSTRAINTS = 10_000  # of one function
MOST_WORK = 50_000_000  # constraints times variables squared: the numbers that one step reads
MOST_PLANES = 500_000  # constraints times variables, where a solver's need no curvatures
MOST_SQUARED = 3000  # multipliers, or a pessimistic leader's constraints: a matrix has each twice
MOST_MODELLED = 100  # values of a level, where each gets a model of its own


class Feature(StrEnum):
    """A part lists those that it can deal with in `honours`."""

    PESSIMISTIC = "pessimistic"
    INTEGER = "integer"
    SOLVER = "solver"
    GRADIENT = "gradient"
    UNBOUNDED = "unbounded"
    MULTIPLIERS = "multipliers"
    NASH = "nash"
    PARETO = "pareto"
    CONCEPT = "concept"


_WORDS = {
    Feature.PESSIMISTIC: "the pessimistic position",
    Feature.INTEGER: "integer variables",
    Feature.SOLVER: "a follower's own solver",
    Feature.GRADIENT: "a gradient",
    Feature.UNBOUNDED: "a variable without bounds",
    Feature.MULTIPLIERS: "a leader that takes multipliers",
    Feature.NASH: "followers who compete",
    Feature.PARETO: "a follower with several objectives",
    Feature.CONCEPT: "a solution concept of your own",
}


def asked_of(role: str, problem: Problem) -> list[Feature]:
    """List what the leader part or the follower part must honour."""
    own = [level for level in problem.followers if not level.solver]
    levels = [problem.leader, *problem.followers] if role == "leader" else own
    asked = {
        Feature.PESSIMISTIC: role == "leader" and _is_searched_for_worst(problem),
        Feature.INTEGER: any(any(level.integer or ()) for level in levels if not level.solver),
        Feature.SOLVER: any(level.solver for level in levels),
        Feature.GRADIENT: any(e.gradient for e in ([problem.leader] if role == "leader" else own)),
        Feature.UNBOUNDED: role == "leader" and np.isinf(Scales.of(*levels).searched_bounds).any(),
        Feature.MULTIPLIERS: role == "leader" and problem.leader.multipliers,
        Feature.NASH: role == "leader" and problem.equilibrium is not None,
        Feature.CONCEPT: role == "leader" and problem.concept is not None,
    }
    return [feature for feature, wanted in asked.items() if wanted]


@dataclass(frozen=True)
class Capabilities:
    """What a leader, a follower or a mapping may have besides the methods that it must."""

    honours: Sequence[str] = ()  # the features of a problem that a leader or follower deals with
    several_objectives: bool = False  # a leader sets `search.front`; a follower takes trade-offs
    defers_fronts: bool = False  # it leaves several objectives to the parts configured for those
    keeps_samples: bool = False  # it learns from every evaluation, so the run keeps them
    narrows: bool = False  # it is also started in boxes that are narrower than very wide bounds
    before: Callable[[Any], Any] | None = None  # it gives a copy that hands over to another leader
    using: Callable[[Any], Any] | None = None  # and one that relies on the user's chosen surrogate
    check: Callable[[Any], None] | None = None  # it refuses a mapping, by a ValueError
    # A follower solves several tasks at once; it takes in a better reply from the referee.
    solve_batch: Callable[..., list[Point]] | None = None
    add_optimum: Callable[[dict[str, Any], Array, Array], None] | None = None
    stop_at_bound: bool = False  # a mapping's threshold also ends a solve
    slopes: bool = False  # its φ̂ is fitted to ∇φ too

    @classmethod
    def of(cls, part: object) -> Self:
        return cls(**{e.name: getattr(part, e.name) for e in fields(cls) if hasattr(part, e.name)})


def lacking(role: str, part: object, problem: Problem) -> Feature | None:
    honours = Capabilities.of(part).honours
    return next((each for each in asked_of(role, problem) if each not in honours), None)


def refusal(who: str, feature: Feature, remedy: str) -> UnfitError:
    return UnfitError(f"{who} cannot honour {_WORDS[feature]}. {remedy}")


def _is_searched_for_worst(problem: Problem) -> bool:
    return problem.position == "pessimistic" and not problem.linear


def is_plain(problem: Problem) -> bool:
    """Tell whether smooth models of the functions, and so an aimed check, can serve."""
    if problem.position == "pessimistic" or problem.linear:
        return False
    first, *others = problem.followers
    if all(each.solver for each in problem.followers):
        return not any(problem.leader.integer or ())
    return not (others or any(first.integer or ())) and bool(np.ptp(first.bounds, axis=1).any())


def searched_size(problem: Problem) -> int:
    return problem.leader.size + sum(each.size for each in problem.followers if not each.solver)


def check_problem(problem: Problem) -> None:
    """Refuse what no algorithm can do."""
    if not isinstance(problem, Problem):
        remedy = f" Use get_problem({problem!r})." if isinstance(problem, str) else ""
        raise InputTypeError(f"problem must be a Problem, not a {type(problem).__name__}.{remedy}")
    if not problem.linear:  # which has limits of its own
        check_size(problem)
    if _is_searched_for_worst(problem) and any(each.solver for each in problem.followers):
        raise UnfitError(
            "The pessimistic position needs all of the follower's tied replies, and its own solver "
            "gives one. Leave out solver=, or position= if the solver returns the worst."
        )


def check_size(problem: Problem) -> None:
    """Refuse what is too large for a search by evaluations."""
    if (size := searched_size(problem)) > MOST_VARIABLES:
        raise InputError(
            f"The problem has {size:,} variables, and the limit is {MOST_VARIABLES}. "
            "Give a large follower its own solver=, whose variables do not count."
        )
    if (size := sum(each.size for each in problem.followers)) > MOST_SOLVED:
        raise InputError(
            f"The followers have {size:,} variables, and the limit is {MOST_SOLVED:,}. "
            "Let the solver return only what the leader needs."
        )


def unfit_for_pareto(problem: Problem) -> str:
    """Word what no algorithm can honour together with a follower's several objectives."""
    (own, *others), leader = problem.followers, problem.leader
    open_ended = np.isinf(Scales.of(leader, *problem.followers).searched_bounds).any()
    found = {
        "the pessimistic position, since the leader picks the reply. Leave out position=": (
            problem.position == "pessimistic"
        ),
        "a concept. Leave out concept=": problem.concept is not None,
        "several followers. State them as one, or give each one objective": others,
        "its own solver. Leave out solver=, or join the objectives in one": own.solver,
        "a gradient. Leave out gradient=": own.gradient or leader.gradient,
        "multipliers. Leave them out, or join the objectives in one": leader.multipliers,
        "a variable without bounds. Give it some": open_ended,
    }
    reason = next((words for words, applies in found.items() if applies), "")
    return reason and f"Where a follower has several objectives, no algorithm can honour {reason}."


def check_objectives(problem: Problem, leader: int, follower: int, values: int, size: int) -> None:
    """Refuse what shows only once the objectives are counted. The followers have so many `values`.

    A game, or several objectives, needs the curvatures of all functions in `size` variables.
    """
    most = MOST_CURVATURES // max(1, size) ** 2
    if (problem.coupled or follower > 1) and values > most:
        raise InputError(
            f"The followers' functions have about {values:,} values. In a game, or with several "
            f"objectives, the limit at this size is {most:,}. Join similar constraints."
        )
    if follower > 1 and (reason := unfit_for_pareto(problem)):
        raise UnfitError(reason)
    if leader > 1 and (problem.position == "pessimistic" or problem.leader.gradient):
        raise UnfitError(
            "With several objectives, no algorithm can honour the pessimistic position or a "
            "leader's gradient. Join the objectives in one, or leave those out."
        )


def most_constraints(problem: Problem, role: str) -> int:
    """Give the limit on the values of one function of a level."""
    if problem.linear:
        return 2 * MOST_ROWS
    squared = problem.position == "pessimistic" if role == "leader" else problem.leader.multipliers
    most = MOST_SQUARED if squared else MOST_CONSTRAINTS
    size, solved = searched_size(problem), [e.size for e in problem.followers if e.solver]
    if role == "follower" and len(solved) == len(problem.followers) and sum(solved) > MODELLED:
        return min(most, max(MOST_WORK // size**2, MOST_PLANES // size))
    return min(most, MOST_WORK // size**2)
