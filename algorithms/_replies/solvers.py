"""The replies of followers that bring their own solver."""

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import LOCAL, Functions, has_slopes
from .._numerics import Array, Point, find_feasible

_SLIGHT = 1e-4  # of a reply's size: as much as a solver's own tolerance may account for


class Solvers:
    """Each x is solved once. If every follower has a solver, a known x is `free`.

    `broken` counts the replies that broke a stated constraint, and `noise` words a reply that did
    not repeat.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._known: dict[Functions, dict[bytes, Point]] = {
            each: {} for each in evaluator.followers if each.solver
        }
        self._all = len(self._known) == len(evaluator.followers)
        is_checked = evaluator.statement.linear is not None
        self._untested = [e for e in self._known if not (is_checked or has_slopes(e))]
        self.broken, self.noise = 0, ""

    def free(self, x: Array) -> bool:
        return self._all and all(x.tobytes() in known for known in self._known.values())

    def reply(self, own: Functions, x: Array, start: Array | None = None) -> Point:
        if x.tobytes() not in self._known[own]:
            self._solve(own, x[None], None if start is None else start[None])
        return self._known[own][x.tobytes()]

    def correct(self, own: Functions, x: Array, reply: Point) -> None:
        self._known[own][x.tobytes()] = reply

    def prepare(self, xs: Array, starts: Array | None = None) -> None:
        """Solve in a batch, which workers can share, if the budget leaves room to use it."""
        new = list({x.tobytes(): k for k, x in enumerate(xs) if not self.free(x)}.values())
        allowance = self._evaluator.allowance
        if not (self._all and new and allowance.affords(4 * len(new) * len(self._known), len(new))):
            return
        allowance.follower_solves += len(new)
        for own in self._known:
            self._solve(own, xs[new], None if starts is None else starts[new, own.span])

    def _solve(self, own: Functions, xs: Array, starts: Array | None) -> None:
        for x, reply in zip(xs, self._evaluator.solved(own, xs, starts), strict=True):
            self.correct(own, x, self._restored(own, x, reply))
            if own in self._untested and reply.violation < np.inf:
                self._repeat(own, x, reply)

    def _restored(self, own: Functions, x: Array, reply: Point) -> Point:
        """Move a reply that only just breaks a constraint onto it."""
        if reply.feasible or reply.violation == np.inf:
            return reply
        if len(own.y_box.varying) <= LOCAL:
            task = self._evaluator.follower_task(x, "feasibility", own)
            found = find_feasible(task, reply.z)
            if found.feasible and not _differ(own, reply, found):
                return found
        self.broken += 1
        return reply

    def _repeat(self, own: Functions, x: Array, reply: Point) -> None:
        """Where no referee checks the replies, a lucky draw of a noisy solver would pass."""
        allowance = self._evaluator.allowance
        if allowance.affords(4 * len(self._known), 1):
            self._untested.remove(own)
            allowance.follower_solves += 1
            (again,) = self._evaluator.solved(own, x[None])
            if again.violation < np.inf and _differ(own, reply, again):
                self.noise = f"the {own.label}'s solver gave different replies to one x"


def _differ(own: Functions, first: Point, second: Point) -> bool:
    return bool((np.abs(first.z - second.z) > _SLIGHT * own.y_box.sizes_at(first.z)).any())
