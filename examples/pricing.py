"""A supplier sets two wholesale prices; a retailer with one shelf decides what to order.

Run it as `phipsi run problem=file problem.path=pricing.py`, or as `python pricing.py`.
"""

import numpy as np

from phipsi.algorithms import solve
from phipsi.problems import Level, Problem

COST = np.array([2.0, 3.0])  # the supplier's, for one unit
TOP_PRICE = np.array([10.0, 9.0])  # the retail price falls from here, by 1 for each unit sold
SHELF = 3.0


def supplier_profit(prices, orders):
    return (prices - COST) @ orders


def retailer_profit(prices, orders):
    return (TOP_PRICE - orders - prices) @ orders


problem = Problem(
    leader=Level(supplier_profit, [(2, 10), (3, 9)], sense="max", names=["tea_price", "jam_price"]),
    follower=Level(
        retailer_profit,
        [(0, 5), (0, 5)],
        constraints=lambda prices, orders: [orders.sum() - SHELF],
        sense="max",
        names=["tea", "jam"],
    ),
)

if __name__ == "__main__":
    result = solve(problem, seed=0)
    print("prices:", result.x.round(2), "orders:", result.y.round(2))
    print(f"profit: {result.leader_value:.2f}. {result.message}")
