"""Resuming a stored run, and repeating one."""

import dataclasses
import filecmp
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import Timeout

from ..algorithms import Result
from ..algorithms._records.events import Callback
from ..algorithms._run.plan import Plan
from ..algorithms._run.solve import execute
from ..conf._build import build
from ..conf._checks import InputError
from ..conf._compose import use_modules
from ..problems import Problem
from ._environment import VERSION, environment
from ._files import plain
from ._publisher import UNSENT
from ._sources import MODULES, fingerprint, problem_file
from ._stored import StoredRun
from ._tracker import Tracker
from ._tracking import Tracking

_ANSWER = ("x", "y", "leader_value", "follower_value", "front")
_COMPARED = (*_ANSWER, "success", "status", "evaluations")


@dataclass(frozen=True)
class Repeat:
    """The outcome of `rerun`. Each difference is a line of text.

    `matched` means that the answers and every logged evaluation are equal, bit for bit.
    `environment` lists what differs from the first run's versions, platform, commits and files.
    """

    matched: bool
    differences: tuple[str, ...]
    environment: tuple[str, ...]
    result: Result
    run_id: str | None


def resume(
    run: str | Path,
    problem: Problem | None = None,
    *,
    uri: str | None = None,
    folder: str | Path = "outputs",
    accept_changes: bool = False,
    callbacks: Sequence[Callback] = (),
) -> Result | None:
    """Continue a killed, interrupted or failed run, without repeating its logged evaluations.

    `problem` is needed if the run's came from neither a file nor the catalogue. A changed problem
    file is refused, unless `accept_changes` vouches that the logged values still hold. A few of
    those are evaluated again first, and if they have changed it is refused all the same. If the run
    had finished, this only sends what the store still lacks, and returns None.
    """
    settings = Tracking(uri=uri, folder=str(folder))
    return resume_stored(settings, run, problem, accept_changes, callbacks)[-1]


def resume_stored(
    settings: Tracking,
    run: str | Path,
    problem: Problem | None,
    accept_changes: bool,
    callbacks: Sequence[Callback],
) -> tuple[Tracker, Problem | None, Result | None]:
    stored = StoredRun.locate(settings, str(run))
    try:
        lock = stored.lock().acquire(timeout=0)
    except Timeout:
        raise InputError(f"The run {stored.id} is still going. Wait for it, or stop it.") from None
    with lock:
        stored = catch_up(stored)
        tracker = Tracker._of(settings, stored)
        if stored.status == "FINISHED":
            return tracker, None, None
        plan, changed = _stored_plan(stored, problem, prefer_copy=False)
        if changed and not accept_changes:
            raise InputError(
                "The problem's or a part's code or data has changed since the run began. If its "
                "logged values still hold, as after mending a crash, add --accept-changes "
                "(accept_changes=True in Python)."
            )
        return tracker, plan.problem, carry_on(plan, tracker, callbacks)


def catch_up(stored: StoredRun) -> StoredRun:
    """With the run's lock held, send what an earlier attempt could not, and read it afresh."""
    stored.gather()
    with stored.store.reaching(f"complete the run {stored.id}"):
        if (stored.path / UNSENT).exists():
            stored.publisher().close_from_file()
        return StoredRun(stored.store, stored.store.client.get_run(stored.id))


def carry_on(plan: Plan, tracker: Tracker, callbacks: Sequence[Callback] = ()) -> Result:
    """Solve in the tracker's stored run, with its log answering for the points that it has."""
    from ._replay import StoredLog

    stored = tracker._stored
    assert stored is not None
    log = StoredLog(stored.path, plan.problem, leader_only=stored.evaluations() == "leader")
    return execute(plan, [tracker, *callbacks], log)


def rerun(
    run: str | Path,
    problem: Problem | None = None,
    *,
    uri: str | None = None,
    folder: str | Path = "outputs",
    callbacks: Sequence[Callback] = (),
) -> Repeat:
    """Repeat a run from its stored config as a new run, and compare the two.

    `problem` is needed if the run's came from neither a file nor the catalogue. If the problem's
    file has changed or gone, the run's own copy is used.
    """
    from ._tables import first_difference

    settings = Tracking(uri=uri, folder=str(folder))
    stored = StoredRun.locate(settings, str(run))
    stored.gather()
    plan, changed = _stored_plan(stored, problem, prefer_copy=True)
    with stored.store.reaching("read the run's experiment"):
        experiment = stored.store.client.get_experiment(stored.run.info.experiment_id).name
    tags = {"phipsi.rerun_of": stored.id}
    same = {"uri": stored.store.uri, "experiment": experiment, "evaluations": stored.evaluations()}
    tracker = Tracker._of(dataclasses.replace(settings, tags=tags, **same))
    result = execute(plan, [tracker, *callbacks])
    assert tracker.path is not None
    if (stored.path / "result.json").exists():
        before, now = map(_undisturbed, (stored.result(), plain(result)))
        differences = [
            f"{k}: {before[k]!s:.200} then, {now[k]!s:.200} now"
            for k in _COMPARED
            if before[k] != now[k]
        ]
    else:
        differences = ["the first run was killed before it had a result"]
    if (row := first_difference(stored.path, tracker.path)) is not None:
        differences.insert(0, f"the logs part at evaluation {row:,}")
    around = [
        f"{name}: {stored.tags.get(name, 'unknown')} then, {value} now"
        for name, value in environment(Path.cwd()).items()
        if stored.tags.get(name) != value
    ]
    file, then = problem_file(plan.config), problem_file(stored.config())
    if file and then and file != then.resolve():
        around.append(
            "the problem's files have changed or gone, so the run's own copy was loaded (data that "
            "it reads from the working directory is today's)"
        )
    if changed:
        around.append("the code or data of the problem or of a part has changed")
    return Repeat(not differences, tuple(differences), tuple(around), result, tracker.run_id)


def _undisturbed(result: dict[str, Any]) -> dict[str, Any]:
    """Take a resumed run's checks of its log out of a result's counts."""
    counts = dict(result["evaluations"])
    both, leader = counts.pop("recheck", 0), counts.pop("leader_recheck", 0)
    counts["leader"] -= leader
    counts["follower"] -= both - leader
    return result | {"evaluations": counts}


def _stored_plan(
    stored: StoredRun, problem: Problem | None, prefer_copy: bool
) -> tuple[Plan, bool]:
    """Rebuild a run's plan, and tell whether the files that it uses differ from the run's."""
    config, original = stored.config(), stored.tags.get("phipsi.sources")
    if (stored.path / MODULES).exists():  # last on the path, for those that are no longer found
        use_modules(stored.path / MODULES)
    if problem is None:
        if config["problem"] is None:
            raise InputError(
                f"The problem of the run {stored.id} was made in Python, so it is not stored. "
                "Call resume(run, problem) or rerun(run, problem), from phipsi.experiments."
            )
        if file := problem_file(config):
            copy = stored.path / "problem" / file.name
            if not file.exists() or (prefer_copy and _differ(file, copy)):
                config["problem"]["path"] = str(copy)
        problem = build("problem", config["problem"])
    assert problem is not None
    from ._tables import DATA, read_table

    plan = Plan.of(problem, config, data=read_table(stored.path / DATA))
    changed = original not in (None, fingerprint(problem, plan.config))
    if (file := problem_file(plan.config)) and (
        copy := stored.path / "problem" / file.name
    ).exists():
        # In version 0.1.0 the digest was of some data too, of which the run has copies.
        changed = _differ(file, copy) or (changed and stored.tags.get(VERSION) != "0.1.0")
    return plan, changed


def _differ(file: Path, copy: Path) -> bool:
    """Compare a problem's files with those of them that the run has copies of."""
    copies = (each for each in copy.parent.rglob("*") if each.is_file())
    for then in (each for each in copies if "__pycache__" not in each.parts):
        name = then.relative_to(copy.parent)
        now = next((e for e in (file.parent / name, name) if e.is_file()), None)
        if now is None or not filecmp.cmp(now, then, shallow=False):
            return True
    return False
