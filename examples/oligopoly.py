"""One firm commits to its output first, and three rivals then compete in quantities.

The price falls with the total output. No output has an upper bound.
Run it as `python oligopoly.py`.
"""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from phipsi import Level, Problem, solve

HIGHEST_PRICE, OWN_COST = 100.0, 30.0
COSTS = {"north": 20.0, "east": 30.0, "south": 42.0}


def price(x, y):
    return HIGHEST_PRICE - x[0] - y.sum()


def own_profit(x, y):
    return (price(x, y) - OWN_COST) * x[0]


def rival_profit(index, cost, x, y):
    return (price(x, y) - cost) * y[index]


problem = Problem(
    leader=Level(own_profit, [(0, None)], sense="max", names=["output"]),
    follower=[
        Level(partial(rival_profit, index, cost), [(0, None)], sense="max", names=[name])
        for index, (name, cost) in enumerate(COSTS.items())
    ],
    equilibrium="nash",
)


def cournot(x):
    """The check: Cournot's closed form, for the most rivals of which all cover their cost."""
    costs = np.array(list(COSTS.values()))
    prices = (HIGHEST_PRICE - x[0] + np.cumsum(costs)) / np.arange(2, len(costs) + 2)
    return np.maximum(prices.min() - costs, 0)


if __name__ == "__main__":
    result = solve(problem, seed=0)
    outputs = np.linspace(0, 70, 7001)[:, None]
    replies = np.array([cournot(x) for x in outputs])
    profits = np.array(list(map(own_profit, outputs, replies)))
    print(f"phipsi: output {result.x[0]:.2f}, profit {result.leader_value:.2f}")
    print(f"closed form: output {outputs[profits.argmax(), 0]:.2f}, profit {profits.max():.2f}")
    print("rivals:", result.y.round(2))

    left, right = Figure(figsize=(8, 3.2), layout="constrained").subplots(1, 2)
    left.plot(outputs, profits, color="0.4", label="closed form")
    left.plot(result.x, result.leader_value, "o", color="tab:red", label="phipsi")
    left.set(xlabel="The leader's output", ylabel="The leader's profit")
    right.plot(outputs, replies, label=list(COSTS))
    right.plot(np.repeat(result.x, len(COSTS)), result.y, "o", color="tab:red")
    right.set(xlabel="The leader's output", ylabel="Each rival's output")
    left.legend()
    right.legend()
    Path("outputs").mkdir(exist_ok=True)
    left.figure.savefig("outputs/oligopoly.png")
