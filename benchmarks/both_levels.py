"""`auto` on the problems that have two objectives at both levels, with and without its surrogate.

Each reply is checked against the follower's Pareto set in closed form. The runs without a surrogate
get a budget of 2.5 times the follower's evaluations of the run with one. One of them has only 20
members, which suits that budget better. --ablation patches out the leader's rules in turn.
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd

from phipsi import Budget, Problem, get_problem, solve
from phipsi.experiments import igd

NAMES = ["deb_tp1", "deb_tp2", *(f"ds{number}" for number in range(1, 6))]
TIMES = 2.5
PREDICTED = "phipsi.algorithms.leaders._pareto.predicted"
ABLATIONS = {  # the problems that it is there for, its name within that module, and its stand-in
    "descents at the ends": ("deb_tp1 deb_tp4", "Predictor.ends", lambda _, members: members[:0]),
    "solves beyond the ends": ("deb_tp3 deb_tp4", "Predictor.beyond", lambda _, front: front[:0]),
    "differences of neighbours": ("ds2 ds3", "_NEIGHBOURS", 10**6),
    "steps of any size": ("ds2 ds3", "_MUTATED", 0.0),
}


def dominating(name: str, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Give Pareto-optimal replies that are no worse than each row of y."""
    best = y.copy()
    if name in ("ds4", "ds5"):
        best[:, 5:] = 0
        return [best]
    best[:, 1:] = x[:, 1:] if name.startswith("ds") else 0
    if name not in ("deb_tp1", "ds3"):
        best[:, 0] = np.clip(y[:, 0], np.fmin(0, x[:, 0]), np.fmax(0, x[:, 0]))
        return [best]
    centre, radius = (np.c_[x[:, 0].round(1), x[:, 1]], 0.2) if name == "ds3" else (0, x)
    offset, found = np.fmin(y[:, :2] - centre, 0), []
    rim = -np.sqrt(np.fmax(radius**2 - offset[:, ::-1] ** 2, 0))
    for moved in np.eye(2, dtype=bool):  # straight down in one objective, as far as the rim
        best[:, :2] = centre + np.where(moved, np.fmin(rim, offset), offset)
        found.append(best.copy())
    return found


def measured(name: str, problem: Problem, **settings: object) -> dict[str, float]:
    result, f = solve(problem, **settings), problem.follower.objective
    x, y = result.front.x, result.front.y
    gaps = [(f(x, y) - f(x, each)).max(initial=0.0) for each in dominating(name, x, y)]
    return {
        "IGD": igd(result.front, problem.best_front),
        "evaluations": result.evaluations.total,
        "follower": result.evaluations.follower,
        "verification": result.evaluations.verification,
        "dominated by": max(gaps),
    }


def run(job: tuple[str, int, str]) -> list[dict[str, object]]:
    name, seed, arms = job
    rows = {"auto": measured(name, get_problem(name), seed=seed)}
    if name.startswith("ds") and re.search(arms, "deceptive"):
        rows["deceptive"] = measured(name, get_problem(name, deceptive=True), seed=seed)
    if re.search(arms, "none"):
        blind = {"budget": Budget(int(TIMES * rows["auto"]["follower"])), "seed": seed}
        for arm, extra in {"none": [], "none, 20": ["both_levels.leader.population=20"]}.items():
            overrides = ["mapping=none", *extra]
            rows[arm] = measured(name, get_problem(name), overrides=overrides, **blind)
    return [{"problem": name, "arm": arm} | row for arm, row in rows.items()]


def ablated(job: tuple[str, int, str]) -> tuple[float, int]:
    name, seed, row = job
    problem = get_problem(name)
    _, target, stand_in = ABLATIONS[row] if row else (None, None, None)
    with mock.patch(f"{PREDICTED}.{target}", stand_in) if row else nullcontext():
        result = solve(problem, seed=seed)
    return igd(result.front, problem.best_front), result.evaluations.total


def ablation(pool: ProcessPoolExecutor, seeds: range) -> None:
    print("| Without | Problem | IGD with it (worst) | Without | Evaluations with it | Without |")

    @cache
    def runs(name: str, row: str) -> np.ndarray:
        return np.array([*pool.map(ablated, [(name, seed, row) for seed in seeds])])

    for row, (names, *_) in ABLATIONS.items():
        for name in names.split():
            both = runs(name, ""), runs(name, row)
            errors = [f"{np.median(each[:, 0]):.2g} ({each[:, 0].max():.2g})" for each in both]
            costs = [f"{np.median(each[:, 1]):,.0f}" for each in both]
            print(f"| {' | '.join([row, name, *errors, *costs])} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--arms", default="", help="a regular expression on deceptive and none")
    parser.add_argument("--ablation", action="store_true")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(2) as pool:
        if options.ablation:
            return ablation(pool, seeds)
        for name in NAMES:
            found = pool.map(run, [(name, seed, options.arms) for seed in seeds])
            groups = pd.DataFrame([row for rows in found for row in rows]).groupby(
                ["problem", "arm"]
            )
            worst = {"worst IGD": groups.IGD.max(), "dominated by": groups["dominated by"].max()}
            table = groups.median().assign(**worst)
            print(
                table.to_string(header=name == NAMES[0], float_format="{:.6g}".format), flush=True
            )


if __name__ == "__main__":
    main()
