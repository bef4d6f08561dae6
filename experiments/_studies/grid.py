"""A study's cells: each problem with each variant, composed, checked and given an identity."""

import functools
import hashlib
import itertools
import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...algorithms._plan import Plan
from ...conf._build import build
from ...conf._checks import InputError, UnfitError, unknown
from ...conf._compose import Config, compose, literal, parse
from .._planning import plan_each
from .._sources import digest_files, module_entries, problem_entries, problem_file
from .spec import (
    MOST_CELLS,
    MOST_RUNS,
    Published,
    Request,
    Spec,
    labelled,
    problem_overrides,
    seed_list,
)


@dataclass(frozen=True)
class Cell:
    """`key` changes with anything in the config or in the user's files that could change a run."""

    problem: str
    variant: str
    levels: dict[str, str]
    config: Config
    sources: str
    key: str
    optimum: dict[str, float | None] | None
    sense: str


@dataclass(frozen=True)
class Skipped:
    problem: str
    variant: str
    reason: str


@dataclass(frozen=True)
class Grid:
    """All that a report needs besides the runs. It is stored with the study, as `study.json`."""

    name: str
    description: str
    tolerance: float
    baseline: str
    seeds: list[int]
    cells: list[Cell]
    skipped: list[Skipped]
    published: list[Published]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Grid":
        kinds = {"cells": Cell, "skipped": Skipped, "published": Published}
        lists = {name: [kind(**each) for each in data[name]] for name, kind in kinds.items()}
        fields: dict[str, Any] = data | lists
        return cls(**fields)


def run_key(cell: Cell, seed: int) -> str:
    return f"{cell.key}-{seed}"


def make_grid(request: Request[Spec]) -> Grid:
    spec, seeds = request.spec, seed_list("seeds", request.spec.seeds)
    problems = labelled("problems", spec.problems)
    named = labelled("variants", spec.variants) or {"": []}
    _check_size([len(problems), len(named), *map(len, spec.factors.values())], len(seeds))
    for text in (*spec.overrides, *(part for parts in named.values() for part in parts)):
        if (key := text.partition("=")[0]) in spec.factors:
            raise InputError(
                f"{text} would have no effect, since {key} is a factor. Change factors."
            )
    variants = _variants(named, spec.factors)
    jobs = {
        (problem, variant): [*spec.overrides, *problem_overrides(parts, request), *overrides]
        for problem, parts in problems.items()
        for variant, (_, overrides) in variants.items()
    }
    best_known = {str(label): value for label, value in spec.best_known.items()}
    for label in best_known.keys() - problems.keys():
        raise unknown("problem in best_known", label, problems)
    for (problem, _), overrides in jobs.items():
        if problem in best_known:
            target = f"budget.target={best_known[problem]}"
            overrides[:] = [
                target if each == "budget.target=optimum" else each for each in overrides
            ]
    built, digest = {}, functools.cache(digest_files)

    def plan(overrides: Sequence[str]) -> Plan:
        config = compose(overrides, request.config_dir)
        if config["seed"] is not None or config.pop("tracking"):
            raise InputError(
                "Set seeds and tracking for the whole study, not in one of its entries."
            )
        if (node := json.dumps(config["problem"])) not in built:
            built[node] = build("problem", config["problem"])
        return Plan.of(built[node], config | {"seed": 0})

    plans, reasons = plan_each(jobs, plan)
    if not plans:
        raise UnfitError(f"No combination can run. {next(iter(reasons.values()))}")
    cells = []
    for (problem, variant), each in plans.items():
        sources = digest((*problem_entries(each.config), *module_entries(each.config)))
        known = each.problem.optimum
        optimum: Any = known and {"leader": known.leader_value, "follower": known.follower_value}
        if problem in best_known:
            optimum = {"leader": best_known[problem], "follower": None}
        key, sense = _identity(each.config, sources, request.home), each.problem.leader.sense
        cells.append(
            Cell(problem, variant, variants[variant][0], each.config, sources, key, optimum, sense)
        )
    published = [build("published", entry, Published) for entry in spec.published]
    runnable = list(dict.fromkeys(cell.variant for cell in cells))
    if spec.baseline is not None and spec.baseline not in runnable:
        raise unknown("baseline", spec.baseline, runnable)
    skipped = [Skipped(*where, reason) for where, reason in reasons.items()]
    baseline = spec.baseline or runnable[0]
    return Grid(
        spec.name,
        spec.description,
        spec.tolerance,
        baseline,
        list(seeds),
        cells,
        skipped,
        published,
    )


def _check_size(counts: list[int], seeds: int) -> None:
    cells = math.prod(counts)
    if not cells:
        raise InputError("problems, and each factor, must list at least one value.")
    if cells > MOST_CELLS or cells * seeds > MOST_RUNS:
        raise InputError(
            f"This study has {cells * seeds:,} runs, of {cells:,} pairs of problem and variant. "
            f"The most is {MOST_RUNS:,} runs and {MOST_CELLS:,} pairs. Split it, or cut its seeds."
        )


def _variants(
    named: dict[str, list[str]], factors: dict[str, list[Any]]
) -> dict[str, tuple[dict[str, str], list[str]]]:
    """Cross the named variants with the factors. Give each one's levels and overrides."""
    result = {}
    for (name, parts), values in itertools.product(
        named.items(), itertools.product(*factors.values())
    ):
        setting = dict(zip(factors, values, strict=True))
        levels = {
            key: value if isinstance(value, str) else literal(value)
            for key, value in setting.items()
        }
        overrides = [part if "=" in part else f"algorithm={literal(part)}" for part in parts]
        overrides += [f"{key}={literal(value)}" for key, value in setting.items()]
        if any(parse(each).key_or_group.partition(".")[0] == "problem" for each in overrides):
            raise InputError(
                "A variant or a factor cannot change the problem. List it in problems."
            )
        shown = [f"{key.rpartition('.')[2]}={v}" if "." in key else v for key, v in levels.items()]
        label = " ".join(filter(None, [name, *shown])) or "default"
        if label in result:
            raise InputError(f"Two variants are called {label!r}. Is a factor's value repeated?")
        result[label] = (
            ({"variant": name} if len(named) > 1 and factors else {}) | levels,
            overrides,
        )
    return result


def _identity(config: Config, sources: str, home: Path) -> str:
    """Leave out labels and absolute paths, so that a relabelled or copied study keeps its runs."""
    settings = {name: node for name, node in config.items() if name != "choices"}
    if file := problem_file(config):
        settings["problem"] = os.path.relpath(file, home)
    return hashlib.sha256(json.dumps([settings, sources], sort_keys=True).encode()).hexdigest()[:20]
