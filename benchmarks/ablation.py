"""What each ingredient of `auto` buys, on the problems that it is there for.

An ingredient is switched off by its setting or, if it has none, by patching it out.
"""

import argparse
import math
import re
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from typing import Any
from unittest import mock

import numpy as np
from _generated import FAMILIES, generated, least
from _nonsmooth import NONSMOOTH
from disguised import GROUPS

from phipsi import Problem, get_problem, solve
from phipsi.problems import problem_names

Change = str | tuple[str, Any] | None  # an override, or a name within phipsi and its stand-in
Job = tuple[str, int, str]

TRUST, FOLLOWERS = "algorithms.leaders._trust", "algorithms.followers"
HARD = " ".join(name for name in problem_names() if re.fullmatch(GROUPS["hard"], name))
SETS = {  # with the runs of each name
    "SMD1 to 6": ("smd1 smd2 smd3 smd4 smd5 smd6", 3),
    "SMD1 and 2 at 5x5": ("smd1@5 smd2@5", 5),
    "SMD3 and 4 at 5x5": ("smd3@5 smd4@5", 3),
    "SMD7 at 5x5": ("smd7@5", 8),
    "SMD1 and 2 at 10x10": ("smd1@10 smd2@10", 2),
    "SMD5 at 5x5": ("smd5@5", 5),
    "SMD8 at 5x5": ("smd8@5", 8),
    "SMD9": ("smd9", 11),
    "TP1 to 8": (" ".join(f"tp{number}" for number in range(1, 9)), 5),
    "The 20": (HARD, 5),
    "`colson2002_bipa5`": ("colson2002_bipa5", 40),
    "`raspanti2000_ex4`": ("raspanti2000_ex4", 60),
    "Pr12": ("pr12", 11),
    "Rippled": ("rippled", 40),
    "Rippled, with `mapping=none`": ("rippled@unmapped", 40),
    "Corners": ("corner", 10),
    "Cliffs": ("cliff", 12),
    "Minimax fits": ("minimax", 6),
    "Commitments": ("commitment", 30),
    "Prices": ("pricing", 10),
    "Pr10, bent": ("pr10@bent", 60),
    "Nonconvex": ("nonconvex", 80),
}


def nothing(*_: object) -> None:
    return None


def start(_: object, point: object, *__: object) -> object:
    return point


def always(*_: object) -> bool:
    return True


ROWS: dict[str, tuple[str, Change]] = {
    "the ψ surrogate": ("Rippled", "mapping=none"),
    "searches of a rippled F": ("Rippled", "leader.evolutions=0"),
    "searches of a rippled F, at a fixed reply": ("SMD7 at 5x5", "leader.evolutions=0"),
    "CMA-ES with solves": ("Rippled, with `mapping=none`", (f"{TRUST}.leader._RUGGED", math.inf)),
    "the trend": ("SMD9", "leader.trend=false"),
    "global steps": ("Pr12", "leader.leaps=false"),
    "the bundle method": ("Corners", ("algorithms._numerics.bundle.Bundle.descend", nothing)),
    "its edges": ("Cliffs", ("algorithms._numerics.edges.Edge.between", nothing)),
    "the pool of a worst case": ("Minimax fits", (f"{TRUST}.local.is_worst_case", nothing)),
    "steps onto rivals": ("Commitments", (f"{TRUST}.leader.try_rivals", start)),
    "the poll": ("Prices", (f"{TRUST}.local.poll", start)),
    "its way off plateaus": ("Prices", (f"{TRUST}.poll.leave_plateau", start)),
    "the cut at a tie": ("Prices", (f"{TRUST}.oracle.FunctionOracle.held", start)),
    "screening the box": ("Cliffs", (f"{TRUST}.starts.Starts.screen", nothing)),
    "second opinions": ("Pr10, bent", (f"{TRUST}.ending.Ending.is_curved", False)),
    "more descents while they are cheap": ("`raspanti2000_ex4`", (f"{TRUST}.leader._CHEAP", 0.0)),
    "spreading moved starts": ("`colson2002_bipa5`", (f"{TRUST}.starts._CROWDED", 0.0)),
    "reusing the model": ("TP1 to 8", (f"{TRUST}.reuse.Reuse.predict", nothing)),
    "ending descents that merge": ("TP1 to 8", (f"{TRUST}.basins.Basins.familiar", nothing)),
    "pausing descents that crawl": ("SMD9", (f"{TRUST}.region.TrustRegion._crawls", nothing)),
    "extrapolated steps": ("TP1 to 8", (f"{TRUST}.region.TrustRegion._extrapolated", nothing)),
    "several branches": ("The 20", "follower.branches=1"),
    "explorations": ("The 20", "follower.explorations=0"),
    "relaxed starts": (
        "SMD9",
        (f"{FOLLOWERS}._exploration.relaxed", lambda task, best: best.z),
    ),
    "scans": ("SMD3 and 4 at 5x5", "follower.scans=false"),
    "carried Hessians": ("SMD1 to 6", "follower.carry_hessian=false"),
    "ending solves that merge": (
        "SMD1 to 6",
        ("algorithms._numerics.newton.Newton._destination", nothing),
    ),
    "barriers": ("SMD1 and 2 at 5x5", ("algorithms._numerics.barriers.Barriers.blame", nothing)),
    "looking for ripples early": (
        "SMD8 at 5x5",
        (f"{TRUST}.unsolved.Unsolved.has_ripples", nothing),
    ),
    "group tests of couplings": (
        "SMD1 and 2 at 10x10",
        ("algorithms._numerics.hessian._SCREENED", math.inf),
    ),
    "rough replies": ("SMD8 at 5x5", (f"{TRUST}.region._LONG", math.inf)),
    "cuts at jumps": ("The 20", (f"{TRUST}.region.TrustRegion._meet_jump", nothing)),
    "going back to a branch": ("Nonconvex", (f"{TRUST}.region.TrustRegion._leave", nothing)),
    "skipping branches": ("SMD3 and 4 at 5x5", (f"{FOLLOWERS}._branches.Branch.may_win", always)),
    "one of tied branches": ("SMD5 at 5x5", (f"{FOLLOWERS}._branches.Branch.mirrors", nothing)),
    "the referee's Newton steps": (
        "SMD1 to 6",
        ("algorithms._checks.descents._ITERATIONS", 0),
    ),
    "(with SLSQP for the replies)": ("The 20", "follower=sqp"),
}


def posed(name: str, seed: int) -> tuple[Problem, float]:
    """Give a problem and its optimum. A generated one is new for each seed, and may have ∞."""
    name, _, form = name.partition("@")
    if name in FAMILIES | NONSMOOTH:
        return generated(name, seed), least(name, [math.inf])
    sizes = dict.fromkeys("nm", int(form)) if form.isdigit() else {}
    problem = get_problem(name, warp=0.4 * (form == "bent"), **sizes)
    return problem, problem.optimum.leader_value


def run(job: Job) -> tuple[float, float, int]:
    """Give the verified F, the optimum, and the evaluations."""
    name, seed, row = job
    change, (problem, best) = ROWS[row][1] if row else None, posed(name, seed)
    patch = mock.patch(f"phipsi.{change[0]}", change[1]) if isinstance(change, tuple) else None
    overrides = [change] * isinstance(change, str) + ["mapping=none"] * name.endswith("@unmapped")
    with patch or nullcontext():
        result = solve(problem, seed=seed, overrides=overrides)
    return result.leader_value if result.success else math.nan, best, result.evaluations.total


def solved(*tables: np.ndarray) -> list[int]:
    """Count them in each. An optimum that is not known is the best that either has found."""
    values, known = np.array([each[:, 0] for each in tables]), tables[0][:, 1]
    best = np.where(np.isfinite(known), known, np.fmin.reduce(values))
    return (np.abs(values - best) <= 1e-3 * np.fmax(1, np.abs(best))).sum(axis=1).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a regular expression on the rows' names")
    options, whole = parser.parse_args(), {}
    print("| Without | Problems | Solved with it | Without | Evaluations |")
    with ProcessPoolExecutor(2) as pool:

        def runs(group: str, row: str) -> np.ndarray:
            names, count = SETS[group]
            seeds = range(options.first_seed, options.first_seed + count)
            return np.array(
                list(pool.map(run, [(n, s, row) for n in names.split() for s in seeds]))
            )

        for row, (group, _) in ROWS.items():
            if re.search(options.only, row):
                if group not in whole:
                    whole[group] = runs(group, "")
                usual, changed = whole[group], runs(group, row)
                counts = "{0}/{2} | {1}".format(*solved(usual, changed), len(usual))
                ratio = np.exp(np.log(changed[:, 2] / usual[:, 2]).mean())
                print(f"| {row} | {group} | {counts} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
