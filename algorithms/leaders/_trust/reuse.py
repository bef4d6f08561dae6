"""An expansion that is moved to a new point and checked there, in place of a new one."""

from dataclasses import replace

import numpy as np

from ..._numerics.box import Array
from ..._numerics.derivatives import ROUNDING, STENCIL, Derivatives, sides
from ..._numerics.hessian import Rows, SparseHessian

_EXACT = 3e-7  # relative: the error of a slope that is predicted from second differences
_ROUNDING = 1e-6  # of a function's value and slopes: a smaller curvature is none
_WIDE = 0.05  # of the box
_SHORT = 1e-3  # of the box: over such a step any smooth function may pass for a quadratic


class Reuse:
    """It serves at any distance for quadratics, and at the end of a descent for other functions.

    The objective's slopes in the first `flat` variables are of no use, and are not checked.
    """

    def __init__(self, flat: int) -> None:
        self._flat, self._rng = flat, np.random.default_rng(0)
        self._last: tuple[Array, Derivatives] | None = None
        self._sharp = False
        self._quadratic = True  # until a prediction fails

    def predict(self, rows: Rows, u: Array, row: Array, pairs: SparseHessian) -> Derivatives | None:
        """Give the last expansion at u, whose values are `row`, if one or two points uphold it."""
        if self._last is None:
            return None
        distance = np.abs(u - self._last[0]).max()
        if not (self._quadratic or distance < _SHORT):
            return None
        found = self._moved(u, row)
        move = sides(u, STENCIL)[0] * self._rng.uniform(0.3, 1.0, len(u))
        first = np.arange(len(u)) < self._flat
        moves = np.array([move * ~first, move * first][: 1 + (self._flat > 0 and len(row) > 1)])
        expected = moves @ found.slopes.T + (found.turn(moves.T) * moves.T).sum(1).T / 2
        errors = np.abs(rows(u + moves) - row - expected)
        errors[1:, 0] = 0.0
        allowed = STENCIL * self._allowed(found, distance) + ROUNDING * np.abs(row)
        if not (errors <= allowed).all():
            return None
        if self._flat and distance >= _SHORT and not self._sharp and found.curvatures.any():
            self._sharp = True
            return self._sharpened(rows, u, found, pairs)
        return found

    def _sharpened(
        self, rows: Rows, u: Array, found: Derivatives, pairs: SparseHessian
    ) -> Derivatives:
        """Measure a quadratic on a wide stencil, for the digits on which a follower's ties turn."""
        if (wide := pairs.doubting().expand(rows, u, found.values, _WIDE)) is None:
            return found
        changes = np.abs(wide[0] - found.slopes)[:, self._flat :].max(axis=1, initial=0.0)
        if (changes > 10 * self._allowed(found, 1.0)).any():
            return found
        self._last = u, replace(found, slopes=wide[0], curvatures=wide[1])
        return self._last[1]

    def remember(self, u: Array, measured: Derivatives) -> None:
        if self._last and (distance := np.abs(u - self._last[0]).max()) >= _SHORT:
            errors = np.abs(self._moved(u, measured.values).slopes - measured.slopes)
            errors[0, : self._flat] = 0.0
            self._quadratic = bool((errors.max(axis=1) <= self._allowed(measured, distance)).all())
        sizes = np.abs(np.c_[measured.values, measured.slopes]).max(axis=1)[:, None, None]
        kept = np.abs(measured.curvatures) > _ROUNDING * sizes[: len(measured.curvatures)]
        self._last = u, replace(measured, curvatures=measured.curvatures * kept)
        self._sharp = False

    def _moved(self, u: Array, row: Array) -> Derivatives:
        assert self._last is not None
        origin, last = self._last
        slopes = last.slopes + last.turn(u - origin)
        return replace(last, values=row, slopes=slopes, predicted=True)

    @staticmethod
    def _allowed(found: Derivatives, distance: float) -> Array:
        """Give the error that each function's slopes may have. One stiff variable excuses none."""
        sizes = np.abs(found.slopes) + found.padded(np.abs(found.curvatures).sum(axis=2))
        middle = (np.count_nonzero(sizes == 0, axis=1) + sizes.shape[1] - 1) // 2
        typical = np.sort(sizes)[np.arange(len(sizes)), middle + (sizes.shape[1] > middle + 1)]
        return _EXACT * (typical + distance * np.abs(found.values))
