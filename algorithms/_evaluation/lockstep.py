"""Searches that run side by side, so that their points make up one batch for workers to share.

One search mostly asks for a point or a stencil at a time. Each runs here in a greenlet, which
waits at every evaluation. They take turns in a fixed order, whatever the number of workers.
"""

import warnings
from collections.abc import Callable, Hashable, Sequence
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import numpy as np
from greenlet import greenlet

from .._numerics import Array, Values
from .threads import has_process_to_itself

T = TypeVar("T")
Evaluate = Callable[[Array], Values]

_job: ContextVar["_Job | None"] = ContextVar("phipsi_job", default=None)


class _Job(greenlet):
    """It waits for `evaluate` at `points`, which can join a batch of the same `kind`."""

    kind: Hashable
    evaluate: Evaluate
    points: Array

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(work)
        self.outcome: Any = None
        self._filters = warnings.filters
        self.gr_context = context = copy_context()  # or else NumPy's mode would be its default
        context.run(_job.set, self)

    def resume(self, *values: Values) -> None:
        if not has_process_to_itself():  # the filters may be another thread's
            self.outcome = self.switch(*values)
            return
        # An outside part may wait inside catch_warnings, which takes for granted that blocks nest.
        others, warnings.filters = warnings.filters, self._filters
        try:
            self.outcome = self.switch(*values)
        finally:
            self._filters, warnings.filters = warnings.filters, others


def alone() -> bool:
    """Tell whether this is outside `side_by_side`, so that all that is spent is the caller's."""
    return _job.get() is None


def leave_job() -> None:
    """Let a solve in this context evaluate by itself, even if a job's callback began it."""
    _job.set(None)


def batched(kind: Hashable, evaluate: Evaluate, points: Array) -> Values:
    """Evaluate now or, within `side_by_side`, together with the other jobs' points of that kind."""
    if (job := _job.get()) is None or job.parent is None:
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
        if has_process_to_itself():
            warnings.filters = filters
