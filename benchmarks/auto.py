"""How the cost of `auto` grows with the size of a problem, with kinks, and what a budget buys."""

import argparse
import dataclasses
import time

import numpy as np
from scipy.stats import ortho_group

from phipsi.algorithms import Budget, Result, solve, verify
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


def kinks() -> None:
    """Each F is least, at 0, where x = a and so y = b. Only the first is smooth there."""
    forms = {
        "Squares": lambda x, y, turn: x @ x + y @ y,
        "Absolute values of x": lambda x, y, turn: np.abs(x).sum() + y @ y,
        "Absolute values of x and y": lambda x, y, turn: np.abs(x).sum() + np.abs(y).sum(),
        "The same, rotated": lambda x, y, turn: np.abs(turn @ x).sum() + np.abs(turn @ y).sum(),
        "The largest of them": lambda x, y, turn: np.abs(np.r_[x, y]).max(),
    }
    print("| F at 20x20 | Solved | Median evaluations | Over the first's |")
    first, bounds = 0.0, [(-3, 3)] * 20
    for name, form in forms.items():
        rows = []
        for seed in range(5):
            rng = np.random.default_rng(seed)
            (a, b), turn = rng.uniform(-1, 1, (2, 20)), ortho_group.rvs(20, random_state=rng)
            leader = Level(lambda x, y, a=a, b=b, F=form, Q=turn: F(x - a, y - b, Q), bounds)
            follower = Level(lambda x, y, shift=b - a: ((y - x - shift) ** 2).sum(), bounds)
            result = solve(Problem(leader, follower), seed=seed)
            rows.append([result.success and result.leader_value < 1e-3, result.evaluations.total])
        right, cost = np.sum(rows, axis=0)[0], np.median(rows, axis=0)[1]
        first = first or cost
        print(f"| {name} | {right}/{len(rows)} | {cost:,.0f} | {cost / first:.1f} |", flush=True)


def convex() -> None:
    """Give the referee the true reply, y = a, of convex followers of 100 variables."""
    rng = np.random.default_rng(0)
    a, mixed = rng.uniform(-1, 1, 100), rng.normal(size=(200, 100)) / 10
    stiff = np.geomspace(1, 100, 100)[:, None] * ortho_group.rvs(100, random_state=rng)
    forms = {
        "Separable": lambda e: e @ e,
        "A chain": lambda e: e @ e + 10 * (np.diff(e) ** 2).sum(),
        "Least squares": lambda e: ((mixed @ e) ** 2).sum(),
        "Ill-conditioned": lambda e: ((stiff @ e) ** 2).sum(),
        "Logistic": lambda e: np.logaddexp(mixed @ e, -mixed @ e).sum(),
    }
    print("| Follower | Upheld | Median evaluations of the referee |")
    for name, form in forms.items():
        follower = Level(lambda x, y, f=form: f(y - a), [(-3, 3)] * 100)
        problem = Problem(Level(lambda x, y: x[0] + y[0], [(0, 1)]), follower)
        verdicts = [verify(problem, [0.5], a, seed=seed) for seed in range(3)]
        cost = np.median([each.evaluations for each in verdicts])
        print(f"| {name} | {sum(each.valid for each in verdicts)}/3 | {cost:,.0f} |", flush=True)


def main() -> None:
    parts = {each.__name__: each for each in (growth, kinks, convex, budgets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
