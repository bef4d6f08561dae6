"""The one gate to a user's functions: it bounds, counts and reports every call."""

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..conf._checks import InputError, UnfitError
from ..problems import Level, Problem
from ._box import Array, Box
from ._budget import Allowance
from ._events import Callback, Evaluated, Role
from ._interrupts import Interrupts
from ._programme import Programme
from ._replay import Replay, Tables
from ._returns import UserFunction
from ._task import Task, Values
from ._threads import Threads

VERIFICATION = "verification"

_REPORT_SECONDS = 0.1  # a slow batch is reported as it goes, so that a crash loses little of it


class EvaluationError(RuntimeError):
    """A user's function raised at (`x`, `y`). Its own exception is the `__cause__`."""

    def __init__(self, message: str, x: Array | None = None, y: Array | None = None) -> None:
        super().__init__(message)
        self.x, self.y = x, y


class _Functions:
    def __init__(self, role: Role, level: Level) -> None:
        self.role: Role = role
        self.sign = 1.0 if level.sense == "min" else -1.0
        self.vectorized = level.vectorized
        self.all = [
            UserFunction(function, role, name)
            for name in ("objective", "constraints", "equalities")
            if (function := getattr(level, name)) is not None
        ]

    def answered(self, values: dict[str, Any]) -> "_Functions":
        """Give a copy whose functions return these values, which are known already."""
        twin = copy.copy(self)
        twin.all = [copy.copy(each) for each in self.all]
        for each in twin.all:
            each.function = lambda x, y, role=each.role: values[role]
        return twin


class Evaluator:
    """Evaluates batches of points. To the search, both levels minimise."""

    def __init__(
        self, problem: Problem, allowance: Allowance, emit: Callback, replay: Replay | None = None
    ) -> None:
        refuse_unsupported(problem)
        (follower,) = problem.followers
        self.x_box, self.y_box = Box(problem.leader.bounds), Box(follower.bounds)
        self.box = self.x_box + self.y_box
        self.allowance = allowance
        self.failures = 0
        self._leader = _Functions("leader", problem.leader)
        self._follower = _Functions("follower", follower)
        self.leader_sign, self.follower_sign = self._leader.sign, self._follower.sign
        self.constrained = len(self._leader.all) + len(self._follower.all) > 2
        self._matrices = follower._matrices
        self.has_matrices = self._matrices is not None
        self._emit, self._replay = emit, replay
        self.interrupts, self.threads = Interrupts(), Threads()
        self.is_verifying = False

    def leader(self, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate F, G and H at each row of y. x has as many rows, or is one point for all."""
        return self._evaluate(self._leader, x, y, purpose)

    def follower(self, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate f, g and h in the same way."""
        return self._evaluate(self._follower, x, y, purpose)

    def follower_task(self, x: Array, purpose: str) -> Task:
        """State the follower's problem at x."""
        return Task(lambda y: self.follower(x, y, purpose), self.y_box)

    def matrices(self, x: Array) -> Programme | None:
        """Read the declared matrices at x, if they are finite. That is one evaluation."""
        assert self._matrices is not None
        declared, y = self._matrices, self.y_box.low
        self.allowance.request(1)
        reader = UserFunction(lambda x, _: declared.at(x), "follower", "matrices")
        Q, c, d, A, b = self._call(reader, np.concatenate([x, y]))
        stand_ins = {"objective": y @ Q @ y / 2 + c @ y + d, "constraints": A @ y + b}
        if (
            self._evaluate(self._follower.answered(stand_ins), x, y[None], "reply").violation[0]
            == np.inf
        ):
            return None
        sign = self.follower_sign
        return Programme(np.zeros(len(y)), sign * (Q + Q.T) / 2, sign * c, sign * float(d), A, b)

    def probe(self) -> None:
        """Call every function at the centre of the box, so that a wrong shape shows at once."""
        n = self.x_box.size
        for functions in (self._leader, self._follower):
            # A function that ignores its rows can pass for vectorised on one point, not on two.
            shares = [[0.5], [0.25]] if functions.vectorized else [[0.5]]
            points = self.box.from_unit(np.array(shares))
            self._evaluate(functions, points[:, :n], points[:, n:], "probe")

    @contextmanager
    def verifying(self) -> Iterator[None]:
        """Count everything evaluated meanwhile as the referee's."""
        self.is_verifying = True
        try:
            yield
        finally:
            self.is_verifying = False

    def _evaluate(self, functions: _Functions, x: Array, y: Array, purpose: str) -> Values:
        self.interrupts.check()
        self.allowance.request(len(y))
        points = np.empty((len(y), self.box.size))
        points[:, : self.x_box.size], points[:, self.x_box.size :] = x, y
        points = self.box.clip(points)
        if np.count_nonzero(np.isnan(points)):
            raise RuntimeError(f"A part of the search asked to evaluate NaN, for {purpose!r}.")
        call = self._call_vectorized if functions.vectorized else self._call_pointwise
        self.threads.give_back()
        try:
            tables = call(functions, points, VERIFICATION if self.is_verifying else purpose)
        finally:
            self.threads.take()
        objective, constraints, equalities = _by_role(tables, len(points))
        values = Values.of(functions.sign * objective, constraints, equalities)
        self.failures += int(np.count_nonzero(values.violation == np.inf))
        return values

    def _call_pointwise(self, functions: _Functions, points: Array, purpose: str) -> Tables:
        read: dict[UserFunction, list[Any]] = {function: [] for function in functions.all}
        reported = finished = begun = 0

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
                logged = self._replay.take(functions.role, point[None]) if self._replay else None
                begun += 1
                for function, rows in read.items():
                    value = logged[function.role][0] if logged else self._call(function, point)
                    rows.append(function.read_point(value))
                finished += 1
        finally:  # a call that raised was a call too
            tables = stacked(reported)
            self._record(functions, purpose, points[reported:begun], tables, begun - finished)
        return stacked(0) if reported else tables

    def _call_vectorized(self, functions: _Functions, points: Array, purpose: str) -> Tables:
        count, tables = len(points), {}
        logged = self._replay.take(functions.role, points) if self._replay else None
        try:
            for function in functions.all:
                value = logged[function.role] if logged else self._call(function, points)
                tables[function.role] = function.read_rows(value, count)
        finally:
            missing = {f.role: f.table([], count) for f in functions.all if f.role not in tables}
            self._record(functions, purpose, points, tables | missing, count if missing else 0)
        return tables

    def _call(self, function: UserFunction, points: Array) -> Any:
        x, y = points[..., : self.x_box.size], points[..., self.x_box.size :]
        try:
            self.interrupts.immediate = True
            return function.function(x.copy(), y.copy())
        except (Exception, SystemExit) as error:
            if self.has_matrices and isinstance(error, InputError):  # a term of the wrong shape
                raise
            where = f"x = {x.tolist()}, y = {y.tolist()}"
            message = (
                f"The {function.label} raised {type(error).__name__} at {where:.2000}: {error}"
            )
            raise EvaluationError(message, x.copy(), y.copy()) from error
        finally:
            self.interrupts.immediate = False

    def _record(
        self, functions: _Functions, purpose: str, points: Array, tables: Tables, unfinished: int
    ) -> None:
        first, count = self.allowance.total, len(points)
        self.allowance.counts[functions.role] += count
        if self.is_verifying:
            self.allowance.verification[functions.role] += count
        if count:
            values = _by_role(tables, count)
            self._emit(Evaluated(functions.role, purpose, first, points, *values, unfinished))


def _by_role(tables: Tables, count: int) -> tuple[Array, Array, Array]:
    none = np.empty((count, 0))
    return (
        tables["objective"][:, 0],
        tables.get("constraints", none),
        tables.get("equalities", none),
    )


def refuse_unsupported(problem: Problem) -> None:
    """Refuse what a problem can state but no part can honour, rather than ignore it."""
    levels = (problem.leader, *problem.followers)
    remedies = {
        "the pessimistic position. Leave out position=": problem.position == "pessimistic",
        "several followers. Join independent ones in one Level that sums their objectives": (
            len(problem.followers) > 1
        ),
        "integer variables. Leave out integer=": any(any(each.integer or ()) for each in levels),
        "a gradient. Leave out gradient=": any(each.gradient for each in levels),
        "a follower's own solver. Leave out solver=": any(each.solver for each in levels),
    }
    for remedy, asked in remedies.items():
        if asked:
            raise UnfitError(f"No algorithm can honour {remedy}.")
