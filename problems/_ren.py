"""The problems of Ren, Wang & Jia 2013, whose followers are linear programmes.

The paper only cites its problems. Numbers 7, 8 and 10 to 14 are missing here, since their
sources could not be obtained; 1 to 4 were identified by their optimal points and values, and 6 is
reconstructed from its own.
"""

from dataclasses import replace

from . import _tp
from ._forms import affine, linear
from ._level import Array, Level
from ._problem import Optimum, Problem


def ren1() -> Problem:
    g = affine([1, -2, -4], [2, -1, -24], [3, 4, -96], [1, 7, -126], [-4, 5, -65], [-1, -4, 8])
    return Problem(
        Level(linear(-2, 11), [(0, 18)], sense="max"),
        Level(linear(-1, -3), [(0, 18)], constraints=g, sense="max"),
        source="Rajesh et al. 2003, problem 4",
        optimum=Optimum([192 / 11], [120 / 11], 936 / 11, -552 / 11),
    )


def ren2() -> Problem:
    g = affine([-1, -2, 10], [1, -2, -6], [2, -1, -21], [1, 2, -38], [-1, 2, -18])
    return Problem(
        Level(linear(0, 1), [(0, 16)], sense="max"),
        Level(linear(0, -1), [(0, 14)], constraints=g, sense="max"),
        source="Bialas & Karwan 1984, as restated in Rajesh et al. 2003, problem 5",
        optimum=Optimum([16], [11], 11.0, -11.0),
    )


def ren3() -> Problem:
    g = affine([-1, 1, -3], [1, 2, -12], [4, -1, -12])
    return Problem(
        Level(linear(1, 3), [(0, 4)], sense="max"),
        Level(linear(0, -1), [(0, 5)], constraints=g, sense="max"),
        source="Liu & Hart 1994",
        optimum=Optimum([4], [4], 16.0, -4.0),
    )


def ren4() -> Problem:
    """TP4 as a maximisation, but for the sign of y2 in F."""
    tp4 = _tp.tp4()
    return Problem(
        replace(tp4.leader, objective=linear(8, 4, -4, 40, -4), sense="max"),
        replace(tp4.followers[0], objective=linear(-1, -2, -1, -1, -2), sense="max"),
        source="Bard & Falk 1982, example 1",
        optimum=Optimum([0, 0.9], [0, 0.6, 0.4], 26.0, -3.2),
    )


def ren5() -> Problem:
    """x = 1.5, y = 4.5 is optimal too, with f = -4.5."""
    return Problem(
        Level(lambda x, y: x[0] ** 2 + y[0] ** 2, [(0, 5)]),
        Level(linear(0, -1), [(0, 5)], constraints=affine([3, 1, -15], [1, 1, -7], [1, 3, -15])),
        source="Tuy, Migdalas & Hoai-Phuong 2007, example 1",
        optimum=Optimum([4.5], [1.5], 22.5, -1.5),
    )


def ren6() -> Problem:
    def F(x: Array, y: Array) -> float:
        return 16 * x[0] - x[0] ** 2 + 5 * x[0] * y[0] - y[0] ** 2

    return Problem(
        Level(F, [(0, 20)], sense="max"),
        Level(linear(0, 1), [(0, 10)], constraints=affine([1, 1, -20]), sense="max"),
        source="A reconstruction of Ren, Wang & Jia 2013, problem 6, from its printed optimum",
        optimum=Optimum([78 / 7], [62 / 7], 3284 / 7, 62 / 7),
    )


def ren9() -> Problem:
    tp4 = _tp.tp4()
    first, second = linear(1, -1, 0, 2, 0), linear(-1, 0, -2, 1, 5)
    return Problem(
        replace(tp4.leader, objective=lambda x, y: (1 + first(x, y)) * (8 + second(x, y))),
        replace(tp4.followers[0], objective=linear(0, 0, 2, -1, 1)),
        source="Wan, Wang & Lv 2011, as restated in the BOLIB library",
        optimum=Optimum([0.5, 0.5], [0, 0, 0], 7.5, 0.0),
    )


def pollution() -> Problem:
    """At the optimum the follower's replies tie, and only the leader's favourite gives F = 5."""
    g = affine([1, 1, 1, 1, -6], [1, 0, 1, 0, -3], [0, 1, -1, -1, 1])
    return Problem(
        Level(linear(1, 2, 1, -1), [(0, 3), (0, 2.5)], sense="max"),
        Level(lambda x, y: x @ y, [(0, 3), (0, 6)], constraints=g, sense="max"),
        source="Ren, Wang & Jia 2013, equation 10",
        optimum=Optimum([5 / 3] * 2, [4 / 3] * 2, 5.0, 40 / 9),
    )
