"""Whole numbers in x under small budgets and noise: models of the functions, and the walk alone.

The follower is a black box whose reply is known in closed form, so the optimum can be enumerated.
"""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import minimize

from phipsi import Budget, Level, Problem, solve

# The integers and the continuous variables of x, the size of y, the noise in f, and the budget.
CASES = [(2, 0, 2, 0.0, 150), (4, 0, 2, 0.0, 300), (2, 1, 2, 0.0, 300)]
CASES += [(1, 0, 1, 1e-3, 400), (2, 1, 1, 1e-3, 800)]


def is_solved(job: tuple[tuple[int, int, int, float, int], int, bool]) -> bool:
    (whole, free, m, noise, evaluations), seed, modelled = job
    rng, n = np.random.default_rng(seed), whole + free
    mix, goal, weights = (
        0.3 * rng.normal(size=(m, n)),
        *rng.uniform([[3], [0.5]], [[17], [2]], (2, n)),
    )

    def psi(x: np.ndarray) -> np.ndarray:
        return 3 * np.tanh(mix @ (x - 10) / 4)

    def F(x: np.ndarray, y: np.ndarray) -> float:
        return 1 + 0.05 * weights @ (x - goal) ** 2 + ((y - psi(goal) - 0.3) ** 2).sum()

    def f(x: np.ndarray, y: np.ndarray) -> float:
        return 1 + np.cosh((y - psi(x)) / 2).sum() + noise * rng.normal()

    def least(numbers: np.ndarray) -> float:
        def value(rest: np.ndarray) -> float:
            return F(x := np.r_[numbers, rest], psi(x))

        return minimize(value, goal[whole:]).fun if free else value(goal[:0])

    near = itertools.product(range(-3, 4), repeat=whole)
    best = min(least(goal[:whole].round() + step) for step in near)
    leader = Level(F, [(0, 20)] * n, integer=[True] * whole + [False] * free)
    overrides = [f"expensive.enabled={modelled}", *["referee.tolerance=1e-2"] * bool(noise)]
    problem = Problem(leader, Level(f, [(-5, 5)] * m))
    result = solve(problem, seed=seed, budget=Budget(evaluations), overrides=overrides)
    return result.success and F(result.x, psi(result.x)) <= 1.01 * best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds = range(10, 10 + parser.parse_args().seeds)
    with ProcessPoolExecutor(2) as pool:
        for case in CASES:
            counts = [
                sum(pool.map(is_solved, [(case, k, e) for k in seeds])) for e in (True, False)
            ]
            print(f"{case}: {counts[0]} of {len(seeds)} within 1%, and {counts[1]} without models")


if __name__ == "__main__":
    main()
