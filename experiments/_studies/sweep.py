"""A Hydra multirun in the store. It is a study whose grid is whatever its jobs turn out to be."""

import json
import math
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from filelock import FileLock

from ...algorithms._run.plan import Plan
from ...conf._checks import InputError
from ...conf._compose import GROUPS, KEYS, parse
from .._files import FORMAT_VERSION, plain, read_json, write_text
from .._sources import fingerprint
from .._stored import StoredRun
from .._tracking import Tracking, run_name
from .grid import Cell, Grid
from .identity import identity
from .ledger import Ledger, child_tags, digest, open_parent
from .spec import Spec

_JOB = "job.json"

Job = dict[str, Any]  # that file's contents


@dataclass(frozen=True)
class Sweep:
    parent: StoredRun
    settings: Tracking

    @classmethod
    def open(cls, settings: Tracking, name: str) -> Self:
        store = settings.active_store
        with store.reaching("start the sweep"):
            store.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(store.folder / ".sweep.lock"):  # its first jobs start together
                parent = open_parent(store, settings.experiment, name, {}, sweep=True)
                if parent.info.status == "RUNNING":  # no job can know that it is the last
                    store.end_run(parent.info.run_id, "FINISHED")
        return cls(StoredRun(store, parent), settings)

    def child(self, plan: Plan, overrides: list[str], number: int) -> StoredRun:
        """Start a job's run, with what a report needs to place it."""
        problem, store = plan.problem, self.parent.store
        config = plan.config | {"seed": 0}
        del config["tracking"]
        pairs = [(parse(e).get_key_element().lstrip("+"), e.partition("=")[2]) for e in overrides]
        typed = {k: v for k, v in pairs if k.partition(".")[0] not in ("seed", "tracking")}
        sources = fingerprint(problem, config)
        # A problem that was made in Python may depend on any key.
        unseen = "" if config["problem"] else digest(json.dumps([problem.name, typed]))
        key, known = identity(config, sources + unseen, Path.cwd()), problem.optimum
        job = {"format_version": FORMAT_VERSION, "number": number, "overrides": typed, "key": key}
        job |= {"seed": plan.seed, "config": config, "sources": sources}
        job |= {"sense": problem.leader.sense, "front": plain(problem.best_front)}
        job["optimum"] = known and {"leader": known.leader_value, "follower": known.follower_value}
        variant = " ".join(f"{k}={v}" for k, v in typed.items() if not k.startswith("problem"))
        labels = config["choices"]["problem"], variant or "default", plan.seed
        tags = child_tags(self.parent.run, *labels) | self.settings.text_tags
        tags |= {"mlflow.parentRunId": self.parent.id, "phipsi.key": f"{key}-{plan.seed}"}
        with store.reaching("add a run to the sweep"):
            place, name = self.parent.run.info.experiment_id, self.settings.name
            run = store.client.create_run(place, None, tags, name or run_name(plan.config))
            write_text((stored := StoredRun(store, run)).path / _JOB, json.dumps(job))
        return stored


def sweep_grid(ledger: Ledger) -> Grid:
    """Tell problems apart by their configs, and variants by the overrides that differ."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = [stored.fetch(_JOB, Path(scratch)) for stored in ledger.runs.values()]
        jobs = [read_json(path) for path in paths if path.exists()]  # oldest first
    if not jobs:
        raise InputError("This sweep has no runs to show yet.")
    for job in jobs:
        kin = [_problem(each) for each in jobs if _name(each) == _name(job)]
        own = [f"{key}={_problem(job).get(key)}" for key in _varying(kin)]
        job["problem"] = " ".join([_name(job), *own])
    idle = _varying_within(jobs, lambda job: job["key"])  # such as a key that only sets the seed
    keys = [each for each in _varying_within(jobs, lambda job: job["problem"]) if each not in idle]
    latest: dict[tuple[str, str], Job] = {}
    for job in jobs:
        job["levels"] = {key: job["overrides"].get(key, "default") for key in keys}
        shown = [
            v if k in GROUPS else f"{k.rpartition('.')[2]}={v}" for k, v in job["levels"].items()
        ]
        latest[job["problem"], " ".join(shown) or "default"] = job
    counts = [len({job["levels"][key] for job in jobs}) for key in keys]
    is_crossed = math.prod(counts) <= 2 * len({variant for _, variant in latest})
    factors = [key for key in keys if is_crossed and key.partition(".")[0] in KEYS]
    seeds = sorted({job["seed"] for job in jobs})
    cells = [
        Cell(*where, {key: job["levels"][key] for key in factors}, *_identity(job), len(seeds))
        for where, job in sorted(latest.items(), key=lambda each: each[1]["number"])
    ]
    return Grid(
        name=ledger.parent.tags["phipsi.study"],
        description="",
        tolerance=Spec.tolerance,
        baseline=cells[0].variant,
        seeds=seeds,
        cells=cells,
        skipped=[],
        published=[],
        unmatched=[],
        landscapes=[],
        convergence=Spec.convergence,
        fronts={job["problem"]: job["front"] for job in jobs if job["front"]},
        front_tolerance=Spec.front_tolerance,
    )


def _identity(job: Job) -> tuple[Any, str, str, Any, str]:
    return job["config"], job["sources"], job["key"], job["optimum"], job["sense"]


def _name(job: Job) -> str:
    return job["config"]["choices"]["problem"]


def _problem(job: Job) -> dict[str, Any]:
    return job["config"]["problem"] or {}


def _varying(nodes: Iterable[Mapping[str, Any]]) -> list[str]:
    first, *others = nodes
    keys = dict.fromkeys(key for node in (first, *others) for key in node)
    return [key for key in keys if any(each.get(key) != first.get(key) for each in others)]


def _varying_within(jobs: list[Job], group: Callable[[Job], str]) -> list[str]:
    groups: dict[str, list[Job]] = {}
    for job in jobs:
        groups.setdefault(group(job), []).append(job["overrides"])
    return list(dict.fromkeys(key for each in groups.values() for key in _varying(each)))
