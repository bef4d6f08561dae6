"""Time for each evaluation: de_de and hdeab, vectorised, against nested SciPy with plain functions.

All three solve SMD1. SciPy is stopped after some replies, since only its rate matters.
"""

import contextlib
import math
import statistics
import time

import numpy as np
from scipy.optimize import differential_evolution

from phipsi.algorithms import solve
from phipsi.problems import Problem, get_problem

SIZES = ((2, 3), (5, 5), (10, 10))
REPEATS = 5
SCIPY_EVALUATIONS = 30_000


def scipy_rate(problem: Problem, seed: int) -> float:
    r, count = problem.leader.size // 2, 0

    def f(y: np.ndarray, x: np.ndarray) -> float:
        nonlocal count
        count += 1
        coupled = sum((b - math.tan(d)) ** 2 for b, d in zip(x[-r:], y[-r:], strict=True))
        return x[:-r] @ x[:-r] + y[:-r] @ y[:-r] + coupled

    def F(x: np.ndarray) -> float:
        if count > SCIPY_EVALUATIONS:
            raise TimeoutError
        bounds = problem.followers[0].bounds
        y = differential_evolution(f, bounds, args=(x,), maxiter=40, polish=False, rng=seed).x
        return f(y, x) + x[-r:] @ x[-r:]

    start = time.perf_counter()
    with contextlib.suppress(TimeoutError):
        differential_evolution(F, problem.leader.bounds, polish=False, rng=seed)
    return (time.perf_counter() - start) / count


def own_rate(problem: Problem, algorithm: str, seed: int) -> float:
    overrides = ["leader.max_iterations=10"] * (algorithm == "de_de")
    result = solve(problem, algorithm, seed=seed, overrides=overrides)
    return result.seconds / result.evaluations.total


if __name__ == "__main__":
    print("| SMD1 | SciPy | `de_de` | `hdeab` |")
    for n, m in SIZES:
        problem = get_problem("smd1", n=n, m=m)
        rates = [
            (scipy_rate(problem, seed), *(own_rate(problem, a, seed) for a in ("de_de", "hdeab")))
            for seed in range(REPEATS)
        ]
        theirs, *ours = (1e6 * statistics.median(each) for each in zip(*rates, strict=True))
        cells = " | ".join(f"{rate:.1f} µs, {theirs / rate:.1f} times as fast" for rate in ours)
        print(f"| {n}x{m} | {theirs:.0f} µs | {cells} |", flush=True)
