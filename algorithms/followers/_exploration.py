"""When a follower looks for optima that it has not met, and where it starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._numerics import SAME_REPLY, Array, Point, Task, Values, best_of
from .._numerics.differences import barriers_of
from .._numerics.newton import Newton
from .._numerics.task import unconstrained

_CHEAP = 40  # evaluations: explorations that cost less are the more numerous
_DIRECT = 2  # remote starts from which one step finds the optimum: f is then a convex quadratic
_IDLE = 2  # explorations without news, beyond which the next ones are rarer still
_RELAXED = 8  # steps


class Exploration:
    """One follower's, over a run. Several may be under way side by side.

    `direct` counts the remote starts from which one step led to a known optimum.
    """

    def __init__(self) -> None:
        self.direct = 0
        self._chances = self._begun = self._ended = self._spent = 0
        self._idle = 0  # in a row that found nothing new
        self._constrained = self._relaxes = False
        self._tried: list[Array] = []

    def is_due(self, first: int, rng: np.random.Generator, *, branched: bool) -> bool:
        """Explore at the `first` few chances and then ever more rarely, unless it is cheap."""
        chances, self._chances = self._chances, self._chances + 1
        cheap = self._spent * self._begun < _CHEAP * first * max(1, self._ended)
        if cheap and (self.direct < _DIRECT or branched):
            return True
        return rng.random() * chances * max(1, self._idle / _IDLE) < first

    def begin(self, task: Task) -> Task:
        """Give a task whose evaluations count as this exploration's."""

        def evaluate(y: Array) -> Values:
            self._spent += len(y)
            values = task.evaluate(y)
            self._constrained = values.constraints.size > 0
            return values

        self._begun, self._idle = self._begun + 1, self._idle + 1
        return replace(task, evaluate=evaluate)

    def start(
        self, task: Task, optima: Sequence[Point], rng: np.random.Generator, *, branched: bool
    ) -> Array:
        """Give a remote one or, in turn where constraints may cut islands, a relaxed one."""
        self._relaxes = not self._relaxes
        if self._relaxes and self._constrained and branched:
            return relaxed(task, best_of(optima))
        return self.remote(task, optima, rng)

    def remote(self, task: Task, optima: Sequence[Point], rng: np.random.Generator) -> Array:
        """Of a few random points, give the farthest from the optima and from the last starts."""
        drawn = task.box.from_unit(rng.random((4, task.box.size)))
        old = [*self._tried, *(each.z for each in optima)]
        start = drawn[np.min([task.box.distance(drawn, each) for each in old], axis=0).argmax()]
        self._tried = [*self._tried[-3:], start]
        return start

    def found(self, *, winner: bool) -> None:
        """Note a new optimum. While those are winners, exploring goes on."""
        self._idle, self._chances = 0, self._chances // (1 + winner)

    def end(self) -> None:
        self._ended += 1


def relaxed(task: Task, best: Point) -> Array:
    """Give f's optimum without its constraints, near which the best island is likely to be."""

    free = replace(unconstrained(task), memory={"barriers": barriers_of(task)})
    return Newton(free, SAME_REPLY, _RELAXED).run(best.z, None).point.z
