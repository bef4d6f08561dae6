"""One run of a study, as a worker performs it."""

import logging
import pickle
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path

from ...algorithms import Status
from ...algorithms._evaluation.recheck import StaleLogError
from ...conf._compose import Config, use_modules
from ...conf._secrets import from_environment, sealed_config
from .._console import explain
from .._repeat import carry_on, catch_up
from .._sources import fingerprint
from .._store import StoreError
from .._stored import StoredRun
from .._tracker import Tracker
from .._tracking import Tracking
from .objects import plan_with

_STORE = "tracking.uri"


@dataclass(frozen=True)
class Job:
    key: str
    stored: StoredRun
    config: Config
    sources: str
    tracking: Tracking
    folders: list[Path]  # in which the config's modules may lie
    objects: bytes = b""  # pickled, since they may need those folders
    asked: tuple[str, ...] = ()

    def sealed(self) -> tuple["Job", dict[str, str]]:
        """Give one that may be written to a file, and the variables that its process needs."""
        config, variables = sealed_config(self.config | {_STORE: self.stored.store.uri})
        return self._with(config, config.pop(_STORE)), variables

    def unsealed(self) -> "Job":
        config = from_environment(self.config | {_STORE: self.stored.store.uri})
        return self._with(config, config.pop(_STORE))

    def _with(self, config: Config, uri: str) -> "Job":
        stored = replace(self.stored, store=replace(self.stored.store, uri=uri))
        return replace(self, config=config, stored=stored, tracking=replace(self.tracking, uri=uri))


class Ending(Enum):
    FINISHED = auto()
    FAILED = auto()
    DIED = auto()  # the process is gone, and could record nothing
    POSTPONED = auto()  # its task's time was up, and the next will get further
    REFUSED = auto()  # the log of an earlier attempt is stale, and stays as it is
    HALTED = auto()  # the other runs would fare no better
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Outcome:
    key: str
    ending: Ending
    message: str = ""


def perform(job: Job) -> Outcome:
    """Do what the run still lacks. Its lock makes that safe if another worker has it too."""
    logging.getLogger("phipsi").setLevel(logging.ERROR)  # the study speaks for its runs
    logging.getLogger("phipsi.disk").setLevel(logging.WARNING)  # but only once they have ended
    sealed_config(job.config)  # from which this process learns the secrets to blank
    try:
        with job.stored.store.reaching("lock a run"):
            lock = job.stored.lock().acquire()
        with lock:
            return _perform(job, catch_up(job.stored))
    except StaleLogError as error:
        return Outcome(job.key, Ending.REFUSED, str(error))
    except StoreError as error:
        return Outcome(job.key, Ending.HALTED, str(error))
    except KeyboardInterrupt:
        return Outcome(job.key, Ending.INTERRUPTED)
    except (Exception, SystemExit) as error:
        return Outcome(job.key, Ending.FAILED, explain(error))


def _perform(job: Job, stored: StoredRun) -> Outcome:
    if stored.status == "FINISHED":
        return Outcome(job.key, Ending.FINISHED)
    for folder in job.folders:
        use_modules(folder)
    plan = plan_with(pickle.loads(job.objects) if job.objects else {}, job.config, job.asked)
    if not job.objects and fingerprint(plan.problem, plan.config) != job.sources:
        return Outcome(job.key, Ending.HALTED, "A file of the study changed while it was running.")
    tracker = Tracker._of(job.tracking, stored)
    result = carry_on(plan, tracker)
    if tracker.trouble:
        return Outcome(job.key, Ending.HALTED, tracker.trouble)
    interrupted = result.status is Status.INTERRUPTED
    return Outcome(job.key, Ending.INTERRUPTED if interrupted else Ending.FINISHED)
