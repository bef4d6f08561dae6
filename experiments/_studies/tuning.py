"""`phipsi tune`: search an algorithm's parameters with Optuna, then test the winner elsewhere.

Every trial's runs are in the store, and the sampler is seeded. So a tuning resumes as a run does:
it starts over, and is told the scores that it has already paid for.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...conf._build import TARGET, build
from ...conf._checks import Count, Finite, InputError, Natural, UnfitError, unknown
from ...conf._compose import PARTS, Config, compose, literal, options
from ...conf._secrets import as_written
from .._console import short, show
from .._exit import Exit
from .._files import FORMAT_VERSION, copy_file, file_name, write_text, yaml_dump
from .._sources import module_entries, sources
from .command import run_request
from .data import Study, undisturbed
from .grid import Grid, make_grid
from .session import Session, open_session
from .spec import (
    MOST_RUNS,
    Common,
    Entries,
    Request,
    Spec,
    keys_of,
    problems_of,
    read_request,
    seed_list,
)

_OUTWEIGHS = 100  # the logarithm of any cost, so that the sampler ranks trials as a `Score` does
PRESET_HEADER = "# @package _global_"


@dataclass(frozen=True)
class Tuning(Common):
    algorithm: str = "auto"
    parameters: dict[str, list[Any] | dict[str, Any]] = field(default_factory=dict)
    trials: Count = 20
    evaluations: Count = 20_000
    sampler_seed: Natural = 0
    test_problems: Entries = field(default_factory=list)
    test_seeds: Any = 5


@dataclass(frozen=True)
class Range:
    low: Finite
    high: Finite
    log: bool = False
    integer: bool = False


class Score(NamedTuple):
    """The problems with no solved run, and the others' expected running time: a geometric mean."""

    unsolved: int
    cost: float

    def __str__(self) -> str:
        cost = f"{self.cost:,.0f}" if self.cost >= 100 else f"{self.cost:.3g}"
        return cost + f", with {self.unsolved} never solved" * (
            self.unsolved > 0 and self.cost < np.inf
        )


def tune(name: str, overrides: Sequence[str], folder: Path | None) -> Exit:
    request = read_request("tune", Tuning, name, overrides, folder)
    tuning, space = request.spec, _space(request.spec)
    _check(request, space)
    with open_session(request, f"{tuning.name}-trials") as session:
        best, default, score = _search(request, space, session)
    if score.cost == np.inf:
        print("No run was solved, so no trial can win. Raise evaluations, or the tolerance.")
        return Exit.FAILURE
    preset = _write_preset(request, best)
    test, code = run_request(_test_request(request, best))
    scores = {v: _score(test.runs[test.runs["variant"] == v], tuning) for v in ("default", "tuned")}
    show(
        {
            "winner": " ".join(best) or "the defaults: no trial beat them",
            "tuning cost": f"{default} by default, {score} tuned",
            "test cost": f"{scores['default']} by default, {scores['tuned']} tuned",
            "use it": f"phipsi run --config-dir {short(preset.parents[1])} algorithm={preset.stem}",
        }
    )
    if best and scores["tuned"] >= scores["default"]:
        print("The winner did not beat the defaults on the test problems. Tune on more problems.")
    return code


def _space(tuning: Tuning) -> dict[str, Any]:
    """Give Optuna's distributions. A choice is among overrides, so that any value can be one."""
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    space: dict[str, Any] = {}
    for key, entry in tuning.parameters.items():
        if key.partition(".")[0] not in (*PARTS, "referee") or key == "referee.tolerance":
            raise InputError(f"{key} cannot be tuned. Choose a part, or a parameter of one.")
        span = build(f"parameters.{key}", entry, Range) if isinstance(entry, dict) else None
        try:
            if span is None:
                space[key] = CategoricalDistribution([literal(value) for value in entry])
            elif span.integer:
                space[key] = IntDistribution(int(span.low), int(span.high), span.log)
            else:
                space[key] = FloatDistribution(span.low, span.high, span.log)
        except ValueError as error:
            raise InputError(f"parameters.{key} cannot be {entry}: {error}") from None
    if not space:
        raise InputError(
            "parameters is empty. Add one, as `mapping.relaxation: {low: 0, high: 5}`."
        )
    return space


def _check(request: Request[Tuning], space: dict[str, Any]) -> None:
    """Try every choice and both ends of every range now, rather than hours into the search."""
    tuning = request.spec
    if not tuning.test_problems:
        raise InputError("test_problems is empty. List problems on which to score the winner.")
    for text in (*tuning.overrides, *request.typed):
        if "budget.evaluations" in keys_of(text):
            raise InputError(f"{text} would have no effect. Set the tuning's evaluations instead.")
    for text in (each for each in request.typed if keys_of(each) & set(space)):
        raise InputError(f"{text} sets a key that is being tuned. Change parameters instead.")
    sets = tuning.problems, tuning.test_problems
    labels = [label for each in sets for label in problems_of("problems", each, request)]
    for label in set(map(str, tuning.best_known)) - set(labels):
        raise unknown("problem in best_known", label, labels)
    trained, tested = _grid(request, []), make_grid(_test_request(request, []))
    if tuning.trials * len(trained.cells) * len(trained.seeds) > MOST_RUNS:
        raise InputError(
            f"This tuning has more than {MOST_RUNS:,} runs. Use fewer trials or seeds."
        )
    for cell in (*trained.cells, *tested.cells):
        if cell.optimum is None:
            raise InputError(
                f"{cell.problem} has no known optimum to score by. Add it to best_known."
            )
    same = {c.key for c in trained.cells} & {c.key for c in tested.cells}
    if same or set(trained.seeds) & set(tested.seeds):
        raise InputError("The test must use other problems and other seeds than the tuning.")
    for key, spread in space.items():
        for value in getattr(spread, "choices", None) or (spread.low, spread.high):
            if (grid := _grid_if_fit(request, [f"{key}={value}"])) and grid.cells[0].is_oracle:
                raise InputError("An oracle solves off the books, so it cannot be tuned or win.")
        if isinstance(getattr(spread, "low", None), float):
            fraction = spread.low + (spread.high - spread.low) / np.pi  # no count can take it
            try:
                _grid_if_fit(request, [f"{key}={fraction}"])
            except InputError as error:
                raise InputError(f"{error} Add `integer: true` to its range.") from None


def _search(
    request: Request[Tuning], space: dict[str, Any], session: Session
) -> tuple[list[str], Score, Score]:
    """Give the best overrides, the cost of the defaults, and the cost of the best."""
    import optuna

    tuning = request.spec

    def cost(grid: Grid | None) -> Score:
        if grid is None or grid.skipped:
            return Score(len(tuning.problems), np.inf)
        if session.complete(grid)["failed"] and grid.baseline == "default":
            raise InputError(
                "Runs with the default parameters failed, so nothing was tuned. Mend them."
            )
        return _score(Study(session.ledger, grid).runs, tuning)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=tuning.sampler_seed))
    best: list[str] = []
    least = default = cost(_grid(request, []))
    print(f"defaults   cost {default!s:>9}", flush=True)
    for number in range(1, tuning.trials + 1):
        trial = search.ask(space)
        overrides = [f"{key}={_rounded(trial.params[key], space[key])}" for key in space]
        score = cost(_grid_if_fit(request, overrides))
        search.tell(
            trial, _OUTWEIGHS * score.unsolved + float(np.log(np.nan_to_num(score.cost, posinf=1)))
        )
        print(f"trial {number:<4} cost {score!s:>9}  {' '.join(overrides)}", flush=True)
        if score < least:
            best, least = overrides, score
    return best, default, least


def _rounded(value: Any, spread: Any) -> Any:
    """Three digits are all that a tuning can resolve, and they read well in a preset."""
    if isinstance(value, float):
        return min(max(float(f"{value:.3g}"), spread.low), spread.high)
    return value


def _score(runs: Any, tuning: Tuning) -> Score:
    from .._reports.measure import Cost
    from .._reports.running_time import expected

    runs = (runs := undisturbed(runs)).assign(cost=Cost(column=tuning.cost).of(runs))
    times = np.array([expected(own.cost, own.solved) for _, own in runs.groupby("problem")])
    finite = times[np.isfinite(times)]
    return Score(len(times) - len(finite), np.exp(np.log(finite).mean()) if len(finite) else np.inf)


def _request(request: Request[Tuning], problems: Entries, **keys: Any) -> Request[Spec]:
    tuning, labels = request.spec, problems_of("problems", problems, request)
    spec = Spec(
        problems,
        overrides=[
            f"algorithm={tuning.algorithm}",
            *tuning.overrides,
            f"budget.evaluations={tuning.evaluations}",
        ],
        tolerance=tuning.tolerance,
        cost=tuning.cost,
        no_surrogate=False,
        best_known={label: v for label, v in tuning.best_known.items() if str(label) in labels},
        **keys,
    )
    return dataclasses.replace(request, spec=spec)  # pyright: ignore[reportReturnType]


def _grid(request: Request[Tuning], overrides: list[str]) -> Grid:
    tuning, variants = request.spec, {" ".join(overrides) or "default": overrides}
    name = f"{tuning.name}-trials"
    return make_grid(
        _request(request, tuning.problems, name=name, seeds=tuning.seeds, variants=variants)
    )


def _grid_if_fit(request: Request[Tuning], overrides: list[str]) -> Grid | None:
    try:
        return _grid(request, overrides)
    except UnfitError:
        return None


def _test_request(request: Request[Tuning], best: list[str]) -> Request[Spec]:
    tuning = request.spec
    unused = max(seed_list("seeds", tuning.seeds)[-MOST_RUNS:]) + 1
    seeds = seed_list("test_seeds", tuning.test_seeds, unused)
    return _request(
        request,
        tuning.test_problems,
        name=f"{tuning.name}-test",
        description=f"A tuning's winner on other problems and seeds: {' '.join(best) or 'none'}.",
        seeds=list(seeds[: MOST_RUNS + 1]),
        variants={"default": [], "tuned": best},
    )


def _write_preset(request: Request[Tuning], best: list[str]) -> Path:
    """Write a preset that needs no other of the user's files."""
    tuning = request.spec
    config = compose(
        [f"algorithm={tuning.algorithm}", *tuning.overrides, *request.typed, *best],
        request.config_dir,
    )
    config, preset = as_written(config), Config(defaults=[])
    for role in PARTS:
        packaged = config["choices"][role] in options(role)
        preset["defaults"].append(
            {f"override /{role}": config["choices"][role] if packaged else None}
        )
        preset[role] = {k: v for k, v in config[role].items() if k != TARGET or not packaged}
    preset = {key: node for key, node in (preset | {"referee": config["referee"]}).items() if node}
    name = file_name(tuning.name).replace("-", "_")
    path = request.tracking.store.folder / "presets" / "algorithm" / f"{name}_tuned.yaml"
    for module, source in sources(module_entries(config)).items():  # of the user's own parts
        copy_file(source, path.parents[1] / module)
    header = f"{PRESET_HEADER}\n# Written by phipsi tune (format_version: {FORMAT_VERSION}).\n"
    write_text(path, header + yaml_dump(preset))
    return path
