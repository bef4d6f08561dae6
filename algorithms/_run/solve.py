"""The entry point: compose an algorithm, run the loop, and keep the callbacks informed."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ...conf._checks import InputError, InputTypeError, checked, unknown
from ...conf._compose import Config, compose, options, parse, use_folder
from ...conf._resolve import Shared
from ...problems import Problem
from ...problems._problem import node_of
from .._evaluation.batches import Outside
from .._evaluation.budget import Allowance, Budget, checked_budget
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import check_problem
from .._evaluation.replay import Log
from .._records.events import Callback, Event, Finished, Started
from .._records.outline import Outline
from .._records.result import OUTLINE, Result, Status
from .._records.usage import Usage
from ..leaders._function import FunctionLeader
from .loop import Loop
from .plan import Plan
from .progress import Progress


def solve(
    problem: Problem,
    algorithm: str | Callable[..., Any] = "auto",
    *,
    seed: int | None = None,
    budget: Budget | None = None,
    overrides: Sequence[str] = (),
    callbacks: Sequence[Callback] = (),
    parts: Mapping[str, Any] | None = None,
    config_dir: str | Path | None = None,
    x0: ArrayLike | None = None,
    data: Any = None,
    progress: bool = False,
) -> Result:
    """Solve a bilevel problem with a named preset, or with a function as `FunctionLeader` takes.

    `overrides` are the command line's, such as `["surrogate=knn", "mapping.relaxation=1"]`, and
    win over the other arguments. `parts` swaps in objects: `{"surrogate": MySurrogate()}`. Each
    callback is called with every event. `config_dir` is a folder of your own presets and parts.
    Without a seed, one is drawn and kept in the result.

    `x0` is one x or several rows, which are tried first. `data` holds earlier evaluations, as a
    table with the columns of a run's log or the path of one. They cost no budget. `progress`
    shows a bar on standard error, or in a notebook.

    Ctrl-C returns the best point so far. A mistake in the problem or the settings raises a
    ValueError or TypeError, and an exception in one of the problem's functions an
    `EvaluationError`.
    """
    check_callbacks(callbacks)
    if callable(algorithm):
        if "leader" in (parts or {}) or any(str(each).startswith("leader") for each in overrides):
            raise InputError(
                "A function is the leader itself. To give it settings, pass algorithm='function' "
                "and parts={'leader': FunctionLeader(function, ...)}."
            )
        parts, algorithm = {**(parts or {}), "leader": FunctionLeader(algorithm)}, "function"
    config = configure(algorithm, seed, budget, overrides, parts, config_dir, x0, problem)
    shown = [Progress()] if checked("progress", progress, bool) else []
    return execute(Plan.of(problem, config, parts, overrides, data), [*callbacks, *shown])


def check_callbacks(callbacks: object) -> None:
    if not isinstance(callbacks, Sequence) or not all(map(callable, callbacks)):
        raise InputTypeError("callbacks must be a list of functions that each take an event.")


def configure(
    algorithm: str,
    seed: int | None,
    budget: Budget | None,
    overrides: Sequence[str],
    parts: Mapping[str, Any] | None,
    config_dir: str | Path | None,
    x0: ArrayLike | None,
    problem: Problem,
) -> Config:
    """Compose the config that the arguments of `solve` describe."""
    if folder := None if config_dir is None else Path(config_dir):
        use_folder(folder)
    if algorithm not in options("algorithm", folder):
        raise unknown("algorithm", algorithm, options("algorithm", folder))
    check_problem(problem)
    budget = checked_budget(budget)
    if isinstance(overrides, str):
        raise InputTypeError(f"overrides must be a list of strings, such as [{overrides!r}].")
    for override in overrides:
        _check_applies(override, parts or {})
    config = compose(
        [f"algorithm={algorithm}", *overrides], folder, shared=Shared(problem=node_of(problem))
    )
    del config["tracking"]
    config["problem"] = None
    config["budget"] = dataclasses.asdict(budget) | config["budget"]
    config["seed"] = seed if config["seed"] is None else config["seed"]
    config["x0"] = x0 if config["x0"] is None else config["x0"]
    return config


def _check_applies(override: str, parts: Mapping[str, Any]) -> None:
    section = parse(override).key_or_group.partition(".")[0]
    remedies = {
        "problem": "Pass the problem as the first argument.",
        "tracking": "Pass callbacks=[Tracker()], from phipsi.experiments.",
        **dict.fromkeys(parts, f"Set it on the {section} that you pass in parts."),
    }
    if section in remedies:
        raise InputError(f"The override {override!r} would have no effect. {remedies[section]}")


def execute(
    plan: Plan,
    callbacks: Sequence[Callback],
    log: Log | None = None,
    outside: Outside | None = None,
) -> Result:
    """Run a plan. However it ends, every callback that saw it start hears that it finished."""
    listening: list[Callback] = []

    def emit(event: Event) -> None:
        for callback in listening:
            evaluator.host.tell(callback, event)

    usage = Usage(plan.asked)
    settings = plan.calling, Allowance(usage.watched("budget", plan.budget)), emit, log
    evaluator = Evaluator(plan.problem, *settings, narrows=plan.parts.leads.narrows, usage=usage)
    evaluator.batches.outside = outside
    loop = Loop(evaluator, plan.offer, plan.seed, plan.prior)
    error: BaseException | None = None
    with evaluator.host as host, evaluator.closing:
        try:
            loop.check_log()  # before any callback, so that a refusal changes nothing
            for callback in callbacks:
                host.tell(callback, Started(plan.problem, plan.config, plan.prior.data))
                listening.append(callback)
            evaluator.allowance.start_clock()
            with evaluator.allowance.timing():
                status = loop.run()
        except KeyboardInterrupt as interrupt:
            # An inner solve must not hand the outer one a half-made answer as if nothing happened.
            status, error = Status.INTERRUPTED, interrupt if host.nested else None
        except BaseException as raised:
            status, error = Status.ERROR, raised
        host.take()
        finished = Finished(loop.result(status), error)
        vars(finished.result)[OUTLINE] = Outline.of(
            plan.problem, evaluator.box, evaluator.follower_objectives - 1
        )
        for callback in listening:
            try:
                host.tell(callback, finished)
            except Exception as raised:
                error = error or raised
    if error:
        raise error
    return finished.result
