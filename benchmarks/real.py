"""`auto` on real problems: a user's solver, NaN over part of the box, and slow evaluations."""

import argparse
import contextlib
import dataclasses
import runpy
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

from phipsi.algorithms import solve, verify
from phipsi.problems import Level, Problem, get_problem

EXAMPLES = Path(__file__).parents[1] / "examples"
SHARES = np.array([1e-2, 1e-3])
SMALL = [("tp1", 0), ("smd1", 0), ("smd1", 5)]
SLOW = [(*each, 0.02) for each in [*SMALL, ("smd1", 10)]] + [(*each, 0.1) for each in SMALL]


class _Reached(BaseException):
    pass


def calls_until(
    problem: Problem, best: float, search: Callable[..., object], seed: int
) -> list[float]:
    """Count the solver's calls until one gives the leader a value within each share of the best."""
    (follower,), goals, values = problem.followers, best * (1 + SHARES), []

    def solver(x: np.ndarray) -> np.ndarray:
        values.append(problem.leader.objective(x, y := follower.solver(x)))
        if values[-1] <= goals.min():
            raise _Reached
        return y

    with contextlib.suppress(_Reached):
        search(Problem(problem.leader, dataclasses.replace(follower, solver=solver)), seed=seed)
    return [next((k for k, v in enumerate(values, 1) if v <= goal), np.inf) for goal in goals]


def evolve(problem: Problem, seed: int) -> float:
    """Run SciPy's differential evolution with its defaults, but for a tighter stop."""
    leader, (follower,) = problem.leader, problem.followers
    return differential_evolution(
        lambda x: leader.objective(x, follower.solver(x)), leader.bounds, rng=seed, tol=1e-5
    ).fun


def solver_calls(seeds: range) -> None:
    tolls, ridge = (runpy.run_path(str(EXAMPLES / f"{n}.py")) for n in ("tolls", "regularisation"))
    least = tolls["total_time"](None, tolls["equilibrium"](tolls["marginal_cost_tolls"]()))
    roads = tolls["problem"]
    bare = Level(None, roads.y_bounds, solver=tolls["equilibrium"])
    cases = {
        "tolls": (roads, least),
        "tolls, solver alone": (Problem(roads.leader, bare), least),
        "regularisation": (ridge["problem"], evolve(ridge["problem"], len(seeds))),
    }
    print("| Example | Within | auto | Differential evolution | Ratio |")
    for name, (problem, best) in cases.items():
        medians = (
            np.median([calls_until(problem, best, search, seed) for seed in seeds], axis=0)
            for search in (solve, evolve)
        )
        for share, ours, theirs in zip(SHARES, *medians, strict=True):
            print(f"| {name} | {share:.1%} | {ours:.0f} | {theirs:.0f} | {ours / theirs:.3f} |")


def holed(original: Problem, rng: np.random.Generator) -> Problem:
    """Put NaN on a random half-space's 30% of the box, and away from the optimum."""
    low, high = np.vstack([original.leader.bounds, original.y_bounds]).T
    best = (np.r_[original.optimum.x, original.optimum.y] - low) / (high - low)
    while True:
        normal = rng.normal(size=len(low))
        edge = np.quantile(rng.random((20_000, len(low))) @ normal, 0.7)
        if best @ normal < edge - 0.1 * np.linalg.norm(normal):
            break

    def spoil(level: Level) -> Level:
        def objective(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            unit = (np.concatenate([x, y], axis=-1) - low) / (high - low)
            return np.where(unit @ normal > edge, np.nan, level.objective(x, y))

        return dataclasses.replace(level, objective=objective)

    return Problem(spoil(original.leader), spoil(original.followers[0]))


def failures(seeds: range) -> None:
    print("| Problem | Solved | False claims | Median evaluations | Without NaN |")
    for name in ("smd1", "tp1"):
        original, rows = get_problem(name), []
        for seed in seeds:
            problem = holed(original, np.random.default_rng(seed))
            result, best = solve(problem, seed=seed), original.optimum.leader_value
            valid = result.success and verify(problem, result.x, result.y, seed=seed + 1).valid
            solved = valid and abs(result.leader_value - best) <= 1e-3 * max(1, abs(best))
            costs = result.evaluations.total, solve(original, seed=seed).evaluations.total
            rows.append([solved, result.success and not valid, *costs])
        (solved, false, *_), (*_, cost, plain) = np.sum(rows, axis=0), np.median(rows, axis=0)
        print(f"| {name} | {solved}/{len(rows)} | {false} | {cost:,.0f} | {plain:,.0f} |")


def slowed(level: Level, seconds: float) -> Level:
    def objective(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        time.sleep(seconds)
        return level.objective(x, y)

    return dataclasses.replace(level, objective=objective, vectorized=False)


def workers(_: range) -> None:
    print(
        "| Problem | A call, ms | Evaluations | One worker, s | Four, s | Speed-up | Same result |"
    )
    for name, size, seconds in SLOW:
        original = get_problem(name, **dict.fromkeys("nm", size) if size else {})
        levels = [slowed(each, seconds) for each in (original.leader, *original.followers)]
        one, four = (
            solve(Problem(*levels), seed=0, overrides=[f"evaluation.workers={k}"]) for k in (1, 4)
        )
        same = (one.x.tolist(), one.evaluations) == (four.x.tolist(), four.evaluations)
        times = f"{one.seconds:.1f} | {four.seconds:.1f} | {one.seconds / four.seconds:.2f}"
        label = f"{name} at {len(one.x)}x{len(one.y)} | {1000 * seconds:.0f}"
        print(f"| {label} | {one.evaluations.total:,} | {times} | {same} |", flush=True)


def main() -> None:
    parts = {each.__name__: each for each in (solver_calls, failures, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seeds", type=int, default=11)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](range(arguments.seeds))


if __name__ == "__main__":
    main()
