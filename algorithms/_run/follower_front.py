"""The whole front of a follower that has several objectives, at one x."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...conf._checks import Count, InputError, UnfitError, checked
from ...problems import Problem
from ...problems._scales import Scales
from .._evaluation.features import check_problem, unfit_for_pareto
from .._interface import Guess, Search, Status
from .._numerics import Array, spread_out
from .prior import read_x0
from .solve import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class FollowerFront:
    """The replies `y` to `x` that the referee upheld, one a row, with the follower's `values`."""

    x: Array
    y: Array
    values: Array
    evaluations: int
    _name: str = field(default="", repr=False)

    def plot(self, chosen: ArrayLike | None = None, figure: "Figure | None" = None) -> "Figure":
        """Plot it, and mark the follower's values at one or more `chosen` replies."""
        from .._records import figures

        count = self.values.shape[1]
        marked = np.empty((0, count)) if chosen is None else np.atleast_2d(np.array(chosen, float))
        if marked.shape[1:] != (count,):
            raise InputError(f"chosen must have the follower's {count} values a reply, not y.")
        return figures.follower_front(self._name, self.values, marked, figure)


@dataclass(frozen=True)
class _Sweep:
    several_objectives: ClassVar[None] = None  # either will do
    honours: ClassVar = ("integer", "pareto")

    x: list[float]
    points: int

    def start(self, search: Search) -> None:
        if (count := search.traits.trade_offs) == 1:
            shares = np.linspace(0, 1, self.points)[:, None]
        else:  # many trade-offs lead to an edge of the front
            shares = search.rng.random((4 * self.points, count))
        guess, found = None, []
        for w in shares:
            found.append(search.solve(np.r_[self.x, w], guess).record)
            guess = Guess(found[-1].y)
        found = search.archive.nondominated(found)
        chosen = spread_out(search.archive.table(found)[1], self.points) if found else []
        search.front = [found[k] for k in chosen]

    def step(self, search: Search, state: None) -> Status:
        return Status.CONVERGED


def follower_front(
    problem: Problem, x: ArrayLike, *, points: int = 30, seed: int = 0
) -> FollowerFront:
    """Solve the follower at x for so many trade-offs between its objectives, and check each reply.

    It has fewer points if some coincide, and none if the follower has no reply to x.
    """
    check_problem(problem)
    own, scales = problem.followers[0], Scales.of(problem.leader)
    if reason := unfit_for_pareto(problem):
        raise UnfitError(reason)
    if len(rows := read_x0(problem, x, "x")) != 1:
        raise InputError(f"x must be one point, not {len(rows)}. Call this once for each.")
    # A leader with the follower's own objectives keeps every reply that is Pareto-optimal.
    same = {name: getattr(own, name) for name in ("objective", "sense", "vectorized")}
    leader = replace(problem.leader, **same, constraints=None, equalities=None)
    sweep = _Sweep(scales.searched(rows)[0].tolist(), checked("points", points, Count))
    settings = {"seed": seed, "parts": {"leader": sweep}, "overrides": ["mapping=none"]}
    result = solve(Problem(leader, own, simulator=problem.simulator), "both_levels", **settings)
    assert result.front is not None
    shown, spent = scales.labelled(rows)[0], result.evaluations.total
    values = result.front.follower_values
    return FollowerFront(shown, result.front.y, values, spent, problem.name or "")
