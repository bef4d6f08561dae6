"""All the multipliers that meet a task's KKT conditions (Nocedal & Wright 2006, section 12.3).

One set comes from non-negative least squares, and the rest from the active rows' null space.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import linprog

from .box import Array, Box
from .derivatives import read_axes, sides
from .differences import jacobian
from .optimality import cancelling
from .programme import row_norms
from .task import Task

_ACTIVE = (1e-9, 1e-7, 1e-5, 1e-3)  # of the box: the first that explains the point is taken
_STEPS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)  # of the box
_INEXACT = 1e-5  # of the box: how far off a reply may be
_MISFIT = 5e-4  # of the terms that should cancel
_ROUNDING = 1e-9  # of the objective's largest slope
_STATIONARY = 1e-5  # of the objective's slope
_DEPENDENT = 1e-6  # a singular value of the active rows that is only a difference's error
CAP = 1e4  # times the objective's slope: where multipliers that could grow for ever are stopped


@dataclass(frozen=True)
class Duals:
    """The weights `base + null @ t` of the active rows, of which the `signed` are not negative.

    `read` turns weights into the multipliers of the constraints, and then of the equalities.
    """

    base: Array
    null: Array
    signed: np.ndarray
    read: Array

    @classmethod
    def fixed(cls, multipliers: Array) -> Self:
        count = len(multipliers)
        return cls(multipliers, np.empty((count, 0)), np.zeros(count, bool), np.eye(count))

    @classmethod
    def joined(cls, parts: "list[Duals]") -> Self:
        null, read = (
            np.asarray(block_diag(*(getattr(e, name) for e in parts))) for name in ("null", "read")
        )
        base, signed = np.hstack([e.base for e in parts]), np.hstack([e.signed for e in parts])
        return cls(base, null, signed, read)

    @property
    def one(self) -> Array:
        return self.read @ self.base + 0.0

    @cached_property
    def varying(self) -> np.ndarray:
        """Index the multipliers that may not be unique."""
        moves = np.abs(self.read @ self.null).max(axis=1, initial=0.0)
        return np.flatnonzero(moves > _DEPENDENT * np.abs(self.read).max(axis=1, initial=0.0))

    def least(self, direction: Array, cap: float = CAP) -> Array:
        """Give the multipliers that go furthest against a direction."""
        cost = direction @ self.read @ self.null
        cost = np.where(np.abs(cost) > _DEPENDENT * np.abs(cost).max(), cost / row_norms(cost), 0.0)
        rules = (-self.null[self.signed], self.base[self.signed]) if self.signed.any() else ()
        t = linprog(cost, *rules, bounds=(-cap, cap)).x
        weights = self.base if t is None else self.base + self.null @ t
        return self.read @ np.where(self.signed, np.maximum(weights, 0.0), weights) + 0.0


class Stationarity:
    """A task's slopes at a point. Of its box, only the sides that are `limits` are bounds.

    If `careful`, the slopes are sought at several steps, since the values may be rounded.
    """

    def __init__(self, task: Task, limits: Box, z: Array, *, careful: bool = False) -> None:
        box, values = task.box, task.evaluate(z[None])
        row, self._equalities = values.table()[0], values.equalities.shape[1]
        slopes, self._bends = np.empty((len(row), 0)), np.zeros((len(row), len(box.free)))
        if len(box.free) and careful:
            slopes, self._bends = _careful(task, z, row)
        elif len(box.free):
            slopes = jacobian(task, z, row)
        self.sound = bool(np.isfinite(slopes).all() and np.isfinite(row).all())
        axes, own = np.eye(len(box.free)), len(row) - 1
        rows = np.nan_to_num(np.vstack([slopes[1:], axes, -axes]))
        gaps = (np.array([z - limits.high, limits.low - z]) / box.unit)[:, box.free].ravel()
        self._norms, self._size = row_norms(rows), row_norms(np.nan_to_num(slopes[0])).item()
        self._rows, self._levels = rows / self._norms[:, None], np.r_[row[1:], gaps] / self._norms
        self._slope = np.nan_to_num(slopes[0]) / self._size
        self._felt = np.asarray(rows.any(axis=1))
        self._equal = np.arange(len(rows)) < self._equalities
        self._order = np.roll(np.arange(own), -self._equalities)  # the constraints come first

    def duals(self) -> Duals:
        found = [self._solved(self._active(each) & self._felt) for each in _ACTIVE]
        enough = max(_STATIONARY, 3 * found[-1][2])
        active, weights, _ = next(each for each in found if each[2] <= enough)
        read = (self._order[:, None] == np.flatnonzero(active)) * (self._size / self._norms)[active]
        null = null_space(self._rows[active].T, _DEPENDENT) if active.any() else np.empty((0, 0))
        return Duals(weights, null, ~self._equal[active], read)

    def admits(self, multipliers: Array) -> bool:
        """Tell whether they meet the KKT conditions, in each variable by that one's own terms."""
        own, active = len(self._order), self._active(_ACTIVE[-2])
        signed = np.empty(own)
        signed[self._order] = multipliers
        weights, rows = signed * self._norms[:own] / self._size, self._rows[:own]
        wrong = np.where(
            active[:own], np.maximum(-weights, 0.0) * ~self._equal[:own], np.abs(weights)
        )
        left, (above, below) = self._slope + weights @ rows, np.split(active[own:], 2)
        left = np.where(above, np.maximum(left, 0.0), left)
        left = np.where(below, np.minimum(left, 0.0), left)
        # A reply is only so exact, and that leaves a slope where there is curvature.
        allowed = _INEXACT * np.abs(np.r_[1.0, signed] @ self._bends) / self._size + _ROUNDING
        allowed += _MISFIT * (np.abs(self._slope) + np.abs(weights) @ np.abs(rows))
        unfelt = (wrong * ~self._felt[:own]).max(initial=0.0) > _MISFIT
        cancels = bool((np.abs(left) + wrong @ np.abs(rows) <= allowed).all())
        return self.sound and not unfelt and cancels

    def _active(self, tolerance: float) -> np.ndarray:
        return self._equal | (self._levels >= -tolerance)

    def _solved(self, active: np.ndarray) -> tuple[np.ndarray, Array, float]:
        """Give the weights of the active rows that best cancel the slope, and what is left."""
        weights = cancelling(self._slope, self._rows, active, self._equal)
        left = np.abs(self._slope + weights @ self._rows).max(initial=0.0)
        return active, weights[active], float(left)


def _careful(task: Task, z: Array, row: Array) -> tuple[Array, Array]:
    """Give slopes and pure second derivatives, at the step that agrees best with the one before."""
    box, u = task.box, task.box.to_free(z)
    best = last = (np.full((len(row), len(u)), np.nan),) * 2
    least, narrowing = np.full(last[0].shape, np.inf), np.ones(last[0].shape, bool)
    for step in _STEPS:
        far, near = sides(u, step)
        values = task.evaluate(box.from_free(u + np.vstack([np.diag(far), np.diag(near)]), z))
        rise = np.where((values.violation < np.inf)[:, None], values.table(), np.nan) - row
        found = read_axes(rise.T, far, near, np.zeros(1))
        change = np.nan_to_num(np.abs(found[0] - last[0]), nan=np.inf)
        # A slope of 0 after another is a step that rounding has swallowed.
        narrowing &= np.isnan(last[0]) | (
            (change < least) & rise.T.reshape(len(row), 2, -1).any(axis=1)
        )
        best = tuple(np.where(narrowing, new, old) for new, old in zip(found, best, strict=True))
        least, last = np.where(narrowing, change, least), found
    return best[0], np.nan_to_num(best[1])
