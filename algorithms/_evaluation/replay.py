"""Resuming: a seed fixes a run, so it can be run again with its own log giving the answers.

Another machine or version rounds differently, and sooner or later asks for another point than the
log has next. The run has then departed: the whole log counts as spent, and answers what it can.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from .._numerics import Array
from .._records.events import RECHECK, VERIFICATION, Evaluated
from .batches import Batches, rows_of
from .budget import Allowance
from .functions import OTHER, Functions

_SOLVES = ("reply", "solver", "assessment")  # the purposes of rows whose x had a follower solve
_CACHED_PARTS = 4


class Log(Protocol):
    """The first `count` evaluations of a run, in `parts`. It may have kept the leader's only."""

    count: int
    parts: int
    leader_only: bool
    trusted: bool  # whether its values need no live check

    def part(self, index: int) -> Sequence[Evaluated]: ...


class Diverged(BaseException):
    """Leaves the step under way, past any `except Exception`, for a search from the log's best."""


class Replay:
    """`departed` is the number of the evaluation at which the run left the log's order."""

    def __init__(self, log: Log, batches: Batches, allowance: Allowance, n: int) -> None:
        self.log, self._batches, self._allowance, self._n = log, batches, allowance, n
        self.part = functools.lru_cache(_CACHED_PARTS)(log.part)
        self._waiting = self.all()
        self._next = next(self._waiting, None)
        self.departed: int | None = None

    @property
    def following(self) -> bool:
        """Whether the log still has rows for the run to ask for, in their order."""
        return self._next is not None

    def all(self) -> Iterator[Evaluated]:
        for index in range(self.log.parts):
            yield from self.part(index)

    def take(self, functions: Functions, purpose: str, points: Array) -> list[Evaluated]:
        """Give the log's next rows, which must be the first of these points. They are reported."""
        found = []
        while len(points) and (batch := self._due(functions)):
            if len(points) < (count := len(batch.points)):
                batch, count = rows_of(batch, slice(len(points))), len(points)
            same_judge = (batch.purpose == VERIFICATION) == (purpose == VERIFICATION)
            if not (same_judge and functions.asks_for(points[:count], batch)):
                self.depart()
            found.append(_fitted(functions, batch))
            self._batches.report(found[-1])
            self._advance(count)
            points = points[count:]
        return found

    def next_reply(self, own: Functions, x: Array) -> Array | None:
        """Give what the log has for a solver's reply to x, for `take` or `find` to take."""
        if self.departed is not None:
            return next((own.own(row)[self._n :] for row in self.solved(own, x)), None)
        if (batch := self._due(own)) is None:
            return None
        if batch.purpose != "solver" or not np.array_equal(batch.points[0, : self._n], x):
            self.depart()
        return own.own(batch)[self._n :]

    def find(self, functions: Functions, points: Array) -> dict[int, Evaluated]:
        """Give the log's row for each of these points that has one, wherever it stands."""
        keys, places = self._index
        wanted, found = _hashes(functions.placed(points)[0]), {}
        starts, ends = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right")
        for k in np.flatnonzero(ends > starts).tolist():
            for part, number, row in places[starts[k] : ends[k]].tolist():
                held = rows_of(self.part(part)[number], slice(row, row + 1))
                if not held.failures and functions.asks_for(points[k : k + 1], held):
                    found[k] = _fitted(functions, held)
                    break
        return found

    def solved(self, own: Functions, x: Array) -> list[Evaluated]:
        """Give the rows in which a follower's own solver replied to x."""
        rows = self._solver_rows.get(x.tobytes(), [])
        return [each for each in rows if own.made(each) and not each.failures]

    def depart(self) -> None:
        """Count the rest of the log as spent, and leave the step under way."""
        allowance, solved, before = self._allowance, set(), self._allowance.rows
        self.departed = before if self._next is None else min(before, self._next.first)
        while batch := self._next:
            self._next = next(self._waiting, None)
            self._batches.report(batch)
            if batch.purpose in _SOLVES:
                solved.update(_hashes(batch.points[:, : self._n]).tolist())
        # What the log has not kept was the follower's.
        allowance.counts["follower"] += max(0, self.log.count - allowance.rows)
        allowance.add_solves(len(solved))
        self._batches.release()
        raise Diverged

    def _due(self, functions: Functions) -> Evaluated | None:
        """Give the next rows, unless the log has ended or has not kept this level."""
        if (batch := self._next) is None or (self.log.leader_only and functions.role != "leader"):
            return None
        if batch.level != functions.role or batch.first != self._allowance.rows:
            self.depart()
        return batch

    def _advance(self, count: int) -> None:
        """Move on by so many rows, and past the live checks of earlier attempts."""
        assert self._next is not None
        if count < len(self._next.points):
            self._next = rows_of(self._next, slice(count, None))
            return
        while (batch := next(self._waiting, None)) and batch.purpose == RECHECK:
            self._batches.report(batch)
        self._next = batch
        if batch is None:
            self._batches.release()

    @functools.cached_property
    def _index(self) -> tuple[np.ndarray, np.ndarray]:
        """Sort the points' hashes, each with its part, batch and row: 20 bytes an evaluation."""
        keys, places = [np.empty(0, np.uint64)], [np.empty((0, 3), np.int32)]
        for part in range(self.log.parts):
            if batches := self.part(part):
                sizes = np.array([len(batch.points) for batch in batches])
                numbers = np.repeat(np.arange(len(sizes)), sizes)
                rows = np.arange(len(numbers)) - (sizes.cumsum() - sizes)[numbers]
                keys.append(_hashes(np.concatenate([batch.points for batch in batches])))
                places.append(np.column_stack([0 * rows + part, numbers, rows]).astype(np.int32))
        order = np.argsort(every := np.concatenate(keys), kind="stable")
        return every[order], np.concatenate(places)[order]

    @functools.cached_property
    def _solver_rows(self) -> dict[bytes, list[Evaluated]]:
        found: dict[bytes, list[Evaluated]] = {}
        for batch in (each for each in self.all() if each.purpose == "solver"):
            for k, z in enumerate(batch.points):
                found.setdefault(z[: self._n].tobytes(), []).append(rows_of(batch, slice(k, k + 1)))
        return found


def _fitted(functions: Functions, batch: Evaluated) -> Evaluated:
    """Read logged values as if the functions had returned them, which also fixes their widths."""
    tables = {"gradient": batch.gradient[:, :0]}
    for function in (each for each in functions.all if each.role != OTHER):
        name = function.role.replace("objective", "objectives")
        tables[name] = function.read_rows(getattr(batch, name), len(batch.points))
    return replace(batch, **tables)


def _hashes(points: Array) -> np.ndarray:
    """Mix the bits of each row into one number. Equal points need not be the only ones alike."""
    bits = np.ascontiguousarray(np.where(np.isnan(points), np.inf, points + 0.0)).view(np.uint64)
    odd = 2 * np.arange(points.shape[1], dtype=np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (bits ^ (bits >> np.uint64(32))) * odd
    return (mixed ^ (mixed >> np.uint64(29))).sum(axis=1, dtype=np.uint64)
