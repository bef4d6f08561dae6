"""The first calls of a run, which show a mistake in the problem before any search."""

import numpy as np

from ...conf._checks import InputError, UnfitError
from ...conf._compose import presets_for
from .evaluator import Evaluator
from .functions import Functions
from .ladder import measure_units
from .scaling import scale_constraints

_TRIES = 100  # points at which to look for finite objectives, so as to count them
_FEW = 10  # and those for a follower, which is then taken to have one
_STEP = 1e-5  # of a range, for a central difference
AMPLE = 200  # evaluations for each variable, with which it pays to look for a problem's size
_MISMATCH = 1e-3  # of the gradient's size: far above a difference's error, far below a mistake


def probe(evaluator: Evaluator, several: bool | None) -> bool:
    """Call every function at the centre of the box, and tell whether that box has had to change.

    The leader part takes `several` objectives.
    """
    n, centres = evaluator.x_box.size, {}
    for functions in evaluator.levels[:: -1 if evaluator.takes_multipliers else 1]:
        if functions.takes_multipliers:
            count_multipliers(evaluator)
        # A function that ignores its rows can pass for vectorised on one point, not on two.
        points = functions.box.from_unit(np.array([[0.5], [0.25]][: 1 + functions.vectorized]))
        centres[functions] = evaluator.evaluate(
            functions.with_gradient or functions, points[:, :n], points[:, n:], "probe"
        )
        if functions.role == "follower":
            _count_objectives(evaluator, functions)
    objective = evaluator.leader_functions.all[0]
    for z in evaluator.box.sample(np.random.default_rng(0), _TRIES) if several is not False else ():
        if objective.width is None:
            evaluator.leader(z[:n], z[None, n:], "probe")
    if several and objective.width is None:
        raise InputError(
            f"The leader's objective gave NaN or infinity at all of {_TRIES} points over the "
            "box, so its objectives cannot be counted. Narrow the bounds, or return a NaN for each."
        )
    objective.width = evaluator.objectives
    if several is not None and several != (objective.width > 1):
        has = "one objective" if several else f"{objective.width} objectives"
        raise UnfitError(
            f"The leader has {has}, but this algorithm is for {'several' if several else 'one'}. "
            f"Choose from: {', '.join(presets_for(several=not several))}."
        )
    if moved := scale_variables(evaluator):
        centres.clear()
    for functions in evaluator.levels:
        if functions.with_gradient:
            _check_gradient(evaluator, functions, functions.with_gradient)
        if functions.constrained and not functions.units.rescaled:
            scale_constraints(evaluator, functions, centres.get(functions))
    return moved


def scale_variables(evaluator: Evaluator) -> bool:
    """Measure the units of those with loose bounds, and tell whether any is unusual."""
    is_ample = (evaluator.allowance.budget.evaluations or np.inf) >= AMPLE * evaluator.searched
    if (
        not is_ample
        or evaluator.statement.linear
        or np.isnan(units := measure_units(evaluator)).all()
    ):
        return False
    evaluator.region.set_units(np.where(np.isnan(units), evaluator.region.extent.units, units))
    evaluator.confine(evaluator.region.box)
    return True


def _count_objectives(evaluator: Evaluator, own: Functions) -> None:
    """A lone NaN does not tell how many a follower has."""
    objective, n = own.all[0], evaluator.x_box.size
    for z in own.box.sample(np.random.default_rng(0), _FEW) if objective.width is None else ():
        if objective.width is None:
            evaluator.evaluate(own, z[:n], z[None, n:], "probe")
    objective.width = objective.width or 1
    evaluator.check_objectives()


def count_multipliers(evaluator: Evaluator) -> None:
    """Let zeros stand in for them until a reply has its own."""
    count = sum(_multipliers(evaluator, each) for each in evaluator.followers)
    evaluator.multipliers.latest = np.zeros(count)


def _multipliers(evaluator: Evaluator, own: Functions) -> int:
    """Count a follower's. A solver without an objective has to give them itself."""
    n, rules = evaluator.x_box.size, [each for each in own.all if each.role != "objective"]
    for z in own.box.sample(np.random.default_rng(0), _TRIES):
        if own.stated and all(each.width is not None for each in rules):
            return sum(each.width or 0 for each in rules)
        if own.stated:
            evaluator.evaluate(own, z[:n], z[None, n:], "probe")
            continue
        evaluator.allowance.request_solve()
        if evaluator.solved(own, z[None, :n])[0].violation < np.inf:
            if (given := evaluator.multipliers.given.get((own.label, z[:n].tobytes()))) is None:
                raise InputError(
                    f"The leader takes multipliers, but the {own.label}'s solver gave y alone. "
                    "Return the pair (y, multipliers), or state the objective and constraints."
                )
            return len(given)
    raise InputError(
        f"The {own.label} gave no values at all of {_TRIES} points, so its multipliers cannot be "
        "counted. Narrow the bounds."
    )


def _check_gradient(evaluator: Evaluator, functions: Functions, sloped: Functions) -> None:
    """Compare with differences at a point of no special kind. A second has the last word."""
    n, box, message = evaluator.x_box.size, functions.box, ""
    first, free = functions.sloped[0], np.intersect1d(box.free, functions.sloped)
    for unit in np.random.default_rng(0).uniform(0.1, 0.9, (2, box.size)) if len(free) else ():
        z, steps = box.from_unit(unit), _STEP * np.diag(box.width)[free]
        given = evaluator.evaluate(sloped, z[:n], z[None, n:], "probe").gradient
        x, y = np.hsplit(z + np.vstack([steps, -steps]), [n])
        values = evaluator.evaluate(functions, x, y, "probe").objective
        if given is None or not (np.isfinite(values).all() and np.isfinite(given).all()):
            continue
        slopes = np.subtract(*np.split(values, 2)) / (2 * _STEP)
        misfit = np.abs(slopes - given[0, free - first] * box.width[free])
        if misfit.max() <= _MISMATCH * np.abs(slopes).max() + 1e-9 * np.abs(values).max():
            return
        worst = free[misfit.argmax()]
        stated, found = given[0, worst - first], slopes[misfit.argmax()] / box.width[worst]
        message = (
            f"The {functions.label}'s gradient does not match its objective: at "
            f"x = {z[:n].tolist()}, y = {z[n:].tolist()}, entry {worst - first} is "
            f"{functions.sign * stated:.6g}, and a finite difference gives "
            f"{functions.sign * found:.6g}. Mend it, or leave out gradient=."
        )
    if message:
        raise InputError(message)
