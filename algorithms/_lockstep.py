"""Searches that run side by side, so that their points make up one batch for workers to share.

One search mostly asks for a point or a stencil at a time. Each runs here in a greenlet, which
waits at every evaluation. They take turns in a fixed order, whatever the number of workers.
"""

import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from greenlet import getcurrent, greenlet

from ._box import Array
from ._task import Values

T = TypeVar("T")
Evaluate = Callable[[Array], Values]


class _Job(greenlet):
    """It waits for `evaluate` at `points`, which can join a batch of the same `kind`."""

    kind: Hashable
    evaluate: Evaluate
    points: Array

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(work)
        self.outcome: Any = None
        self._filters = warnings.filters

    def resume(self, *values: Values) -> None:
        # A job may wait inside catch_warnings, which takes for granted that blocks nest.
        others, warnings.filters = warnings.filters, self._filters
        try:
            self.outcome = self.switch(*values)
        finally:
            self._filters, warnings.filters = warnings.filters, others


def alone() -> bool:
    """Tell whether this is outside `side_by_side`, so that all that is spent is the caller's."""
    return not isinstance(getcurrent(), _Job)


def batched(kind: Hashable, evaluate: Evaluate, points: Array) -> Values:
    """Evaluate now or, within `side_by_side`, together with the other jobs' points of that kind."""
    if not isinstance(job := getcurrent(), _Job) or job.parent is None:
        return evaluate(points)
    job.kind, job.evaluate, job.points = kind, evaluate, points
    return job.parent.switch()


def side_by_side(works: Sequence[Callable[[], T]]) -> list[T]:
    """Give what each returns. An exception in one ends them all."""
    if len(works) < 2:
        return [work() for work in works]
    jobs, filters = list(map(_Job, works)), warnings.filters
    try:
        for job in jobs:
            job.resume()
        while waiting := [job for job in jobs if not job.dead]:
            groups = ([each for each in waiting if each.kind == job.kind] for job in waiting)
            group = max(groups, key=len)  # the rest wait, and so fall into step again
            points = [job.points for job in group]
            values, first = batched(group[0].kind, group[0].evaluate, np.vstack(points)), 0
            for job, own in zip(group, points, strict=True):
                job.resume(values.rows(slice(first, first := first + len(own))))
        return [job.outcome for job in jobs]
    finally:
        for job in filter(None, jobs):
            job.throw()
        warnings.filters = filters
