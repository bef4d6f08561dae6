"""A generator bids one price for a day, and is paid each hour's market price.

The market meets each hour's demand at the least cost of the bids. Its price is the multiplier of
that balance. Run it as `python bidding.py`.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from phipsi import Level, Problem, solve

COST = 20.0  # of our own plant, which is the first
RIVAL_BIDS = [28.0, 45.0, 70.0, 110.0]
CAPACITIES = np.array([50.0, 40.0, 30.0, 30.0, 80.0])
DEMANDS = {"night": 60.0, "day": 110.0, "peak": 135.0}


def market(hour):
    return Level(
        lambda bid, outputs: np.r_[bid, RIVAL_BIDS] @ outputs,
        [(0, most) for most in CAPACITIES],
        equalities=lambda bid, outputs: DEMANDS[hour] - outputs.sum(),
        names=[f"{hour}_{plant}" for plant in range(len(CAPACITIES))],
    )


def profit(bid, outputs, prices):
    return (prices - COST) @ outputs[:: len(CAPACITIES)]


problem = Problem(
    leader=Level(profit, [(COST, 120)], sense="max", multipliers=True, names=["bid"]),
    follower=[market(hour) for hour in DEMANDS],
)


def merit_order(bid):
    """The check: run the plants from the cheapest up. The last one needed sets the price."""
    bids = np.r_[bid, RIVAL_BIDS]
    order = np.argsort(bids, kind="stable")
    before = np.cumsum(CAPACITIES[order]) - CAPACITIES[order]
    demands = np.array(list(DEMANDS.values()))
    prices = bids[order][np.searchsorted(before, demands) - 1]
    outputs = np.clip(demands - before[order == 0], 0, CAPACITIES[0])
    return prices, (prices - COST) @ outputs


if __name__ == "__main__":
    result = solve(problem, seed=0)
    bids = np.linspace(COST, 120, 2001)
    prices, profits = map(np.array, zip(*map(merit_order, bids), strict=True))
    print(f"phipsi: bid {result.x[0]:.2f}, profit {result.leader_value:.1f}")
    print(f"merit order: bid {bids[profits.argmax()]:.2f}, profit {profits.max():.1f}")
    print(f"bidding its cost: profit {profits[0]:.1f}")
    print("prices:", result.multipliers.round(2))

    left, right = Figure(figsize=(8, 3.2), layout="constrained").subplots(1, 2)
    left.plot(bids, profits, color="0.4", label="merit order")
    left.plot(result.x, result.leader_value, "o", color="tab:red", label="phipsi")
    left.set(xlabel="Our bid", ylabel="Our profit")
    right.plot(bids, prices, label=list(DEMANDS))
    right.plot(np.repeat(result.x, len(DEMANDS)), result.multipliers, "o", color="tab:red")
    right.set(xlabel="Our bid", ylabel="Market price")
    left.legend()
    right.legend()
    Path("outputs").mkdir(exist_ok=True)
    left.figure.savefig("outputs/bidding.png")
