"""The test problems, by name."""

from typing import Annotated, Any

from pydantic import Field

from ..conf._build import build, describe
from ..conf._checks import checked, unknown
from . import _applied, _deb, _hard, _larcher, _li, _ren, _smd, _tp, _venture
from ._problem import Problem, with_origin
from ._warp import MOST, warped

# Each public function of these modules that returns a problem, in the order of the source.
_FACTORIES = {
    name: member
    for module in (_smd, _tp, _larcher, _ren, _hard, _venture, _li, _deb, _applied)
    for name, member in vars(module).items()
    if getattr(member, "__module__", None) == module.__name__ and not name.startswith("_")
    if member.__annotations__["return"] is Problem
}


def problem_names() -> list[str]:
    """List the names that `get_problem` takes."""
    return list(_FACTORIES)


def get_problem(name: str, *, warp: float = 0.0, **parameters: Any) -> Problem:
    """Return a published problem, with its source and, where one is confirmed, its optimum.

    The SMD problems take their size: `n` leader variables and `m` follower variables.
    `venture_capital` takes `stages` and `risk`. The DS problems take their sizes `K` and `L`, and
    `deceptive`. The applied models take an `instance`, which draws their data, and their sizes.
    A `warp` from 0 to 0.5 bends every axis smoothly, so that no function stays a polynomial.
    """
    if name not in _FACTORIES:
        raise unknown("problem", name, _FACTORIES)
    problem = build("problem", parameters, _FACTORIES[name])
    if warp := checked("problem.warp", warp, Annotated[float, Field(ge=0, lt=MOST)]):
        problem, parameters = warped(problem, warp), parameters | {"warp": warp}
    return with_origin(problem, name, "get_problem", name=name, **describe(parameters))
