"""Live calls at a batch of points, each counted and reported, and ended on time."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._numerics import Array
from .._records.events import RECHECK, VERIFICATION, Callback, Evaluated, Role
from .._records.failures import SKIPPED, Failure, Failures
from .budget import Allowance
from .calls import Caller
from .functions import OTHER, Functions
from .host import Host
from .returns import UserFunction

Tables = dict[str, Array]  # by the function's role, with one row a point
Outside = Callable[[Role, str, Array], Evaluated]  # from a level, a purpose and points

_TABLES = ("points", "objectives", "constraints", "equalities", "gradient", "multipliers")
_REPORT_SECONDS = 0.1  # a slow batch is reported as it goes, so that a crash loses little of it


class Batches:
    """While `withheld` is a list, batches go there unreported. `release` reports the `waiting`."""

    def __init__(
        self, caller: Caller, host: Host, allowance: Allowance, failures: Failures, emit: Callback
    ) -> None:
        self._caller, self._host, self._allowance = caller, host, allowance
        self._failures, self._emit = failures, emit
        self._seconds: dict[str, float] = {}  # that a row took in the last vectorised call
        self.withheld: list[Evaluated] | None = None
        self.waiting: list[Evaluated] = []
        self.keep: Callable[[Evaluated], None] | None = None
        self.share: Callable[[Evaluated], Evaluated | None] | None = None  # with the other level
        self.outside: Outside | None = None  # answers in place of the functions

    def call(self, functions: Functions, purpose: str, points: Array) -> list[Evaluated]:
        """Evaluate the points in their order. The budget must have been asked for them."""
        if self.outside:
            return [self._from_outside(self.outside, functions, purpose, points)]
        if not functions.vectorized:
            return self._row_by_row(functions, purpose, points)
        found: list[Evaluated] = []
        while len(points):
            if found:
                self._allowance.request_time()
            size = self._in_time(functions, len(points))
            found += self._at_once(functions, purpose, points[:size])
            points = points[size:]
        return found

    def solve(self, solver: UserFunction, xs: Array, replies: list[tuple[Array, str]]) -> None:
        """Add a solver's reply to each x, with its failure. They stay if a later call raises."""
        try:
            self._give_back()
            for value in self._caller.values([solver], xs):
                y = solver.table([solver.read_point(value)], 1)[0]
                replies.append((y, self._caller.failure))
        finally:
            self._host.take()

    def read(self, function: UserFunction, point: Array) -> tuple[Any, str]:
        """Give what a function returns as it is, with its failure. The caller records it."""
        try:
            self._give_back()
            (value,) = self._caller.values([function], point[None])
            return value, self._caller.failure
        finally:
            self._host.take()

    def record(
        self,
        functions: Functions,
        purpose: str,
        points: Array,
        tables: Tables,
        failures: Sequence[str] = (),
        unfinished: int = 0,
    ) -> Evaluated:
        """Count and report values. A function that has no table gets NaN."""
        count = len(points)
        if len(tables) < len(functions.all):
            tables = {each.role: each.table([], count) for each in functions.all} | tables
        if "objective" not in tables:
            tables = tables | {"objective": np.full((count, 1), np.nan)}
            failures = [each or SKIPPED for each in failures or [""] * count]
        none = np.empty((count, 0))
        get = tables.get
        points, multipliers = functions.placed(points)
        batch = Evaluated(
            functions.role,
            purpose,
            self._allowance.rows,
            points,
            tables["objective"],
            get("constraints", none),
            get("equalities", none),
            get("gradient", none),
            unfinished,
            (*failures, *[""] * (count - len(failures))) if any(failures) else (),
            multipliers=multipliers,
            player=functions.player,
            other=get(OTHER),
        )
        if self.withheld is not None:
            self.withheld.append(batch)
        elif count:
            self.report(batch)
        return batch

    def report(self, batch: Evaluated) -> None:
        """Count a batch as spent, whether it was made now or is taken from a log."""
        allowance, count = self._allowance, len(batch.points)
        spent = allowance.rechecks if batch.purpose == RECHECK else allowance.counts
        spent[batch.level] += count
        batch.follower_solves = allowance.follower_solves
        if batch.purpose == VERIFICATION:
            allowance.verification[batch.level] += count
        for kind in (Failure.TIMEOUT, Failure.ERROR) if batch.failures else ():
            self._failures.add(kind, count=batch.failures.count(kind))
        twin = self.share(batch) if self.share else None
        if self.keep:
            self.keep(batch)
            if twin:
                self.keep(twin)
        self._emit(batch)

    def release(self) -> None:
        waiting, self.waiting = self.waiting, []
        for batch in waiting:
            self.report(replace(batch, first=self._allowance.rows))

    def _give_back(self) -> None:
        self._host.give_back()
        self._host.interrupts.check()

    def _from_outside(
        self, outside: Outside, functions: Functions, purpose: str, points: Array
    ) -> Evaluated:
        try:
            self._give_back()
            found = outside(functions.role, purpose, points)
        finally:
            self._host.take()
        values = {
            "objective": found.objectives,
            "constraints": found.constraints,
            "equalities": found.equalities,
        }
        tables = {
            each.role: each.read_rows(values[each.role], len(points)) for each in functions.all
        }
        return self.record(functions, purpose, points, tables, found.failures)

    def _in_time(self, functions: Functions, count: int) -> int:
        """Give the rows for one vectorised call, which cannot be stopped once it has begun."""
        if self._allowance.budget.seconds is None:
            return count
        if (pace := self._seconds.get(functions.label)) is None:
            return min(count, 2)
        return int(np.clip(self._allowance.seconds_left / 2 / max(pace, 1e-12), 2, max(2, count)))

    def _at_once(self, functions: Functions, purpose: str, points: Array) -> list[Evaluated]:
        count, tables, found, start = len(points), {}, [], time.perf_counter()
        live, begun, failure = self._caller.values(functions.all, points[None]), False, ""
        try:
            self._give_back()
            begun = True
            for function in functions.all:
                tables[function.role] = function.read_rows(next(live), count)
            failure = self._caller.failure
        finally:  # a call that raised was a call too
            try:
                self._host.take()
            finally:
                cut = count * (len(tables) < len(functions.all))
                if begun and not (failure and count > 1):
                    found = [
                        self.record(functions, purpose, points, tables, [failure] * count, cut)
                    ]
        self._seconds[functions.label] = (time.perf_counter() - start) / count
        return found or self._row_by_row(functions, purpose, points)  # to find the rows to blame

    def _row_by_row(self, functions: Functions, purpose: str, points: Array) -> list[Evaluated]:
        caller, vectorized, found, done = self._caller, functions.vectorized, [], 0
        timed = self._allowance.budget.seconds is not None
        live = caller.values(functions.all, points[:, None] if vectorized else points)
        while done < len(points):
            read: dict[UserFunction, list[Any]] = {function: [] for function in functions.all}
            failures, end, due = [], done, time.monotonic() + _REPORT_SECONDS
            try:
                self._give_back()
                while end < len(points) and (end == done or time.monotonic() < due):
                    if timed and end and not caller.has_begun(end):
                        self._allowance.request_time()
                    end += 1
                    for function, rows in read.items():
                        value = next(live)
                        value = function.read_rows(value, 1)[0] if vectorized else value
                        rows.append(function.read_point(value))
                    failures.append(caller.failure)
            finally:  # a call that raised was a call too
                try:
                    self._host.take()
                finally:
                    tables = {f.role: f.table(rows, end - done) for f, rows in read.items()}
                    cut = end - done - len(failures)
                    found.append(
                        self.record(functions, purpose, points[done:end], tables, failures, cut)
                    )
            done = end
        return found


def _tables(batch: Evaluated) -> tuple[str, ...]:
    return _TABLES if batch.other is None else (*_TABLES, OTHER)


def rows_of(batch: Evaluated, rows: slice) -> Evaluated:
    """Give some rows of a finished batch."""
    tables: dict[str, Any] = {name: getattr(batch, name)[rows] for name in _tables(batch)}
    first, failures = batch.first + (rows.start or 0), batch.failures[rows]
    return replace(batch, **tables, first=first, failures=failures if any(failures) else ())


def joined(batches: Sequence[Evaluated]) -> Evaluated:
    """Make one batch of several. A lone NaN stands for as many values as the others have."""
    if len(batches) == 1:
        return batches[0]

    def stacked(name: str) -> Array:
        tables = [getattr(batch, name) for batch in batches]
        width = max(table.shape[1] for table in tables)
        return np.concatenate(
            [t if t.shape[1] == width else np.full((len(t), width), np.nan) for t in tables]
        )

    failures = [each for b in batches for each in b.failures or [""] * len(b.points)]
    tables: dict[str, Any] = {name: stacked(name) for name in _TABLES} | {OTHER: None}
    return replace(batches[0], **tables, failures=(*failures,) if any(failures) else ())


def reordered(batch: Evaluated, order: np.ndarray) -> Evaluated:
    tables: dict[str, Any] = {name: getattr(batch, name)[order] for name in _tables(batch)}
    failures = tuple(batch.failures[k] for k in order) if batch.failures else ()
    return replace(batch, **tables, failures=failures)
