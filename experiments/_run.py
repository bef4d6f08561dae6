"""`phipsi run`: one solve, or with -m a sweep in Hydra's grammar."""

import dataclasses
import itertools
import math
import secrets
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ..algorithms import Status
from ..algorithms._plan import Plan
from ..algorithms._solve import execute
from ..conf._build import build
from ..conf._checks import InputError, UnfitError
from ..conf._compose import Config, compose, parse
from ._console import Progress, explain, short, show, summary
from ._exit import Exit
from ._files import config_text
from ._store import Store, without_password
from ._tracker import Tracker, Tracking, run_name

_MOST_RUNS = 1000  # a sweep checks every run before the first, which must stay quick


def run(overrides: Sequence[str], folder: Path | None, *, sweep: bool, show_config: bool) -> Exit:
    jobs = _expand(overrides) if sweep else [list(overrides)]
    seed = secrets.randbits(31)  # for runs that name none; shared, so that they can be compared
    plans: list[Plan] = []
    for job in jobs:
        try:
            config = compose(job, folder)
            plans.append(plan_of(config | {"seed": seed} if config["seed"] is None else config))
        except UnfitError as error:
            if len(jobs) == 1:
                raise
            print(f"skipped {' '.join(job)}: {error}", file=sys.stderr)
    if show_config:
        print("---\n".join(config_text(plan.config) for plan in plans), end="")
        return Exit.SUCCESS
    exits = []
    for number, plan in enumerate(plans, 1):
        print(f"[{number}/{len(plans)}] " * sweep + run_name(plan.config), flush=True)
        exits.append(run_plan(plan))
        if exits[-1] is Exit.INTERRUPTED:
            break
    if sweep:
        print(f"{exits.count(Exit.SUCCESS)} of {len(plans)} runs ended with a verified answer.")
    return max(exits, default=Exit.BAD_INPUT)


def plan_of(config: Config) -> Plan:
    """Build everything that a composed config names, so that a mistake shows before any work."""
    tracking = build("tracking", config["tracking"], Tracking)
    Store.at(tracking.uri, tracking.folder)
    config = config | {"tracking": dataclasses.asdict(tracking)}
    return Plan.of(build("problem", config["problem"]), config)


def run_plan(plan: Plan) -> Exit:
    """Solve with progress and a summary. An error ends this run only."""
    settings = dict(plan.config["tracking"])
    tracker = Tracker(**settings) if settings.pop("enabled") else None
    try:
        result = execute(plan, [tracker, Progress()] if tracker else [Progress()])
    except Exception as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        if tracker and tracker.path and not isinstance(error, InputError):
            print(f"The log up to here is in {short(tracker.path)}", file=sys.stderr)
        return Exit.of(error)
    show(summary(plan.problem, result))
    if tracker and tracker.path:
        changed = [key for key in ("uri", "folder") if settings[key] != getattr(Tracking, key)]
        options = "".join(
            f" --{key} {shlex.quote(without_password(settings[key]))}" for key in changed
        )
        show({"files": str(short(tracker.path)), "next": f"phipsi ui{options}"})
    if result.status is Status.INTERRUPTED:
        return Exit.INTERRUPTED
    return Exit.SUCCESS if result.success else Exit.FAILURE


def _expand(overrides: Sequence[str]) -> list[list[str]]:
    axes = []
    for text in overrides:
        override = parse(text)
        if not override.is_sweep_override():
            axes.append([text])
        elif override.is_discrete_sweep():
            values = itertools.islice(override.sweep_string_iterator(), _MOST_RUNS + 1)
            axes.append([f"{override.get_key_element()}={value}" for value in values])
        else:
            raise InputError(f"Cannot sweep over {text!r}. List the values, or use range(a,b).")
    if not 0 < math.prod(map(len, axes)) <= _MOST_RUNS:
        raise InputError(f"A sweep must have from 1 to {_MOST_RUNS:,} runs. Change its values.")
    return [list(job) for job in itertools.product(*axes)]
