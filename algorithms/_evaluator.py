"""The one gate to a user's functions: it bounds, counts and reports every call."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..conf._checks import InputError
from ..problems import Problem
from ._box import Array, Box
from ._budget import Allowance
from ._calls import Caller, Calling
from ._events import Callback, Evaluated
from ._features import most_constraints, searched_size
from ._functions import Functions
from ._lockstep import batched
from ._programme import Programme
from ._replay import Replay, Tables
from ._returns import UserFunction
from ._task import Point, Task, Values
from ._threads import Threads

VERIFICATION = "verification"

_STRAY = 1e-5  # of a range: a solver's own tolerance may take it this far past a bound
_REPORT_SECONDS = 0.1  # a slow batch is reported as it goes, so that a crash loses little of it


class Evaluator:
    """Evaluates batches of points. To the search, both levels minimise."""

    def __init__(
        self,
        problem: Problem,
        calling: Calling,
        allowance: Allowance,
        emit: Callback,
        replay: Replay | None = None,
    ) -> None:
        levels, most = problem.followers, most_constraints(searched_size(problem))
        integer = [flag for each in levels for flag in each.integer or [False] * each.size]
        self.x_box = Box(problem.leader.bounds, problem.leader.integer)
        self.y_box = Box(problem.y_bounds, integer)
        self.box, boxes = self.x_box + self.y_box, (self.x_box, self.y_box)
        self.names = (*problem.x_names, *problem.y_names)
        self.pessimistic = problem.position == "pessimistic"
        self.allowance = allowance
        self.failures = 0
        self._leader = Functions("leader", problem.leader, boxes, slice(None), "leader", most)
        ends = np.cumsum([0, *(level.size for level in levels)]).tolist()
        labels = [f"follower[{k}]" for k in range(len(levels))] if len(levels) > 1 else ["follower"]
        self.followers = [
            Functions("follower", level, boxes, slice(*ends[k : k + 2]), labels[k], most)
            for k, level in enumerate(levels)
        ]
        # The variables of y that a user's solver gives.
        self.given = np.flatnonzero([bool(e.solver) for e in levels for _ in range(e.size)])
        self.leader_sign, self.follower_sign = self._leader.sign, problem._follower_sign
        self.stated = all(each.stated for each in self.followers)
        self.constrained = any(each.constrained for each in (self._leader, *self.followers))
        self._emit, self._replay = emit, replay
        called = [each for level in (self._leader, *self.followers) for each in level.callable]
        self.caller = Caller(calling, called, self.x_box.size)
        self.interrupts, self.threads = self.caller.interrupts, Threads()
        self.is_verifying = False

    @property
    def objectives(self) -> int:
        """The number of the leader's objectives, as far as it is known."""
        return self._leader.all[0].width or 1

    def leader(self, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate F, G and H at each row of y. x has as many rows, or is one point for all."""
        return self.evaluate(self._leader, x, y, purpose)

    def follower(self, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate f, g and h in the same way. Of several followers, f is the sum."""
        if len(self.followers) == 1:
            return self.evaluate(self.followers[0], x, y, purpose)
        parts = [self.evaluate(each, x, y[:, each.span], purpose) for each in self.followers]
        objectives = np.column_stack([part.objective for part in parts])
        return replace(Values.joined(objectives.sum(axis=1), *parts), objectives=objectives)

    def follower_task(self, x: Array, purpose: str, own: Functions | None = None) -> Task:
        """State the followers' problem at x, or one follower's `own`."""
        if own:
            return Task(lambda y: self.evaluate(own, x, y, purpose), own.y_box)
        return Task(lambda y: self.follower(x, y, purpose), self.y_box)

    def each_at(self, x: Array, y: Array, purpose: str) -> list[Point]:
        """Evaluate each follower at its part of y."""
        return [self.follower_task(x, purpose, own).at(y[own.span]) for own in self.followers]

    def parts(self, x: Array, reply: Point, purpose: str) -> Sequence[Point]:
        """Split a reply by follower, evaluating only what is not known."""
        return (
            [reply]
            if len(self.followers) == 1
            else reply.parts or self.each_at(x, reply.z, purpose)
        )

    def matrices(self, own: Functions, x: Array) -> Programme | None:
        """Read a follower's declared matrices at x, if they are finite. That is one evaluation."""
        declared, y = own.matrices, own.y_box.low
        assert declared is not None
        self.allowance.request(1)
        reader = UserFunction(lambda x, _: declared.at(x), own.label, "matrices")
        (found,) = self.caller.values([reader], np.concatenate([x, y])[None])
        if not isinstance(found, tuple):  # they raised, and the search goes on
            self.evaluate(own.answered(defaultdict(lambda: np.nan)), x, y[None], "reply")
            return None
        Q, c, d, A, b = found
        known = own.answered({"objective": y @ Q @ y / 2 + c @ y + d, "constraints": A @ y + b})
        if self.evaluate(known, x, y[None], "reply").violation[0] == np.inf:
            return None
        return Programme(0 * y, own.sign * (Q + Q.T) / 2, own.sign * c, own.sign * float(d), A, b)

    def solved(self, own: Functions, xs: Array) -> list[Point]:
        """Get the replies of a follower's own solver. Each is one evaluation, and logged as one."""
        assert own.solver is not None
        points: list[Point] = []
        while len(points) < len(xs):
            self.interrupts.check()
            self.allowance.request(1)
            logged = self._replay.next_point() if self._replay else None
            now = xs[len(points) :][: self.caller.calling.workers if logged is None else 1]
            ys = [] if logged is None else [logged[self.x_box.size :][own.span]]
            self.threads.give_back()
            try:
                for value in () if ys else self.caller.values([own.solver], now):
                    ys.append(own.solver.table([own.solver.read_point(value)], 1)[0])
            finally:  # what was solved is kept, even if a later call raised
                self.threads.take()
                points += [self._at_reply(own, x, y) for x, y in zip(now, ys, strict=False)]
        return points

    def _at_reply(self, own: Functions, x: Array, y: Array) -> Point:
        box = own.y_box
        if not np.isfinite(y).all():
            row = np.concatenate([x, np.full(box.size, np.nan)])[None]
            self._logged(own, row)
            self._record(own, "solver", row, {f.role: f.table([], 1) for f in own.all}, 0)
            self.failures += 1
            return Point(box.low, np.inf, np.inf)
        inside = box.clip(y)
        if (off := np.abs(inside - y) / box.unit).max() > _STRAY:
            k = off.argmax()
            kind = "a whole number " if box.integer[k] else ""
            wanted = f"{kind}from {box.low[k]:g} to {box.high[k]:g}"
            raise InputError(
                f"The {own.label}'s solver returned {y[k]:.9g} for y[{k}] at x = {x.tolist()}, "
                f"which must be {wanted}. Mend the solver, or change the level's bounds."
            )
        return self.evaluate(own, x, inside[None], "solver").point(inside[None], 0)

    @contextmanager
    def verifying(self) -> Iterator[None]:
        """Count everything evaluated meanwhile as the referee's."""
        self.is_verifying = True
        try:
            yield
        finally:
            self.is_verifying = False

    def evaluate(self, functions: Functions, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate one level, with the y that its functions take."""
        points = np.empty((len(y), functions.box.size))
        points[:, : self.x_box.size], points[:, self.x_box.size :] = x, y
        return batched((functions, purpose), partial(self._evaluate, functions, purpose), points)

    def _evaluate(self, functions: Functions, purpose: str, points: Array) -> Values:
        self.interrupts.check()
        self.allowance.request(len(points))
        points = functions.box.clip(points)
        if np.count_nonzero(np.isnan(points)):
            raise RuntimeError(f"A part of the search asked to evaluate NaN, for {purpose!r}.")
        call = self._call_vectorized if functions.vectorized else self._call_pointwise
        self.threads.give_back()
        try:
            tables = call(functions, points, VERIFICATION if self.is_verifying else purpose)
        finally:
            self.threads.take()
        objectives, constraints, equalities, gradient = _by_role(tables, len(points))
        objectives = functions.sign * objectives
        values = Values.of(
            objectives[:, 0],
            constraints,
            equalities,
            objectives if objectives.shape[1] > 1 else None,
            functions.sign * gradient if "gradient" in tables else None,
        )
        self.failures += int(np.count_nonzero(values.violation == np.inf))
        return values

    def _call_pointwise(self, functions: Functions, points: Array, purpose: str) -> Tables:
        read: dict[UserFunction, list[Any]] = {function: [] for function in functions.all}
        reported = finished = begun = 0
        live = None

        def stacked(first: int) -> Tables:
            return {f.role: f.table(rows[first:], begun - first) for f, rows in read.items()}

        due = time.monotonic() + _REPORT_SECONDS
        try:
            for point in points:
                if time.monotonic() > due:
                    first, reported = reported, finished
                    self._record(functions, purpose, points[first:finished], stacked(first), 0)
                    due = time.monotonic() + _REPORT_SECONDS
                self.interrupts.check()
                logged = self._logged(functions, point[None])
                live = live or (
                    None if logged else self.caller.values(functions.all, points[begun:])
                )
                begun += 1
                for function, rows in read.items():
                    value = next(live) if live else logged and logged[function.role][0]
                    rows.append(function.read_point(value))
                finished += 1
        finally:  # a call that raised was a call too
            tables = stacked(reported)
            self._record(functions, purpose, points[reported:begun], tables, begun - finished)
        return stacked(0) if reported else tables

    def _call_vectorized(self, functions: Functions, points: Array, purpose: str) -> Tables:
        count, tables, caller = len(points), {}, self.caller
        logged, before = self._logged(functions, points), caller.raised + caller.overdue
        live = caller.values(functions.all, points[None])
        try:
            for function in functions.all:
                value = logged[function.role] if logged else next(live)
                tables[function.role] = function.read_rows(value, count)
            if count > 1 and caller.raised + caller.overdue > before:  # find the rows to blame
                tables, live = {}, caller.values(functions.all, points[:, None])
                rows = [[f.read_rows(next(live), 1)[0] for f in functions.all] for _ in points]
                columns = zip(functions.all, zip(*rows, strict=True), strict=True)
                tables = {f.role: f.table([*map(np.squeeze, own)], count) for f, own in columns}
        finally:
            missing = {f.role: f.table([], count) for f in functions.all if f.role not in tables}
            self._record(functions, purpose, points, tables | missing, count if missing else 0)
        return tables

    def _logged(self, functions: Functions, points: Array) -> Tables | None:
        return self._replay.take(functions.role, functions.placed(points)) if self._replay else None

    def _record(
        self, functions: Functions, purpose: str, points: Array, tables: Tables, unfinished: int
    ) -> None:
        first, count = self.allowance.total, len(points)
        self.allowance.counts[functions.role] += count
        if self.is_verifying:
            self.allowance.verification[functions.role] += count
        if count:
            whole, values = functions.placed(points), _by_role(tables, count)
            self._emit(Evaluated(functions.role, purpose, first, whole, *values, unfinished))


def _by_role(tables: Tables, count: int) -> tuple[Array, Array, Array, Array]:
    none, get = np.empty((count, 0)), tables.get
    return (
        tables["objective"],
        get("constraints", none),
        get("equalities", none),
        get("gradient", none),
    )
