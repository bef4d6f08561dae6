"""Local search at both levels: SQP over x, with each reply by SQP from the last."""

import numpy as np

from .._interface import Guess, Record, Search
from .._numerics import Array, LocalSolver, SQPFollower, Task, Values, best_of, find_feasible

# A reply is good to about 10⁻⁸ of its box, so a difference needs a wider step than is usual.
_DIFFERENCE = 1e-5
_OUTER = LocalSolver(step=0.05, tolerance=1e-6, iterations=30, restart=False)
_INNER = SQPFollower()


def refine(search: Search, record: Record) -> None:
    """Make a record's reply exact."""
    search.solve(record.x, Guess(record.y), follower=_INNER, correct=record)


def descend_nested(search: Search, start: Record) -> None:
    """Descend on F(x, ψ(x)) under the leader's constraints. The archive keeps what it finds."""
    _OUTER(_nested(search, start, []), start.x)


def restore_nested(search: Search, start: Record) -> Record:
    """Move x until the leader's constraints hold at its reply."""
    found = [start]
    find_feasible(_nested(search, start, found), start.x)
    return min(found, key=lambda record: record.violation)


def _nested(search: Search, start: Record, found: list[Record]) -> Task:
    best, widths = start, (0, 0)

    def values_at(x: Array) -> Values:
        nonlocal best, widths
        inner = _INNER if search.traits.stationary else None
        reply = search.solve(x, Guess(best.y), follower=inner)
        found.append(reply.record)
        best = best_of([best, found[-1]])
        if (values := reply.leader) is None:
            failed = np.full((1, search.objectives), np.inf)
            return Values.of(
                failed[:, 0], np.zeros((1, widths[0])), np.zeros((1, widths[1])), failed
            )
        widths = values.constraints.shape[1], values.equalities.shape[1]
        return values

    def evaluate(points: Array) -> Values:
        return Values.stacked([values_at(x) for x in points])

    return Task(evaluate, search.x_box, difference=_DIFFERENCE)
