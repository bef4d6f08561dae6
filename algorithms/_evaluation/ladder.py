"""Finds the unit of a variable whose bounds do not tell it, from where the functions bend.

A function of a length in nanometres and the same in metres differ only in where, on a log-log
plot along that axis, their slopes change. Such a place is a knee.
"""

import numpy as np

from .._numerics import Array
from .evaluator import Evaluator
from .functions import Functions

_RATIO = 30.0  # of one rung to the next
_RUNGS: Array = np.power(_RATIO, np.arange(-9.0, 10.0))  # times the present unit
_USUAL = 1.0, _RATIO  # a knee on one of these confirms the present unit
_FIRST = np.isin(_RUNGS, _RATIO ** np.arange(-1, 3))  # the rungs that it takes to show that
_BELOW = 5.0  # a unit is so far below the knees, since a search grows more easily than it shrinks
_FINEST = 1e-12  # of a range: a knee below this is the rounding of a value that should be 0
_BEND = 0.3  # of the slope; a change by 1 is spread over two rungs at most
_ROUNDING = 1e-10  # of a value: a smaller change has no slope to speak of


def measure_units(evaluator: Evaluator) -> Array:
    """Give each variable's, or NaN where there is no reason to change it.

    Those without a unit yet rest on their anchors, where it does not matter. A product is 0 there,
    so a variable that has shown no knee is tried again once others have moved off.
    """
    region = evaluator.region
    extent, limits = region.extent, region.extent.limits
    units, is_bounded = np.full(limits.size, np.nan), ~np.any(extent.open, axis=1)
    silent = extent.loose & ~limits.integer & ~region.log & ~region.given
    felt, base = np.zeros(limits.size, bool), extent.anchor
    shares = np.random.default_rng(4).uniform(0.6, 0.8, limits.size)
    sides = np.where(limits.high - extent.anchor >= extent.anchor - limits.low, 1, -1)
    for _ in range(2):
        offsets = ~silent * shares * sides * np.where(np.isnan(units), extent.unit, units)
        base = limits.clip(
            np.where(extent.loose, extent.anchor + offsets, limits.from_unit(shares))
        )
        for k in (tried := np.flatnonzero(silent).tolist()):
            knees = _knees(evaluator, base, [k], sides[k] * extent.unit[k] * _RUNGS[:, None])
            if knees is None:
                continue
            sizes, felt[k] = extent.unit[k] * knees, True
            if np.isin(knees, _USUAL).any():
                silent[k] = False
            elif len(sizes := sizes[sizes > _FINEST * limits.width[k] * is_bounded[k]]):
                # Bounds are believed, unless nothing happens at sizes anywhere near theirs.
                knee = sizes.max() if is_bounded[k] else np.exp(np.median(np.log(sizes)))
                silent[k], units[k] = False, knee / _BELOW
        if silent.sum() == len(tried):
            break
    believed = silent & felt & is_bounded & ~extent.tiny
    if believed.sum() > 1:
        believed &= not _bends_along(evaluator, base, believed * shares * sides * extent.unit)
    return np.where(believed, limits.width / _BELOW, units)


def _bends_along(evaluator: Evaluator, base: Array, diagonal: Array) -> bool:
    """A product bends only along a diagonal. That gives no unit, but discredits the bounds."""
    axes = np.flatnonzero(diagonal)
    knees = _knees(evaluator, base, axes.tolist(), np.outer(_RUNGS, diagonal[axes]))
    return knees is not None and bool(np.isin(knees, _USUAL).any())


def _knees(evaluator: Evaluator, base: Array, axes: list[int], steps: Array) -> Array | None:
    """Give the rungs at which any function bends along a line, or a few that are usual.

    Give None if no function has changed along it.
    """
    extent, n = evaluator.region.extent, evaluator.x_box.size
    points = np.tile(base, (1 + len(steps), 1))
    points[:, axes] = extent.anchor[axes] + np.vstack([0 * steps[0], steps])
    inside = (extent.limits.clip(points) == points).all(axis=1)
    ys = np.arange(n, len(base))
    levels = [e for e in evaluator.levels if min(axes) < n or np.isin(axes, ys[e.seen]).any()]
    tables: dict[Functions, Array] = {}
    for wanted in (np.r_[True, _FIRST], ~np.r_[True, _FIRST]):
        for each in levels if (rows := wanted & inside).any() else ():
            x, y = np.hsplit(points[rows], [n])
            values = evaluator.evaluate(each, x, y[:, each.seen], "probe")
            found = np.hstack([values.objectives, values.equalities, values.constraints])
            table = tables.setdefault(each, np.full((len(points), found.shape[1]), np.nan))
            table[rows] = found if found.shape[1] == table.shape[1] else np.nan
            if np.isin(knees := _bends(table), _USUAL).any():
                return knees
    if not any((np.abs(np.diff(each, axis=0)) > 0).any() for each in tables.values()):
        return None
    return np.concatenate([_bends(each) for each in tables.values()])


def _bends(table: Array) -> Array:
    """Look at the values themselves, and at their changes from the first row, which is the base."""
    values, changes = table[1:], table[1:] - table[0]
    changes = np.where(np.abs(changes) > _ROUNDING * np.abs(values), changes, np.nan)
    curves = np.hstack([values, changes])
    is_root = (curves[1:-1] == 0) & (np.abs(curves[:-2]) > 0) & (np.abs(curves[2:]) > 0)
    curves = np.where(np.isfinite(curves) & (curves != 0), curves, np.nan)
    slopes = np.diff(np.log(np.abs(curves)), axis=0) / np.log(_RATIO)
    crosses = is_root | (np.sign(curves[1:-1]) * np.sign(curves[2:]) < 0)
    return _RUNGS[1:-1][np.nonzero((np.abs(np.diff(slopes, axis=0)) > _BEND) | crosses)[0]]
