"""Calls to a user's functions, here or in workers, and what is done when one raises."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ...conf._checks import Checked, Positive, StatementError
from .._numerics import Array
from .._records.failures import Failure, Failures
from .budget import Allowance
from .host import Host
from .returns import UserFunction
from .workers import OverdueError, Workers


@dataclass(frozen=True)
class Calling(Checked):
    """How the problem's functions are called.

    The points of a batch are shared among `workers` processes. One that takes more than `timeout`
    seconds is left unanswered. With `on_error=continue`, so is one at which a function raises.
    """

    workers: Annotated[int, Field(ge=1, le=512)] = 1
    timeout: Positive | None = None
    on_error: Literal["raise", "continue"] = "raise"


class EvaluationError(RuntimeError):
    """A user's function raised at (`x`, `y`). Its own exception is the `__cause__`."""

    def __init__(self, message: str, x: Array | None = None, y: Array | None = None) -> None:
        super().__init__(message)
        self.x, self.y = x, y


class Caller:
    """`failure` says why the latest point gave no answer, and is empty if it gave one.

    `far` says that a bound is missing. An overflow is then no mistake, and counts as infinity.
    """

    def __init__(
        self,
        calling: Calling,
        functions: Sequence[UserFunction],
        n: int,
        run: tuple[Host, Allowance, Failures],
    ) -> None:
        self.calling, self._n, self.failure, self.far = calling, n, "", False
        self._host, self._allowance, self._failures = run
        self._numbers = {id(each.function): index for index, each in enumerate(functions)}
        remote = calling.workers > 1 or calling.timeout is not None
        own, mode = [each.function for each in functions], self._host.floating_point
        self._workers = Workers(own, mode, calling.workers, self._allowance) if remote else None

    def has_begun(self, index: int) -> bool:
        """Tell whether a point of the batch under way is with a worker already."""
        return self._workers is not None and index < self._workers.sent

    def close(self) -> None:
        if self._workers:
            self._workers.close()

    def values(self, functions: Sequence[UserFunction], points: Array) -> Iterator[Any]:
        """Give each function's value at the first of the points, then at the next; NaN if it fails.

        With three dimensions, each of the points is a batch for vectorised functions.
        """
        if self._workers and id(functions[0].function) in self._numbers:
            return self._from_workers(self._workers, functions, points)
        return self._from_here(functions, points)

    def _from_here(self, functions: Sequence[UserFunction], points: Array) -> Iterator[Any]:
        n, run = self._n, self._host.context.run
        for point in points:
            self.failure = ""
            for each in functions:
                value = np.nan
                try:
                    if not self.failure:
                        value = run(each.function, point[..., :n].copy(), point[..., n:].copy())
                except (Exception, SystemExit) as error:
                    self._fail(each, point, error)
                yield value

    def _from_workers(
        self, workers: Workers, functions: Sequence[UserFunction], points: Array
    ) -> Iterator[Any]:
        rows = points.shape[1] if points.ndim == 3 else 1
        answers = workers.answers(
            [self._numbers[id(each.function)] for each in functions],
            [(point[..., : self._n], point[..., self._n :]) for point in points],
            rows * (self.calling.timeout or np.inf),
        )
        for point, (values, error) in zip(points, answers, strict=True):
            self.failure = ""
            yield from values
            if error:
                self._fail(functions[len(values)], point, error)
                yield from [np.nan] * (len(functions) - len(values))

    def _fail(self, function: UserFunction, point: Array, error: BaseException) -> None:
        if isinstance(error, StatementError):
            raise error
        if isinstance(error, OverdueError):
            self.failure = Failure.TIMEOUT.value
            return
        if self.far and isinstance(error, OverflowError):
            return
        x, y = point[..., : self._n].copy(), point[..., self._n :][..., : function.size].copy()
        where = f"x = {x.tolist()}" + (f", y = {y.tolist()}" if y.size else "")
        what = f"The {function.label} raised {type(error).__name__}"
        if self.calling.on_error == "raise":
            raise EvaluationError(f"{what} at {where:.2000}: {error}", x, y) from error
        self.failure = Failure.ERROR.value
        self._failures.add(Failure.ERROR, f"{what} at {where:.120}: {error!s:.200}", count=0)
