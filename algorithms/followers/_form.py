"""What the exact followers share: get the programme, and refuse a follower of another form."""

from collections.abc import Callable

import numpy as np

from .._interface import UnfitError
from .._numerics import Array, Point, Programme, Stencil, Task, Values

_FIRST_CHECKS = 10  # random points at the first x, so that a wrong form shows at once; then one
# A misfit counts above these shares of a function's range and of its size: each is some
# thousand times what rounding leaves.
_OF_RANGE, _OF_SIZE = 1e-9, 1e-11


def solve_exactly(
    task: Task, rng: np.random.Generator, optimum: Callable[[Programme], Array], *, curved: bool
) -> Point:
    """Evaluate the `optimum` of the task's programme, whose origin is the box's point nearest 0."""
    origin = task.box.clip(np.zeros(task.box.size))
    if task.declared:
        if (declared := task.declared()) is None:
            return Point(origin, np.inf, np.inf)
        if not curved and declared.Q.any():
            raise _refusal("objective", curved, "It declares a Q")
        return task.at(optimum(declared.moved(origin)))
    checks = 1 if "stencil" in task.memory else _FIRST_CHECKS
    if "stencil" not in task.memory:
        task.memory["stencil"] = Stencil(task.box, origin, 1.0, curved=curved)
    stencil = task.memory["stencil"]
    points = np.vstack([stencil.points, task.box.from_unit(rng.random((checks, task.box.size)))])
    values = task.evaluate(points)
    if (failed := values.violation == np.inf).all():
        return values.point(points, 0)
    if failed.any():
        y = points[failed.argmax()].tolist()
        raise _refusal("problem", curved, f"It gives NaN or infinity for some y only, as at {y}")
    programme, table = stencil.read(values), values.table()
    # A function that is near 0 at this x still has the rounding of its terms, seen at other x.
    size = task.memory["size"] = np.maximum(np.abs(table).max(axis=0), task.memory.get("size", 0.0))
    allowed = _OF_RANGE * np.ptp(table, axis=0) + _OF_SIZE * size
    _check(programme, points, values, allowed, curved)
    reply = task.box.clip(optimum(programme))[None]
    _check(programme, reply, values := task.evaluate(reply), allowed, curved)
    return values.point(reply, 0)


def _check(model: Programme, points: Array, values: Values, allowed: Array, curved: bool) -> None:
    misfit = np.abs(model.table(points) - values.table())
    if (misfit <= allowed).all():
        return
    row, column = np.argwhere(~(misfit <= allowed))[0]
    equalities = [f"equality {index}" for index in range(model.equalities)]
    names = ["objective", *equalities, *(f"constraint {index}" for index in range(len(model.b)))]
    evidence = f"At y = {points[row].tolist()} it is {misfit[row, column]:.3g} off that form"
    raise _refusal(names[column], curved and not column, evidence)


def _refusal(what: str, curved: bool, evidence: str) -> UnfitError:
    form = "quadratic" if curved else "linear"
    other = "follower=lemke if it is quadratic, or else " * (what == "objective" and not curved)
    return UnfitError(
        f"The follower's {what} is not {form} in y, as this follower part needs. {evidence}. "
        f"Choose {other}follower=sqp."
    )
