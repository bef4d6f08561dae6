"""The kriging preset on the five problems of Sinha, Bedi & Deb 2018, under the paper's stop."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from phipsi.algorithms import Budget, Status, solve
from phipsi.problems import get_problem

SEEDS = 31
TABLE_III = {
    "tp1": (522, 1872),
    "tp2": (684, 2648),
    "tp3": (77, 324),
    "tp5": (724, 2202),
    "tp7": (910, 2211),
}


def run(name: str, seed: int) -> tuple[bool, int, int]:
    overrides = ["budget.target=optimum", *sys.argv[1:]]
    budget = Budget(target_tolerance=1e-3)
    result = solve(get_problem(name), "kriging", seed=seed, budget=budget, overrides=overrides)
    counts = result.evaluations
    return result.status is Status.TARGET_REACHED, counts.leader, counts.follower


if __name__ == "__main__":
    print("| Problem | Within 10⁻³ | Leader | Follower | Paper: leader | Paper: follower |")
    with ProcessPoolExecutor(2) as pool:
        for name, paper in TABLE_III.items():
            runs = np.array(list(pool.map(run, [name] * SEEDS, range(SEEDS))))
            counts = " | ".join(f"{count:,.0f}" for count in (*np.median(runs[:, 1:], 0), *paper))
            print(f"| {name} | {runs[:, 0].sum()}/{SEEDS} | {counts} |", flush=True)
