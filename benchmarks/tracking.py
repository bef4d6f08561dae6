"""What tracking costs: time at 10⁶ unvectorised evaluations of SMD1, and memory at 10⁷.

Each run is a process of its own, and the clock starts once imports and the store are warm.
"""

import argparse
import math
import multiprocessing
import resource
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from phipsi.algorithms import Budget, solve
from phipsi.experiments import Tracker
from phipsi.problems import Level, Problem, get_problem

# Nested differential evolution that never stops by itself: the least work between evaluations,
# and so the worst case for the share that tracking takes.
ENDLESS = [
    "algorithm=kriging",
    *("leader=de", "leader.strategy=rand", "leader.tolerance=0", "leader.max_iterations=1e9"),
    *("follower=de", "follower.polish=false", "mapping=none"),
]


def F(x: np.ndarray, y: np.ndarray) -> float:
    return x[0] ** 2 + y[0] ** 2 + y[1] ** 2 + x[1] ** 2 + (x[1] - math.tan(y[2])) ** 2


def f(x: np.ndarray, y: np.ndarray) -> float:
    return x[0] ** 2 + y[0] ** 2 + y[1] ** 2 + (x[1] - math.tan(y[2])) ** 2


def measure(evaluations: int, tracked: bool, overrides: list[str]) -> tuple[float, float, float]:
    """Give seconds, peak megabytes, and bytes of log for each evaluation."""
    smd1 = get_problem("smd1")
    problem = Problem(Level(F, smd1.leader.bounds), Level(f, smd1.followers[0].bounds))
    with tempfile.TemporaryDirectory() as folder:
        tracker = Tracker(uri=f"sqlite:///{folder}/mlflow.db", folder=folder)
        options = {"seed": 0, "overrides": overrides, "callbacks": [tracker] * tracked}
        solve(problem, budget=Budget(evaluations=20_000), **options)
        start = time.perf_counter()
        result = solve(problem, budget=Budget(evaluations=evaluations), **options)
        seconds = time.perf_counter() - start
        if result.evaluations.total < 0.99 * evaluations:
            raise SystemExit(f"The run stopped after {result.evaluations.total} evaluations.")
        size = sum(part.stat().st_size for part in Path(tracker.path or folder).rglob("*.parquet"))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, megabytes, size / result.evaluations.total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=10**6)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    count, context = arguments.evaluations, multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        pairs = [
            [pool.submit(measure, count, tracked, ENDLESS).result() for tracked in (False, True)]
            for _ in range(arguments.repeats)
        ]
        longer = [*ENDLESS, "leader.population=200"]
        short, long = (pool.submit(measure, n, True, longer).result() for n in (count, 10 * count))
    plain, tracked = (statistics.median(pair[i][0] for pair in pairs) for i in (0, 1))
    print(f"{count:,} evaluations: {plain:.1f} s untracked, {tracked:.1f} s tracked")
    print(f"tracking adds {tracked / plain - 1:.0%} (target: at most 25%)")
    print(f"peak memory: {short[1]:.0f} MB, and {long[1]:.0f} MB for ten times as many")
    print(f"memory ratio {long[1] / short[1]:.2f} (target: at most 1.5)")
    print(f"the log takes {long[2]:.0f} bytes an evaluation")


if __name__ == "__main__":
    main()
