"""The commands that make single runs: `run`, with -m a sweep of them, `resume` and `rerun`."""

import dataclasses
import itertools
import math
import secrets
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from hydra.core.override_parser.types import Glob, Override, RangeSweep

from ..algorithms import Event, Result, Started, Status
from ..algorithms._run.plan import Plan
from ..algorithms._run.solve import execute
from ..conf._build import build
from ..conf._checks import InputError, UnfitError
from ..conf._compose import compose, options, parse
from ..problems import Problem
from ._console import describe, explain, progress, short, show
from ._exit import Exit
from ._files import config_text
from ._planning import plan_each
from ._repeat import rerun, resume_stored
from ._sources import problem_file
from ._store import Store
from ._tracker import Tracker
from ._tracking import Tracking, run_name

_MOST_RUNS = 1000  # a sweep checks every run before the first, which must stay quick


def run(overrides: Sequence[str], folder: Path | None, *, sweep: bool, show_config: bool) -> Exit:
    jobs = _expand(overrides, folder) if sweep else [list(overrides)]
    seed = secrets.randbits(31)  # for runs that name none; shared, so that they can be compared

    def plan(job: Sequence[str]) -> Plan:
        config = compose(job, folder)
        tracking = build("tracking", config["tracking"], Tracking)
        Store.at(tracking.uri, tracking.folder)
        config["tracking"] = dataclasses.asdict(tracking)
        config["seed"] = seed if config["seed"] is None else config["seed"]
        return Plan.of(build("problem", config["problem"]), config, overrides=job)

    planned, reasons = plan_each(dict(enumerate(jobs)), plan)
    if not (plans := list(planned.values())):
        raise UnfitError(reasons[0])
    for index, reason in reasons.items():
        print(f"skipped {' '.join(jobs[index])}: {reason}", file=sys.stderr)
    if show_config:
        print("---\n".join(config_text(each.config) for each in plans), end="")
        return Exit.SUCCESS
    exits = []
    for number, each in enumerate(plans, 1):
        print(f"[{number}/{len(plans)}] " * sweep + run_name(each.config), flush=True)
        if len(plans) > 1 and problem_file(each.config):  # its neighbours must be the current ones
            each = dataclasses.replace(each, problem=build("problem", each.config["problem"]))
        exits.append(_run_plan(each))
        if exits[-1] is Exit.INTERRUPTED:
            break
    if sweep:
        print(f"{exits.count(Exit.SUCCESS)} of {len(plans)} runs ended with a verified answer.")
    return max(exits)


def _run_plan(plan: Plan) -> Exit:
    """Solve with progress and a summary. An error ends this run only."""
    settings = Tracking(**plan.config["tracking"])
    tracker = Tracker._of(settings)
    try:
        result = execute(plan, [tracker, progress()] if settings.enabled else [progress()])
    except Exception as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        if tracker.path and not isinstance(error, InputError):
            print(f"The log up to here is in {short(tracker.path)}", file=sys.stderr)
        return Exit.of(error)
    return _conclude(plan.problem, result, tracker)


def resume(name: str, settings: Tracking, *, accept_changes: bool) -> Exit:
    problems: list[Problem] = []

    def note(event: Event) -> None:
        problems.extend([event.problem] if isinstance(event, Started) else [])

    tracker, result = resume_stored(settings, name, None, accept_changes, [progress(), note])
    if result is None:
        print("The run has finished, and the store has all of it.")
        return Exit.SUCCESS
    if tracker.run_id is None:  # it was stopped while it checked the log
        raise KeyboardInterrupt
    return _conclude(problems[0], result, tracker)


def repeat(name: str, settings: Tracking) -> Exit:
    outcome = rerun(name, uri=settings.uri, folder=settings.folder, callbacks=[progress()])
    if outcome.result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    count = outcome.result.evaluations.total
    print(
        f"Matched: the answer and all {count:,} evaluations."
        if outcome.matched
        else "Did not match:"
    )
    for difference in outcome.differences:
        print(f"  {difference}")
    print("The environment differs:" if outcome.environment else "The environment is the same.")
    for difference in outcome.environment:
        print(f"  {difference}")
    print(f"The repeat is the run {outcome.run_id}.")
    return Exit.SUCCESS if outcome.matched else Exit.FAILURE


def _conclude(problem: Problem, result: Result, tracker: Tracker) -> Exit:
    show(describe(problem, result))
    interrupted, options = result.status is Status.INTERRUPTED, tracker._settings.options
    if tracker.path:
        command = f"resume {tracker.run_id}" if interrupted or tracker.trouble else "ui"
        show({"files": str(short(tracker.path)), "next": f"phipsi {command}{options}"})
    if interrupted:
        return Exit.INTERRUPTED
    return Exit.SUCCESS if result.success and not tracker.trouble else Exit.FAILURE


def _swept(override: Override, folder: Path | None) -> Iterable[str]:
    sweep = override.value()
    if isinstance(sweep, Glob):
        return sweep.filter(options(override.key_or_group, folder))
    if isinstance(sweep, RangeSweep) and not sweep.step:
        raise InputError(f"The range of {override.key_or_group} has a step of 0. Give another.")
    return override.sweep_string_iterator()


def _expand(overrides: Sequence[str], folder: Path | None) -> list[list[str]]:
    axes = []
    for text in overrides:
        override = parse(text)
        if not override.is_sweep_override():
            axes.append([text])
        elif override.is_discrete_sweep():
            values = itertools.islice(_swept(override, folder), _MOST_RUNS + 1)
            axes.append([f"{override.get_key_element()}={value}" for value in values])
        else:
            raise InputError(f"Cannot sweep over {text!r}. List the values, or use range(a,b).")
    if not 0 < math.prod(map(len, axes)) <= _MOST_RUNS:
        raise InputError(
            f"A sweep must have from 1 to {_MOST_RUNS:,} runs. For more, use `phipsi study`."
        )
    return [list(job) for job in itertools.product(*axes)]
