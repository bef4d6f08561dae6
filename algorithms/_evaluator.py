"""The one gate to a user's functions: it bounds, counts and reports every call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..conf._checks import UnfitError
from ..problems import Level, Problem
from ._box import Array, Box
from ._budget import Allowance
from ._events import Callback, Evaluated, Role
from ._interrupts import Interrupts
from ._returns import UserFunction
from ._task import Task, Values
from ._threads import Threads

VERIFICATION = "verification"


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
        self.by_role = {
            name: UserFunction(function, role, name)
            for name in ("objective", "constraints", "equalities")
            if (function := getattr(level, name)) is not None
        }


class Evaluator:
    """Evaluates batches of points. To the search, both levels minimise."""

    def __init__(self, problem: Problem, allowance: Allowance, emit: Callback) -> None:
        refuse_unsupported(problem)
        (follower,) = problem.followers
        self.x_box, self.y_box = Box(problem.leader.bounds), Box(follower.bounds)
        self.box = self.x_box + self.y_box
        self.allowance = allowance
        self.failures = 0
        self._leader = _Functions("leader", problem.leader)
        self._follower = _Functions("follower", follower)
        self.leader_sign, self.follower_sign = self._leader.sign, self._follower.sign
        self._emit = emit
        self.interrupts, self.threads = Interrupts(), Threads()
        self.is_verifying = False

    def leader(self, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate F, G and H at each row of y. x has as many rows, or is one point for all."""
        return self._evaluate(self._leader, x, y, purpose)

    def follower(self, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate f, g and h in the same way."""
        return self._evaluate(self._follower, x, y, purpose)

    def follower_task(self, x: Array, purpose: str, variation: float = np.inf) -> Task:
        """State the follower's problem at x."""
        return Task(lambda y: self.follower(x, y, purpose), self.y_box, variation)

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
        if np.isnan(points).any():
            raise RuntimeError(f"A part of the search asked to evaluate NaN, for {purpose!r}.")
        call = self._call_vectorized if functions.vectorized else self._call_pointwise
        self.threads.give_back()
        try:
            event = call(functions, points, VERIFICATION if self.is_verifying else purpose)
        finally:
            self.threads.take()
        values = Values.of(functions.sign * event.objective, event.constraints, event.equalities)
        self.failures += int(np.count_nonzero(values.violation == np.inf))
        return values

    def _call_pointwise(self, functions: _Functions, points: Array, purpose: str) -> Evaluated:
        n, begun = self.x_box.size, 0
        read: dict[UserFunction, list[Any]] = {each: [] for each in functions.by_role.values()}
        try:
            for point in points:
                self.interrupts.check()
                begun += 1
                for function, rows in read.items():
                    rows.append(function.read_point(self._call(function, point[:n], point[n:])))
        finally:  # a call that raised was a call too
            tables = {function: function.table(rows, begun) for function, rows in read.items()}
            event = self._record(functions, purpose, points[:begun], tables.__getitem__)
        return event

    def _call_vectorized(self, functions: _Functions, points: Array, purpose: str) -> Evaluated:
        n, count = self.x_box.size, len(points)
        tables: dict[UserFunction, Array] = {}
        try:
            for function in functions.by_role.values():
                returned = self._call(function, points[:, :n], points[:, n:])
                tables[function] = function.read_rows(returned, count)
        finally:
            event = self._record(
                functions,
                purpose,
                points,
                lambda f: tables[f] if f in tables else f.table([], count),
            )
        return event

    def _call(self, function: UserFunction, x: Array, y: Array) -> Any:
        try:
            self.interrupts.immediate = True
            return function.function(x.copy(), y.copy())
        except Exception as error:
            where = f"x = {x.tolist()}, y = {y.tolist()}"
            message = (
                f"The {function.label} raised {type(error).__name__} at {where:.2000}: {error}"
            )
            raise EvaluationError(message, x.copy(), y.copy()) from error
        finally:
            self.interrupts.immediate = False

    def _record(
        self,
        functions: _Functions,
        purpose: str,
        points: Array,
        table: Callable[[UserFunction], Array],
    ) -> Evaluated:
        tables = {name: table(function) for name, function in functions.by_role.items()}
        none = points[:, :0]
        event = Evaluated(
            functions.role,
            purpose,
            self.allowance.total,
            points,
            tables["objective"][:, 0],
            tables.get("constraints", none),
            tables.get("equalities", none),
        )
        self.allowance.counts[functions.role] += len(points)
        if self.is_verifying:
            self.allowance.verification += len(points)
        if len(points):
            self._emit(event)
        return event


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
