"""The time that `expensive` itself takes, and how many variables it can deal with.

The problem has n variables at each level. Each of the follower's is tied to two of the leader's,
no function is a polynomial, and the optimum is F = 1. There is no hand-over to the descent.
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

from phipsi.algorithms import Budget, Evaluated, Event, solve
from phipsi.problems import Level, Problem

SETTINGS = ["leader.descends=false", "referee.tolerance=5e-3"]


def chain(n: int) -> Problem:
    aim = np.linspace(-0.6, 0.7, n)

    def reply(x: np.ndarray) -> np.ndarray:
        return np.sin(x) + np.roll(x, 1) / 3

    def F(x: np.ndarray, y: np.ndarray) -> float:
        return np.cosh(x - aim).mean() + np.log1p((y - reply(aim)) ** 2).mean()

    return Problem(
        Level(F, [(-1.5, 1.5)] * n), Level(lambda x, y: np.cosh(y - reply(x)).mean(), [(-2, 2)] * n)
    )


def reach(n: int, evaluations: int, seed: int) -> str:
    start, problem = time.process_time(), chain(n)
    result = solve(problem, "expensive", seed=seed, budget=Budget(evaluations), overrides=SETTINGS)
    spent, gap = result.evaluations.total, problem.followers[0].objective(result.x, result.y) - 1
    each = (time.process_time() - start) / spent
    errors = f"{abs(result.leader_value - 1):.0e} | {gap:.0e}"
    return f"| {2 * n} | {evaluations:,} | {spent:,} | {errors} | {result.success} | {each:.3f} |"


def growth(seed: int) -> Iterator[str]:
    """Time one run of 10 variables, which is made to go on, in stretches of its evaluations."""
    clock = [(0, time.process_time())]

    def note(event: Event) -> None:
        if isinstance(event, Evaluated):
            clock.append((clock[-1][0] + len(event.points), time.process_time()))

    overrides = [*SETTINGS, "leader.passes=1000"]
    solve(
        chain(5), "expensive", seed=seed, budget=Budget(3300), overrides=overrides, callbacks=[note]
    )
    counts, times = np.transpose(clock)
    ends = np.array([0, 300, 1000, 2000, min(3000, counts[-1])])
    each = np.diff(np.interp(ends, counts, times)) / np.diff(ends)
    for first, last, seconds in zip(ends, ends[1:], each, strict=False):
        yield f"| {first:,.0f} to {last:,.0f} | {seconds:.3f} | {seconds / each[0]:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    print("| Evaluations | Seconds each | Ratio to the first |", *growth(seed), sep="\n")
    print("\n| Variables | Budget | Spent | Error in F | Follower's gap | Success | Seconds each |")
    for n, evaluations in [(5, 300), (5, 1000), (10, 300), (10, 1000), (15, 1000)]:
        print(reach(n, evaluations, seed), flush=True)


if __name__ == "__main__":
    main()
