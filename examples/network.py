"""A city adds capacity to its roads; drivers then settle on the routes that are quickest for them.

The network is that of Harker & Friesz 1984, in the low-demand scenario of Suwansirikul, Friesz &
Tobin 1987. The link data follow David Rey's github.com/davidrey123/CNDP, with the nodes renumbered
and the prices multiplied by 20. Run it as `python network.py`.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq, minimize

from phipsi.algorithms import Budget, solve
from phipsi.problems import Level, Problem

ROADS = "AB AC BA BC BD CA CB CE DB DE DF EC ED EF FD FE".split()  # noqa: SIM905
FREE = np.array([1, 2, 3, 4, 5, 2, 1, 1, 2, 3, 9, 4, 4, 2, 5, 6])
DELAY = np.array([10, 5, 3, 20, 50, 20, 10, 1, 8, 3, 2, 10, 25, 33, 5, 1])
CAPACITY = np.array([3, 10, 9, 4, 3, 2, 1, 10, 45, 3, 2, 6, 44, 20, 1, 4.5])
PRICE = np.array([2, 3, 5, 4, 9, 1, 4, 3, 2, 5, 6, 8, 5, 3, 6, 1])
TRIPS = {"AF": 5.0, "FA": 10.0}
BEST_KNOWN, SOLVES = 199.625, 50


def routes(path, end):
    if path[-1] == end:
        return [path]
    onward = [b for a, b in ROADS if a == path[-1] and b not in path]
    return [route for place in onward for route in routes(path + place, end)]


ROUTES = [route for start, end in TRIPS for route in routes(start, end)]
USES = np.array([[road in route for road in ROADS] for route in ROUTES], dtype=float)
TRIP = np.array([route[0] + route[-1] for route in ROUTES])


def minutes(added, flows):
    return FREE + DELAY * (flows / (CAPACITY + added)) ** 4


def total_cost(added, flows):
    return flows @ minutes(added, flows) + PRICE @ added


def equilibrium(added):
    """Move drivers from the slowest route in use to the quickest, until none can gain."""
    drivers = np.array([TRIPS[each] / (each == TRIP).sum() for each in TRIP])

    def gain(moved, change):
        return -change @ minutes(added, drivers @ USES + moved * change)

    while True:
        times = USES @ minutes(added, drivers @ USES)
        gains = (times[:, None] - times) * (TRIP[:, None] == TRIP) * (drivers[:, None] > 0)
        if gains.max() < 1e-7:
            return drivers @ USES
        old, new = np.unravel_index(gains.argmax(), gains.shape)
        change, moved = USES[new] - USES[old], drivers[old]
        if gain(moved, change) < 0:
            moved = brentq(gain, 0, moved, args=(change,), xtol=1e-14)
        drivers[[old, new]] += -moved, moved


problem = Problem(
    leader=Level(total_cost, [(0, 10)] * 16, names=[f"added_{road}" for road in ROADS]),
    follower=Level(None, [(0, 15)] * 16, solver=equilibrium, names=ROADS),
)

if __name__ == "__main__":
    costs = {"phipsi": [], "SciPy's COBYQA": []}

    def noted(name, added):
        costs[name].append(total_cost(added, flows := equilibrium(added)))
        return flows

    follower = Level(None, [(0, 15)] * 16, solver=lambda x: noted("phipsi", x), names=ROADS)
    result = solve(Problem(problem.leader, follower), seed=0, budget=Budget(follower_solves=SOLVES))
    minimize(
        lambda x: total_cost(x, noted("SciPy's COBYQA", x)),
        np.full(16, 5.0),
        method="COBYQA",
        bounds=[(0, 10)] * 16,
        options={"maxfev": SOLVES},
    )
    axes = Figure(figsize=(6, 3.4), layout="constrained").subplots()
    for name, values in costs.items():
        print(label := f"{name}: {min(values):.3f}")
        axes.step(
            range(1, len(values) + 1), np.minimum.accumulate(values), where="post", label=label
        )
    print(result.message)
    axes.axhline(BEST_KNOWN, color="black", linestyle=":", label=f"best known: {BEST_KNOWN}")
    axes.set(xlabel="Equilibria solved", ylabel="Least total cost")
    axes.legend(frameon=False, loc="center")
    Path("outputs").mkdir(exist_ok=True)
    axes.figure.savefig("outputs/network.png")
