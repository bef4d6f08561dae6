"""Second differences that measure only the mixed derivatives that change.

The sparsity is used after Powell & Toint 1979, and found by testing pairs in groups, after Sun,
Kirley & Halgamuge 2018.
"""

import copy
from collections.abc import Callable

import numpy as np

from .box import Array
from .derivatives import MOST_CURVATURES, ROUNDING, read_axes, read_pairs, sides, symmetric

Rows = Callable[[Array], Array]  # from points of the unit cube to rows of values, NaN if they fail

_CONSTANT = 1e-4  # relative: a mixed derivative that changes by less is a constant
_SLIGHT = 1e-8  # of a function's largest curvature: a coupling as weak as this is none
_BATCH, _VALUES = 2000, 2_000_000  # pairs at a time, and their values, which bounds the memory
_SCREENED = 3  # pairs for each variable, from which they are first tested in groups
_WORTH = 1.5  # and those left, from which a second such test pays
_CUBIC = 1e-2  # of the mixed terms: the error that third derivatives may add to their check


class SparseHessian:
    """A task's mixed derivatives, as last measured. The first `flat` variables are not paired.

    Each pair of variables costs a point, but most pairs are uncoupled or coupled by a constant.
    Those are taken as known, and one point that moves every variable checks them all.
    """

    def __init__(self, size: int, flat: int = 0, *, frugal: bool = False) -> None:
        """One that is `frugal` leaves out all mixed derivatives, if it finds many."""
        self._frugal = frugal
        i, j = np.triu_indices(size, 1)
        self._i, self._j, self._flat = i[j >= flat], j[j >= flat], flat
        self._known: Array | None = None  # a row a pair
        self._resolution = np.zeros(1)  # the rounding error of what is known
        self._changed, self._unsure = np.zeros(len(self._i), bool), np.ones(len(self._i), bool)
        self._rng, self._width = np.random.default_rng(0), 1

    @property
    def changing(self) -> int:
        """The number of pairs that have been seen to change."""
        return int(self._changed.sum())

    def doubting(self) -> "SparseHessian":
        """Give a copy that will measure every coupled pair again."""
        twin = copy.deepcopy(self)
        if self._known is not None:
            twin._unsure = (np.abs(self._known) > self._resolution).any(axis=1)
            twin._known = np.zeros(self._known.shape)
        return twin

    def expand(self, rows: Rows, u: Array, row: Array, step: float) -> tuple[Array, Array] | None:
        """Give slopes and curvatures at u, whose values are `row`; None if a point fails.

        Only so many of the first functions have curvatures as `MOST_CURVATURES` allows.
        """
        self._width = len(row)
        if (count := max(1, MOST_CURVATURES // max(1, len(u)) ** 2)) >= len(row):
            return self._expand(rows, u, row, step)
        far, near = sides(u, step)
        if np.isnan(rise := rows(u + np.vstack([np.diag(far), np.diag(near)])) - row).any():
            return None
        found = self._expand(lambda us: rows(us)[:, :count].copy(), u, row[:count], step)
        slopes = read_axes(rise.T, far, near, ROUNDING * np.abs(row)[:, None])[0]
        return found and (slopes, found[1])

    def _expand(self, rows: Rows, u: Array, row: Array, step: float) -> tuple[Array, Array] | None:
        (far, near), m = sides(u, step), len(u)
        screens = self._known is None and len(self._i) >= _SCREENED * m
        if screens:  # so that no two couplings cancel in a sum
            far, near = (far, near) * self._rng.uniform(0.7, 1.0, m)
        axes, chosen = np.vstack([np.diag(far), np.diag(near)]), self._rng.random(m) < 0.5
        asked, along = self._changed | self._unsure, np.empty((0, len(row)))
        if screens:
            along, asked = self._screen(lambda moves: rows(u + moves) - row, axes, row)
            axes = axes[:0]
            if self._frugal and np.count_nonzero(asked) > _SCREENED * m:
                self._changed[:] = True
                slopes, diagonal = read_axes(along.T, far, near, ROUNDING * np.abs(row)[:, None])
                return (
                    None
                    if np.isnan(along).any()
                    else (slopes, symmetric(diagonal, 0.0, (self._i, self._j)))
                )
        asked |= np.count_nonzero(~asked) <= 2
        # As when they were measured, so that their third derivatives add no error.
        chosen[self._i[self._changed]] = chosen[self._j[self._changed]] = True
        check = np.where(chosen, far, near)
        flat = np.where(np.arange(m) < self._flat, check, 0.0)
        checks = [] if asked.all() else [check, flat][: 1 + bool(self._flat)]
        rise = np.vstack([along, self._evaluate(rows, u, far, asked, axes, checks) - row])
        if np.isnan(rise).any():
            return None
        out, back, noise = rise[:m], rise[m : 2 * m], ROUNDING * np.abs(row)
        slopes, diagonal = read_axes(rise.T, far, near, noise[:, None])
        slight = _SLIGHT * np.abs(diagonal).max(axis=1)

        def read(rise: Array, pairs: np.ndarray) -> Array:
            indices = self._i[pairs], self._j[pairs]
            return read_pairs(rise.T, out.T, far, indices, noise[:, None]).T

        mixed = np.zeros((len(asked), len(row))) if self._known is None else self._known.copy()
        mixed[asked] = read(rise[2 * m : len(rise) - len(checks)], asked)
        if checks:
            alone = np.where(chosen[:, None], out, back)[self._flat :].sum(axis=0)
            found = rise[-len(checks)] - alone - (rise[-1] if self._flat else 0.0)
            terms = mixed * (check[self._i] * check[self._j])[:, None]
            allowed = _CUBIC * np.linalg.norm(terms[asked], axis=0) + m * (noise + slight * step**2)
            allowed += _CONSTANT * np.linalg.norm(terms, axis=0)
            if (np.abs(found - terms.sum(axis=0)) > allowed).any():
                if np.isnan(more := self._evaluate(rows, u, far, ~asked, axes[:0], []) - row).any():
                    return None
                mixed[~asked] = read(more, ~asked)
        self._remember(mixed, noise / step**2 + slight)
        return slopes, symmetric(diagonal, mixed.T, (self._i, self._j))

    def _screen(self, rise: Rows, axes: Array, row: Array) -> tuple[Array, np.ndarray]:
        """Give the rises along the axes, and the pairs that may be coupled.

        A move of all variables from i on, less that from i + 1 on and that of i alone, leaves the
        sum of i's couplings with later ones. So m points test all pairs in groups, and as many
        with the order reversed tell which later ones those are.
        """
        m = axes.shape[1]

        def coupled(sums: Array, alone: Array) -> np.ndarray:
            sums = np.vstack([alone[:1], sums])
            noise = ROUNDING * (np.abs(row) + np.abs(sums).max(axis=0))
            return np.r_[False, ~(np.abs(np.diff(sums, axis=0) - alone[1:]) <= noise).all(axis=1)]

        along, sums = np.split(rise(np.vstack([axes, axes[:m].cumsum(axis=0)[1:]])), [2 * m])
        asked = coupled(sums, along[:m])[self._j]
        if np.count_nonzero(asked) > _WORTH * m:
            backwards = rise(axes[m - 1 :: -1].cumsum(axis=0)[1:])
            asked &= coupled(backwards, along[m - 1 :: -1])[::-1][self._i]
        return along, asked

    def _evaluate(
        self, rows: Rows, u: Array, far: Array, pairs: np.ndarray, first: Array, last: list[Array]
    ) -> Array:
        """Evaluate the `first` moves, one for each pair, and the `last`."""
        axes, i, j, found = np.diag(far), self._i[pairs], self._j[pairs], []
        for k in range(0, max(1, len(i)), size := min(_BATCH, _VALUES // self._width)):
            moves = axes[i[k : k + size]] + axes[j[k : k + size]]
            before, after = [] if k else [first], last if k + size >= len(i) else []
            found.append(rows(u + np.vstack([*before, moves, *after])))
        return np.vstack(found)

    def _remember(self, mixed: Array, resolution: Array) -> None:
        if self._known is None:
            self._unsure = (np.abs(mixed) > resolution).any(axis=1)
        else:
            allowed = resolution + self._resolution + _CONSTANT * np.abs(mixed)
            self._changed |= (np.abs(mixed - self._known) > allowed).any(axis=1)
            self._unsure = np.zeros(len(mixed), bool)
        self._known, self._resolution = mixed, resolution
