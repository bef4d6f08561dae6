"""The models of `models.py`, by kind, each with an answer that owes nothing to phipsi."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import exp, linspace, log10
from scipy.optimize import minimize

from phipsi import Level, Problem

FREE, UP = (None, None), (0, None)


@dataclass(frozen=True)
class Model:
    """The leader minimises. `grid` has the values to try for each of its variables."""

    problem: Problem
    true: Callable[[Any], float]
    grid: Sequence[Any]

    @functools.cached_property
    def optimum(self) -> float:
        best = list(min(itertools.product(*self.grid), key=self.true))
        free = [k for k, each in enumerate(self.grid) if np.asarray(each).dtype == float]

        def at(values: Any) -> float:
            return self.true(
                [values[free.index(k)] if k in free else e for k, e in enumerate(best)]
            )

        limits: Any = [(min(self.grid[k]), max(self.grid[k])) for k in free]
        start = [best[k] for k in free]
        return minimize(at, start, method="Nelder-Mead", bounds=limits).fun if free else at([])


def explicit(
    F: Any, xs: Any, f: Any, ys: Any, reply: Any, grid: Any, up: Any = (), **down: Any
) -> Model:
    """State a model whose reply has a closed form."""
    problem = Problem(Level(F, xs, **dict(up)), Level(f, ys, **down))
    return Model(
        problem,
        lambda x: F(x := np.array(x, object if problem.leader.categories else float), reply(x)),
        grid,
    )


def no_bounds() -> dict[str, Model]:
    A, b = np.array([[1, 2, 0], [0, -1, 3.0]]), np.array([40.0, -25])
    return {
        "monopoly": explicit(
            lambda x, y: (20 - x[0]) * y[0],
            [UP],
            lambda x, y: y[0] * (y[0] / 10 - 200 + x[0]),
            [UP],
            lambda x: [max(0, 1000 - 5 * x[0])],
            [linspace(0, 300, 31)],
        ),
        "targets": explicit(
            lambda x, y: ((x - [30, -60, 5]) ** 2).sum() + (y**2).sum(),
            [FREE] * 3,
            lambda x, y: ((y - A @ x - b) ** 2).sum(),
            [FREE] * 2,
            lambda x: A @ x + b,
            [linspace(-90, 90, 7)] * 3,
        ),
        "overtime": explicit(
            lambda x, y: 3 * y[0] + y[1] - x[0],
            [UP],
            lambda x, y: y[0] + y[1] / 2,
            [UP] * 2,
            lambda x: [max(0, x[0] - 420), np.clip(x[0] - 300, 0, 120) / 2],
            [linspace(0, 900, 91)],
            constraints=lambda x, y: [x[0] - 300 - y[0] - 2 * y[1], y[1] - 60],
        ),
        "batches": explicit(
            lambda x, y: (x[0] - 200.3) ** 2 + (y[0] - 70) ** 2,
            [UP],
            lambda x, y: (y[0] - x[0] / 3) ** 2,
            [UP],
            lambda x: np.rint(x / 3),
            [range(400)],
            {"integer": [True]},
            integer=[True],
        ),
        "entropy": explicit(
            lambda x, y: (y[0] - 5) ** 2 + (x[0] / 100 - 1) ** 2,
            [(0.1, None)],
            lambda x, y: exp(y[0]) - x[0] * y[0],
            [FREE],
            np.log,
            [linspace(1, 400, 41)],
        ),
    }


def wide_bounds() -> dict[str, Model]:
    whole = {"integer": [True]}
    return {
        "subsidy": explicit(
            lambda x, y: (x[0] - 2) * y[0],
            [(0, 1e6)],
            lambda x, y: y[0] * (y[0] - 1 - x[0]),
            [(0, 1e6)],
            lambda x: (1 + x) / 2,
            [linspace(0, 5, 51)],
        ),
        "trucks": explicit(
            lambda x, y: 7 * y[0] - 2 * x[0],
            [(0, 1000)],
            lambda x, y: y[0],
            [(0, 1000)],
            lambda x: np.ceil(x / 4 - 1e-7),
            [linspace(0, 22, 23)],
            {"constraints": lambda x, y: x[0] - 22},
            constraints=lambda x, y: x[0] - 4 * y[0],
            **whole,
        ),
        "dual": explicit(
            lambda x, y: -(y[0] ** 2 + 2 * y[1] ** 2 + x[0] * (3 - y.sum())),
            [(0, 1e4)],
            lambda x, y: y[0] ** 2 + 2 * y[1] ** 2 + x[0] * (3 - y.sum()),
            [(-1e4, 1e4)] * 2,
            lambda x: x[0] / np.array([2, 4]),
            [linspace(0, 9, 10)],
        ),
        "disc": explicit(
            lambda x, y: (x[0] - 3) ** 2 + y[0] * x[1] + x[1] ** 2,
            [(-1e9, 1e9)] * 2,
            lambda x, y: (y[0] - x[0]) ** 2 + y[1] ** 2,
            [(-1e9, 1e9)] * 2,
            lambda x: [np.clip(x[0], -2, 2), 0],
            [linspace(-5, 5, 11)] * 2,
            constraints=lambda x, y: y @ y - 4,
        ),
        "bell": explicit(
            lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2,
            [(-3, 3)],
            lambda x, y: -1 / (1 + (y[0] - x[0]) ** 2),
            [(-1e5, 1e5)],
            lambda x: x,
            [linspace(-3, 3, 13)],
        ),
    }


def scales() -> dict[str, Model]:
    logs, two = {"log": [True]}, {"log": [True, True]}
    singular, signal = np.array([1, 1e-2, 1e-4]), np.array([1, 1.2e-2, 9e-4])
    cost = dict(zip("abcdefg", [5, 1, 6, 2, 7, 0.5, 3], strict=True))
    pull = dict(zip(("road", "rail", "ship", "air"), [0.9, 0.2, 1.6, 0.5], strict=True))
    return {
        "ridge": explicit(
            lambda x, y: ((y - 1) ** 2).sum(),
            [(1e-12, 1e3)],
            lambda x, y: (
                ((singular * y - signal) ** 2 / (singular**2 + x[0])).sum()
                + x[0] * (y**2 / (singular**2 + x[0])).sum()
            ),
            [(-20, 20)] * 3,
            lambda x: singular * signal / (singular**2 + x[0]),
            [np.logspace(-12, 3, 3001)],
            logs,
        ),
        "rates": explicit(
            lambda x, y: (log10(x[0]) + 7) ** 2 + (log10(x[1]) - 2) ** 2 + (log10(y[0]) + 1) ** 2,
            [(1e-10, 1e5)] * 2,
            lambda x, y: np.log(y[0] / x[1] + x[0] / y[0]),
            [(1e-12, 1e8)],
            lambda x: [np.sqrt(x.prod())],
            [np.logspace(-10, 5, 61)] * 2,
            two,
            **logs,
        ),
        "open rate": explicit(
            lambda x, y: (log10(y[0]) + 9) ** 2 + log10(x[0]) ** 2 / 10,
            [UP],
            lambda x, y: np.log(y[0] / x[0] ** 2) ** 2,
            [UP],
            lambda x: x**2,
            [np.logspace(-8, 0, 801)],
            logs,
            **logs,
        ),
        "sites": explicit(
            lambda x, y: cost[x[0]] + (x[1] - cost[x[0]] / 7) ** 2 + 3 * y[0],
            [list(cost), (0, 1)],
            lambda x, y: (y[0] - 1 / (1 + cost[x[0]] ** 2) - x[1] / 5) ** 2,
            [(0, 2)],
            lambda x: [1 / (1 + cost[x[0]] ** 2) + x[1] / 5],
            [list(cost), linspace(0, 1, 11)],
        ),
        "modes": explicit(
            lambda x, y: x[0] + 2 * (y[0] != "air") + y[1],
            [(0, 2)],
            lambda x, y: (pull[y[0]] - x[0]) ** 2 + (y[1] - x[0] ** 2) ** 2,
            [list(pull), (0, 4)],
            lambda x: [min(pull, key=lambda e: abs(pull[e] - x[0])), x[0] ** 2],
            [linspace(0, 2, 2001)],
        ),
        "menu": explicit(
            lambda x, y: cost[x[0]] / 4 + abs(cost[x[1]] - 3) + pull[y[0]],
            [list(cost)] * 2,
            lambda x, y: abs(5 * pull[y[0]] - cost[x[0]] - cost[x[1]] / 9),
            [list(pull)],
            lambda x: [min(pull, key=lambda e: abs(5 * pull[e] - cost[x[0]] - cost[x[1]] / 9))],
            [list(cost)] * 2,
        ),
    }


def mixed(F: Any, f: Any, best: Any, xs: Any, ys: Any, g: Any = None) -> Model:
    """Each level's first variable is continuous. `best` gives the follower's from its integers."""
    up, down = ({"integer": [False] + [True] * (len(each) - 1)} for each in (xs, ys))
    lattice = list(itertools.product(*(range(low, high + 1) for low, high in ys[1:])))

    def true(x: Any) -> float:
        x = np.array(x, float)
        options = [np.r_[np.clip(best(x, k), *ys[0]), k] for k in lattice]
        options = [y for y in options if not g or np.max(g(x, y)) <= 1e-9]
        least = min((f(x, y) for y in options), default=0.0)
        return min((F(x, y) for y in options if f(x, y) <= least + 1e-9), default=np.inf)

    grid = [linspace(*xs[0], 201), *(range(low, high + 1) for low, high in xs[1:])]
    return Model(Problem(Level(F, xs, **up), Level(f, ys, constraints=g, **down)), true, grid)


def mixed_integers() -> dict[str, Model]:
    return {
        "linear": mixed(
            lambda x, y: -3 * x[0] + 2 * x[1] - y[0] + 4 * y[1],
            lambda x, y: -2 * y[0] - 5 * y[1],
            lambda x, k: x[1] + 6 - x[0] / 2 - 2 * k[0],
            [(0, 10), (0, 5)],
            [(0, 8), (0, 6)],
            lambda x, y: [y[0] + 2 * y[1] + x[0] / 2 - x[1] - 6, 3 * y[1] - x[0] - 2],
        ),
        "setup": mixed(
            lambda x, y: 2 * x[1] - x[0] * y[0],
            lambda x, y: y[0] * (y[0] / 2 - 8 + x[0]) + (14 - 3 * x[1]) * y[1],
            lambda x, k: min(8 - x[0], 10 * k[0]),
            [(0, 8), (0, 4)],
            [(0, 10), (0, 1)],
            lambda x, y: [y[0] - 10 * y[1]],
        ),
        "smooth": mixed(
            lambda x, y: (x[0] - 1.3) ** 2 + (x[1] - 4.4) ** 2 / 4 + (y[0] - 2) ** 2 + y[1] / 2,
            lambda x, y: np.cosh(y[0] - x[0] - y[1] / 4) + (y[1] - 0.6 * x[1] - 0.05) ** 2,
            lambda x, k: x[0] + k[0] / 4,
            [(-2, 4), (0, 9)],
            [(-3, 6), (0, 5)],
        ),
        "knapsack": mixed(
            lambda x, y: x[0] + 1.5 * x[1] - y[1:] @ [3, 6, 4] - y[0] / 2,
            lambda x, y: -y @ [1, 5, 4, 3.5],
            lambda x, k: x[0] + 2 * x[1] - np.dot(k, [2, 3, 2.5]),
            [(0, 3), (0, 3)],
            [(0, 1), (0, 1), (0, 1), (0, 1)],
            lambda x, y: [y @ [1, 2, 3, 2.5] - x[0] - 2 * x[1]],
        ),
        "two wholes": mixed(
            lambda x, y: (
                (x[0] - x[1] / 3) ** 2
                + (x[1] + x[2] - 9) ** 2 / 5
                + (y[0] - 1) ** 2
                + (y[1] - 3) ** 2
            ),
            lambda x, y: (y[0] - x[0] + y[1] / 2) ** 2 + (y[1] - 0.45 * x[2] - 0.02) ** 2,
            lambda x, k: x[0] - k[0] / 2,
            [(0, 4), (0, 7), (0, 7)],
            [(-4, 4), (0, 4)],
        ),
    }


def merit_order(costs: Any, sizes: Any, demand: float) -> tuple[Any, float]:
    """Give the outputs and the highest clearing price. The first plants go first among ties."""
    order, outputs = np.argsort(costs, kind="stable"), np.zeros(len(costs))
    before = np.cumsum(np.array(sizes)[order]) - np.array(sizes)[order]
    outputs[order] = np.clip(demand - before, 0, np.array(sizes)[order])
    return outputs, np.array(costs)[order][before <= demand + 1e-9][-1]


def market(profit: Any, xs: Any, costs: Any, sizes: Any, demand: float, steps: int) -> Model:
    """`costs` and `sizes` of the plants are functions of x, and `profit` is of y and the price."""
    count = len(costs(np.array(xs)[:, 0]))
    rules = {"constraints": lambda x, y: y - sizes(x), "equalities": lambda x, y: demand - y.sum()}
    leader = Level(lambda x, y, p: -profit(y, p[-1]), xs, multipliers=True)
    problem = Problem(leader, Level(lambda x, y: y @ costs(x), [(0, demand)] * count, **rules))
    return Model(
        problem,
        lambda x: -profit(*merit_order(costs(x), sizes(x), demand)),
        [linspace(*each, steps) for each in xs],
    )


def prices() -> dict[str, Model]:
    def smooth(F: Any, xs: Any, f: Any, m: int, solution: Any, **rules: Any) -> Model:
        problem = Problem(Level(F, xs, multipliers=True), Level(f, [(0, 60)] * m, **rules))
        return Model(problem, lambda x: F(x, *solution(x)), [linspace(*each, 41) for each in xs])

    return {
        "withhold": market(
            lambda y, p: (p - 10) * y[0],
            [(0, 80)],
            lambda x: [10, 30, 60, 150],
            lambda x: [x[0], 35, 30, 200],
            90,
            81,
        ),
        "bid": market(
            lambda y, p: (p - 15) * y[0],
            [(15, 120)],
            lambda x: [x[0], 25, 45, 100],
            lambda x: [50, 40, 25, 200],
            80,
            106,
        ),
        "two plants": market(
            lambda y, p: (p - 5) * y[0] + (p - 20) * y[1],
            [(0, 18), (0, 40)],
            lambda x: [5, 20, 35, 70, 90],
            lambda x: [*x, 40, 25, 200],
            100,
            37,
        ),
        "permits": smooth(
            lambda x, y, p: -x[0] * p[0],
            [(1, 40)],
            lambda x, y: (y[0] - 20) ** 2 + 2 * (y[1] - 10) ** 2,
            2,
            lambda x: (None, [max(0, 4 * (30 - x[0]) / 3)]),
            constraints=lambda x, y: y.sum() - x[0],
        ),
        "storage": smooth(
            lambda x, y, p: x[0] * p[0] - x[1] * p[1] + (x[0] * 0.8 - x[1]) ** 2 * 5,
            [(0, 20)] * 2,
            lambda x, y: y @ y / 2,
            2,
            lambda x: (None, [10 + x[0], 50 - x[1]]),
            equalities=lambda x, y: [10 + x[0] - y[0], 50 - x[1] - y[1]],
        ),
    }


def game(
    F: Any, xs: Any, players: Any, ys: Any, equilibria: Any, pick: Any = min, **options: Any
) -> Model:
    followers = [Level(each, ys, **options) for each in players]
    position = "optimistic" if pick is min else "pessimistic"
    problem = Problem(Level(F, xs), followers, equilibrium="nash", position=position)
    return Model(
        problem,
        lambda x: pick(F(np.array(x), np.array(y)) for y in equilibria(x)),
        [linspace(*each, 101) for each in xs],
    )


def games() -> dict[str, Model]:
    costs, both = np.array([2, 5, 11.0]), (0, 1)

    def cournot(x: Any) -> Any:
        for count in (3, 2, 1):
            price = (40 - x[0] + costs[:count].sum()) / (count + 1)
            if price >= costs[count - 1]:
                return [np.maximum(price - costs, 0)]
        return [np.zeros(3)]

    def entry(x: Any) -> Any:
        def gain(k: int, other: int) -> float:
            return (6, 5)[k] - x[0] - 3 * other

        profiles = itertools.product(both, both)
        return [
            y for y in profiles if all((2 * y[k] - 1) * gain(k, y[1 - k]) >= -1e-9 for k in both)
        ]

    return {
        "cournot": game(
            lambda x, y: -x[0] * (37 - x[0] - y.sum()),
            [(0, 40)],
            [lambda x, y, k=k: -y[k] * (40 - x[0] - y.sum() - costs[k]) for k in range(3)],
            [(0, 40)],
            cournot,
        ),
        "bertrand": game(
            lambda x, y: -(x[0] * (10 - 2 * y[0] + y[1]) + x[1] * (10 - 2 * y[1] + y[0])) + x[1],
            [(0, 8)] * 2,
            [lambda x, y, k=k: -(y[k] - x[k]) * (10 - 2 * y[k] + y[1 - k]) for k in both],
            [(0, 20)],
            lambda x: [np.linalg.solve([[4, -1], [-1, 4]], 10 + 2 * np.array(x))],
        ),
        "contest": game(
            lambda x, y: x[0] ** 2 / 20 - y.sum(),
            [(0.5, 10)],
            [lambda x, y, k=k: (1 + k) * y[k] - x[0] * y[k] / y.sum() for k in both],
            [(0.01, 10)],
            lambda x: [x[0] * np.array([2, 1]) / 9],
        ),
        "entry": game(
            lambda x, y: -x[0] * y.sum() - y[1],
            [(0, 7)],
            [lambda x, y, k=k: -y[k] * ((6, 5)[k] - x[0] - 3 * y[1 - k]) for k in both],
            [both],
            entry,
            integer=[True],
        ),
        "commons": game(
            lambda x, y: (x[0] - 5) ** 2 / 4 + (y[0] - 2 * y[1]) ** 2 - y[0],
            [(1, 7)],
            [lambda x, y, k=k: (y[k] - 4) ** 2 for k in both],
            [(0, 6)],
            lambda x: [
                (y := np.clip(2 * x[0] / 3 + 1 / 18, max(0, x[0] - 4), min(4, x[0])), x[0] - y)
            ],
            constraints=lambda x, y: y.sum() - x[0],
        ),
        "panic": game(
            lambda x, y: x[0] + 2 * y.sum(),
            [(0, 2)],
            [lambda x, y, k=k: (y[k] - 2 * y[1 - k] + x[0] + 0.1) ** 2 for k in both],
            [both],
            lambda x: [(0, 0), *[(1, 1)] * int(x[0] <= 0.9)],
            max,
        ),
    }


@functools.cache
def models() -> dict[tuple[str, str], Model]:
    kinds = no_bounds, wide_bounds, scales, mixed_integers, prices, games
    return {(kind.__name__, name): model for kind in kinds for name, model in kind().items()}
