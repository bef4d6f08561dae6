"""TP1 to TP10, as collected by Sinha, Malo & Deb.

Where a source leaves a variable unbounded, the box here encloses its constraint region.
"""

import numpy as np

from ._level import Array, Function, Level
from ._problem import Optimum, Problem


def tp1() -> Problem:
    return Problem(
        Level(
            lambda x, y: (x[0] - 30) ** 2 + (x[1] - 20) ** 2 - 20 * y[0] + 20 * y[1],
            [(0, 30), (0, 15)],
            constraints=lambda x, y: [30 - x[0] - 2 * x[1], x[0] + x[1] - 25],
        ),
        Level(lambda x, y: (x[0] - y[0]) ** 2 + (x[1] - y[1]) ** 2, [(0, 10)] * 2),
        source="Shimizu & Aiyoshi 1981, example 2",
        optimum=Optimum([20, 5], [10, 5], 225.0, 100.0),
    )


def _aiyoshi_shimizu(F: Function, source: str) -> Problem:
    """A second optimum, x = (0, 0), has f = 200; a local one at x = (25, 30) has F = 5."""
    return Problem(
        Level(F, [(0, 50)] * 2, constraints=lambda x, y: [x[0] + x[1] + y[0] - 2 * y[1] - 40]),
        Level(
            lambda x, y: ((y - x + 20) ** 2).sum(axis=0),
            [(-10, 20)] * 2,
            constraints=lambda x, y: 2 * y - x + 10,
        ),
        source=source,
        optimum=Optimum([0, 30], [-10, 10], 0.0, 100.0),
    )


def tp2() -> Problem:
    return _aiyoshi_shimizu(
        lambda x, y: 2 * x.sum() - 3 * y.sum() - 60, "Aiyoshi & Shimizu 1984, example 2"
    )


def tp3() -> Problem:
    def g(x: Array, y: Array) -> list[float]:
        return [
            2 * x[0] - x[0] ** 2 - x[1] ** 2 + 2 * y[0] - y[1] - 3,
            4 - x[1] - 3 * y[0] + 4 * y[1],
        ]

    return Problem(
        Level(
            lambda x, y: -(x[0] ** 2) - 3 * x[1] ** 2 - 4 * y[0] + y[1] ** 2,
            [(0, 2)] * 2,
            constraints=lambda x, y: [x[0] ** 2 + 2 * x[1] - 4],
        ),
        Level(lambda x, y: 2 * x[0] ** 2 + y[0] ** 2 - 5 * y[1], [(0, 10)] * 2, constraints=g),
        source="Sinha, Malo & Deb, TP3; a variant of Bard 1988, example 3",
        optimum=Optimum([0, 2], [1.875, 0.90625], -18.6787109375, -1.015625),
    )


def tp4() -> Problem:
    def g(x: Array, y: Array) -> list[float]:
        return [
            -y[0] + y[1] + y[2] - 1,
            2 * x[0] - y[0] + 2 * y[1] - 0.5 * y[2] - 1,
            2 * x[1] + 2 * y[0] - y[1] - 0.5 * y[2] - 1,
        ]

    return Problem(
        Level(
            lambda x, y: -8 * x[0] - 4 * x[1] + 4 * y[0] - 40 * y[1] - 4 * y[2], [(0, 1.5), (0, 1)]
        ),
        Level(lambda x, y: x[0] + 2 * x[1] + y[0] + y[1] + 2 * y[2], [(0, 2)] * 3, constraints=g),
        source="Candler & Townsley 1982",
        optimum=Optimum([0, 0.9], [0, 0.6, 0.4], -29.2, 3.2),
    )


def tp5() -> Problem:
    """The form that has the published optimum: the linear term is added, and x lies in [0, 10]."""
    H = np.array([[1, 3], [3, 10]])
    B = np.array([[-1, 2], [3, -3]])
    return Problem(
        Level(lambda x, y: 0.1 * x @ x - 3 * y[0] - 4 * y[1] + 0.5 * y @ y, [(0, 10)] * 2),
        Level(
            lambda x, y: ((H @ y / 2 + B @ x) * y).sum(axis=0),
            [(0, 10)] * 2,
            constraints=lambda x, y: [-0.333 * y[0] + y[1] - 2, y[0] - 0.333 * y[1] - 2],
        ),
        source="Sinha, Malo & Deb, TP5; a variant of Outrata 1990, section 3, example 5",
        optimum=Optimum([2, 0], [2, 0], -3.6, -2.0),
    )


def tp6() -> Problem:
    """The follower has one feasible point at the optimum, and none for a larger x."""

    def g(x: Array, y: Array) -> list[float]:
        return [
            4 * x[0] + 5 * y[0] + 4 * y[1] - 12,
            -4 * x[0] - 5 * y[0] + 4 * y[1] + 4,
            4 * x[0] - 4 * y[0] + 5 * y[1] - 4,
            -4 * x[0] + 4 * y[0] + 5 * y[1] - 4,
        ]

    return Problem(
        Level(lambda x, y: (x[0] - 1) ** 2 + 2 * y[0] - 2 * x[0], [(0, 2)]),
        Level(
            lambda x, y: (2 * y[0] - 4) ** 2 + (2 * y[1] - 1) ** 2 + x[0] * y[0],
            [(0, 2)] * 2,
            constraints=g,
        ),
        source="Savard & Gauvin 1994",
        optimum=Optimum([17 / 9], [8 / 9, 0], -98 / 81, 617 / 81),
    )


def tp7() -> Problem:
    """The follower's local minimum y = x gives the false optimum -1.9802 of older papers."""

    def f(x: Array, y: Array) -> float:
        return (x[0] + y[0]) * (x[1] + y[1]) / (1 + x @ y)

    side = 50**0.5
    return Problem(
        Level(
            lambda x, y: -f(x, y),
            [(0, 10)] * 2,
            constraints=lambda x, y: [x @ x - 100, x[0] - x[1]],
        ),
        Level(f, [(0, 10)] * 2, constraints=lambda x, y: y - x),
        source="Liu 1998, with x0 <= x1 added by Sinha, Malo & Deb",
        optimum=Optimum([side, side], [0, side], -100 / 51, 100 / 51),
    )


def tp8() -> Problem:
    return _aiyoshi_shimizu(
        lambda x, y: abs(2 * x.sum() - 3 * y.sum() - 60), "Wang, Jiao & Li 2005, problem 20"
    )


def _griewank(z: Array) -> Array:
    return 1 + z @ z / 4000 - np.prod(np.cos(z / np.sqrt(np.arange(1, len(z) + 1))))


def _rippled(f: Function, size: int, source: str) -> Problem:
    return Problem(
        Level(lambda x, y: np.abs(x - 1).sum() + np.abs(y).sum(), [(-1, 1)] * size),
        Level(f, [(-np.pi, np.pi)] * size),
        source=source,
        optimum=Optimum([1] * size, [0] * size, 0.0, 1.0),
    )


def tp9() -> Problem:
    return _rippled(lambda x, y: np.exp(_griewank(y) * (x @ x)), 5, "Sinha, Malo & Deb, TP9")


def tp10() -> Problem:
    return _rippled(lambda x, y: np.exp(_griewank(x * y)), 10, "Sinha, Malo & Deb, TP10")
