"""A study's cells: each problem with each variant, composed, checked and given an identity."""

import functools
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from ...algorithms._run.plan import Plan
from ...conf._build import TARGET, build
from ...conf._checks import InputError, UnfitError, unknown
from ...conf._compose import Config, compose, literal, options, parse
from ...conf._resolve import Shared
from ...conf._secrets import as_written, without_password
from ...problems import Problem
from ...problems._problem import node_of
from .._accuracy.compare import Design
from .._files import plain
from .._planning import plan_each
from .._sources import digest_files, digest_kept, module_entries, problem_entries, problem_file
from .control import NO_SURROGATE, no_surrogate_arm, without_surrogate
from .identity import identity
from .objects import Given, Objects, digest_objects, objects_in, packed, plan_with
from .published import Published, check_tallies
from .spec import (
    MOST_CELLS,
    MOST_RUNS,
    TOLERANCE,
    FewerSeeds,
    Labelled,
    Request,
    Spec,
    keys_of,
    labelled,
    matches,
    problem_overrides,
    problems_of,
    seed_list,
)

Where = tuple[str, str]  # a problem's label and a variant's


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
    seeds: int  # how many of the grid's it runs
    asked: Sequence[str] = ()  # the keys that the study sets for it

    @property
    def is_oracle(self) -> bool:
        learns = self.config["choices"]["mapping"] != "none"
        return learns and (self.config["surrogate"] or {}).get(TARGET) == "phipsi.surrogates.Oracle"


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
    unmatched: list[str]  # entries of fewer_seeds
    landscapes: list[str]
    convergence: str
    fronts: dict[str, dict[str, Any]]  # the best known, by problem
    front_tolerance: float
    measure: str = "auto"
    cost: str = "evaluations"  # the column of a run that is its cost
    # Whether a run is solved by the tolerance of its budget's target, or by the study's, or both.
    targets: Literal["decide", "ignored", "count too"] = "ignored"
    accuracy: dict[str, Any] = field(default_factory=dict)  # a `Design`, if one is wanted
    no_surrogate: bool = False  # whether that arm is added where it is needed
    curves: list[str] = field(default_factory=list)  # the variants to draw, if not the usual ones
    objects: dict[str, Objects] = field(default_factory=dict)  # by a cell's key; never stored

    def plan(self, cell: Cell, seed: int) -> Plan:
        return plan_with(self.objects.get(cell.key, {}), cell.config | {"seed": seed})

    def as_written(self) -> "Grid":
        """Give the grid as it may be stored and shown, which cannot be run."""
        cells = [replace(each, config=as_written(each.config)) for each in self.cells]
        return replace(self, cells=cells, objects={})

    def sense(self, problem: str) -> str:
        return next(cell.sense for cell in self.cells if cell.problem == problem)

    def runs(self) -> list[tuple[Cell, int]]:
        """List the runs, cell by cell."""
        return [(cell, seed) for cell in self.cells for seed in self.seeds[: cell.seeds]]

    def surveyed(self) -> list[Cell]:
        """Give the cells whose first run a landscape shows."""
        return [
            c for c in self.cells if c.problem in self.landscapes and c.variant == self.baseline
        ]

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
    problems = problems_of("problems", spec.problems, request)
    presets = options("algorithm", request.config_dir)
    entries = labelled("variants", spec.variants) or {"": []}
    named = {name: _spelt_out(parts, presets) for name, parts in entries.items()}
    named, dropped = _without_optional_clashes(named, request)
    _check_size([len(problems), len(named), *map(len, spec.factors.values())], len(seeds))
    variants = _variants(named, spec)
    _check_clashes(named, problems, request)
    for label in _best_known(spec).keys() - problems.keys():
        raise unknown("problem in best_known", label, problems)
    published = [build("published", entry, Published) for entry in spec.published]
    design = {} if spec.accuracy is True else spec.accuracy
    accuracy = {} if design is False else asdict(build("accuracy", design, Design))
    limits = [build("fewer_seeds", entry, FewerSeeds) for entry in spec.fewer_seeds]
    counts = {
        where: min(len(seeds), [len(seeds), *(e.seeds for e in limits if e.covers(*where))][-1])
        for where in itertools.product(problems, variants)
    }
    idle = [each for each in limits if not any(each.covers(*where) for where in counts)]
    wanted = [where for where, count in counts.items() if count]
    jobs = {(p, v): _overrides(request, p, problems[p], variants[v][1]) for p, v in wanted}
    plans, reasons = _plans(jobs, request)
    if (
        spec.no_surrogate is not False
        and (arm := no_surrogate_arm(plans, jobs, spec.baseline))
        and NO_SURROGATE not in variants
    ):
        variant, own = arm
        added = _control_plans(own, request)
        jobs |= {(problem, NO_SURROGATE): job for problem, job in own.items()}
        plans = {w: (plans | added)[w] for p in problems for w in (*plans, *added) if w[0] == p}
        variants[NO_SURROGATE] = without_surrogate(variants[variant][0]), []
        counts |= {where: counts[where[0], variant] for where in added}
    check_tallies(published, [plan.config for plan in plans.values()])
    given = {where: objects_in(jobs[where]) for where in plans}
    levels = {name: each[0] for name, each in variants.items()}
    cells = list(_cells(request, plans, levels, counts, given))
    if spec.cost == "seconds" and any(each.is_oracle for each in cells):
        raise InputError("An oracle's hidden solves take time. Choose another cost than seconds.")
    runnable = list(dict.fromkeys(cell.variant for cell in cells))
    if spec.baseline is not None and spec.baseline not in runnable:
        raise unknown("baseline", spec.baseline, runnable)
    return Grid(
        name=spec.name,
        description=spec.description,
        tolerance=spec.tolerance or TOLERANCE,
        targets="count too" if spec.tolerance else "decide",
        baseline=spec.baseline or min(cells, key=lambda each: each.is_oracle).variant,
        seeds=list(seeds),
        cells=cells,
        skipped=[
            *(Skipped(*where, reason) for where, reason in reasons.items()),
            *(Skipped(p, *each) for p in problems for each in dropped.items()),
        ],
        published=published,
        unmatched=[f"{each.variant} on {each.problem}" for each in idle],
        landscapes=spec.landscapes,
        convergence=spec.convergence,
        fronts={
            k: plain(best) for (k, _), plan in plans.items() if (best := plan.problem.best_front)
        },
        front_tolerance=spec.front_tolerance,
        measure=spec.measure,
        cost=spec.cost,
        accuracy=accuracy,
        no_surrogate=spec.no_surrogate is not False,
        curves=spec.curves,
        objects={c.key: own for c in cells if (own := given[c.problem, c.variant])},
    )


def _best_known(spec: Spec) -> dict[str, float]:
    return {str(label): value for label, value in spec.best_known.items()}


def _overrides(request: Request[Spec], name: str, problem: list[str], own: list[str]) -> list[str]:
    every = [*request.spec.overrides, *problem_overrides(problem, request), *own, *request.typed]
    target = f"budget.target={_best_known(request.spec).get(name, 'optimum')}"
    return [target if each == "budget.target=optimum" else each for each in every]


def optimal_values(problem: Problem) -> dict[str, float | None] | None:
    """Give a problem's known optimum as a `Cell` keeps it."""
    known = problem.optimum
    return known and {"leader": known.leader_value, "follower": known.follower_value}


def _cells(
    request: Request[Spec],
    plans: dict[Where, Plan],
    levels: dict[str, Any],
    counts: dict[Where, int],
    given: dict[Where, Objects],
) -> Iterator[Cell]:
    best_known, digest = _best_known(request.spec), functools.cache(digest_files)
    kept = functools.cache(functools.partial(digest_kept, request.tracking.keep))
    for (problem, variant), plan in plans.items():
        if problem in request.spec.landscapes and plan.problem.leader.size != 2:
            raise InputError(f"A landscape needs two leader variables. Leave {problem} out.")
        # An object is known by its own code, and not by the whole script that defines it.
        own = {k: v for k, v in given[problem, variant].items() if k != "problem" or not v._origin}
        named = plan.config | dict.fromkeys(own)
        sources = digest((*problem_entries(named), *module_entries(named)))
        if own:
            packed(own)
            sources += digest_objects(own)
        optimum = optimal_values(plan.problem)
        if problem in best_known:
            optimum = {"leader": best_known[problem], "follower": None}
        key = identity(named, sources + kept(problem_file(named)), request.home)
        sense = plan.problem.leader.sense
        settings = levels[variant], plan.config, sources, key
        yield Cell(
            problem, variant, *settings, optimum, sense, counts[problem, variant], plan.asked
        )


def _plans(
    jobs: dict[Where, list[str]], request: Request[Spec]
) -> tuple[dict[Where, Plan], dict[Where, str]]:
    built = {}

    def plan(overrides: Sequence[str]) -> Plan:
        given, named = objects_in(overrides), [e for e in overrides if not isinstance(e, Given)]
        for key in (key for each in named for key in keys_of(each)):
            if (role := key.partition(".")[0]) in given and key != role:
                raise UnfitError(f"{key} cannot be set, since this {role} is a Python object.")
        shared = Shared(problem=node_of(given["problem"]) if "problem" in given else None)
        config = compose(named, request.config_dir, shared=shared)
        if config["seed"] is not None or config.pop("tracking"):
            raise InputError(
                "Set seeds and tracking for the whole study, not in one of its entries."
            )
        budget = config["budget"]
        if budget.get("target") is not None and budget.get("target_tolerance") is None:
            budget.setdefault("relative_tolerance", request.spec.tolerance or TOLERANCE)
        if "problem" in given:
            config["problem"] = None
        elif (node := json.dumps(config["problem"])) in built:
            given["problem"] = built[node]
        else:
            given["problem"] = built[node] = build("problem", config["problem"])
        return plan_with(given, config | {"seed": 0}, [parse(e).key_or_group for e in overrides])

    plans, reasons = plan_each(jobs, plan)
    if not plans:
        reason = next(iter(reasons.values()), "fewer_seeds leaves each of them no seed.")
        raise UnfitError(f"No combination can run. {reason}")
    return plans, reasons


def _control_plans(jobs: dict[str, list[str]], request: Request[Spec]) -> dict[Where, Plan]:
    """A leader that cannot do without a mapping gives way to nested evolution."""
    for more in ([], ["leader=de"]):
        own = {
            (problem, NO_SURROGATE): [
                *(e for e in job if not (more and e.startswith("leader"))),
                *more,
            ]
            for problem, job in jobs.items()
        }
        with suppress(UnfitError):
            return _plans(own, request)[0]
    return {}


def _check_size(counts: list[int], seeds: int) -> None:
    cells = math.prod(counts)
    if not cells:
        raise InputError("problems, and each factor, must list at least one value.")
    if cells > MOST_CELLS or cells * seeds > MOST_RUNS:
        raise InputError(
            f"This study has {cells * seeds:,} runs, of {cells:,} pairs of problem and variant. "
            f"The most is {MOST_RUNS:,} runs and {MOST_CELLS:,} pairs. Split it, or cut its seeds."
        )


def _spelt_out(parts: list[str], presets: list[str]) -> list[str]:
    """A bare word is a preset, or if it has a dot and is none, a function."""
    result = []
    for part in parts:
        if "=" in part:
            result += [part]
        elif "." in part and part not in presets:
            result += ["algorithm=function", f"leader.function={literal(part)}"]
        else:
            result += [f"algorithm={literal(part)}"]
    return result


def _without_optional_clashes(
    variants: Labelled, request: Request[Spec]
) -> tuple[Labelled, dict[str, str]]:
    """Give the variants that stay, and for each of the others the reason."""
    taken = {*request.spec.factors, *(key for text in request.typed for key in keys_of(text))}
    dropped = {
        name: f"It is optional, and {key} is set for the whole study."
        for name, own in variants.items()
        if matches(request.spec.optional, name)
        for text in own
        for key in keys_of(text) & taken
    }
    return {name: own for name, own in variants.items() if name not in dropped} or variants, dropped


def _check_clashes(variants: Labelled, problems: Labelled, request: Request[Spec]) -> None:
    """Refuse a setting that another would undo, or that would undo what is being compared."""
    for text in (*request.spec.overrides, *request.typed, *itertools.chain(*variants.values())):
        for key in keys_of(text) & set(request.spec.factors):
            raise InputError(
                f"{text} would have no effect, since {key} is a factor. Change factors."
            )
    for text, (name, own) in itertools.product(request.typed, variants.items()):
        for other in (each for each in own if keys_of(each) & keys_of(text)):
            raise InputError(
                f"{text} clashes with the variant {name!r}, which sets {other}. Change that "
                "variant, or choose others with variants=[...]."
            )
    for text, (name, own) in itertools.product(request.typed, problems.items()):
        for other in (e for e in own if e.startswith("problem.") and keys_of(e) & keys_of(text)):
            raise InputError(
                f"{text} clashes with the problem {name!r}, which sets {other}. Change that "
                "problem, or choose others with problems=[...]."
            )


def _variants(
    named: dict[str, list[str]], spec: Spec
) -> dict[str, tuple[dict[str, str], list[str]]]:
    """Cross the named variants with the factors. Give each one's levels and overrides."""
    factors, result = spec.factors, {}
    for (name, parts), values in itertools.product(
        named.items(), itertools.product(*factors.values())
    ):
        setting = dict(zip(factors, values, strict=True))
        levels = {
            key: without_password(value if isinstance(value, str) else literal(value))
            for key, value in setting.items()
        }
        overrides = [*parts, *(f"{key}={literal(value)}" for key, value in setting.items())]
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
