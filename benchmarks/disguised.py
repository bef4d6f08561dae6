"""`auto` on the catalogue's problems in disguise, judged on the originals.

Each variable is shifted, rescaled by 10⁻³ to 10³, and may be reflected or change places. Each
objective is rescaled and shifted, and may change its sense. `rotated` also turns x and y about
their boxes' centres: the new box encloses the old, whose bounds become constraints.
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import special_ortho_group

from phipsi.algorithms import solve, verify
from phipsi.problems import Level, Problem, get_problem, problem_names

GROUPS = {
    "SMD at 2x3": r"smd\d+",
    "TP": r"tp\d+",
    "Pr, Ren, pollution": r"pr\d+|ren\d|pollution",
    "hard": r"[a-z_]+\d{4}.*|toll.*",
}
KINDS = ("plain", "scaled", "rotated")


@dataclass(frozen=True)
class Disguise:
    """Maps new variables to old ones."""

    old: np.ndarray
    bounds: np.ndarray
    turn: np.ndarray
    reach: np.ndarray

    @classmethod
    def of(cls, old: np.ndarray, rotated: bool, rng: np.random.Generator) -> "Disguise":
        size = len(old)
        turn = rng.permutation(np.eye(size)) * rng.choice([-1, 1], size)
        if rotated and size > 1:
            turn = special_ortho_group.rvs(size, random_state=rng)
        width = 10 ** rng.uniform(-3, 3, size) * (old @ [-1, 1]).mean()
        low = width * rng.uniform(-5, 5, size)
        return cls(old, np.column_stack([low, low + width]), turn, np.abs(turn).sum(axis=0))

    def shares(self, new: np.ndarray) -> np.ndarray:
        low, high = self.bounds.T
        return 0.5 + self.turn @ (self.reach * ((new - low) / (high - low) - 0.5))

    def __call__(self, new: np.ndarray) -> np.ndarray:
        low, high = self.old.T
        return low + (high - low) * self.shares(new)

    def outside(self, new: np.ndarray) -> list[float]:
        return [*(self.shares(new) - 1), *-self.shares(new)] if self.reach.max() > 1 else []


def disguised(
    problem: Problem, rotated: bool, rng: np.random.Generator
) -> tuple[Problem, list[Disguise]]:
    maps = [Disguise.of(each.bounds, rotated, rng) for each in (problem.leader, *problem.followers)]

    def level(old: Level, own: Disguise, ys: list[Disguise]) -> Level:
        factor, flip = 10 ** rng.uniform(-3, 3), rng.choice([-1, 1])
        offset = factor * rng.uniform(-10, 10)

        def through(function: object, x: np.ndarray, y: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):  # outside the old box a formula may have no value
                return function(maps[0](x), restored(ys, y))

        def constraints(x: np.ndarray, y: np.ndarray) -> list[float]:
            stated = np.ravel(through(old.constraints, x, y)) if old.constraints else []
            return [*stated, *own.outside(x if own is maps[0] else y)]

        return Level(
            lambda x, y: flip * factor * through(old.objective, x, y) + offset,
            own.bounds,
            constraints=constraints if old.constraints or own.reach.max() > 1 else None,
            equalities=old.equalities and partial(through, old.equalities),
            sense="min" if (old.sense == "min") == (flip > 0) else "max",
        )

    followers = [
        level(old, own, [own]) for old, own in zip(problem.followers, maps[1:], strict=True)
    ]
    return Problem(level(problem.leader, maps[0], maps[1:]), followers), maps


def restored(maps: list[Disguise], y: np.ndarray) -> np.ndarray:
    blocks = np.split(y, np.cumsum([len(each.old) for each in maps])[:-1])
    return np.concatenate([each(block) for each, block in zip(maps, blocks, strict=True)])


def run(overrides: list[str], job: tuple[str, str, int]) -> tuple[bool, bool, int]:
    """Tell whether a run solved the original, whether it claimed so falsely, and its cost."""
    (name, kind, seed), original = job, get_problem(job[0])
    rng = np.random.default_rng([seed, *name.encode()])
    problem, maps = (
        (original, []) if kind == "plain" else disguised(original, kind == "rotated", rng)
    )
    result = solve(problem, seed=seed, overrides=overrides)
    if not result.success:
        return False, False, result.evaluations.total
    x, y = (maps[0](result.x), restored(maps[1:], result.y)) if maps else (result.x, result.y)
    verdict, best = verify(original, x, y, seed=seed + 1), original.optimum.leader_value
    f = result.follower_value if not maps else original.optimum.follower_value
    valid = verdict.violation <= 1e-5 and verdict.follower_gap <= 1e-5 * max(1, abs(f))
    excess = (original.leader.objective(x, y) - best) * (
        1 if original.leader.sense == "min" else -1
    )
    return valid and excess <= 1e-3 * max(1, abs(best)), not valid, result.evaluations.total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kinds", default=",".join(KINDS))
    parser.add_argument("--only", default=".*", help="a regular expression on the problems' names")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print("| Problems | Form | Solved | False | Evaluations, geometric mean | Missed |")
    with ProcessPoolExecutor(2) as pool:
        for group, pattern in GROUPS.items():
            names = [
                n
                for n in problem_names()
                if re.fullmatch(pattern, n) and re.fullmatch(arguments.only, n)
            ]
            for kind in arguments.kinds.split(",") if names else ():
                jobs = [(name, kind, seed) for name in names for seed in seeds]
                solved, false, cost = np.array(
                    list(pool.map(partial(run, arguments.overrides), jobs))
                ).T
                missed = " ".join(
                    f"{n}:{s}{'!' * f}"
                    for (n, _, s), ok, f in zip(jobs, solved, false, strict=True)
                    if not ok
                )
                mean = np.exp(np.log(cost).mean())
                figures = f"{solved.sum()}/{len(jobs)} | {false.sum()} | {mean:,.0f}"
                print(f"| {group} | {kind} | {figures} | {missed} |", flush=True)


if __name__ == "__main__":
    main()
