"""`auto` on the published problems, with the bounds that do not matter widened or removed.

    python benchmarks/loose.py --seeds 3 --factors 1,1e3,1e6,inf

A bound of y is changed if no reply at 40 x lies on it, and a bound of x if the optimum does not.
SciPy judges each answer. The optimum has moved if it finds a better reply than the published one,
or upholds an answer that beats it; such problems count only for false successes.
"""

import argparse
import functools
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from phipsi import Problem, get_problem, solve
from phipsi.problems import problem_names

OTHERS = r"smd\d+|venture_capital"


def violation(level: Any, x: np.ndarray, y: np.ndarray) -> float:
    broken = np.ravel(level.constraints(x, y)) if level.constraints else []
    return np.r_[
        0.0, broken, np.abs(np.ravel(level.equalities(x, y))) if level.equalities else []
    ].max()


def best_reply(problem: Problem, x: np.ndarray, starts: np.ndarray) -> tuple[float, Any]:
    """Give the least f that SLSQP reaches from the starts, signed to be minimised, and its y."""
    (own,) = problem.followers
    sign, found = 1 if own.sense == "min" else -1, [(np.inf, None)]
    given = (("ineq", own.constraints), ("eq", own.equalities))
    rules = [{"type": k, "fun": lambda y, g=g: -np.ravel(g(x, y))} for k, g in given if g]
    for start in np.clip(starts, *own.bounds.T):
        limits: Any = {"bounds": own.bounds, "constraints": rules, "tol": 1e-10}
        end = minimize(lambda y: sign * own.objective(x, y), start, method="SLSQP", **limits).x
        sound = [y for y in (start, end) if violation(own, x, y) <= 1e-10]
        found += [(sign * own.objective(x, y), y) for y in sound]
    return min(found, key=lambda each: np.nan_to_num(each[0], nan=np.inf))


def plain(name: str) -> Problem:
    """Give a problem whose functions take one point."""

    def single(function: Any) -> Any:
        return function and (lambda x, y: function(x[None], y[None])[0])

    problem, roles = get_problem(name), ("objective", "constraints", "equalities")
    leader, follower = (
        replace(e, vectorized=False, **{k: single(getattr(e, k)) for k in roles})
        if e.vectorized
        else e
        for e in (problem.leader, *problem.followers)
    )
    return replace(problem, leader=leader, follower=follower)


@functools.cache
def idle_bounds(name: str) -> tuple[np.ndarray, np.ndarray]:
    problem, rng = plain(name), np.random.default_rng(0)
    assert problem.optimum
    xs, ys = problem.leader.bounds, problem.y_bounds
    points = np.clip(xs[:, 0] + np.ptp(xs, axis=1) * rng.uniform(-0.2, 1.2, (40, len(xs))), *xs.T)
    replies = [best_reply(problem, x, rng.uniform(*ys.T, (2, len(ys))))[1] for x in points]
    seen = np.array([problem.optimum.y, *(y for y in replies if y is not None)])
    return (
        np.abs(np.array(problem.optimum.x)[:, None] - xs) > 1e-6,
        (np.abs(seen[:, :, None] - ys) > 1e-6).all(axis=0),
    )


def loosened(name: str, factor: float) -> Problem:
    problem = plain(name)
    levels = []
    for level, idle in zip((problem.leader, *problem.followers), idle_bounds(name), strict=True):
        moves = np.outer(np.ptp(level.bounds, axis=1), [1 - factor, factor - 1])
        levels.append(replace(level, bounds=np.where(idle, level.bounds + moves, level.bounds)))
    return replace(problem, leader=levels[0], follower=levels[1])


def is_valid(name: str, problem: Problem, x: np.ndarray, y: np.ndarray) -> bool:
    (own,), rng, stated = problem.followers, np.random.default_rng(0), get_problem(name).y_bounds
    if not max(violation(problem.leader, x, y), violation(own, x, y)) <= 1e-5:
        return False
    offsets = rng.uniform(-0.5, 0.5, (12, len(y))) * np.ptp(stated, axis=1)
    starts = stated.mean(axis=1) + offsets * np.repeat([1, 1, 10, 100], 3)[:, None]
    value = own.objective(x, y) * (1 if own.sense == "min" else -1)
    return value <= best_reply(problem, x, np.vstack([y, starts]))[0] + 1e-5 * max(1, abs(value))


@np.errstate(all="ignore")
def run(job: tuple[str, float, int]) -> dict[str, Any]:
    name, factor, seed = job
    problem = loosened(name, factor)
    result, known = solve(problem, seed=seed), problem.optimum
    assert known
    sign = 1 if problem.leader.sense == "min" else -1
    error = sign * (result.leader_value - known.leader_value) / max(1, abs(known.leader_value))
    valid = np.isfinite(error) and is_valid(name, problem, result.x, result.y)
    stands = is_valid(name, problem, np.array(known.x, float), np.array(known.y, float))
    return dict(zip(("problem", "factor", "seed"), job, strict=True)) | {
        "solved": result.success and valid and error <= 1e-3,
        "false": result.success and not valid,
        "moved": not stands or (valid and error < -1e-3),
        "status": str(result.status),
        "error": error,
        "evaluations": result.evaluations.total,
    }


def suits(name: str) -> bool:
    """Tell whether it has one follower with no solver, and an optimum in place of a front."""
    problem = get_problem(name)
    is_searched = [each.solver for each in problem.followers] == [None]
    return bool(problem.optimum) and is_searched and not re.fullmatch(OTHERS, name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--factors", default="1,1e3,1e6,inf")
    parser.add_argument("--only", default=".*", help="a pattern for the problems' names")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    names = [each for each in problem_names() if re.fullmatch(options.only, each) and suits(each)]
    factors, seeds = (
        map(float, options.factors.split(",")),
        range(options.first, options.first + options.seeds),
    )
    jobs = [(name, factor, seed) for factor in factors for name in names for seed in seeds]
    with ProcessPoolExecutor(options.workers) as pool:
        runs = pd.DataFrame(pool.map(run, sorted(jobs), chunksize=options.seeds))
    runs["moved"] = runs.groupby(["problem", "factor"]).moved.transform("any")
    print(runs[runs["false"] | ~(runs.solved | runs.moved)].to_string(index=False), end="\n\n")
    costs: Any = runs[~runs.moved].pivot_table("evaluations", "problem", "factor", "median")
    ratios = costs.div(costs[1.0], axis=0) if 1.0 in costs else costs * np.nan
    print(costs.to_string(float_format="{:.0f}".format), end="\n\n")
    for factor, own in runs.groupby("factor"):
        kept, ratio = own[~own.moved], ratios[factor].dropna()
        print(
            f"factor {factor:g}: {kept.solved.sum()}/{len(kept)} solved, {own['false'].sum()} "
            f"false successes; the optimum moved on {own[own.moved].problem.nunique()} problems; "
            f"cost {np.exp(np.log(ratio).mean()):.2f} times, over 3 on {(ratio > 3).sum()} of "
            f"{len(ratio)}"
        )


if __name__ == "__main__":
    main()
