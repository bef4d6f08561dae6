"""Finds out whether a level's values are noisy or rounded, by looking just beside one point.

It is ECnoise (Moré & Wild 2011) at its shortest: an exact function costs two evaluations.
"""

from dataclasses import replace

import numpy as np

from .._numerics import Array
from .._numerics.precision import MOST_DIGITS, Precision, digits_of, last_place
from .evaluator import Evaluator
from .functions import Functions

_BESIDE = 1e-13  # of the box: a smooth function changes by its last digits over this
_STEPS = (1e-10, 1e-8, 1e-6, 1e-4, 3e-3)  # of the box, until a value that is stuck moves
_SLIGHT = 10.0**-MOST_DIGITS * 30  # of a value's size: a smaller error spoils no difference
_REPEATS = 6  # more, once there is noise, to tell its size to about a quarter
_LATEST = 300  # evaluations that are read each time
_TRIES = 4  # points at which to look for finite values


def measure_precision(evaluator: Evaluator, functions: Functions) -> Precision:
    """Give what the user has stated, and what a probe shows of the rest."""
    noise, width = functions.noise, evaluator.samples.of(functions)[1].table().shape[1]
    settled = noise == 0 or (noise is not None and width == 1)
    found = Precision() if settled else _probed(evaluator, functions)
    if noise:  # which is the objective's alone
        found = replace(found, noise=np.r_[noise, np.broadcast_to(found.noise, width)[1:]])
    return replace(found, digits=functions.digits, resolution=0.0) if functions.digits else found


def refine_rounding(evaluator: Evaluator, functions: Functions) -> None:
    """Read the latest values too, since a few cannot tell fixed decimals from significant digits.

    Both limits are kept, each as coarse as the values allow. So neither understates the error.
    """
    known = evaluator.precision[functions.role]
    if functions.digits or not (known.digits and np.any(known.resolution)):
        return
    values = evaluator.samples.of(functions)[1]
    units = functions.units.of_table(values)
    found = _printed(values.table()[-_LATEST:], np.asarray(known.resolution) > 0, units)
    if found.digits:
        evaluator.precision[functions.role] = replace(
            known,
            digits=max(known.digits, found.digits),
            resolution=np.minimum(known.resolution, found.resolution),
        )


def _printed(table: Array, rounded: np.ndarray, units: Array) -> Precision:
    columns = [each[np.isfinite(each)] for each in (table * units).T]
    digits = digits_of(np.concatenate([columns[k] for k in np.flatnonzero(rounded)]))
    steps = np.array(
        [last_place(each) if used else 0.0 for each, used in zip(columns, rounded, strict=True)]
    )
    return Precision(resolution=steps / units, digits=digits)


def _probed(evaluator: Evaluator, functions: Functions) -> Precision:
    if functions.solver or functions.matrices:
        return Precision()
    box, n, rng = functions.box, evaluator.x_box.size, np.random.default_rng(1)

    def rows(units: Array) -> Array:
        z = box.from_unit(units)
        return evaluator.evaluate(functions, z[:, :n], z[:, n:], "probe").table()

    for _ in range(_TRIES):
        u, way = rng.uniform(0.2, 0.8, box.size), rng.uniform(0.5, 1, box.size) * ~box.integer
        if np.isfinite(first := rows(u[None])).all():
            break
    else:
        return Precision()
    if not np.isfinite(table := np.vstack([first, rows((u + _BESIDE * way)[None])])).all():
        return Precision()
    seen = np.vstack([table, evaluator.samples.of(functions)[1].table()])
    sizes = np.abs(np.where(np.isfinite(seen), seen, 0.0)).max(axis=0)
    if (np.ptp(table, axis=0) > _SLIGHT * sizes).any():
        table = np.vstack([table, rows(u + _BESIDE * np.outer(2 + np.arange(_REPEATS), way))])
        noise = table[np.isfinite(table).all(axis=1)].std(axis=0, ddof=1)
        # A function that is merely steep moves in equal steps.
        rough = np.nan_to_num(np.abs(np.diff(table, 2, axis=0))).max(axis=0) > noise / 10
        if (noise := np.where(rough & (noise > _SLIGHT * sizes / 2), noise, 0.0)).any():
            return Precision(noise)
    # What is the same at the centre of the box is taken for a constant.
    stuck = (table[0] == table[1]) & (seen != first).any(axis=0) & (first[0] != 0)
    jumps = np.zeros(len(sizes))
    for step in _STEPS:
        if not stuck.any():
            break
        table = np.vstack([table, moved := rows((u + step * way)[None])])
        change = np.nan_to_num(np.abs(moved - first)[0], posinf=0.0)
        jumps, stuck = np.where(stuck, change, jumps), stuck & (change == 0)
    if (rounded := jumps > _SLIGHT * sizes / 30).any():
        units = functions.units.of_table(evaluator.samples.of(functions)[1])
        found = _printed(np.vstack([seen, table]), rounded, units)
        return found if found.digits else Precision(resolution=jumps * rounded)
    return Precision()
