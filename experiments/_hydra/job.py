"""One run from the config that Hydra gives a job."""

import contextlib
import dataclasses
import glob
import hashlib
import logging
import math
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from ...algorithms import Result, Status
from ...algorithms._records.events import Callback
from ...algorithms._run.plan import Plan
from ...algorithms._run.progress import Progress
from ...algorithms._run.solve import check_callbacks, execute
from ...conf._build import build
from ...conf._checks import InputTypeError
from ...conf._compose import Config, choices_of, parse
from ...conf._resolve import Shared, resolve
from ...conf._secrets import without_password
from ...problems import Problem
from ...problems._problem import node_of
from .._console import describe, short
from .._metrics import front_figures
from .._sources import kept_files, problem_file
from .._studies.sweep import Sweep
from .._tracker import Tracker
from .._tracking import Tracking, run_name
from .passwords import blank_passwords


class Score(float):
    """What `run` returns: a number for a sweeper to minimise, with the `result` and its `run_id`.

    It is the leader's value, negated if the leader maximises. With `budget.target` it is instead
    the evaluations that reaching the target took, and for a front its hypervolume, negated. It is
    infinite if the answer is not verified, or the target was not reached.
    """

    result: Result
    run_id: str | None

    @classmethod
    def _of(cls, plan: Plan, result: Result, run_id: str | None) -> Self:
        value = result.leader_value * (1 if plan.problem.leader.sense == "min" else -1)
        if plan.budget.target is not None:
            is_reached = result.status is Status.TARGET_REACHED
            value = result.evaluations.total if is_reached else math.inf
        elif result.front is not None and result.success:
            value = -front_figures(plan.problem, result.front)["hypervolume"]
        score = cls(value if result.success else math.inf)
        score.result, score.run_id = result, run_id
        return score


def run(
    config: DictConfig | Mapping[str, Any],
    problem: Problem | None = None,
    *,
    callbacks: Sequence[Callback] = (),
    progress: bool = False,
) -> Score:
    """Make one tracked run from a composed config, as in your own `@hydra.main`.

    The config has the keys of `phipsi run`, and may have others of your own. A `problem` replaces
    the config's. In a multirun, the runs go under one MLflow parent, which `phipsi report` reads
    by the name of the sweep's folder. The summary goes to the logger `phipsi`.
    """
    check_callbacks(callbacks)
    if not isinstance(config, DictConfig | Mapping):
        raise InputTypeError(f"run takes the config that Hydra composed, not {config!r:.80}.")
    node = config if isinstance(config, DictConfig) else OmegaConf.create(dict(config))
    seed = sweep_seed(hydra_node().sweep.dir) if is_sweep() else None
    if (hydra := hydra_node()) and OmegaConf.select(hydra, "runtime.output_dir"):
        blank_passwords(hydra)
    shared = Shared(seed, keys=None, problem=problem and node_of(problem))
    plan = plan_of(configured(node, shared), problem)
    tracker = Tracker._of(tracking_of(plan))
    result = tracked(plan, tracker, [*callbacks, *[Progress()] * progress])
    lines = {"run": run_name(plan.config)} | describe(plan.problem, result)
    if tracker.path:
        lines["files"] = str(short(tracker.path))
        lines |= (
            {"next": report_command(tracker._settings, hydra_node().sweep.dir)}
            if is_sweep()
            else {}
        )
    for label, text in lines.items():
        logging.getLogger("phipsi").info("%-12s %s", label, text)
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt  # or a sweep would go on to its next job
    return Score._of(plan, result, tracker.run_id)


def hydra_node() -> Any:
    return HydraConfig.get() if HydraConfig.initialized() else None


def is_sweep() -> bool:
    return (hydra := hydra_node()) is not None and hydra.mode == RunMode.MULTIRUN


def sweep_seed(folder: str) -> int:
    """Jobs that name no seed share one, and their folder is all that they know of each other."""
    return int(hashlib.sha256(_sweep_name(folder).encode()).hexdigest()[:7], 16)


def configured(composed: DictConfig, shared: Shared) -> Config:
    hydra = composed.get("hydra") or hydra_node()
    lines = _task_overrides(hydra) if hydra and "overrides" in hydra else []
    picked = OmegaConf.select(hydra, "runtime.choices", default={}) if hydra else {}
    typed = [parse(each).get_key_element().lstrip("+") for each in lines]
    return resolve(composed, choices_of(composed, picked), typed, shared)


def plan_of(config: Config, problem: Problem | None = None, typed: Sequence[str] = ()) -> Plan:
    """Paths start where the command was given, even if Hydra has changed the directory."""
    home, hydra = _home(), hydra_node()
    tracking = build("tracking", config["tracking"], Tracking)
    if has_moved := home != Path.cwd():
        uri = tracking.uri and re.sub(
            r"^sqlite:///(?!/|\w:)", lambda e: f"{e[0]}{home}/", tracking.uri
        )
        folder = home / Path(tracking.folder).expanduser()
        tracking = dataclasses.replace(tracking, uri=uri, folder=str(folder))
    tracking.store  # noqa: B018, since it checks the URI
    with contextlib.chdir(home) if has_moved else contextlib.nullcontext():
        made = problem or build("problem", config["problem"])
        kept = [e.absolute() for e in kept_files(tracking.keep, problem_file(config)).values()]
    if has_moved:
        tracking = dataclasses.replace(tracking, keep=[glob.escape(str(e)) for e in kept])
    config = config | {"tracking": dataclasses.asdict(tracking)}
    config |= {"problem": None} if problem else {}
    return Plan.of(made, config, overrides=typed or (_task_overrides(hydra) if hydra else ()))


def tracking_of(plan: Plan) -> Tracking:
    tracking = Tracking(**plan.config["tracking"])
    place = {"hydra.output_dir": hydra.runtime.output_dir} if (hydra := hydra_node()) else {}
    return dataclasses.replace(tracking, tags={k: v for k, v in place.items() if v} | tracking.tags)


def tracked(plan: Plan, tracker: Tracker, callbacks: Sequence[Callback]) -> Result:
    settings = tracker._settings
    if not settings.enabled:
        return execute(plan, callbacks)
    if not is_sweep():
        return execute(plan, [tracker, *callbacks])
    hydra = hydra_node()
    sweep = Sweep.open(settings, _sweep_name(hydra.sweep.dir))
    own = _home() / hydra.sweep.dir / "multirun.yaml"  # which each sweep writes anew
    began, number = own.stat().st_mtime if own.exists() else 0.0, int(hydra.job.get("num", 0))
    tracker._stored = sweep.child(plan, _task_overrides(hydra), number, began)
    with tracker._stored.lock():
        return execute(plan, [tracker, *callbacks])


def report_command(tracking: Tracking, sweep_folder: str) -> str:
    own = f" --experiment {shlex.quote(tracking.experiment)}" if tracking.experiment else ""
    return f"phipsi report {shlex.quote(_sweep_name(sweep_folder))}{tracking.options}{own}"


def _home() -> Path:
    return Path(hydra.runtime.cwd) if (hydra := hydra_node()) else Path.cwd()


def _sweep_name(folder: str) -> str:
    path = (home := _home()) / folder
    return (path.relative_to(home) if path.is_relative_to(home) else path).as_posix()


def _task_overrides(hydra: Any) -> list[str]:
    lines: Any = OmegaConf.to_container(hydra.overrides.task)
    return [without_password(each) for each in lines if not each.startswith("~")]
