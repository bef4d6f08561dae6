"""TP1 to TP4 and DS1 to DS5 of Deb & Sinha 2010, which have two objectives at both levels.

The statements follow the code of Wang, Singh & Ray's PSP-BLEMO. Every function takes one point a
column. In a `deceptive` variant the replies and the front stay, but a poor reply flatters the
leader.
"""

import functools
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ._forms import affine
from ._fronts import least, with_front
from ._level import Array, Level
from ._problem import Problem

Size = Annotated[int, Field(ge=4, le=200)]

_T = np.linspace(0, 1, 5001)


def _problem(name: str, leader: Level, follower: Level, values: Any, exact: bool = True) -> Problem:
    return with_front(f"Deb & Sinha 2010, {name}", leader, [follower], values, exact)


def _circle(angle: Array) -> Array:
    return np.array([np.cos(angle), np.sin(angle)])


def _squares(z: Array) -> Array:
    return (z * z).sum(axis=0)


def _numbered(z: Array, first: int) -> Array:
    """Give the index of each row of z, in a shape that broadcasts over its points."""
    return np.arange(first, first + len(z), dtype=float).reshape(-1, *[1] * (z.ndim - 1))


def deb_tp1() -> Problem:
    """The replies lie on a quarter of a circle, which the leader's constraint cuts."""
    leader = Level(lambda x, y: [y[0] - x[0], y[1]], [(0, 1)], constraints=affine([0, -1, -1, -1]))
    follower = Level(
        lambda x, y: [y[0], y[1]], [(-1, 1)] * 2, constraints=lambda x, y: _squares(y) - x[0] ** 2
    )
    return _problem("TP1", leader, follower, [_T - 1 - np.hypot(_T, 1 - _T), -_T])


def deb_tp2(K: Annotated[int, Field(ge=1, le=200)] = 14) -> Problem:
    """The leader always picks one end of the follower's front."""

    def F(x: Array, y: Array) -> Array:
        return np.array([x[0] ** 2, (x[0] - 1) ** 2]) + (y[0] - 1) ** 2 + _squares(y[1:])

    def f(x: Array, y: Array) -> Array:
        return np.array([y[0] ** 2, (y[0] - x[0]) ** 2]) + _squares(y[1:])

    x = (1 + _T[None]) / 2
    return _problem("TP2", Level(F, [(-1, 2)]), Level(f, [(-1, 2)] * K), F(x, x))


def tp3_leader(x: Array, y: Array) -> list[Array]:
    first = y[0] + y[1] ** 2 + x[0] + np.sin(y[0] + x[0]) ** 2
    return [first, np.cos(y[1]) * (0.1 + x[0]) * np.exp(-y[0] / (0.1 + y[1]))]


def _tp3_ball(x: Array, y: Array) -> Array:
    return (y[0] - 0.5) ** 2 + (y[1] - 5) ** 2 + (x[0] - 5) ** 2 - 16


def tp3_follower(x: Array, y: Array) -> list[Array]:
    bowl, far = ((y[0] - 2) ** 2 + (y[1] - 1) ** 2) / 4, (5 - x[0]) ** 2
    first = bowl + (x[0] * y[1] + far) / 16 + np.sin(y[1] / 10)
    return [first, (y[0] ** 2 + (y[1] - 6) ** 4 - 2 * x[0] * y[0] - far) / 80]


@functools.cache
def _tp3_values() -> Array:
    """The follower is convex, so weighted sums give its replies, and y₁ has a closed form."""
    x, w = (each.ravel() for each in np.meshgrid(np.linspace(1, 9, 161), np.linspace(0, 1, 161)))

    def reply(second: Array) -> Array:
        free = (w + (1 - w) * x / 40) / (w / 2 + (1 - w) / 40)
        return np.array([np.minimum(free, np.minimum(second, 2 - second / 5) ** 0.5), second])

    def weighted(second: Array) -> Array:
        one, other = tp3_follower(x[None], reply(second))
        return w * one + (1 - w) * other

    y = reply(least(weighted, 0 * x, 5 - x / 6))
    return np.array(tp3_leader(x[None], y))[:, _tp3_ball(x[None], y) <= 0]


def deb_tp3() -> Problem:
    """The front has no closed form, and is the best of a grid."""

    def g(x: Array, y: Array) -> list[Array]:
        return [y[0] ** 2 - y[1], 5 * y[0] ** 2 + y[1] - 10, y[1] + x[0] / 6 - 5, -y[0]]

    leader = Level(tp3_leader, [(0, 10)], constraints=_tp3_ball)
    follower = Level(tp3_follower, [(0, 10)] * 2, constraints=g)
    return _problem("TP3", leader, follower, _tp3_values(), exact=False)


def deb_tp4() -> Problem:
    """Both levels are linear, and the follower's objectives agree. The bound of 150 is idle."""
    F = affine([1, 9, 10, 1, 3, 0], [9, 2, 2, 7, 4, 0])
    G = affine([3, 9, 9, 5, 3, -1039], [-4, -1, 3, -3, 2, -94])
    f = affine([4, 6, 7, 4, 8, 0], [6, 4, 8, 7, 4, 0])
    g = affine([3, -9, -9, -4, 0, -61], [5, 9, 10, -1, -2, -924], [3, -3, 0, 1, 5, -420])
    x = np.outer([2270.6 / 19.2, 0], 1 - _T) + np.outer([6437 / 44, 955 / 33], _T)
    y = np.array([134.4 - 0.8 * x[0] - 0.6 * x[1], 420 - 3 * x[0] + 3 * x[1], 0 * _T])
    leader = Level(F, [(0, 150)] * 2, constraints=G, sense="max")
    return _problem("TP4", leader, Level(f, [(0, 150)] * 3, constraints=g, sense="max"), F(x, y))


def ds1(K: Size = 10, deceptive: bool = False) -> Problem:
    """Of each follower's front, one point suits the leader. f₂ has kinks at the replies."""

    def F(x: Array, y: Array) -> Array:
        rest = _squares(x[1:] - _numbered(x[1:], 1) / 2) + _sign(deceptive) * _squares((y - x)[1:])
        return 1.1 - _circle(np.pi * x[0]) - 0.1 * _circle(np.pi * y[0] / (2 * x[0])) + rest

    def f(x: Array, y: Array) -> Array:
        d = y - x
        first = y[0] ** 2 + 10 * (1 - np.cos(np.pi * d[1:] / K)).sum(axis=0)
        second = d[0] ** 2 + 10 * np.abs(np.sin(np.pi * d[1:] / K)).sum(axis=0)
        return np.array([first, second]) + _squares(d[1:])

    leader = Level(F, [(1, 4)] + [(-K, K)] * (K - 1))
    return _problem("DS1", leader, Level(f, [(-K, K)] * K), 1.1 - 1.1 * _circle(np.pi / 2 * _T))


def ds2(K: Size = 10, deceptive: bool = False) -> Problem:
    """The front is six arcs, each from one x at the tip of a cusp."""
    c, s = _circle(np.array(0.2 * np.pi))

    def centre(x: Array) -> Array:
        h = np.sqrt(np.abs(0.02 * np.sin(5 * np.pi * x)))
        return np.where(x <= 1, [c * x + s * h, c * h - s * x], [x - 1 + c, 0.1 * (x - 1) - s])

    def F(x: Array, y: Array) -> Array:
        own = _squares(x[1:]) + 10 * (1 - np.cos(np.pi * x[1:] / K)).sum(axis=0)
        rest = own + _sign(deceptive) * _squares((y - x)[1:])
        return centre(x[0]) - 0.25 * _circle(2 * np.pi * y[0] / x[0]) + rest

    def f(x: Array, y: Array) -> list[Array]:
        d = y - x
        return [y[0] ** 2 + _squares(d[1:]), (_numbered(d, 1) * d**2).sum(axis=0)]

    leader = Level(F, [(0.001, K)] + [(-K, K)] * (K - 1))
    centres = centre(np.array([0.001, 0.2, 0.4, 0.6, 0.8, 1]))
    return _problem("DS2", leader, Level(f, [(-K, K)] * K), _arcs(centres, np.full(6, 0.25)))


def ds3(K: Size = 10, deceptive: bool = False) -> Problem:
    """Every function rounds x₁ to a tenth. The replies lie on the rim of a small disc."""

    def rounded(x: Array) -> Array:
        return np.concatenate([np.round(x[:1], 1), x[1:]])

    def radius(x: Array) -> Array:
        return 0.1 + 0.15 * np.abs(np.sin(2 * np.pi * (x - 0.1)))

    def F(x: Array, y: Array) -> Array:
        d = y - (x := rounded(x))
        rest = _squares(x[2:] - _numbered(x[2:], 3) / 2) + _sign(deceptive) * _squares(d[2:])
        return x[:2] - radius(x[0]) * _circle(4 * np.arctan2(d[1], d[0])) + rest

    leader = Level(F, [(0, K)] * K, constraints=lambda x, y: 1 - rounded(x)[0] ** 2 - x[1])
    follower = Level(
        lambda x, y: y[:2] + _squares((y - x)[2:]),
        [(-K, K)] * K,
        constraints=lambda x, y: _squares((y - rounded(x))[:2]) - 0.2**2,
    )
    x = np.arange(14) / 10
    return _problem("DS3", leader, follower, _arcs(np.array([x, np.fmax(0, 1 - x**2)]), radius(x)))


def _sign(deceptive: bool) -> float:
    return -1.0 if deceptive else 1.0


def _arcs(centres: Array, radii: Array) -> Array:
    return (centres[..., None] - radii[:, None] * _circle(np.pi / 2 * _T)[:, None]).reshape(2, -1)


def _with_ties(name: str, K: int, L: int, deceptive: bool, G: Any, front: Any) -> Problem:
    """The follower ignores y₂ to y_K, so the leader must set them."""

    def F(x: Array, y: Array) -> Array:
        flattered = 1 - deceptive * _squares(y[K:])
        return (1 + _squares(y[1:K])) * x[0] * np.array([flattered * (1 - y[0]), y[0]])

    def f(x: Array, y: Array) -> Array:
        return (1 + _squares(y[K:])) * x[0] * np.array([1 - y[0], y[0]])

    leader = Level(F, [(1, 2)], constraints=lambda x, y: G(x[0], (1 - y[0]) * x[0], y[0] * x[0]))
    return _problem(name, leader, Level(f, [(0, 1)] + [(-K - L, K + L)] * (K + L - 1)), front)


def ds4(K: Size = 5, L: Size = 4, deceptive: bool = False) -> Problem:
    """The follower's front is straight, and the leader's lies on its constraint."""
    return _with_ties("DS4", K, L, deceptive, lambda x, a, b: 1 - a - b / 2, [1 - _T, 2 * _T])


def ds5(K: Size = 5, L: Size = 4, deceptive: bool = False) -> Problem:
    """As DS4, but the constraint is a staircase, and the front is five segments."""

    def G(x: Array, first: Array, _: Array) -> Array:
        return 2 - x - np.floor(5 * first + 1) / 5

    x = np.repeat([1, 1.2, 1.4, 1.6, 1.8], len(_T) - 1)
    first = 1.8 - x + 0.2 * np.tile(_T[:-1], 5)
    return _with_ties("DS5", K, L, deceptive, G, [first, x - first])
