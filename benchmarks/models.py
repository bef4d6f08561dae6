"""`auto` on small models of each kind that users write, against closed forms or brute force.

    python benchmarks/models.py --seeds 11

Each model has `true`, the leader's value at an x with the right reply, written without phipsi. Its
optimum is the least of that on a fine grid. A success is false if its F is not `true` at its x.
"""

import argparse
import itertools
import re
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from _models import models

from phipsi import solve


@np.errstate(all="ignore")
def run(job: tuple[str, str, int]) -> dict[str, Any]:
    model = models()[job[:2]]
    result, scale = solve(model.problem, seed=job[2]), 1e-3 * max(1.0, abs(model.optimum))
    x, F, whole = result.x, result.leader_value, model.problem.leader.integer
    # At a jump, the last digits of x decide the side.
    moves = [[0] if whole and whole[k] else [0, -1e-6, 1e-6] for k in range(len(x))]
    beside = (
        [e + d * max(e, 1e-9) if d else e for e, d in zip(x, move, strict=True)]
        for move in itertools.product(*moves)
    )
    is_true = result.success and any(abs(model.true(each) - F) <= scale for each in beside)
    return dict(zip(("kind", "model", "seed"), job, strict=True)) | {
        "solved": is_true and model.optimum + scale >= F,
        "false": result.success and not is_true,
        "F": F,
        "optimum": model.optimum,
        "evaluations": result.evaluations.total,
        "seconds": result.seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default=".*", help="a pattern for a kind's or a model's name")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    chosen = [key for key in models() if any(re.fullmatch(options.only, each) for each in key)]
    jobs = [(*key, options.first + k) for key in chosen for k in range(options.seeds)]
    with ProcessPoolExecutor(options.workers) as pool:
        runs = pd.DataFrame(pool.map(run, jobs, chunksize=options.seeds))
    print(runs[~runs.solved].to_string(index=False), end="\n\n")
    sums = {
        "seed": "count",
        "solved": "sum",
        "false": "sum",
        "evaluations": "median",
        "seconds": "median",
    }
    for keys in (["kind", "model"], ["kind"]):
        table = runs.groupby(keys, sort=False).agg(sums).rename(columns={"seed": "runs"})
        print(table.round(1).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
