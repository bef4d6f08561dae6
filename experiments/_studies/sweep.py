"""A Hydra multirun in the store. It is a study whose grid is whatever its jobs turn out to be."""

import itertools
import json
import math
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from filelock import FileLock

from ...algorithms._run.plan import Plan
from ...conf._checks import InputError
from ...conf._compose import GROUPS, KEYS, parse
from ...conf._secrets import as_written
from .._files import FORMAT_VERSION, plain, read_json, write_text
from .._sources import fingerprint
from .._stored import StoredRun
from .._tracking import Tracking, run_name
from .earlier import check_current
from .grid import Cell, Grid, optimal_values
from .identity import identity
from .ledger import Ledger, child_tags, digest, open_parent
from .spec import TOLERANCE, Spec

_JOB = "job.json"

Job = dict[str, Any]  # that file's contents


@dataclass(frozen=True)
class Sweep:
    parent: StoredRun
    settings: Tracking

    @classmethod
    def open(cls, settings: Tracking, name: str) -> Self:
        store = settings.store
        with store.reaching("start the sweep"):
            store.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(store.folder / ".sweep.lock"):  # its first jobs start together
                parent = open_parent(store, settings.experiment, name, {}, sweep=True)
                if parent.info.status == "RUNNING":  # no job can know that it is the last
                    store.end_run(parent.info.run_id, "FINISHED")
        return cls(StoredRun(store, parent), settings)

    def child(self, plan: Plan, overrides: list[str], number: int, began: float) -> StoredRun:
        """Start a job's run, with what a report needs to place it. Its sweep `began` then."""
        problem, store = plan.problem, self.parent.store
        config = plan.config | {"seed": 0}
        del config["tracking"]
        pairs = [(parse(e).get_key_element().lstrip("+"), e.partition("=")[2]) for e in overrides]
        typed = {k: v for k, v in pairs if k.partition(".")[0] not in ("seed", "tracking")}
        sources = fingerprint(problem, config)
        made = config["problem"] is None  # in Python, and so perhaps from any key of the user's
        own = {k: v for k, v in typed.items() if _is_problems(k, made)}
        unseen = digest(json.dumps([problem.name, own])) if made else ""
        key = identity(config, sources + unseen, Path.cwd())
        typed = {k: v for k, v in typed.items() if k not in own}
        stored_config = as_written(config)
        job: Job = {
            "format_version": FORMAT_VERSION,
            "number": number,
            "overrides": typed,
            "key": key,
        }
        job |= {
            "problem": stored_config["problem"] or own,
            "seed": plan.seed,
            "config": stored_config,
            "sources": sources,
        }
        job |= {"sense": problem.leader.sense, "front": plain(problem.best_front)}
        job["optimum"] = optimal_values(problem)
        settings = [f"{k.removeprefix('problem.')}={v}" for k, v in own.items() if k != "problem"]
        variant = " ".join(f"{k}={v}" for k, v in typed.items()) or "default"
        labels = " ".join([_name(job), *settings]), variant, plan.seed
        origin = digest(json.dumps([job["problem"], sources + unseen], sort_keys=True))
        self._check_earlier(plan, labels[0], origin, began)
        tags = child_tags(self.parent.run, *labels) | self.settings.text_tags
        tags |= {"mlflow.parentRunId": self.parent.id, "phipsi.key": f"{key}-{plan.seed}"}
        tags["phipsi.origin"] = origin
        with store.reaching("add a run to the sweep"):
            place, name = self.parent.run.info.experiment_id, self.settings.name
            run = store.client.create_run(place, None, tags, name or run_name(plan.config))
            write_text((stored := StoredRun(store, run)).path / _JOB, json.dumps(job))
        return stored

    def _check_earlier(self, plan: Plan, problem: str, origin: str, began: float) -> None:
        """Refuse to add to an earlier sweep's runs of a problem whose data has changed since."""
        store, place = self.parent.store, self.parent.run.info.experiment_id
        query = f"tags.mlflow.parentRunId = '{self.parent.id}' and tags.phipsi.origin = '{origin}'"
        with store.reaching("read the sweep"):
            latest = store.client.search_runs([place], f"{query} and status = 'FINISHED'", 1, 1)
        for run in (each for each in latest if each.info.start_time < 1000 * began):
            check_current(problem, StoredRun(store, run), plan, "give another hydra.sweep.dir")


def sweep_grid(ledger: Ledger) -> Grid:
    """Tell problems apart by their configs, and variants by the overrides that differ."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = [stored.fetch(_JOB, Path(scratch)) for stored in ledger.runs.values()]
        jobs = [read_json(path) for path in paths if path.exists()]  # oldest first
    if not jobs:
        raise InputError("This sweep has no runs to show yet.")
    latest, factors = _labelled(jobs)
    seeds = sorted({job["seed"] for job in jobs})
    cells = [
        Cell(*where, {key: job["levels"][key] for key in factors}, *_identity(job), len(seeds))
        for where, job in sorted(latest.items(), key=lambda each: each[1]["number"])
    ]
    return Grid(
        name=ledger.parent.tags["phipsi.study"],
        description="",
        tolerance=TOLERANCE,
        targets="count too",
        baseline=min(cells, key=lambda each: each.is_oracle).variant,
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


def _labelled(jobs: list[Job]) -> tuple[dict[tuple[str, str], Job], list[str]]:
    """Give a job for each problem and variant, and the keys that can serve as factors."""
    for kin in _grouped(jobs, _name):
        keys = _varying([job["problem"] for job in kin])
        for job in kin:
            job["label"] = " ".join([_name(job), *(f"{k}={job['problem'].get(k)}" for k in keys)])
    for same in _grouped(jobs, lambda job: job["key"]):
        # One may have typed a default that another left out, or a key that only sets the seed.
        pairs = {pair: None for job in same for pair in job["overrides"].items()}
        counts = Counter(key for key, _ in pairs)
        for job in same:
            job["overrides"] = {key: value for key, value in pairs if counts[key] == 1}
    by_problem = _grouped(jobs, lambda job: job["label"])
    keys = list({k: None for own in by_problem for k in _varying([e["overrides"] for e in own])})
    latest: dict[tuple[str, str], Job] = {}
    for job in jobs:
        typed = job["config"]["choices"] | job["overrides"]
        levels = job["levels"] = {key: typed.get(key, "default") for key in keys}
        shown = [v if k in GROUPS else f"{k.rpartition('.')[2]}={v}" for k, v in levels.items()]
        name = " ".join(shown) or "default"
        # Code may have changed a config that no override shows. A changed file replaces its runs.
        for count in itertools.count(1):
            where = job["label"], name + f" ({count})" * (count > 1)
            if latest.get(where, job)["config"] == job["config"]:
                latest[where] = job
                break
    crossed = math.prod(len({job["levels"][key] for job in jobs}) for key in keys)
    variants = {variant for _, variant in latest}
    is_grid = len(variants) <= crossed <= 2 * len(variants)
    return latest, [key for key in keys if is_grid and key.partition(".")[0] in KEYS]


def _is_problems(key: str, is_made_in_python: bool) -> bool:
    words = set(re.split("[.@/]", key))
    return "problem" in words or (is_made_in_python and not words & {*KEYS, "experiment"})


def _identity(job: Job) -> tuple[Any, str, str, Any, str]:
    return job["config"], job["sources"], job["key"], job["optimum"], job["sense"]


def _name(job: Job) -> str:
    return job["config"]["choices"]["problem"]


def _varying(nodes: list[dict[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for node in nodes for key in node)
    return [key for key in keys if any(each.get(key) != nodes[0].get(key) for each in nodes)]


def _grouped(jobs: list[Job], by: Callable[[Job], str]) -> list[list[Job]]:
    groups: dict[str, list[Job]] = {}
    for job in jobs:
        groups.setdefault(by(job), []).append(job)
    return list(groups.values())
