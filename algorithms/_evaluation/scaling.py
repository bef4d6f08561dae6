"""Measures the size of a level's functions, and chooses their `Units` by it.

A constraint holds if its violation is a tiny share of how much it changes round the point. That
is the test of Gill, Murray & Wright 1981, section 8.7, and no factor on a function or a variable
changes it. The search itself has an absolute tolerance, so its constraints are rescaled until that
is the stricter one: first by a few values from over the box, and again if its answer shows a need.
"""

from dataclasses import dataclass

import numpy as np

from .._numerics import FEASIBLE, Array, Box, Values
from .evaluator import Evaluator
from .functions import Functions

STEP = 0.03  # of a variable's span: far above any solver's error, and still near the point
# The sizes that a search takes as they are. It cannot meet an equality to more digits.
_SMALLEST, _LARGEST_EQUALITY, _LARGEST_CONSTRAINT = 1.0, 2.0**5, 2.0**10
_ROUNDING = 1e-5  # of a value's whole size: with FEASIBLE, a violation in its last four digits
_OWN = 100.0  # times a constraint's own terms: the most that its size may be
_PROBES = 3
_AXES = 20  # along which a follower's objective is measured, at most
_SWAMPED = 1e-4  # of its change along the steepest: to ask for less would need more digits of y
_STRICTER = 0.5  # `verify` allows ten times the search's violation, in units so much smaller
_OUTSIZE = 4.0  # times the largest size: only then is a search worth making again


@dataclass(frozen=True)
class Changes:
    """How a level's values change over one step from a point, in their present units.

    `objectives` has an entry for each. The others have one for each equality and then for each
    constraint: its `excess` at the point, and its `size`, which is its change over a whole span.
    """

    objectives: Array
    excess: Array
    size: Array
    at: Values

    @property
    def broken(self) -> np.ndarray:
        return self.excess > FEASIBLE * self.size


def scale_constraints(evaluator: Evaluator, functions: Functions, first: Values | None) -> None:
    """Look at a few more points, unless the `first` values show that all are of a usual size."""
    box, n, rng = functions.box, evaluator.x_box.size, np.random.default_rng(2)
    seen = [first] if first else []
    while not seen or ((_units_over(seen) != 1).any() and len(seen) <= _PROBES):
        z = box.from_unit(rng.uniform(0.05, 0.95, (1, box.size)))
        seen.append(evaluator.evaluate(functions, z[:, :n], z[:, n:], "probe"))
    functions.units.set_rules(_units_over(seen), seen[-1].equalities.shape[1])


def _units_over(seen: list[Values]) -> Array:
    """Rescale a value only if it is small everywhere, or mostly large."""
    last = seen[-1]
    tables = [e.table()[:, 1:] for e in seen if e.table().shape[1] == last.table().shape[1]]
    sizes = np.ma.masked_equal(np.ma.masked_invalid(np.abs(np.vstack(tables))), 0.0)
    usual, most = np.ma.median(sizes, axis=0).filled(1.0), sizes.max(axis=0).filled(1.0)
    return _power_of_two(np.clip(1.0, usual / _largest(last), most / _SMALLEST))


def _largest(values: Values) -> Array:
    counts = values.equalities.shape[1], values.constraints.shape[1]
    return np.repeat([_LARGEST_EQUALITY, _LARGEST_CONSTRAINT], counts)


def _power_of_two(sizes: Array) -> Array:
    """Dividing by one loses no digit."""
    return 2.0 ** np.floor(np.log2(sizes))


def changes_at(
    evaluator: Evaluator, functions: Functions, x: Array, y: Array, *, enough: bool = False
) -> Changes:
    """Step to both sides in two directions, or in one if that is `enough` to uphold the point.

    The smaller side counts, since the other may be a penalty's cliff. Whole numbers take a step
    of their own, which only tells how the values round: they leave a constraint no excuse.
    """
    n, z = evaluator.x_box.size, np.r_[evaluator.own(x), y[functions.seen]]
    limits, spans = functions.limits, evaluator.region.spans(x, y, functions.seen)
    at = evaluator.evaluate(functions, z[:n], z[None, n:], "probe")
    here, count, rng = _row(at)[0], at.objectives.shape[1], np.random.default_rng(3)
    excess = np.r_[np.abs(at.equalities[0]), at.constraints[0]]

    def change(step: Array) -> Array:
        xs, ys = np.hsplit(_both_sides(limits, z, step), [n])
        return _least_change(evaluator.evaluate(functions, xs, ys, "probe"), here)

    smooth = whole = np.zeros(len(here))
    for _ in range(2 * bool(len(limits.free))):
        way = rng.uniform(0.5, 1, len(z)) * rng.choice([-1, 1], len(z))
        smooth = np.maximum(smooth, change(STEP * spans * way * ~limits.integer))
        if enough and (excess <= FEASIBLE * smooth[count:] / STEP).all():
            break
    else:
        if len(limits.integers):
            whole = change(rng.choice([-1.0, 1.0], len(z)) * limits.integer)
    rounding = _ROUNDING * np.fmax(np.abs(here), whole)[count:]
    size, anchors = smooth[count:] / STEP, evaluator.region.large_anchors(functions.seen)
    if (excess > 0).any() and (large := ~np.isnan(anchors)).any():
        # A large unit may be another function's. A constant term shows this one's own size.
        origin = np.where(large, anchors, z)
        found = evaluator.evaluate(functions, origin[:n], origin[None, n:], "probe")
        if len(constant := np.abs(_row(found)[0, count:])) == len(size):
            reach = np.where(large, z - origin, spans * ~limits.integer)
            near = change(STEP * reach * rng.uniform(0.5, 1, len(z)))[count:] / STEP
            size = np.where(constant > 0, np.fmin(size, _OWN * np.maximum(constant, near)), size)
    size = np.maximum(size, np.nan_to_num(rounding, posinf=0.0))
    return Changes(np.where(smooth > 0, smooth, whole)[:count], excess, size, at)


def _both_sides(limits: Box, z: Array, step: Array) -> Array:
    """A variable that would cross its bound goes the other way, since a short step says little."""
    steps = np.outer([1, -1], step)
    crosses = (z + steps < limits.low) | (z + steps > limits.high)
    return limits.clip(z + np.where(crosses, -steps, steps))


def _row(values: Values) -> Array:
    return np.hstack([values.objectives, values.equalities, values.constraints])


def _least_change(values: Values, here: Array) -> Array:
    """Give for each value the smallest change from `here` that is any, or else 0."""
    if (table := _row(values)).shape[1] != len(here):  # a lone NaN
        return np.zeros(len(here))
    changes = np.ma.masked_equal(np.ma.masked_invalid(np.abs(table - here)), 0.0)
    return changes.min(axis=0).filled(0.0)


def scale_to_point(evaluator: Evaluator, x: Array, y: Array) -> None:
    """Give every function exactly the units that it has round a point, as `verify` needs."""
    for functions in evaluator.levels:
        units, changes = functions.units, changes_at(evaluator, functions, x, y)
        rules = np.where(changes.size > 0, changes.size * _STRICTER, 1.0)
        rules, sizes = rules * units.of_table(changes.at)[1:], changes.objectives
        if functions.role == "follower":
            own = _flattest(evaluator, functions, x, y, changes.at)
            sizes = np.where(own > 0, own, sizes)
        # Dominance turns on smaller differences than a gap does, and so takes a longer step.
        sizes = sizes / np.sqrt(STEP) if len(sizes) > 1 else sizes
        sizes = np.where(sizes > 0, sizes, np.abs(changes.at.objectives[0]))
        units.objectives = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
        units.set_rules(rules, changes.at.equalities.shape[1])


def _flattest(evaluator: Evaluator, own: Functions, x: Array, y: Array, at: Values) -> Array:
    """Give the least change of each objective along an axis, since a penalty may swamp the rest."""
    limits, steps = own.extent.limits, STEP * own.extent.spans(y[own.span])
    steps = np.where(limits.integer, np.ceil(steps), steps)
    axes, here = limits.varying[:: 1 + len(limits.varying) // _AXES], _row(at)[0]
    changes = np.zeros((1 + len(axes), at.objectives.shape[1]))
    for row, k in zip(changes, axes, strict=False):
        ys = _both_sides(limits, y[own.span], steps * (np.arange(limits.size) == k))
        found = evaluator.evaluate(own, own.given(x, y), ys, "probe")
        row[:] = _least_change(found, here)[: len(row)]
    least = np.ma.masked_equal(changes, 0.0).min(axis=0).filled(0.0)
    return np.maximum(least, _SWAMPED * changes.max(axis=0))


def better_units(
    evaluator: Evaluator, x: Array, y: Array, *, feasible: bool
) -> dict[Functions, tuple[Array, int]]:
    """Give new units to each level whose own have misjudged a point, as `set_rules` takes them."""
    found = {}
    for functions in (each for each in evaluator.levels if each.constrained):
        changes = changes_at(evaluator, functions, x, y, enough=feasible)
        largest, at = _largest(changes.at), changes.at
        if feasible:
            wrong, factors = changes.broken, changes.size / _SMALLEST
        else:
            wrong = (changes.excess > FEASIBLE) & (changes.size > _OUTSIZE * largest)
            factors = changes.size / largest
        if wrong.any() and at.violation[0] < np.inf:
            units = functions.units.of_table(at)[1:] * _power_of_two(np.where(wrong, factors, 1.0))
            found[functions] = units, at.equalities.shape[1]
    return found
