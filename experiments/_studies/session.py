"""Brings a grid's runs to their end, doing only what the store lacks."""

import dataclasses
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from filelock import FileLock, Timeout

from ...conf._checks import InputError
from .._active import DEFAULT_EXPERIMENT
from .._console import status_bar
from .._disk import DiskWatch
from .._store import StoreError
from .earlier import check_unchanged
from .grid import Cell, Grid, run_key
from .job import Ending, Job, Outcome
from .launcher import Launch
from .ledger import Ledger, digest
from .local import LocalLauncher
from .objects import packed
from .spec import Request

_LIVES = 2  # a run that takes its worker down this often has failed
_TRIES = 3  # as many deaths before a run has begun count as one
_FAILURES_SHOWN = 3


@contextmanager
def open_session(request: Request[Any], name: str) -> Iterator["Session"]:
    store, experiment = request.tracking.store, request.tracking.experiment
    with request.launcher.open(store) as launch:
        with store.reaching("start the study"):
            store.folder.mkdir(parents=True, exist_ok=True)
            path = store.folder / f".study-{digest((experiment or DEFAULT_EXPERIMENT) + name)}.lock"
            try:
                lock = FileLock(path).acquire(timeout=0)
            except Timeout:
                raise InputError(f"{name!r} is running already. Wait for it, or stop it.") from None
        with lock:
            ledger = Ledger.open(store, experiment, name, request.tracking.text_tags)
            session = Session(request, ledger, launch)
            try:
                yield session
            except KeyboardInterrupt:
                session.ledger.close("KILLED")
                raise
            session.ledger.close("FINISHED")


class Session:
    def __init__(self, request: Request[Any], ledger: Ledger, launch: Launch) -> None:
        self.ledger, self._request, self._launch = ledger, request, launch
        self._halt: str | None = None

    def complete(self, grid: Grid) -> Counter[str]:
        """Count the runs that were `kept` from before, `finished` now, and `failed`."""
        check_unchanged(
            grid, self.ledger, runs_here=isinstance(self._request.launcher, LocalLauncher)
        )
        self.ledger.save(grid)
        # Seed by seed, so that a study cut short still compares like with like.
        places = {seed: place for place, seed in enumerate(grid.seeds)}
        wanted = {run_key(*run): run for run in sorted(grid.runs(), key=lambda run: places[run[1]])}
        waiting = [key for key in wanted if not self.ledger.is_finished(key)]
        counts, deaths = Counter(kept=len(wanted) - len(waiting)), Counter[str]()
        bar = status_bar(len(wanted), "runs", initial=counts["kept"], leave=False)
        disk = DiskWatch(self._request.tracking.store.folder)
        try:
            while waiting and not self._halt:
                jobs, waiting = self._jobs(grid, [wanted[key] for key in waiting]), []
                for outcome in self._launch(jobs):
                    try:
                        if (state := self._settle(outcome, deaths)) is None:
                            waiting.append(outcome.key)
                        else:
                            counts[state] += 1
                    except StoreError as error:
                        self._halt = self._halt or str(error)
                        continue
                    if state == "failed" and counts[state] <= _FAILURES_SHOWN:
                        name = self.ledger.runs[outcome.key].run.info.run_name
                        bar.write(f"{name} failed: {outcome.message}", sys.stderr)
                    if notice := disk.notice(disk.lost(), "this disk since the study began"):
                        bar.write(notice, sys.stderr)
                    bar.set_postfix_str(f"{counts['failed']} failed", refresh=False)
                    bar.update(counts.total() - bar.n)
        finally:
            bar.close()
        if self._halt:
            raise StoreError(
                f"{self._halt}\nThe study stopped after {counts.total():,} of {len(wanted):,} runs."
                " Nothing is lost: the same command goes on from there."
            )
        return counts

    def _jobs(self, grid: Grid, runs: list[tuple[Cell, int]]) -> Iterator[Job]:
        tracking = self._request.tracking
        for cell, seed in runs:
            if self._halt:
                return
            try:
                stored = self.ledger.child(cell, seed, tracking.text_tags)
            except StoreError as error:  # the runs under way may still end in peace
                self._halt = str(error)
                return
            yield Job(
                run_key(cell, seed),
                stored,
                cell.config | {"seed": seed},
                cell.sources,
                dataclasses.replace(tracking, name=stored.run.info.run_name),
                [each for each in (self._request.config_dir, self._request.home) if each],
                packed(grid.objects[cell.key]) if cell.key in grid.objects else b"",
                tuple(dict.fromkeys(k for e in grid.cells if e.key == cell.key for k in e.asked)),
            )

    def _settle(self, outcome: Outcome, deaths: Counter[str]) -> str | None:
        """Give the state in which a run has ended, or None if it is to be tried again."""
        key, ending = outcome.key, outcome.ending
        if ending is Ending.INTERRUPTED:
            raise KeyboardInterrupt
        if ending is Ending.HALTED:
            raise StoreError(outcome.message)
        self.ledger.refresh(key)
        if self.ledger.is_finished(key):
            return "finished"
        if ending is Ending.POSTPONED:
            return None
        if ending is Ending.REFUSED:
            return "failed"
        if ending is Ending.DIED:
            # A lost task's later runs never began, and are not to blame.
            began = bool(self.ledger.runs[key].run.data.params)
            deaths[key] += _TRIES if began else 1
            if deaths[key] < _LIVES * _TRIES:
                return None
        if self.ledger.runs[key].status != "FAILED":
            self.ledger.fail(key, outcome.message[-2000:])
        return "failed"
