"""`auto` with each function and each variable multiplied by a factor from 10⁻⁹ to 10⁹.

    python benchmarks/units.py --seeds 3

The problems are the catalogue's that have one objective, and the models of `models.py`. An answer
is judged in the original units. A success is false if `verify` rejects it there.
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from _models import models
from _rescaled import KINDS, rescaled
from disguised import GROUPS

from phipsi import Problem, get_problem, solve, verify
from phipsi.problems import problem_names


@cache
def problems() -> dict[tuple[str, str], Any]:
    published = {
        (group, name): None
        for group, pattern in GROUPS.items()
        for name in problem_names()
        if re.fullmatch(pattern, name)
    }
    return published | models()


def known(key: tuple[str, str]) -> tuple[Problem, float]:
    if model := problems()[key]:
        return model.problem, model.optimum
    return (problem := get_problem(key[1])), problem.optimum.leader_value


@np.errstate(all="ignore")
def run(kinds: str, job: tuple[str, str, int]) -> dict[str, Any]:
    (original, best), seed = known(job[:2]), job[2]
    new = rescaled(original, np.random.default_rng([seed, *job[1].encode()]), kinds)
    result, valid = solve(new.problem, seed=seed), False
    if result.success:
        x, y = (
            [e if s == 1 else e / s for e, s in zip(*pair, strict=True)]
            for pair in ((result.x, new.x), (result.y, new.y))
        )
        valid = verify(original, x, y, seed=seed + 1).valid
    excess = (result.leader_value / new.F - best) * (1 if original.leader.sense == "min" else -1)
    return dict(zip(("kind", "problem", "seed"), job, strict=True)) | {
        "solved": valid and excess <= 1e-3 * max(1, abs(best)),
        "false": result.success and not valid,
        "status": result.status,
        "excess": excess,
        "evaluations": result.evaluations.total,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default=".*", help="a pattern for a kind's or a problem's name")
    parser.add_argument("--rescale", default="".join(KINDS), help="the letters of what to rescale")
    options = parser.parse_args()
    chosen = [key for key in problems() if any(re.fullmatch(options.only, each) for each in key)]
    jobs = [(*key, options.first + k) for key in chosen for k in range(options.seeds)]
    with ProcessPoolExecutor(2) as pool:
        runs = pd.DataFrame(pool.map(partial(run, options.rescale), jobs))
    print(runs[~runs.solved].to_string(index=False), end="\n\n")
    sums = {"seed": "count", "solved": "sum", "false": "sum"}
    sums["evaluations"] = lambda counts: round(np.exp(np.log(counts).mean()))
    print(runs.groupby("kind", sort=False).agg(sums).rename(columns={"seed": "runs"}).to_string())


if __name__ == "__main__":
    main()
