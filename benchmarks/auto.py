"""How the cost of `auto` grows with the size of a problem, and what a budget buys."""

import argparse
import dataclasses
import time

import numpy as np

from phipsi.algorithms import Budget, Result, solve
from phipsi.problems import Level, Problem, get_problem

SIZES = ((2, 3), (5, 5), (10, 10), (20, 20), (50, 50))
TRAPS = ("raspanti2000_ex4", "mirrlees1999")  # of the 20, with a small basin or a jump
BUDGETS = (500, 2000, None, 20_000)


def solved(problem: Problem, result: Result) -> bool:
    best = problem.optimum.leader_value
    return result.success and abs(result.leader_value - best) <= 1e-3 * max(1, abs(best))


def timed(level: Level, spent: list[float]) -> Level:
    def objective(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        start = time.perf_counter()
        value = level.objective(x, y)
        spent.append(time.perf_counter() - start)
        return value

    return dataclasses.replace(level, objective=objective)


def growth() -> None:
    print("| Problem | Solved | Median evaluations | Most | Own time for each evaluation, µs |")
    for name in ("smd1", "smd2"):
        for n, m in SIZES:
            problem, rows = get_problem(name, n=n, m=m), []
            for seed in range(11):
                spent = []
                levels = (timed(each, spent) for each in (problem.leader, *problem.followers))
                result = solve(Problem(*levels), seed=seed)
                total = result.evaluations.total
                rows.append([solved(problem, result), total, (result.seconds - sum(spent)) / total])
            right, totals, own = np.transpose(rows)
            cost = f"{np.median(totals):,.0f} | {totals.max():,.0f} | {1e6 * np.median(own):.0f}"
            print(f"| {name} at {n}x{m} | {right.sum():.0f}/{len(rows)} | {cost} |")


def budgets() -> None:
    print("| Budget | Verified | Solved | Median evaluations |")
    for most in BUDGETS:
        rows = []
        for problem in map(get_problem, TRAPS):
            for seed in range(11):
                result = solve(
                    problem, seed=seed, budget=Budget(evaluations=most), overrides=["leader=trust"]
                )
                rows.append([result.success, solved(problem, result), result.evaluations.total])
        (verified, right, _), cost = np.sum(rows, axis=0), np.median(rows, axis=0)[2]
        print(f"| {most} | {verified}/{len(rows)} | {right}/{len(rows)} | {cost:,.0f} |")


def main() -> None:
    parts = {each.__name__: each for each in (growth, budgets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
