"""A city sets a toll on each road; drivers take the routes that cost them least in time and tolls.

The follower is a solver of the drivers' equilibrium. Run it as `python tolls.py`.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq, minimize

from phipsi.algorithms import Budget, solve
from phipsi.problems import Level, Problem

ROADS = ["AB", "AC", "BC", "BD", "CD", "CE", "DE"]
FREE = np.array([2.0, 7.0, 1.0, 8.0, 2.0, 9.0, 2.0])  # minutes on an empty road
CAPACITY = np.array([3.0, 4.0, 2.5, 4.0, 3.0, 4.0, 4.0])  # thousands of cars an hour
TRIPS = {"A": 6.0, "B": 2.0, "C": 0.0, "D": 0.0}  # from each place to E
ROUTES = ["ABDE", "ABCE", "ABCDE", "ACE", "ACDE", "BDE", "BCE", "BCDE"]
USES = np.array([[road in route for road in ROADS] for route in ROUTES], dtype=float)
LEAVES = np.array([[(a == place) - (b == place) for a, b in ROADS] for place in TRIPS])


def minutes(flows):
    return FREE * (1 + 0.15 * (flows / CAPACITY) ** 4)


def total_time(tolls, flows):
    return flows @ minutes(flows)


def equilibrium(tolls):
    """Move drivers from the dearest route in use to the cheapest, until none can gain."""
    origins = np.array([route[0] for route in ROUTES])
    drivers = np.array([TRIPS[each] / (origins == each).sum() for each in origins])

    def gain(moved, change):
        return -change @ (minutes(drivers @ USES + moved * change) + tolls)

    while True:
        costs = USES @ (minutes(drivers @ USES) + tolls)
        gains = (costs[:, None] - costs) * (origins[:, None] == origins) * (drivers[:, None] > 0)
        if gains.max() < 1e-10:
            return drivers @ USES
        old, new = np.unravel_index(gains.argmax(), gains.shape)
        change, moved = USES[new] - USES[old], drivers[old]
        if gain(moved, change) < 0:
            moved = brentq(gain, 0, moved, args=(change,), xtol=1e-14)
        drivers[[old, new]] += -moved, moved


def beckmann(tolls, flows):
    """What an equilibrium minimises. With it the referee can check the solver's replies."""
    return flows @ (FREE * (1 + 0.03 * (flows / CAPACITY) ** 4) + tolls)


def imbalance(tolls, flows):
    return LEAVES @ flows - list(TRIPS.values())


problem = Problem(
    leader=Level(total_time, [(0, 10)] * 7, names=[f"toll_{road}" for road in ROADS]),
    follower=Level(beckmann, [(0, 8)] * 7, equalities=imbalance, solver=equilibrium, names=ROADS),
)


def marginal_cost_tolls():
    """The known answer: at the best flows, charge each driver the delay that they cause others."""
    flows = minimize(
        lambda flows: total_time(None, flows),
        np.full(7, 3.0),
        method="SLSQP",
        bounds=[(0, 8)] * 7,
        constraints={"type": "eq", "fun": lambda flows: imbalance(None, flows)},
        tol=1e-12,
    ).x
    return 0.6 * FREE * (flows / CAPACITY) ** 4


if __name__ == "__main__":
    result = solve(problem, seed=0, budget=Budget(follower_solves=60))
    cases = {"no tolls": np.zeros(7), "phipsi": result.x, "marginal cost": marginal_cost_tolls()}
    axes = Figure(figsize=(7, 3.2), layout="constrained").subplots()
    for shift, (name, tolls) in enumerate(cases.items()):
        flows = equilibrium(tolls)
        print(label := f"{name}: total time {total_time(tolls, flows):.3f}")
        axes.bar(np.arange(7) + 0.27 * (shift - 1), flows, 0.27, label=label)
    print(result.message)
    axes.set(xticks=range(7), xticklabels=ROADS, xlabel="Road", ylabel="Thousands of cars an hour")
    axes.figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    Path("outputs").mkdir(exist_ok=True)
    axes.figure.savefig("outputs/tolls.png")
