"""`auto` and the referee, here and at an earlier commit, side by side. It needs git.

`cpu` times SMD at 2x3 and says what the evaluations are for. `generated` solves random problems.
`referee` shows each referee false replies. The two versions take turns seed by seed, so that a
machine's changing speed affects both.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import cmaes  # noqa: F401 (its import is not to be timed)
import numpy as np
import pandas as pd
from _claims import KINDS, false_claim
from _generated import FAMILIES, generated, least
from startup import copy

from phipsi.algorithms import Evaluated, solve, verify
from phipsi.problems import get_problem

Rows = list[dict[str, Any]]

PURPOSES = {"reply": "replies", "model": "models of a descent", "verification": "the referee"}
EACH = 4  # generated problems of a kind for each seed


def cpu(seed: int) -> Rows:
    """The time since the last batch is put down to the next one's purpose."""
    rows: Rows = []
    solve(get_problem("tp1"), seed=0)  # for the imports
    for name in (f"smd{number}" for number in range(1, 13)):
        start, marks = time.process_time(), []

        def mark(event: object, marks: list[Any] = marks) -> None:
            if isinstance(event, Evaluated):
                marks.append((event.purpose, len(event.points), time.process_time()))

        solve(get_problem(name), seed=seed, callbacks=[mark])
        spans = np.diff([start, *(each[2] for each in marks[:-1]), time.process_time()])
        rows += [
            {"problem": name, "purpose": PURPOSES.get(e[0], "other"), "count": e[1], "seconds": s}
            for e, s in zip(marks, spans, strict=True)
        ]
    return pd.DataFrame(rows).groupby(["problem", "purpose"]).sum().reset_index().to_dict("records")


def show_cpu(runs: pd.DataFrame) -> None:
    seeds, figures = runs.seed.nunique(), ["count", "seconds"]
    print((runs.pivot_table(figures, "problem", "version", "sum") / seeds).round(2), end="\n\n")
    print((runs.pivot_table(figures, "purpose", "version", "sum") / seeds).round(2), end="\n\n")
    totals = runs.groupby("version").seconds.sum()
    print(f"The CPU time is {totals['now'] / totals['then']:.3f} of what it was.")


def random_problems(seed: int) -> Rows:
    rows: Rows = []
    for family in FAMILIES:
        for number in range(EACH * seed, EACH * (seed + 1)):
            result = solve(generated(family, number), seed=seed)
            value = result.leader_value if result.success else np.inf
            rows.append(
                {"kind": family, "number": number, "F": value, "count": result.evaluations.total}
            )
    return rows


def show_random_problems(runs: pd.DataFrame) -> None:
    best = runs.groupby(["kind", "number"]).F.transform(lambda F: least(F.name[0], list(F)))
    runs["solved"] = best + 1e-3 * np.maximum(1, best.abs()) >= runs.F
    runs = runs[np.isfinite(best)]
    figures = {"solved": ["sum", "count"], "count": lambda each: np.exp(np.log(each).mean())}
    print(runs.groupby(["kind", "version"]).agg(figures).round())


def referee(seed: int) -> Rows:
    claims = ((k, false_claim(k, n)) for k in KINDS for n in range(EACH * seed, EACH * (seed + 1)))
    verdicts = ((kind, verify(*claim, seed=seed)) for kind, claim in claims if claim)
    return [
        {"kind": kind, "missed": each.follower_gap < 1e-4, "count": each.evaluations}
        for kind, each in verdicts
    ]


def show_referee(runs: pd.DataFrame) -> None:
    figures = {"missed": ["sum", "count"], "count": "median"}
    print(runs.groupby(["kind", "version"]).agg(figures).unstack(), end="\n\n")
    print(runs.groupby("version").agg(figures))


PARTS = {
    "cpu": (cpu, show_cpu),
    "generated": (random_problems, show_random_problems),
    "referee": (referee, show_referee),
}


def turn(homes: dict[str, Path], part: str, seed: int) -> Rows:
    rows: Rows = []
    for version, home in homes.items():
        environment = os.environ | {"PYTHONPATH": str(home), "OMP_NUM_THREADS": "1"}
        command = [sys.executable, Path(__file__).resolve(), part, "--child", str(seed)]
        done = subprocess.run(
            command, cwd=home, env=environment, check=True, stdout=subprocess.PIPE
        )
        rows += [each | {"version": version, "seed": seed} for each in json.loads(done.stdout)]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="by default all")
    parser.add_argument("--commit", default="5a5a8e6")
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--child", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child is not None:
        print(json.dumps(PARTS[options.part][0](options.child), default=float))
        return
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with tempfile.TemporaryDirectory() as then, tempfile.TemporaryDirectory() as now:
        homes = {"then": Path(then), "now": Path(now)}
        copy(options.commit, homes["then"])
        copy(None, homes["now"])
        with ThreadPoolExecutor(2) as pool:
            for part in [options.part] if options.part else PARTS:
                turns = pool.map(partial(turn, homes, part), seeds)
                PARTS[part][1](pd.DataFrame([row for rows in turns for row in rows]))


if __name__ == "__main__":
    main()
