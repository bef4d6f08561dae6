"""All the multipliers with which a point meets a task's KKT conditions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import linprog, nnls

from .box import Array, Box
from .differences import jacobian
from .programme import row_norms
from .task import Task

_ACTIVE = (1e-9, 1e-7, 1e-5, 1e-3)  # of the box: the first that explains the point is taken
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
        cost, (rows, room) = (
            direction @ self.read @ self.null,
            (self.null[self.signed], self.base[self.signed]),
        )
        cost = np.where(np.abs(cost) > _DEPENDENT * np.abs(cost).max(), cost / row_norms(cost), 0.0)
        t = linprog(
            cost, -rows if len(rows) else None, room if len(rows) else None, bounds=(-cap, cap)
        ).x
        weights = self.base if t is None else self.base + self.null @ t
        return self.read @ np.where(self.signed, np.maximum(weights, 0.0), weights) + 0.0


class Stationarity:
    """A task's slopes at a point. Of its box, only the sides that are `limits` are bounds."""

    def __init__(self, task: Task, limits: Box, z: Array) -> None:
        box, values = task.box, task.evaluate(z[None])
        row, self._equalities = values.table()[0], values.equalities.shape[1]
        slopes = jacobian(task, z, row) if len(box.free) else np.empty((len(row), 0))
        self.sound = bool(np.isfinite(slopes).all() and np.isfinite(row).all())
        sides, own = np.eye(len(box.free)), len(row) - 1
        rows = np.nan_to_num(np.vstack([slopes[1:], sides, -sides]))
        gaps = np.r_[
            ((z - limits.high) / box.unit)[box.free], ((limits.low - z) / box.unit)[box.free]
        ]
        self._norms, self.size = row_norms(rows), row_norms(np.nan_to_num(slopes[0])).item()
        self._rows, self._levels = rows / self._norms[:, None], np.r_[row[1:], gaps] / self._norms
        self._slope, self._felt = np.nan_to_num(slopes[0]) / self.size, rows.any(axis=1)
        self._equal = np.arange(len(rows)) < self._equalities
        self._order = np.roll(np.arange(own), -self._equalities)  # the constraints come first

    def duals(self) -> tuple[Duals, float]:
        """Give them, and the slope that they leave unexplained."""
        found = [self._solved(self._active(each), self._slope) for each in _ACTIVE]
        enough = max(_STATIONARY, 3 * found[-1][2])
        active, weights, left = next(each for each in found if each[2] <= enough)
        read = np.diag(self.size / self._norms)[self._order][:, active]
        null = null_space(self._rows[active].T, _DEPENDENT) if active.any() else np.empty((0, 0))
        return Duals(weights, null, ~self._equal[active], read), left * self.size

    def misfit(self, multipliers: Array) -> float:
        """Give the slope by which some multipliers miss the KKT conditions."""
        weights, active = np.zeros(len(self._rows)), self._active(_ACTIVE[-2], felt=False)
        weights[self._order] = multipliers * self._norms[self._order] / self.size
        wrong = np.where(active, np.maximum(-weights, 0.0) * ~self._equal, np.abs(weights))
        active[self._order] = False
        left = self._solved(active, self._slope + weights @ self._rows)[2]
        return self.size * max(left, wrong.max(initial=0.0))

    def _active(self, tolerance: float, *, felt: bool = True) -> np.ndarray:
        return (self._equal | (self._levels >= -tolerance)) & (self._felt | (not felt))

    def _solved(self, active: np.ndarray, slope: Array) -> tuple[np.ndarray, Array, float]:
        columns, weights = (
            np.vstack([self._rows[active], -self._rows[active & self._equal]]),
            np.zeros(len(active)),
        )
        if len(columns):
            found = nnls(columns.T, -slope, maxiter=30 * len(columns))[0]
            weights[active] = found[: active.sum()]
            weights[active & self._equal] -= found[active.sum() :]
        return active, weights[active], float(np.abs(slope + weights @ self._rows).max(initial=0.0))
