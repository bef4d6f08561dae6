"""Jobs on a SLURM cluster, through submitit."""

import functools
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ...conf._checks import Checked, Count, InputError, Positive
from ...conf._secrets import exported
from .._store import Store, brief
from .job import Ending, Job, Outcome, perform
from .launcher import ONE_THREAD, Launch

_MOST_TASKS = 1000  # SLURM's default limit on an array


def check_reachable(store: Store) -> None:
    if not store.is_server:
        raise InputError(
            "Cluster nodes cannot share a SQLite store safely. Start an MLflow server that "
            "they can reach, and add tracking.uri=http://HOST:PORT."
        )


class _TimeUp(BaseException):
    """SLURM is about to end this task."""


def perform_in_time(jobs: list[Job]) -> list[Outcome]:
    """Do a task's runs. At its time limit the one under way stops, and a later task resumes it."""
    from submitit import JobEnvironment

    from .._tables import Logged

    def time_up(*_: object) -> None:
        raise _TimeUp

    def logged(job: Job) -> int:
        return Logged.in_folder(job.stored.path / "evaluations").count

    number, outcomes, before = getattr(signal, f"SIG{JobEnvironment.USR_SIG}"), [], 0
    usual = signal.signal(number, time_up)
    try:
        for job in jobs:
            before = logged(job)
            outcomes.append(perform(job.unsealed()))
    except _TimeUp:
        if not outcomes and logged(jobs[0]) == before:
            reason = "It made no evaluation within its task's time. Raise launcher.minutes."
            outcomes.append(Outcome(jobs[0].key, Ending.DIED, reason))
    finally:
        signal.signal(number, usual)
    return outcomes + [Outcome(job.key, Ending.POSTPONED) for job in jobs[len(outcomes) :]]


@dataclass(frozen=True)
class SlurmLauncher(Checked):
    """Submits a job array whose tasks each do `runs_per_task` runs, `workers` tasks at a time.

    `sbatch` holds further options of that command. With `cluster="local"`, submitit runs the
    tasks as processes here, all at once, which tries a set-up without SLURM.
    """

    partition: str | None = None
    minutes: Count = 60
    memory_gb: Positive = 2.0
    workers: Count = 64
    runs_per_task: Count = 10
    sbatch: dict[str, Any] = field(default_factory=dict)
    poll_seconds: Positive = 10.0
    cluster: Literal["slurm", "local"] = "slurm"

    @contextmanager
    def open(self, store: Store) -> Iterator[Launch]:
        check_reachable(store)
        if self.cluster == "slurm" and not shutil.which("sbatch"):
            raise InputError("There is no sbatch here. Use a login node, or launcher=local.")
        yield functools.partial(self._launch, store.folder / "slurm")

    def _launch(self, folder: Path, jobs: Iterator[Job]) -> Iterator[Outcome]:
        listed = list(jobs)
        size = max(self.runs_per_task, -(-len(listed) // _MOST_TASKS))
        shares = [listed[first : first + size] for first in range(0, len(listed), size)]
        waiting = dict(zip(self._submit(folder, shares), shares, strict=True)) if shares else {}
        missing: set[Any] = set()
        try:
            while waiting:
                time.sleep(self.poll_seconds)
                gone = self._gone(list(waiting))
                for task in list(waiting):
                    if task.paths.result_pickle.exists():
                        yield from self._outcomes(task, waiting.pop(task))
                    elif task in gone and task in missing:  # a shared disk may lag by a poll
                        yield from self._lost(task, waiting.pop(task))
                missing = gone
        finally:
            for task in waiting:
                task.cancel(check=False)

    def _submit(self, folder: Path, shares: list[list[Job]]) -> list[Any]:
        import submitit
        from submitit.core.utils import FailedJobError

        executor = submitit.AutoExecutor(folder, cluster=self.cluster)
        setup = [f"export {name}={value}" for name, value in ONE_THREAD.items()]
        executor.update_parameters(
            name="phipsi",
            timeout_min=self.minutes,
            mem_gb=self.memory_gb,
            cpus_per_task=1,
            slurm_partition=self.partition,
            slurm_array_parallelism=self.workers,
            slurm_additional_parameters=self.sbatch,
            slurm_setup=setup,
            local_setup=setup,
        )
        # submitit writes the jobs among the outputs, and SLURM passes the environment on.
        pairs = [[job.sealed() for job in share] for share in shares]
        passwords = {k: v for share in pairs for _, own in share for k, v in own.items()}
        try:
            with exported(passwords):
                return executor.map_array(perform_in_time, [[e for e, _ in s] for s in pairs])
        except FailedJobError as error:
            raise InputError(f"SLURM refused the jobs: {brief(error)} Check launcher.*") from None

    def _gone(self, tasks: list[Any]) -> set[Any]:
        """Ask the queue, since submitit asks the accounts, which not every cluster keeps."""
        if self.cluster == "local":
            return {task for task in tasks if task.done()}
        command = ["squeue", "--me", "--array", "--noheader", "--format=%i"]
        queue = subprocess.run(command, capture_output=True, text=True)
        listed = set(queue.stdout.split())
        return set() if queue.returncode else {task for task in tasks if task.job_id not in listed}

    def _outcomes(self, task: Any, share: list[Job]) -> list[Outcome]:
        from submitit.core.utils import FailedJobError, UncompletedJobError

        try:
            return task.result()
        except (FailedJobError, UncompletedJobError):
            return self._lost(task, share)

    def _lost(self, task: Any, share: list[Job]) -> list[Outcome]:
        reason = f"Its task ended early, as from a limit on time or memory. See {task.paths.stderr}"
        return [Outcome(job.key, Ending.DIED, reason) for job in share]
