"""`auto` on the problems that have two objectives at both levels, with and without its surrogate.

Each reply is checked against the follower's Pareto set in closed form. The run without a surrogate
gets a budget of 2.5 times the follower's evaluations of the run with one.
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from phipsi import Budget, Problem, get_problem, solve
from phipsi.experiments import igd

NAMES = ["deb_tp1", "deb_tp2", *(f"ds{number}" for number in range(1, 6))]
TIMES = 2.5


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
        rows["none"] = measured(name, get_problem(name), overrides=["mapping=none"], **blind)
    return [{"problem": name, "arm": arm} | row for arm, row in rows.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--arms", default="", help="a regular expression on deceptive and none")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(2) as pool:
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
