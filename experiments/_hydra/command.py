"""`phipsi run`: checks the command line, chooses Hydra's folders, and lets Hydra run the jobs."""

import argparse
import itertools
import secrets
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ...algorithms._run.method import outlook
from ...algorithms._run.plan import Plan
from ...conf._build import build
from ...conf._checks import InputError, UnfitError, unknown
from ...conf._compose import (
    GROUPS,
    Primary,
    checked_override,
    compose,
    compose_whole,
    for_hydra,
    literal,
    own_groups,
    parse,
)
from ...conf._resolve import KEYS, SETTINGS, Shared, explained, referred_to
from ...conf._secrets import as_written, exported
from ...conf._source import config_file
from .._console import show
from .._exit import Exit
from .._files import config_text, yaml_dump
from .._listing import listed
from .._planning import plan_each
from .._studies.slurm import check_reachable
from .._tracking import Tracking
from .arguments import Place
from .job import plan_of, report_command, sweep_seed
from .launch import launch
from .passwords import sealed_lines
from .sweeps import expand
from .task import Task, signature

_STAMP = "${now:%Y-%m-%d}/${now:%H-%M-%S}"
_HYDRAS_FOLDERS = {"run": f"outputs/{_STAMP}", "sweep": f"multirun/{_STAMP}"}


def run(flags: argparse.Namespace, usage: str) -> Exit:
    place = Place.of(flags)
    if flags.help:
        print(usage, _groups(place), sep="\n")
        return Exit.SUCCESS
    _note_hidden_config(place)
    # Only the composed config shows whether this is a sweep, and `compose` checks that later.
    parsed = [checked_override(e, place.folder, place.primary, sweep=True) for e in flags.overrides]
    lines = [for_hydra(each) for each in parsed]
    if shown := _hydras_own_flags(flags):
        launch(place, [*lines, *shown])
        return Exit.SUCCESS
    whole = compose_whole(lines, place.folder, place.primary, sweep=True)
    lines, passwords = sealed_lines(lines, _raw(whole))
    with exported(passwords):
        if passwords:
            whole = compose_whole(lines, place.folder, place.primary, sweep=True)
        return _run(flags, place, lines, whole)


def _run(flags: argparse.Namespace, place: Place, lines: list[str], whole: DictConfig) -> Exit:
    is_sweep = flags.multirun or (whole.hydra.mode == RunMode.MULTIRUN and not flags.run)
    jobs = _jobs(lines, whole, place) if is_sweep else [lines]
    shared = _shared(whole, is_sweep)
    plans = _checked(jobs, whole, place, shared)
    if flags.cfg:
        if plans:
            print("---\n".join(_shown(each, flags.package) for each in plans.values()), end="")
        else:
            launch(place, [*lines, "--cfg", "job", *_how_shown(flags)])
        return Exit.SUCCESS
    if unset := list(_unset(whole, shared, list(plans.values()), list(map(parse, lines)))):
        lines += unset
        whole = compose_whole(lines, place.folder, place.primary, sweep=True)
        OmegaConf.get_cache(whole)["now"].update(shared.times)
    with ExitStack() as stack:
        tracking = _tracking(whole)
        if (
            is_sweep
            and tracking.enabled
            and whole.hydra.launcher._target_.endswith("SlurmLauncher")
        ):
            check_reachable(tracking.store)
        folder, more = _folder(whole, is_sweep, tracking, stack)
        endings = tempfile.TemporaryDirectory(
            prefix=".endings-", dir=folder.resolve() if is_sweep else None
        )
        count = len(jobs) if plans else None
        kept = {} if whole.hydra.job.chdir else plans  # whose paths would start elsewhere
        task = Task(place.folder, shared, Path(stack.enter_context(endings)), count, kept)
        is_interrupted = False
        try:
            launch(
                place,
                [*lines, *more, *_logging(whole), "-m" if is_sweep else "hydra.mode=RUN"],
                task,
            )
        except KeyboardInterrupt:
            is_interrupted = True
        exits = task.exits()
    if is_sweep:
        print(f"{exits.count(Exit.SUCCESS)} of {len(exits)} runs ended with a verified answer.")
    if is_sweep and exits and tracking.enabled:
        show({"next": report_command(tracking, str(folder))})
    return Exit.INTERRUPTED if is_interrupted else max(exits, default=Exit.FAILURE)


def _groups(place: Place) -> str:
    return (
        "groups, each chosen as GROUP=NAME (or +GROUP=NAME, if it is your own):\n"
        f"{listed([*GROUPS, *own_groups(place.folder)], place.folder)}\n\n"
        f"Set a parameter as GROUP.KEY=VALUE. There are also seed, x0, {', '.join(SETTINGS)}\n"
        "and hydra. `phipsi run --cfg job` shows every key, and `phipsi list GROUP` describes one."
    )


def _note_hidden_config(place: Place) -> None:
    folder, name = place.folder, place.primary.name
    is_ours = name in (Primary.name, "phipsi") and not place.primary.own_first
    if folder and is_ours and (file := config_file(folder, name)):
        print(f"note: {file} is not used. To start from it, give --config-path.", file=sys.stderr)


def _how_shown(flags: argparse.Namespace) -> list[str]:
    return [
        *["--resolve"] * flags.resolve,
        *(["--package", flags.package] if flags.package else []),
    ]


def _hydras_own_flags(flags: argparse.Namespace) -> list[str]:
    if (flags.resolve or flags.package) and not flags.cfg:
        raise InputError("--resolve and --package only change what --cfg prints. Add --cfg job.")
    if flags.cfg not in (None, "job"):
        return ["--cfg", flags.cfg, *_how_shown(flags)]
    return ["--info", flags.info] if flags.info else ["--hydra-help"] * flags.hydra_help


def _jobs(lines: list[str], whole: DictConfig, place: Place) -> list[list[str]]:
    """Another sweeper chooses its jobs as it goes."""
    if whole.hydra.runtime.choices["hydra/sweeper"] != "basic":
        return []
    params = whole.hydra.sweeper.params or {}
    jobs = expand([*(f"{key}={value}" for key, value in params.items()), *lines], place.folder)
    _check_own_sweeps(jobs, whole, place)
    return jobs


def _check_own_sweeps(jobs: list[list[str]], whole: DictConfig, place: Place) -> None:
    """Hydra reads how to sweep before it composes any job, so a swept file cannot say that."""
    groups = {*own_groups(place.folder), *(GROUPS if place.folder else ())} - {"problem"}
    choices = {tuple(e for e in job if parse(e).key_or_group in groups) for job in jobs}
    for picked in sorted(filter(None, choices)):
        rest = [e for e in jobs[0] if parse(e).key_or_group not in groups]
        own = compose_whole([*rest, *picked], place.folder, place.primary, sweep=True)
        for key in ("sweeper", "launcher"):
            if _raw(own)["hydra"][key] != _raw(whole)["hydra"][key]:
                name = "hydra.sweeper.params" if key == "sweeper" else "hydra/launcher"
                raise InputError(
                    f"{' '.join(picked)} sets {name}, which Hydra ignores in a file that is itself "
                    "swept over. Give each such file a command of its own."
                )


def _shared(whole: DictConfig, is_sweep: bool) -> Shared:
    """Read the clock once, so that all jobs agree on a folder that is named by it."""
    for key in (
        "hydra.run.dir",
        "hydra.sweep.dir",
        *(f"tracking.{e}" for e in whole.get("tracking") or ()),
    ):
        with suppress(OmegaConfBaseException):
            OmegaConf.select(whole, key)
    hydra = _raw(whole)["hydra"]
    named = is_sweep and "${" not in hydra["sweep"]["dir"]  # to which a later sweep may add
    seed = sweep_seed(hydra["sweep"]["dir"]) if named else secrets.randbits(31)
    return Shared(seed, dict(OmegaConf.get_cache(whole)["now"]), tuple(referred_to(hydra)))


def _unset(
    whole: DictConfig, shared: Shared, plans: list[Plan], typed: list[Override]
) -> Iterator[str]:
    """Tell Hydra the seed that was drawn, and any default, if its own settings name them."""
    for key in dict.fromkeys(shared.keys or ()):
        is_ours = key.partition(".")[0] in KEYS and all(e.key_or_group != key for e in typed)
        if is_ours and OmegaConf.select(whole, key) is None:
            values = {literal(OmegaConf.select(OmegaConf.create(e.config), key)) for e in plans}
            yield from (f"++{key}={value}" for value in values if len(values) == 1)


def _checked(
    jobs: list[list[str]], whole: DictConfig, place: Place, shared: Shared
) -> dict[str, Plan]:
    """Plan each job that can run. A config that asks for Hydra's own values must wait for them."""
    own = {key: node for key, node in _raw(whole).items() if key != "hydra"}
    if not jobs or "${hydra" in str([own, jobs]):
        return {}
    signatures = {}

    def plan(job: Sequence[str]) -> Plan:
        config = compose(job, place.folder, place.primary, shared=shared)
        signatures[tuple(job)] = signature(config)
        return plan_of(config, typed=job)

    planned, reasons = plan_each(dict(enumerate(jobs)), plan)
    if not planned:
        raise UnfitError(reasons[0])
    for index, reason in reasons.items():
        print(f"skipped {' '.join(jobs[index])}: {reason}", file=sys.stderr)
    return {signatures[tuple(jobs[index])]: each for index, each in planned.items()}


def _shown(plan: Plan, package: str | None) -> str:
    if package in (None, "_global_"):
        lines = outlook(plan.problem, plan.budget, plan.offer)
        return "".join(f"# {each}\n" for each in lines) + config_text(plan.config)
    node: Any = as_written(plan.config)
    for key in package.split("."):
        if not isinstance(node, dict) or key not in node:
            raise unknown("key", key, node if isinstance(node, dict) else ())
        node = node[key]
    text = yaml_dump(node).removesuffix("...\n")
    return f"# @package {package}\n" * isinstance(node, dict) + text


def _tracking(whole: DictConfig) -> Tracking:
    """Give the settings that all jobs share, as far as they are known before any has begun."""
    known = {}
    for key in ("enabled", "uri", "folder", "experiment"):
        with suppress(OmegaConfBaseException):
            known[key] = OmegaConf.select(whole, f"tracking.{key}", throw_on_missing=True)
    return build("tracking", {k: v for k, v in known.items() if v is not None}, Tracking)


def _folder(
    whole: DictConfig, is_sweep: bool, tracking: Tracking, stack: ExitStack
) -> tuple[Path, list[str]]:
    """Give Hydra's folder, and the override that fixes it. By default it is among our outputs."""
    kind = "sweep" if is_sweep else "run"
    is_usual = _raw(whole)["hydra"][kind]["dir"] == _HYDRAS_FOLDERS[kind]
    if not (is_usual or is_sweep):
        return Path(), []
    with explained(f"hydra.{kind}.dir"):
        folder = Path(whole.hydra[kind].dir)
    is_local = "submitit" not in str(whole.hydra.runtime.choices["hydra/launcher"])
    if is_usual and is_local and not tracking.enabled:  # such a run writes nothing
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    elif is_usual:
        stem = Path(tracking.folder, *folder.parts[0 if is_sweep else 1 :]).expanduser()
        for folder in (Path(f"{stem}-{n}") if n > 1 else stem for n in itertools.count(1)):
            with suppress(FileExistsError):  # of a command that began in the same second
                folder.mkdir(parents=True)
                break
    folder.mkdir(parents=True, exist_ok=True)
    return folder, [f"hydra.{kind}.dir={literal(str(folder))}"]


def _logging(whole: DictConfig) -> list[str]:
    """Warnings belong on standard error, where Hydra's default would print them."""
    key = "hydra.job_logging.handlers.console.stream"
    is_usual = whole.hydra.runtime.choices["hydra/job_logging"] == "default"
    retries = "++hydra.job_logging.loggers.urllib3.level=ERROR"  # of a store that is down
    return [f"{key}='ext://sys.stderr'", retries] if is_usual else []


def _raw(config: DictConfig) -> Any:
    return OmegaConf.to_container(config)
