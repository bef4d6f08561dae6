"""Levels whose functions are sparse matrices over x and y together, and a problem of two such."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse, vstack

from ..conf._checks import Finite, InputError, InputTypeError, checked
from ._variables import Array

MOST_COLUMNS = 50_000
MOST_ROWS = 100_000
MOST_ENTRIES = 10_000_000
_LARGEST = 1e15  # of a coefficient, which is HiGHS's limit


@dataclass(frozen=True, eq=False)
class Rows:
    """`low` ≤ A·z ≤ `high`."""

    A: csr_array
    low: Array
    high: Array

    @classmethod
    def of(cls, given: Any, size: int) -> Self:
        """Read one of SciPy's `LinearConstraint`, or a list of them."""
        parts = [cls(csr_array((0, size)), np.empty(0), np.empty(0))]
        for each in given if isinstance(given, list | tuple) else [given] * (given is not None):
            if not all(hasattr(each, name) for name in ("A", "lb", "ub")):
                raise InputTypeError(
                    "constraints must be a scipy.optimize.LinearConstraint or a list of them, not "
                    f"{each!r:.80}."
                )
            if each.A.shape[1] != size:
                raise InputError(
                    f"A constraint's matrix has {each.A.shape[1]} columns, and c has {size}. Give "
                    "each a column for every variable of x, and then of y."
                )
            parts.append(cls(csr_array(each.A, dtype=float), each.lb, each.ub))
        return cls.stacked(parts)

    @classmethod
    def stacked(cls, parts: Sequence["Rows"]) -> Self:
        A = csr_array(vstack([each.A for each in parts], "csr"))
        A.sum_duplicates()
        A.eliminate_zeros()
        return cls(
            A, np.concatenate([e.low for e in parts]), np.concatenate([e.high for e in parts])
        )

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: np.ndarray) -> "Rows":
        return Rows(csr_array(self.A[chosen]), self.low[chosen], self.high[chosen])

    @cached_property
    def one_sided(self) -> "Rows":
        """The same with no lower limits: first the upper sides, and then the lower ones."""
        upper, lower = self[self.high < np.inf], self[self.low > -np.inf]
        limits = np.r_[upper.high, -lower.low]
        return Rows(csr_array(vstack([upper.A, -lower.A], "csr")), limits - np.inf, limits)

    def scaled(self) -> "Rows":
        """Give the same rows in sizes that suit HiGHS, whose tolerances are absolute."""
        sizes, starts, filled = np.abs(self.A.data), self.A.indptr[:-1], np.diff(self.A.indptr) > 0
        units = np.ones(len(self))
        units[filled] = _unit(
            *(e.reduceat(sizes, starts[filled]) for e in (np.minimum, np.maximum))
        )
        A = self.A.copy()
        A.data = A.data / units.repeat(np.diff(A.indptr))
        return Rows(A, self.low / units, self.high / units)

    def above(self, x: Array, y: Array) -> Array:
        """Give by how much each row of points exceeds each upper limit."""
        return (self.A @ np.concatenate([x, y], axis=-1).T).T - self.high


class Linear:
    """c·z + offset, subject to `rows`, where z is x and then y."""

    def __init__(self, c: ArrayLike, offset: float, constraints: Any) -> None:
        given: Any = c
        try:
            self.c = np.array(given.toarray() if issparse(c) else c, float).ravel()
        except (TypeError, ValueError):
            raise InputTypeError(f"c must be a list of numbers, not {c!r:.80}.") from None
        self.offset, self.rows = (
            checked("offset", offset, Finite),
            Rows.of(constraints, len(self.c)),
        )
        rows = self.rows
        check_size(len(self.c), len(rows), rows.A.nnz)
        if not (np.abs(np.r_[self.c, rows.A.data]) < _LARGEST).all():
            raise InputError(f"Every coefficient must be a number below {_LARGEST:g} in size.")
        for k in np.flatnonzero(
            ~(rows.low <= rows.high) | (rows.low == np.inf) | (rows.high == -np.inf)
        ):
            raise InputError(
                f"Row {k} must lie between {rows.low[k]:g} and {rows.high[k]:g}, which no number "
                "does. Mend its limits."
            )
        is_equal = rows.low == rows.high
        self._equal, self._unequal = rows[is_equal], rows[~is_equal].one_sided

    def objective(self, x: Array, y: Array) -> Array:
        return np.concatenate([x, y], axis=-1) @ self.c + self.offset

    @property
    def functions(self) -> dict[str, Any]:
        """Give a level's `constraints` and `equalities`."""
        own = {"constraints": self._unequal, "equalities": self._equal}
        return {role: rows.above if len(rows) else None for role, rows in own.items()}


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Both levels minimise: the leader c·z + offset, and the follower d·y in some `unit` of f.

    z has the `n` variables of x and then those of y. If ties are `adverse`, the leader gets the
    worst of them.
    """

    n: int
    bounds: Array
    integer: np.ndarray
    c: Array
    offset: float
    d: Array
    leader: Rows
    follower: Rows
    adverse: bool
    unit: float

    @cached_property
    def coupling(self) -> Rows:
        """The leader's rows that hold y."""
        return self.leader[np.diff(csr_array(self.leader.A[:, self.n :]).indptr) > 0]

    @cached_property
    def is_indifferent(self) -> bool:
        """Whether replies that tie are all alike to the leader, as in interdiction."""
        return self.share != 0 or not (len(self.coupling) or self.c[self.n :].any())

    @property
    def fears_ties(self) -> bool:
        return self.adverse and not self.is_indifferent

    @cached_property
    def share(self) -> float:
        """The multiple of f that is all that y means to the leader, or else 0."""
        own = self.c[self.n :]
        share = float(own @ self.d / (self.d @ self.d or 1.0))
        return share * (not len(self.coupling) and np.allclose(own, share * self.d, 1e-12, 0.0))


def unit_of(coefficients: Array) -> float:
    """Give what to divide them by for HiGHS."""
    sizes = np.abs(coefficients[coefficients != 0])
    return float(_unit(sizes.min(), sizes.max())) if len(sizes) else 1.0


def _unit(least: Array, most: Array) -> Array:
    """Bring a row that is all small, or all large, near 1. A power of ten keeps its `grain`."""
    return 10.0 ** np.floor(np.log10(np.where(most < 1, most, np.where(least < 1e3, 1.0, least))))


def check_size(columns: int, rows: int, entries: int) -> None:
    counts = {"variables": columns, "rows": rows, "coefficients": entries}
    for (name, count), most in zip(
        counts.items(), (MOST_COLUMNS, MOST_ROWS, MOST_ENTRIES), strict=True
    ):
        if count > most:
            raise InputError(
                f"The model has {count:,} {name}, and the limit is {most:,}. Take a smaller one."
            )


def grain(coefficients: Array, integer: np.ndarray) -> float:
    """Give a number of which a sum with these coefficients is always a multiple, or else 0."""
    used = coefficients != 0
    for scale in 10.0 ** np.arange(5) if integer[used].all() else ():
        whole = np.rint(scaled := coefficients[used] * scale)
        if np.allclose(scaled, whole, 1e-14, 0.0):
            return float(np.gcd.reduce(whole.astype(np.int64)) / scale)
    return 0.0
