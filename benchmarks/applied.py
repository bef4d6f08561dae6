"""What `auto` spends on the applied models, at their own size, at ten times that, and bare.

`ablation` leaves out one ingredient at a time, and `phi` measures what slopes do for a model of φ.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np

from phipsi import Budget, Level, Problem, get_problem, solve
from phipsi.algorithms import Refitted
from phipsi.experiments import Tracker
from phipsi.problems import Optimum

LARGE = {
    "facility_interdiction": {"sites": 40, "towns": 110},
    "flow_interdiction": {"width": 15, "depth": 10},
    "product_pricing": {"products": 30, "segments": 20},
    "newsvendor_contract": {"products": 200},
    "robust_portfolio": {"assets": 300},
    "patrol_allocation": {"targets": 120},
}
APPLIED = "phipsi.algorithms.leaders._applied"


def nothing(*_: object) -> None:
    return None


WITHOUT = {
    "the pool": ("applied.leader.pool=false", "robust_portfolio product_pricing"),
    "slopes": ("applied.leader.slopes=false", "newsvendor_contract"),
    "blocks": ((f"{APPLIED}.options._BLOCKS", 1), "facility_interdiction product_pricing"),
    "planes": ((f"{APPLIED}.linear.Options", None), "robust_portfolio product_pricing"),
    "repair": ((f"{APPLIED}.options.Options._repaired", nothing), "knapsack"),
    "rehearsal": ((f"{APPLIED}.pooling.rehearse", nothing), "robust_portfolio"),
    "local proposals": ((f"{APPLIED}.cutting.EVERY", 1), "knapsack flow_interdiction"),
}


def knapsack(instance: int, items: int = 20) -> Problem:
    """Interdiction of a knapsack, whose follower is solved by dynamic programming."""
    profit, weight, price = np.random.default_rng(instance).integers(10, 100, (3, items))
    room, binary = weight.sum() // 3, {"bounds": [(0, 1)] * items, "integer": [True] * items}

    def solver(x: np.ndarray) -> np.ndarray:
        tables = [np.zeros(room + 1)]
        for gain, size in zip(profit * (1 - x), weight, strict=True):
            taken = np.r_[np.zeros(size), tables[-1][:-size] + gain]
            tables.append(np.maximum(tables[-1], taken))
        y, left = np.zeros(items), room
        for k in reversed(range(items)):
            y[k] = tables[k + 1][left] > tables[k][left]
            left -= int(y[k]) * weight[k]
        return y

    own: Any = {"objective": lambda _, y: y @ profit, "vectorized": True, **binary}
    leader = Level(**own, constraints=lambda x, _: x @ price - price.sum() / 4)
    rules = {"constraints": lambda x, y: np.c_[y @ weight - room, x + y - 1]}
    return Problem(leader, Level(**own, **rules, sense="max", solver=solver))


def run(job: tuple[str, int, dict[str, int], Any]) -> dict[str, float]:
    """Without a known optimum, the bound stands in for it, which overstates the gap."""
    name, instance, sizes, change = job
    problem = (
        knapsack(instance, **sizes)
        if name == "knapsack"
        else get_problem(name, instance=instance, **sizes)
    )
    if name == "knapsack" and not sizes:  # whose bound meets its answer
        found = solve(problem, seed=0)
        problem = replace(problem, optimum=Optimum(found.x, found.y, found.leader_bound, 0.0))
    follower, sign, values = problem.followers[0], 1 if problem.leader.sense == "min" else -1, []

    def solver(x: np.ndarray) -> np.ndarray:
        values.append(sign * problem.leader.objective(x, y := follower.solver(x)))
        return y

    stated = replace(follower, solver=solver)
    if change == "bare":
        stated = Level(None, follower.bounds, solver=solver, integer=follower.integer)
    patch = nullcontext()
    if isinstance(change, tuple):
        from phipsi.algorithms.leaders._applied.options import CurvedError

        patch = mock.patch(change[0], change[1] or mock.Mock(side_effect=CurvedError))
    budget, overrides = Budget(follower_solves=100, seconds=120), [change] * ("=" in change)
    if change and problem.optimum:
        best = problem.optimum.leader_value
        budget = replace(budget, target=best, target_tolerance=0.01 * abs(best))
    with tempfile.TemporaryDirectory() as folder, patch:
        trackers = [Tracker(folder=folder, figures=False)] * (not change)
        start, settings = time.process_time(), {"budget": budget, "overrides": overrides}
        result = solve(
            replace(problem, follower=stated), seed=instance, callbacks=trackers, **settings
        )
        seconds = time.process_time() - start
        size = sum(e.stat().st_size for own in trackers for e in own.path.rglob("*.parquet"))
    best = sign * (problem.optimum.leader_value if problem.optimum else result.leader_bound)
    gaps = (np.array(values) - best) / abs(best)
    return {
        "gap, %": 100 * gaps.min() if result.success else np.inf,
        "solves to 1%": min(np.flatnonzero(gaps <= 0.01) + 1, default=np.inf),
        "solves": len(values),
        "cheap calls a solve": result.evaluations.total / len(values),
        "CPU s a solve": seconds / len(values),
        "log, MB": size / 1e6,
    }


def phi(instance: int) -> list[float]:
    """Give the error of Kriging's φ̂ after 20 solves, without slopes and with them."""
    problem, errors = get_problem("newsvendor_contract", instance=instance, products=5), []
    follower, (low, high) = problem.followers[0], problem.leader.bounds.T
    units = np.random.default_rng(0).random((200, len(low)))
    truth = [-follower.objective(x, follower.solver(x)) for x in low + units * (high - low)]
    for slopes in (False, True):
        events, parts = [], "leader=de leader.population=20 mapping=phi surrogate=kriging"
        settings = {"overrides": [*parts.split(), f"mapping.slopes={slopes}"], "seed": instance}
        solve(problem, budget=Budget(follower_solves=21), callbacks=[events.append], **settings)
        model = next(each for each in events if isinstance(each, Refitted)).model
        errors.append(np.sqrt(np.mean((model.mean(units)[:, 0] - truth) ** 2)) / np.std(truth))
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["usual", "large", "bare", "ablation", "phi"])
    parser.add_argument("--instances", type=int, default=5)
    parser.add_argument("--only", default="", help="a part of a model's name")
    options = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:

        def show(label: str, name: str, count: int, sizes: dict[str, int], change: Any) -> None:
            if options.only not in name:
                return
            rows = list(pool.map(run, [(name, k, sizes, change) for k in range(count)]))
            medians = ", ".join(f"{k} {np.median([e[k] for e in rows]):.3g}" for k in rows[0])
            within = sum(each["gap, %"] <= 1 for each in rows)
            print(f"{label:22}{name:23}{within}/{count} within 1%; medians: {medians}", flush=True)

        for name in [*LARGE, "knapsack"] * ("usual" in options.parts):
            show("usual", name, options.instances, {}, "")
        for name, sizes in (
            (LARGE | {"knapsack": {"items": 100}}).items() if "large" in options.parts else ()
        ):
            show("large", name, 2, sizes, "")
        for name in [*LARGE] * ("bare" in options.parts):
            show("bare", name, 2, {}, "bare")
        for label, (change, names) in WITHOUT.items() if "ablation" in options.parts else ():
            for name in names.split():
                sizes = {"products": 40} if name == "newsvendor_contract" else {}
                show("with " + label, name, 4, sizes, "seed=0")
                show("without", name, 4, sizes, change)
        if "phi" in options.parts:
            plain, sloped = np.median(list(pool.map(phi, range(10))), axis=0)
            print(f"Error of φ̂ over φ's spread: {plain:.3g}, and with slopes {sloped:.3g}")


if __name__ == "__main__":
    main()
