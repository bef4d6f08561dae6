"""`auto` and the referee.

`cpu` times SMD at 2x3 and says what the evaluations are for. `generated` solves random problems.
`nonsmooth` solves those whose optimum lies on a kink, a jump or a tie. `referee` shows the referee
false replies.
"""

import argparse
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import cmaes
import numpy as np
import pandas as pd
from _claims import KINDS, false_claim
from _generated import FAMILIES, generated, least
from _nonsmooth import NONSMOOTH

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
    sums = pd.DataFrame(rows).groupby(["problem", "purpose"]).sum().reset_index()
    return sums.assign(baseline=baseline(seed)).to_dict("records")


def baseline(seed: int) -> float:
    """Give the seconds for each evaluation of the `cmaes` package, on the same followers."""
    start, count = time.process_time(), 0
    for problem in (get_problem(f"smd{number}") for number in range(1, 13)):
        (own,), x = problem.followers, problem.leader.bounds.mean(axis=1)[None]
        strategy = cmaes.CMA(own.bounds.mean(axis=1), 1.0, np.array(own.bounds), seed=seed)
        for _ in range(50):
            ys = np.array([strategy.ask() for _ in range(strategy.population_size)])
            values = own.objective(x.repeat(len(ys), axis=0), ys)
            strategy.tell(list(zip(ys, values, strict=True)))
            count += len(ys)
    return (time.process_time() - start) / count


def show_cpu(runs: pd.DataFrame) -> None:
    seeds, figures = runs.seed.nunique(), ["count", "seconds"]
    for key in ("problem", "purpose"):
        print((runs.groupby(key)[figures].sum() / seeds).round(2), end="\n\n")
    each = runs.seconds.sum() / runs["count"].sum()
    print(f"{1e6 * each:.0f} µs for each evaluation: {each / runs.baseline.mean():.2f} of CMA-ES's")


def random_problems(seed: int, families: Iterable[str] = FAMILIES) -> Rows:
    rows: Rows = []
    for family in families:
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
    print(runs.groupby("kind").agg(figures).round())


def referee(seed: int) -> Rows:
    claims = ((k, false_claim(k, n)) for k in KINDS for n in range(EACH * seed, EACH * (seed + 1)))
    verdicts = ((kind, verify(*claim, seed=seed)) for kind, claim in claims if claim)
    return [
        {"kind": kind, "missed": each.follower_gap < 1e-4, "count": each.evaluations}
        for kind, each in verdicts
    ]


def show_referee(runs: pd.DataFrame) -> None:
    figures = {"missed": ["sum", "count"], "count": "median"}
    print(runs.groupby("kind").agg(figures))
    print(f"It passed {runs.missed.sum()} of {len(runs)}.")


PARTS = {
    "cpu": (cpu, show_cpu),
    "generated": (random_problems, show_random_problems),
    "nonsmooth": (partial(random_problems, families=NONSMOOTH), show_random_problems),
    "referee": (referee, show_referee),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="by default all")
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(2) as pool:
        for measure, show in [PARTS[options.part]] if options.part else PARTS.values():
            found = zip(seeds, pool.map(measure, seeds), strict=True)
            show(pd.DataFrame([row | {"seed": seed} for seed, rows in found for row in rows]))


if __name__ == "__main__":
    main()
