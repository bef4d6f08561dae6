"""Knapsack interdiction, declared linear, beside a plain cutting-plane loop on HiGHS.

Each run has a process of its own, whose growth in memory is measured.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import eye_array, hstack

from phipsi import Budget, Level, Problem, solve

SOLVES = 200
Data = tuple[np.ndarray, np.ndarray, np.ndarray]  # profits, weights and prices of removal
Run = tuple[float, float, int]  # F, its bound, and the follower's solves


def declared(data: Data, seconds: float) -> Run:
    (profit, weight, price), n = data, len(data[0])
    binary, c = {"bounds": [(0, 1)] * n, "integer": [True] * n}, np.r_[0 * price, profit]
    rules = [
        LinearConstraint(np.r_[0 * weight, weight], ub=weight.sum() // 2),
        LinearConstraint(hstack([eye_array(n)] * 2), ub=1),
    ]
    budget = LinearConstraint(np.r_[price, 0 * price], ub=price.sum() // 3)
    problem = Problem(
        Level.linear(c, constraints=budget, **binary),
        Level.linear(c, constraints=rules, sense="max", **binary),
    )
    result = solve(problem, seed=0, budget=Budget(follower_solves=SOLVES, seconds=seconds))
    return result.leader_value, result.leader_bound, result.evaluations.follower_solves


def plain(data: Data, seconds: float) -> Run:
    """Minimise the most that any earlier pack keeps of its profit (Israeli & Wood 2002)."""
    (profit, weight, price), n, end = data, len(data[0]), time.monotonic() + seconds
    rules = [LinearConstraint(np.r_[price, 0], ub=price.sum() // 3)]
    room, x, best, bound = LinearConstraint(weight, ub=weight.sum() // 2), np.zeros(n), np.inf, 0.0
    while len(rules) <= SOLVES and bound < best - 0.5 and (left := end - time.monotonic()) > 0:
        exact = {"mip_rel_gap": 0.0, "time_limit": left}
        y = milp(-profit, integrality=1, bounds=(0, 1 - x), constraints=room, options=exact).x
        if y is None:
            break
        best = min(best, profit @ y.round())
        rules.append(LinearConstraint(np.r_[profit * y.round(), 1], lb=profit @ y.round()))
        cost, whole = np.r_[0 * x, 1], np.r_[np.ones(n), 0]
        limits = (0, np.r_[np.ones(n), np.inf])
        found = milp(cost, integrality=whole, bounds=limits, constraints=rules, options=exact)
        if found.x is None:
            break
        x, bound = found.x[:n].round(), max(bound, found.mip_dual_bound)
    return best, min(best, np.ceil(bound - 1e-6)), len(rules) - 1


def measure(method: str, items: int, instance: int, seconds: float) -> dict[str, float | str]:
    run, rng = {"phipsi": declared, "plain": plain}[method], np.random.default_rng(instance)
    run(tuple(np.arange(1, 10).reshape(3, 3)), seconds)  # for the imports
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    F, bound, solves = run(tuple(rng.integers(1, 1000, (3, items))), seconds)
    return {
        "items": items,
        "instance": instance,
        "method": method,
        "F": F,
        "gap, %": 100 * (F - bound) / F,
        "solves": solves,
        "seconds": time.perf_counter() - start,
        "MB": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, nargs="+", default=[15, 150])
    parser.add_argument("--instances", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        runs = [
            pool.submit(measure, method, items, instance, options.seconds)
            for items in options.items
            for instance in range(options.instances)
            for method in ("phipsi", "plain")
        ]
        table = pd.DataFrame([each.result() for each in runs])
    table["over the best, %"] = 100 * (
        table.F / table.groupby(["items", "instance"]).F.transform("min") - 1
    )
    print(table.drop(columns=["instance", "F"]).groupby(["items", "method"]).median().round(1))


if __name__ == "__main__":
    main()
