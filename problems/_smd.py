"""The scalable problems SMD1 to SMD12 of Sinha, Malo & Deb 2014.

With n leader and m follower variables, r = n // 2, p = n - r and q = m - r. Then x splits into
a (p variables) and b (r), and y into c (q) and d (r); only b and d interact. Every function here
takes one point or one point a row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..conf._checks import InputError
from ._level import Array, Function, Level
from ._problem import Optimum, Problem

Formula = Callable[[Array, Array, Array, Array], Any]
Range = tuple[float, float]

_WIDE = (-5.0, 10.0)
_OPEN = 1e-5  # how far an open end of a range is moved in
_TANGENT = (-np.pi / 2 + _OPEN, np.pi / 2 - _OPEN)
_MAX_SIZE = 10_000  # far above any published use; a slip such as n=1e9 must not fill the memory


@dataclass(frozen=True)
class _Size:
    n: int
    m: int

    def __post_init__(self) -> None:
        if not (2 <= self.n <= _MAX_SIZE and self.n // 2 < self.m <= _MAX_SIZE):
            raise InputError(
                f"An SMD problem needs n >= 2 and m > n // 2, both at most {_MAX_SIZE}, "
                f"not n={self.n} and m={self.m}."
            )

    def problem(
        self,
        F: Formula,
        f: Formula,
        *,
        b: Range = _WIDE,
        d: Range = _WIDE,
        G: Formula | None = None,
        g: Formula | None = None,
        best: tuple[float, float, float, float] = (0, 0, 0, 0),
    ) -> Problem:
        """Assemble a problem; `best` holds the optimal value of each variable in a, b, c and d."""
        r = self.n // 2
        p, q = self.n - r, self.m - r

        def split(formula: Formula) -> Function:
            return lambda x, y: formula(x[..., :p], x[..., p:], y[..., :q], y[..., q:])

        def level(objective: Formula, rules: Formula | None, bounds: list[Range]) -> Level:
            constraints = split(rules) if rules else None
            return Level(split(objective), bounds, constraints=constraints, vectorized=True)

        leader, follower = level(F, G, [_WIDE] * p + [b] * r), level(f, g, [_WIDE] * q + [d] * r)
        x, y = np.repeat(best[:2], (p, r)) * 1.0, np.repeat(best[2:], (q, r)) * 1.0
        values = float(leader.objective(x, y)), float(follower.objective(x, y))
        # The published optima of the constrained problems are confirmed at this size only.
        confirmed = G is None or (self.n, self.m) == (2, 3)
        return Problem(
            leader,
            follower,
            source="Sinha, Malo & Deb 2014",
            optimum=Optimum(x.tolist(), y.tolist(), *values) if confirmed else None,
        )


def _squares(z: Array) -> Array:
    return (z * z).sum(axis=-1)


def _rastrigin(z: Array) -> Array:
    return (1 + z * z - np.cos(2 * np.pi * z)).sum(axis=-1)


def _rosenbrock(z: Array) -> Array:
    return _squares(z[..., 1:] - z[..., :-1] ** 2) + _squares(z[..., :-1] - 1)


def _griewank(z: Array) -> Array:
    divisors = np.sqrt(np.arange(1, z.shape[-1] + 1))
    return 1 + _squares(z) / 400 - np.cos(z / divisors).prod(axis=-1)


def _ackley(z: Array) -> Array:
    radius, ripple = np.sqrt((z * z).mean(axis=-1)), np.cos(2 * np.pi * z).mean(axis=-1)
    return 20 * (1 - np.exp(-0.2 * radius)) + np.e - np.exp(ripple)


def _rings(*blocks: Array) -> Array:
    """One constraint: the squared norm has a fractional part below one half."""
    radius = _squares(_join(*blocks))[..., None]
    return np.floor(radius + 0.5) - radius


def _cubics(z: Array) -> Array:
    """One constraint a variable: it is at least the sum of the others' cubes."""
    return (z**3).sum(axis=-1, keepdims=True) - z**3 - z


def _outside_unit_ball(z: Array) -> Array:
    return 1 - _squares(z)[..., None]


def _join(*blocks: Array) -> Array:
    return np.concatenate(blocks, axis=-1)


def smd1(n: int = 2, m: int = 3) -> Problem:
    """The levels cooperate."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _squares(a) + _squares(c) + _squares(b) + _squares(b - np.tan(d)),
        lambda a, b, c, d: _squares(a) + _squares(c) + _squares(b - np.tan(d)),
        d=_TANGENT,
    )


def smd2(n: int = 2, m: int = 3) -> Problem:
    """The levels conflict, so an inexact reply flatters the leader."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _squares(a) - _squares(c) + _squares(b) - _squares(b - np.log(d)),
        lambda a, b, c, d: _squares(a) + _squares(c) + _squares(b - np.log(d)),
        b=(-5, 1),
        d=(_OPEN, np.e),
        best=(0, 0, 0, 1),
    )


def smd3(n: int = 2, m: int = 3) -> Problem:
    """Cooperation, with many local optima for the follower."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _squares(a) + _squares(c) + _squares(b) + _squares(b**2 - np.tan(d)),
        lambda a, b, c, d: _squares(a) + _rastrigin(c) + _squares(b**2 - np.tan(d)),
        d=_TANGENT,
    )


def smd4(n: int = 2, m: int = 3) -> Problem:
    """Conflict, with many local optima for the follower."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _squares(a) - _squares(c) + _squares(b) - _squares(abs(b) - np.log1p(d)),
        lambda a, b, c, d: _squares(a) + _rastrigin(c) + _squares(abs(b) - np.log1p(d)),
        b=(-1, 1),
        d=(0, np.e),
    )


def smd5(n: int = 2, m: int = 3) -> Problem:
    """Conflict, with a curved valley for the follower."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _squares(a) - _rosenbrock(c) + _squares(b) - _squares(abs(b) - d**2),
        lambda a, b, c, d: _squares(a) + _rosenbrock(c) + _squares(abs(b) - d**2),
        best=(0, 0, 1, 0),
    )


def smd6(n: int = 2, m: int = 3, s: int | None = None) -> Problem:
    """Infinitely many replies tie, and only one of them is best for the leader.

    The last `s` variables of c need only agree in pairs. By default they are just over half of c.
    """
    q = m - n // 2
    if s is not None and not 1 <= s <= q:
        raise InputError(f"smd6 needs s from 1 to m - n // 2, which is {q}, not s={s}.")
    k = (q - 1) // 2 if s is None else q - s  # c[:k] is pinned

    def F(a: Array, b: Array, c: Array, d: Array) -> Array:
        own = _squares(a) + _squares(b)
        return own - _squares(c[..., :k]) + _squares(c[..., k:]) - _squares(b - d)

    def f(a: Array, b: Array, c: Array, d: Array) -> Array:
        pairs = _squares(c[..., k + 1 :: 2] - c[..., k:-1:2])
        return _squares(a) + _squares(c[..., :k]) + pairs + _squares(b - d)

    return _Size(n, m).problem(F, f)


def smd7(n: int = 2, m: int = 3) -> Problem:
    """Conflict, with several basins for the leader."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _griewank(a) - _squares(c) + _squares(b) - _squares(b - np.log(d)),
        lambda a, b, c, d: (a**3).sum(axis=-1) + _squares(c) + _squares(b - np.log(d)),
        b=(-5, 1),
        d=(_OPEN, np.e),
        best=(0, 0, 0, 1),
    )


def smd8(n: int = 2, m: int = 3) -> Problem:
    """Conflict, with many basins for the leader and a curved valley for the follower."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _ackley(a) - _rosenbrock(c) + _squares(b) - _squares(b - d**3),
        lambda a, b, c, d: abs(a).sum(axis=-1) + _rosenbrock(c) + _squares(b - d**3),
        best=(0, 0, 1, 0),
    )


def smd9(n: int = 2, m: int = 3) -> Problem:
    """Each level's feasible set is a series of disconnected shells."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _squares(a) - _squares(c) + _squares(b) - _squares(b - np.log1p(d)),
        lambda a, b, c, d: _squares(a) + _squares(c) + _squares(b - np.log1p(d)),
        b=(-5, 1),
        d=(-1 + _OPEN, np.e - 1),
        G=lambda a, b, c, d: _rings(a, b),
        g=lambda a, b, c, d: _rings(c, d),
    )


def smd10(n: int = 2, m: int = 3) -> Problem:
    """Constraints are active at both levels' optima."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _squares(_join(a, b) - 2) + _squares(c) - _squares(b - np.tan(d)),
        lambda a, b, c, d: _squares(a) + _squares(c - 2) + _squares(b - np.tan(d)),
        d=_TANGENT,
        G=lambda a, b, c, d: _cubics(_join(a, b)),
        g=lambda a, b, c, d: _cubics(c),
        best=(1, 1, 1, np.pi / 4),
    )


def smd11(n: int = 2, m: int = 3) -> Problem:
    """Replies tie, and the leader's constraints hold for only some of them."""
    return _Size(n, m).problem(
        lambda a, b, c, d: _squares(a) - _squares(c) + _squares(b) - _squares(b - np.log(d)),
        lambda a, b, c, d: _squares(a) + _squares(c) + _squares(b - np.log(d)),
        b=(-1, 1),
        d=(1 / np.e, np.e),
        G=lambda a, b, c, d: 1 / np.sqrt(n // 2) + np.log(d) - b,
        g=lambda a, b, c, d: _outside_unit_ball(b - np.log(d)),
        best=(0, 0, 0, 1 / np.e),
    )


def smd12(n: int = 2, m: int = 3) -> Problem:
    """The difficulties of SMD10 and SMD11 together."""

    def F(a: Array, b: Array, c: Array, d: Array) -> Array:
        own = _squares(_join(a, b) - 2)
        return own + _squares(c) + np.tan(abs(d)).sum(axis=-1) - _squares(b - np.tan(d))

    return _Size(n, m).problem(
        F,
        lambda a, b, c, d: _squares(a) + _squares(c - 2) + _squares(b - np.tan(d)),
        b=(-1, 1),
        d=(-np.pi / 4 + _OPEN, np.pi / 4 - _OPEN),
        G=lambda a, b, c, d: _join(_cubics(_join(a, b)), np.tan(d) - b),
        g=lambda a, b, c, d: _join(_cubics(c), _outside_unit_ball(b - np.tan(d))),
        best=(1, 1, 1, 0),
    )
