"""Pr1 to Pr18 of Larcher & Barbosa, whose followers are linear or quadratic programmes.

Where a source leaves a variable unbounded, the box here encloses its constraint region.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from . import _tp
from ._forms import affine, all_in_rows, linear
from ._level import Array, Level
from ._problem import Optimum, Problem


def _problem(leader: Level, *followers: Level, **known: Any) -> Problem:
    """Vectorise the followers, for which nested evolution needs millions of evaluations."""
    return Problem(leader, all_in_rows(followers), **known)


def _same_as(problem: Problem) -> Problem:
    known = {"source": problem.source, "optimum": problem.optimum}
    return _problem(problem.leader, *problem.followers, **known)


def pr1() -> Problem:
    return _same_as(_tp.tp1())


def pr2() -> Problem:
    g = affine([-2, 0, 1, -1, 2.5], [1, -3, 0, 1, -2], [1, 1, 0, 0, -2])
    return _problem(
        Level(linear(2, -1, -0.5, 0), [(0, 2)] * 2, sense="max"),
        Level(linear(-1, -1, 4, -1), [(0, 6), (0, 8)], constraints=g, sense="max"),
        source="Bard & Falk 1982, example 2",
        optimum=Optimum([2, 0], [1.5, 0], 3.25, 4.0),
    )


def pr3() -> Problem:
    return _same_as(_tp.tp2())


def pr4() -> Problem:
    """The follower has no reply for x < 1, and x = 5 is a local optimum with F = 25."""
    g = affine([-3, 1, 3], [1, -0.5, -4], [1, 1, -7])
    return _problem(
        Level(lambda x, y: (x[0] - 5) ** 2 + (2 * y[0] + 1) ** 2, [(0, 5)]),
        Level(lambda x, y: (y[0] - 1) ** 2 - 1.5 * x[0] * y[0], [(0, 5)], constraints=g),
        source="Bard 1988, example 1",
        optimum=Optimum([1], [0], 17.0, 1.0),
    )


def pr5() -> Problem:
    """TP3, but with 3·x1 in F where that has 3·x1²."""
    tp3 = _tp.tp3()
    return _problem(
        replace(tp3.leader, objective=lambda x, y: -(x[0] ** 2) - 3 * x[1] - 4 * y[0] + y[1] ** 2),
        tp3.followers[0],
        source="Bard 1988, example 3",
        optimum=Optimum([0, 2], [1.875, 0.90625], -12.6787109375, -1.015625),
    )


def pr6() -> Problem:
    return _same_as(_tp.tp6())


def pr7() -> Problem:
    return _problem(
        Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 1) ** 2, [(0, 100)]),
        Level(lambda x, y: 0.5 * y[0] ** 2 + 500 * y[0] - 50 * x[0] * y[0], [(0, 4500)]),
        source="Bard 1998, example 8.1.3, with x, y >= 0 added by Larcher & Barbosa",
        optimum=Optimum([1], [0], 1.0, 0.0),
    )


def pr8() -> Problem:
    g = affine([-2, 1, -1], [1, -2, 2], [1, 2, -14])
    return _problem(
        Level(lambda x, y: (x[0] - 3) ** 2 + (y[0] - 2) ** 2, [(0, 8)]),
        Level(lambda x, y: (y[0] - 5) ** 2, [(0, 6)], constraints=g),
        source="Rajesh et al. 2003, problem 2",
        optimum=Optimum([1], [3], 5.0, 4.0),
    )


def pr9() -> Problem:
    return _same_as(_tp.tp4())


def pr10() -> Problem:
    """Larcher & Barbosa's -18.41 breaks the leader's constraint by their tolerance of 1e-4."""
    g = affine([0, 0, -1, 1, 1, -1], [4, 0, -2, 4, -1, -2], [0, 4, 4, -2, -1, -2])
    return _problem(
        replace(_tp.tp4().leader, constraints=affine([1, 2, 0, 0, -1, -1.3])),
        Level(linear(0, 0, 2, 1, 2), [(0, 2)] * 3, constraints=g),
        source="Hansen, Jaumard & Savard 1992, section 5",
        optimum=Optimum([0.5, 0.8], [0, 0.2, 0.8], -18.4, 1.8),
    )


def pr11() -> Problem:
    """The 1996 source has +1 for the first constant of G, and the optimum 15.40007."""
    G = affine(
        [-9, 3, -8, 3, 3, 0, -1],
        [4, -10, 3, 5, 8, 8, -25],
        [4, -2, -2, 10, -5, 8, -21],
        [9, -9, 4, -3, -1, -9, 1],
        [-2, -2, 8, -5, 5, 8, -20],
        [7, 2, -5, 4, -5, 0, -11],
    )
    g = affine(
        [-6, 1, 1, -3, -9, -7, 15],
        [0, 4, 5, 10, 0, 0, -26],
        [-9, 9, -9, 5, -5, -4, 5],
        [5, 3, 1, 9, 1, 5, -32],
    )
    x = [1.545605944145529, 0.7799128875224186, 0.15639251857545478, 2.209838585703305]
    return _problem(
        Level(linear(-4, 8, 1, -1, 9, -9), [(0, 5), (0, 6), (0, 4), (0, 3)], constraints=G),
        Level(linear(0, 0, 0, 0, -9, 9), [(0, 32), (0, 7)], constraints=g),
        source="Moshirvaziri, Amouzegar & Jacobsen 1996, as altered in Li & Zhang 2014, A.8",
        optimum=Optimum(x, [1.8872918267998975, 0], 14.98905969767, -16.9856264412),
    )


def pr12() -> Problem:
    """The optimum, -2804835/5996, is better than any value that Larcher & Barbosa print."""
    F = linear(12, -1, -12, 13, 0, 2, 0, -5, 6, -11, -5, -6, -4, -7, 0, 0)
    G = affine(
        [-2, -3, 14, -2, -9, 2, 1, -4, 0, 2, -3, 9, -2, -8, 1, -8, -30],
        [1, -7, 13, 0, -15, 2, -8, -4, 4, -7, -6, -2, 6, 2, 8, -4, 134],
    )
    g = affine(
        [-5, 7, 4, -2, 3, -9, 9, -1, -3, 11, 10, -9, -6, 4, 6, -3, -83],
        [6, -5, -3, -2, 8, 5, 8, -3, 7, 3, -5, -7, 1, 1, -6, 4, -92],
        [-6, -4, 2, 0, -2, 3, -3, 2, 2, 4, 10, 5, 6, -4, 3, -1, -168],
        [5, 6, 0, -4, 3, -8, 1, 0, 2, -3, -4, -3, -4, -4, 1, 1, 96],
        [11, -11, 4, 5, -10, -6, 14, -7, -11, -3, -10, -7, 7, 7, 2, 7, 133],
        [9, -12, -4, -10, 2, 8, 5, -11, -4, 1, 2, -5, 10, 1, 4, 5, -89],
        [7, -2, -6, 0, -11, 1, -2, -2, -1, -2, -5, -5, -6, -5, 1, -12, 192],
    )
    x = [0, 8.649432955303535, 10, 0, 6.747164776517678, 3.2114743162108073, 0, 10, 0, 10]
    return _problem(
        Level(F, [(0, 10)] * 10, constraints=G),
        Level(linear(*[0] * 10, 3, -2, -3, -3, 1, 6), [(0, 10)] * 6, constraints=g),
        source="Tuy, Migdalas & Hoai-Phuong 2007, example 3",
        optimum=Optimum(
            x, [3.111574382921948, 10, 10, 10, 0, 10], -2804835 / 5996, -10.66527685123
        ),
    )


def divisions() -> list[Level]:
    """Give Bard's two followers, each of which makes two products from its own two resources."""
    uses = np.array([[0.4, 0.7], [0.6, 0.3]])

    def division(own: slice, wanted: tuple[int, int], most: int) -> Level:
        return Level(
            lambda x, y: (y[0] - wanted[0]) ** 2 + (y[1] - wanted[1]) ** 2,
            [(0, most)] * 2,
            constraints=lambda x, y: uses @ y - x[own],
        )

    return [division(slice(2), (4, 13), 20), division(slice(2, 4), (35, 2), 40)]


def pr13() -> Problem:
    """Two independent followers. The optima form a segment, along which the sum of f varies."""
    return _problem(
        Level(
            lambda x, y: (y[:2] + y[2:]) @ ([200, 160] - y[:2] - y[2:]),
            [(0, 10), (0, 5), (0, 15), (0, 20)],
            constraints=lambda x, y: [x.sum() - 40],
            sense="max",
        ),
        *divisions(),
        source="Bard 1988, example 2",
        optimum=Optimum([7, 3, 12, 18], [0, 10, 30, 0], 6600.0, 54.0),
    )


def pr14() -> Problem:
    return _same_as(_tp.tp8())


def pr15() -> Problem:
    """1.2097 is a little less than 98/81, so F's zero lies just short of Pr6's optimum."""
    tp6 = _tp.tp6()
    return _problem(
        Level(lambda x, y: abs(tp6.leader.objective(x, y) + 1.2097), [(0, 2)]),
        tp6.followers[0],
        source="Wang, Jiao & Li 2005, problem 26",
        optimum=Optimum([1.888792010570583], [0.8889663915435335, 0], 0.0, 7.616655334492),
    )


def pr16() -> Problem:
    """TP5 with x negated in f and free to be negative. F = -72/19 is a local optimum."""
    tp5 = _tp.tp5()
    (follower,) = tp5.followers
    return _problem(
        Level(tp5.leader.objective, [(-10, 10)] * 2),
        replace(follower, objective=lambda x, y: follower.objective(-x, y)),
        source="Outrata 1990, section 3, example 5",
        optimum=Optimum([-0.4, 0.8], [2, 0], -3.92, -2.0),
    )


def _distance_from_3_4(x: Array, y: Array) -> float:
    return 0.5 * ((y[0] - 3) ** 2 + (y[1] - 4) ** 2)


def pr17() -> Problem:
    def g(x: Array, y: Array) -> list[float]:
        return [(0.1 * x[0] - 0.333) * y[0] + y[1] - x[0], y[0] - (0.333 + 0.1 * x[0]) * y[1] - 2]

    y = [3.8807455722305577, 3.040157259255496]
    return _problem(
        Level(_distance_from_3_4, [(0, 100)]),
        Level(
            lambda x, y: 0.5 * (y[0] ** 2 + y[1] ** 2) - (3 + 1.333 * x[0]) * y[0] - x[0] * y[1],
            [(0, 100)] * 2,
            constraints=g,
        ),
        source="Outrata 1990, section 4, example 4",
        optimum=Optimum([2.8563430469091378], y, 0.848505424982, -22.95055684952),
    )


def pr18() -> Problem:
    """The optimum is a kink, where the follower's first constraint stops binding."""

    def f(x: Array, y: Array) -> float:
        curved = (1 + 0.2 * x[0]) * y[0] ** 2 + (1 + 0.1 * x[0]) * y[1] ** 2
        return 0.5 * curved - (3 + 1.333 * x[0]) * y[0] - x[0] * y[1]

    def g(x: Array, y: Array) -> list[float]:
        tenth = 0.1 * x[0]
        return [
            (tenth - 0.333) * y[0] + y[1] + tenth - 2,
            y[0] - (0.333 + tenth) * y[1] + tenth - 2,
        ]

    y = [2.9785878652360678, 2.2321512571744044]
    return _problem(
        Level(_distance_from_3_4, [(0, 20)]),
        Level(f, [(0, 4)] * 2, constraints=g),
        source="Outrata 1990, section 4, example 6",
        optimum=Optimum([1.9095179688940431], y, 1.562873828513, -11.68268405931),
    )
