"""Problems 1 to 11 of Li, Zhang, Chen, Zhang & Jiao 2016, whose leaders have two objectives.

Where the paper leaves a variable unbounded, the box here encloses its constraint region. Every
function takes one point a column, and each front is traced with the reply in closed form.
"""

import functools
from typing import Any

import numpy as np

from . import _deb, _larcher, _ren
from ._forms import affine, linear
from ._fronts import least, spaced_front, with_front
from ._level import Array, Level
from ._problem import Problem

_T = np.linspace(0, 1, 20_001)


def _problem(
    number: int, leader: Level, followers: list[Level], values: Any, *, exact: bool = True
) -> Problem:
    source = f"Li, Zhang, Chen, Zhang & Jiao 2016, problem {number}"
    return with_front(source, leader, followers, values, exact)


def li1() -> Problem:
    """The follower maximises a function that is not concave. Its reply is (1 − x/2, 0)."""

    def F(x: Array, y: Array) -> list[Array]:
        return [(x[0] + 2 * y[1] + 3) * (3 * y[0] + 2), (2 * x[0] + y[0] + 2) * (y[1] + 1)]

    follower = Level(
        lambda x, y: (y[0] + 1) * (x[0] + y[0] + y[1] + 3),
        [(0, 2), (0, 3)],
        constraints=affine([1, 2, 1, -2], [0, 3, 2, -6]),
        sense="max",
    )
    leader = Level(F, [(0, 5 / 3)], constraints=affine([3, 1, 2, -5], [0, 1, 1, -3]), sense="max")
    x = 1.6 * _T
    return _problem(1, leader, [follower], F(x[None], np.array([1 - x / 2, 0 * x])))


def li2() -> Problem:
    """The front is the single point x = 0, and then x from 40/3 to 192/11."""
    F, x = affine([-2, 0, 0], [-1, 5, 0]), 192 / 11 * _T
    rules = _ren.ren1().followers[0].constraints
    follower = Level(linear(0, -1), [(0, 18)], constraints=rules, sense="max")
    y = np.max([(8 - x) / 4, (x - 4) / 2, 2 * x - 24], axis=0)
    return _problem(2, Level(F, [(0, 192 / 11)], sense="max"), [follower], F(x[None], y[None]))


def li3() -> Problem:
    """F is linear between the edges of the feasible triangle and the line 8x1 + 7x2 = 60."""
    F = affine([2, -4, 1, -1, 0], [-1, 2, -1, 5, 0])
    g = affine([4, 3, 2, 1, -60], [2, 1, 3, 4, -60])
    corners = np.array([(0, 0), (0, 20), (15, 0), (0, 0), (7.5, 0), (0, 60 / 7)]).T
    x = np.array([np.interp(5 * _T, range(6), each) for each in corners])
    y = np.array([np.minimum(30 - [2, 1.5] @ x, 20 - [2, 1] @ x / 3), 0 * _T])
    follower = Level(linear(0, 0, 3, 1), [(0, 20), (0, 15)], constraints=g, sense="max")
    return _problem(3, Level(F, [(0, 15), (0, 20)], sense="max"), [follower], F(x, y))


def li4() -> Problem:
    """Pr13 with half its resources, which then bound the sum of y by 20; y2 + y4 ≤ 182/15."""

    def F(x: Array, y: Array) -> list[Array]:
        first, second = y[0] + y[2], y[1] + y[3]
        return [first * (200 - first), second * (160 - second)]

    pr13, second = _larcher.pr13(), 182 / 15 * _T
    leader = Level(
        F, pr13.leader.bounds, constraints=lambda x, y: [x.sum(axis=0) - 20], sense="max"
    )
    return _problem(
        4, leader, _larcher.divisions(), F(_T, np.array([20 - second, second, 0 * _T, 0 * _T]))
    )


def li5() -> Problem:
    """The reply is y = x."""

    def F(x: Array, y: Array) -> list[Array]:
        return [-x[0] - y[0], x[0] ** 2 + (y[0] - 10) ** 2]

    follower = Level(lambda x, y: y[0] * (x[0] - 30), [(0, 15)], constraints=lambda x, y: y - x)
    return _problem(5, Level(F, [(0, 15)]), [follower], F(15 * _T[None], 15 * _T[None]))


def li6() -> Problem:
    """Two followers reply x − 1 and x."""

    def F(x: Array, y: Array) -> list[Array]:
        return [8 * x[0] + 4 * y[0] ** 2 - 2, 4 * x[0] - 8 * y[1] + 1]

    followers = [
        Level(lambda x, y: 2 * y[0] ** 3 - x[0] + 7, [(0, 3)], constraints=lambda x, y: x - y - 1),
        Level(
            lambda x, y: x[0] ** 2 + 2 * x[0] + y[0] ** 2 - 5,
            [(0, 3)],
            constraints=lambda x, y: x - y,
        ),
    ]
    return _problem(6, Level(F, [(1, 2)]), followers, F(1 + _T[None], np.array([_T, 1 + _T])))


@functools.cache
def li7() -> Problem:
    """TP3 of Deb & Sinha without the leader's constraint, and with the sum of its two f.

    The follower wants more of y1 than it may have, which leaves a convex problem in y2.
    """
    F = _deb.tp3_leader

    def f(x: Array, y: Array) -> Array:
        return np.add(*_deb.tp3_follower(x, y))

    def g(x: Array, y: Array) -> list[Array]:
        return [y[0] ** 2 - y[1], 5 * y[0] ** 2 + y[1] - 10, y[1] + x[0] / 6 - 5]

    def reply(second: Array) -> Array:
        return np.array([np.sqrt(np.minimum(second, (10 - second) / 5)), second])

    x = 10 * _T[None, ::5]
    y = reply(least(lambda second: f(x, reply(second)), 0 * x[0], 5 - x[0] / 6))
    follower = Level(f, [(0, 2), (0, 5)], constraints=g)
    return _problem(7, Level(F, [(0, 10)]), [follower], F(x, y), exact=False)


def _parabolas(number: int, m: int) -> Problem:
    def F(x: Array, y: Array) -> list[Array]:
        shared = (y[0] - 1) ** 2 + (y[1:] ** 2).sum(axis=0)
        return [shared + x[0] ** 2, shared + (x[0] - 1) ** 2]

    follower = Level(lambda x, y: (y[0] - x[0]) ** 2 + (y[1:] ** 2).sum(axis=0), [(-1, 2)] * m)
    return _problem(number, Level(F, [(-1, 2)]), [follower], F(_T[None], _T[None]))


def li8() -> Problem:
    return _parabolas(8, 2)


def li9() -> Problem:
    return _parabolas(9, 14)


def li10() -> Problem:
    """The front has x2 = x3 = 0 until x1 = −1, and from there on they grow to their bounds."""

    def F(x: Array, y: Array) -> list[Array]:
        size = (1 + x[1] ** 2 + x[2] ** 2) * y[0]
        return [(1 - x[0]) * size, x[0] * size]

    follower = Level(
        lambda x, y: (1 - x[0]) * (1 + x[3] ** 2 + x[4] ** 2) * y[0],
        [(1, 2)],
        constraints=lambda x, y: [1 - (1 - x[0] / 2) * y[0]],
    )
    x = np.hstack([[2 * _T - 1, 0 * _T, 0 * _T], [0 * _T - 1, 5 * _T, 5 * _T]])
    values = F(x, np.maximum(1, 1 / (1 - x[:1] / 2)))
    return _problem(10, Level(F, [(-1, 1)] + [(-5, 5)] * 4), [follower], values)


@functools.cache
def li11() -> Problem:
    """The follower has two local minima in each of its ten variables, so the front is intricate.

    The problem is a sum of ten copies of one in a single variable, and so is its front.
    """

    def F(x: Array, y: Array) -> list[Array]:
        ratios = x / (1 + abs(y)), y / (1 + abs(x))
        return [(np.exp(-each) + np.sin(each)).sum(axis=0) for each in ratios]

    def f(x: Array, y: Array) -> Array:
        return (np.cos(abs(x) * y) + np.sin(x - y)).sum(axis=0)

    x = 2 * _T[None, ::10] - 1
    tried = -1 + _T[::200, None] * (np.minimum(1, 1 - x) + 1)  # both ends, and between them
    y = np.take_along_axis(tried, f(x[None], tried[None]).argmin(axis=0)[None], axis=0)
    total = single = spaced_front(np.array(F(x, y)).T, 200)
    for _ in range(9):
        total = spaced_front((total[:, None] + single).reshape(-1, 2), 400)
    follower = Level(f, [(-1, 1)] * 10, constraints=lambda x, y: x + y - 1)
    return _problem(11, Level(F, [(-1, 1)] * 10), [follower], total.T, exact=False)
