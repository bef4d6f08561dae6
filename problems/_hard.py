"""Published problems whose followers have several optima, equalities, or no reply to some x.

Bounds that a source does not give were chosen to keep its optimum.
"""

import numpy as np

from ._forms import affine, linear
from ._level import Array, Level
from ._problem import Optimum, Problem

_UNIT = [(-1, 1)]


def clark_westerberg1988() -> Problem:
    return Problem(
        Level(linear(1, -4), [(0, 30)]),
        Level(linear(0, 1), [(0, 30)], constraints=affine([-2, 1, 0], [2, 5, -108], [2, -3, 4])),
        source="Clark & Westerberg 1988",
        optimum=Optimum([19], [14], -37.0, 14.0),
    )


def haurie_savard_white1990() -> Problem:
    """x = 2 is a local optimum, with F = 32."""
    g = affine([-3, 2, -6], [3, 4, -48], [2, -5, -9], [-1, -1, 8])
    return Problem(
        Level(linear(1, 5), [(0, 15)]),
        Level(linear(0, 1), [(0, 12)], constraints=g, sense="max"),
        source="Haurie, Savard & White 1990",
        optimum=Optimum([12], [3], 27.0, 3.0),
    )


def tuy1994() -> Problem:
    return Problem(
        Level(linear(3, 2, 1, 1), [(0, 4)] * 2, constraints=affine([1, 1, 1, 1, -4])),
        Level(linear(0, 0, 4, 1), [(0, 5), (0, 9)], constraints=affine([-3, -5, -6, -2, 15])),
        source="Tuy, Migdalas & Värbrand 1994",
        optimum=Optimum([0, 3], [0, 0], 6.0, 0.0),
    )


def hu_huang_zhang2009() -> Problem:
    """The BOLIB library records 76/9, at x = 17/9, which x = 2 beats."""
    g = affine([1, 1, 1, -25 / 9], [1, 0, 1, -2], [0, 1, 1, -8 / 9])
    return Problem(
        Level(linear(4, 1, 1), [(0, 3)], sense="max"),
        Level(linear(1, 3, 0), [(0, 2)] * 2, constraints=g, sense="max"),
        source="Hu, Huang & Zhang 2009",
        optimum=Optimum([2], [7 / 9, 0], 79 / 9, 13 / 3),
    )


def falk_liu1995() -> Problem:
    return Problem(
        Level(lambda x, y: x @ (x - 3) + y @ y, [(0, 10)] * 2),
        Level(lambda x, y: (y - x) @ (y - x), [(0.5, 1.5)] * 2),
        source="Falk & Liu 1995",
        optimum=Optimum([0.75] * 2, [0.75] * 2, -2.25, 0.0),
    )


def colson2002_bipa5() -> Problem:
    def f(x: Array, y: Array) -> float:
        return 2 * x[0] + np.exp(y[0]) + y[0] ** 2 + 4 * y[0] + 2 * y[1] ** 2 - 6 * y[1]

    def g(x: Array, y: Array) -> list[float]:
        return [6 * x[0] + y[0] ** 2 + np.exp(y[1]) - 15, 5 * x[0] + y[0] ** 4 - y[1] - 25]

    return Problem(
        Level(lambda x, y: (x[0] - y[1]) ** 4 + (y[0] - 1) ** 2 + (y[0] - y[1]) ** 2, [(0, 10)]),
        Level(f, [(0, 4), (0, 2)], constraints=g),
        source="Colson 2002, BIPA5",
        optimum=Optimum([1.940529062933], [0, 1.210995772174], 2.749767635, 0.5481050133),
    )


def muu_quy2003_ex1() -> Problem:
    def f(x: Array, y: Array) -> float:
        return y[0] ** 2 + y[1] ** 2 / 2 + y[0] * y[1] + (1 - 3 * x[0]) * y[0] + (1 + x[0]) * y[1]

    return Problem(
        Level(lambda x, y: x[0] ** 2 - 4 * x[0] + y @ y, [(0, 2)]),
        Level(f, [(0, 5)] * 2, constraints=affine([-2, 2, 1, -1])),
        source="Muu & Quy 2003, example 1",
        optimum=Optimum([11 / 13], [10 / 13, 0], -27 / 13, -100 / 169),
    )


def yezza1996_ex4_1() -> Problem:
    return Problem(
        Level(lambda x, y: ((y[0] - 2) ** 2 + (x[0] - y[0] - 2) ** 2) / 2, [(-1, 10)]),
        Level(lambda x, y: y[0] ** 2 / 2 - y[0] + x[0], [(0, 10)], constraints=lambda x, y: y - x),
        source="Yezza 1996, example 4.1",
        optimum=Optimum([3], [1], 0.5, 2.5),
    )


def floudas_zlobec1998() -> Problem:
    return Problem(
        Level(lambda x, y: x[0] ** 3 * y[0] + y[1], [(0, 1)]),
        Level(
            lambda x, y: -y[1],
            [(-1, 1), (0, 100)],
            constraints=lambda x, y: [x[0] * y[0] - 10, y[0] ** 2 + x[0] * y[1] - 1],
        ),
        source="Floudas & Zlobec 1998",
        optimum=Optimum([1], [0, 1], 1.0, -1.0),
    )


def raspanti2000_ex4() -> Problem:
    """A flexibility index: the leader needs the follower's value to be exactly 0."""
    return Problem(
        Level(
            lambda x, y: x[1],
            [(-22.5, 27.5), (0, 10)],
            constraints=affine([-1, -2.5, 0, 0, 2.5], [1, -2.5, 0, 0, -2.5]),
            equalities=lambda x, y: [y[1]],
        ),
        Level(
            lambda x, y: y[1],
            [(0, 5), (-4, 8)],
            constraints=lambda x, y: [y[0] ** 2 - 4 * y[0] + x[0] - y[1], y[0] - x[0] - y[1]],
        ),
        source="Raspanti, Bandoni & Biegler 2000, example 4",
        optimum=Optimum([4, 0.6], [2, 0], 0.6, 0.0),
    )


def mirrlees1999() -> Problem:
    """The reply jumps at the optimum, where the optimistic choice decides."""
    return Problem(
        Level(lambda x, y: (x[0] - 2) ** 2 + (y[0] - 1) ** 2, [(-2, 5)]),
        Level(
            lambda x, y: -x[0] * np.exp(-((y[0] + 1) ** 2)) - np.exp(-((y[0] - 1) ** 2)), [(-2, 2)]
        ),
        source="Mirrlees 1999",
        optimum=Optimum([1], [0.9575040240773], 1.001805908, -1.019865818),
    )


def mitsos_barton2006_ex3_14() -> Problem:
    """The reply jumps at the optimum."""
    return Problem(
        Level(lambda x, y: (x[0] - 0.25) ** 2 + y[0] ** 2, _UNIT),
        Level(lambda x, y: y[0] ** 3 / 3 - x[0] * y[0], _UNIT),
        source="Mitsos & Barton 2006, example 3.14",
        optimum=Optimum([0.25], [0.5], 0.25, -1 / 12),
    )


def mitsos_barton2006_ex3_19() -> Problem:
    """Two replies tie at every x > 0."""
    return Problem(
        Level(lambda x, y: x[0] * y[0] - y[0] + y[0] ** 2 / 2, _UNIT),
        Level(lambda x, y: y[0] ** 4 / 2 - x[0] * y[0] ** 2, _UNIT),
        source="Mitsos & Barton 2006, example 3.19",
        optimum=Optimum([0.1885804846964], [0.4342585459107], -0.2580756165, -0.0177812996),
    )


def mitsos_barton2006_ex3_24() -> Problem:
    """Two replies tie at every x."""
    return Problem(
        Level(lambda x, y: x[0] ** 2 - y[0], [(0, 1)]),
        Level(lambda x, y: ((y[0] - 1 - x[0] / 10) ** 2 - (1 + x[0]) / 2) ** 2, [(0, 3)]),
        source="Mitsos & Barton 2006, example 3.24",
        optimum=Optimum([0.2106621340473], [1.799096461547], -1.754717927, 0.0),
    )


def paulavicius_adjiman2017a() -> Problem:
    """The reply jumps at the optimum."""
    return Problem(
        Level(lambda x, y: x[0] ** 2 + y[0] ** 2, _UNIT),
        Level(lambda x, y: x[0] * y[0] ** 2 - y[0] ** 4 / 2, _UNIT),
        source="Paulavičius & Adjiman 2017",
        optimum=Optimum([0.5], [0], 0.25, 0.0),
    )


def nie_wang_ye2017_ex3_4() -> Problem:
    """The reply is the node of a lemniscate, and no KKT point."""
    return Problem(
        Level(linear(1, 1, 1), [(2, 3)]),
        Level(
            lambda x, y: x[0] * y.sum(),
            [(0, 2), (-1, 2)],
            constraints=lambda x, y: [(y @ y) ** 2 - y[0] ** 2 + y[1] ** 2],
        ),
        source="Nie, Wang & Ye 2017, example 3.4",
        optimum=Optimum([2], [0, 0], 2.0, 0.0),
    )


def nie_wang_ye2017_ex6_1() -> Problem:
    def F(x: Array, y: Array) -> float:
        return (x[0] ** 2 - 3 * x[0] * x[1]) * y[0] ** 3 - y[0] ** 2 * y[1] + x[1] ** 3 * y[1]

    def f(x: Array, y: Array) -> float:
        return y[0] * y[1] ** 2 - y[1] ** 3 - (x[1] - x[0] ** 2) * y[0] ** 2

    y = [-0.1638388273482, 0.9864871203686]
    return Problem(
        Level(F, _UNIT * 2, constraints=lambda x, y: [-y[1] - (1 - x[0] ** 2) * y[0]]),
        Level(f, _UNIT * 2, constraints=lambda x, y: [y @ y - 1]),
        source="Nie, Wang & Ye 2017, example 6.1",
        optimum=Optimum([0.5712186388974, -1], y, -1.021939141, -1.083845727),
    )


def lu_deb_sinha2016e() -> Problem:
    """The bounds on y bind the follower, whose feasible set is disconnected."""

    def g(x: Array, y: Array) -> list[float]:
        return [
            y[1] - x[0] * (y[0] - 2) ** 2,
            12.5 * x[0] * (y[0] - 5) - y[1],
            y[1] - 5 * (y[0] + 4 - x[0]) * (y[0] + 8 - x[0]),
        ]

    return Problem(
        Level(lambda x, y: ((x[0] - 2.5) / 0.2) ** 2 + ((y[1] - 50) / 30) ** 2, [(2, 3)]),
        Level(lambda x, y: y[1], [(-4, 10), (-100, 200)], constraints=g, sense="max"),
        source="Lu, Deb & Sinha 2016",
        optimum=Optimum([2.235298541134], [10, 143.0591066326], 11.37389081, 143.0591066),
    )


def toll_setting_p4() -> Problem:
    """At the optimal tolls the travellers' routes tie."""
    return Problem(
        Level(lambda x, y: x[0] * (y[1] + y[2]) + x[1] * y[2], [(-3, 6), (-4, 5)], sense="max"),
        Level(
            lambda x, y: y @ [8, 2 * x[0] + 3, 2 * x.sum() + 3, 6],
            [(0, 1)] * 4,
            equalities=lambda x, y: [y[0] + y[1] - 1, y[2] + y[3] - 1],
        ),
        source="The BOLIB library, toll setting problem 4",
        optimum=Optimum([2.5, -1], [0, 1, 1, 0], 4.0, 14.0),
    )


def nie_wang_ye2017_ex5_8() -> Problem:
    """In the form of the BOLIB library."""

    def g(x: Array, y: Array) -> list[float]:
        room = x[0] ** 2 + x[1] + x[2] ** 2 + x[3]
        return [np.dot(y * y, [1, 2, 3, 4]) - room, y[1] * y[2] - y[0] * y[3]]

    x = [0.5135470210823, 0.5049900341482, 0.4882049438942, 0.4928594681184]
    y = [-0.8346441672081, -0.4103684465073, -0.2105909607315, -0.2887226370213]
    return Problem(
        Level(
            lambda x, y: x.sum() * y.sum(),
            _UNIT * 4,
            constraints=lambda x, y: [x @ x - 1, y[2] ** 2 - x[3], y[1] * y[3] - x[0]],
        ),
        Level(
            lambda x, y: x[:2] @ y[:2] + y[2] / 10 + y[3] / 2 - y[2] * y[3],
            [(-2, 2)] * 4,
            constraints=g,
        ),
        source="Nie, Wang & Ye 2017, example 5.8",
        optimum=Optimum(x, y, -3.487957252, -0.8620837936),
    )
