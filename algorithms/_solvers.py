"""The replies of followers that bring their own solver."""

from ._box import Array
from ._evaluator import Evaluator
from ._functions import Functions
from ._task import Point


class Solvers:
    """Each x is solved once. If every follower has a solver, a known x is `free`."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._known: dict[Functions, dict[bytes, Point]] = {
            each: {} for each in evaluator.followers if each.solver
        }
        self._all = len(self._known) == len(evaluator.followers)

    def free(self, x: Array) -> bool:
        return self._all and all(x.tobytes() in known for known in self._known.values())

    def reply(self, own: Functions, x: Array) -> Point:
        if x.tobytes() not in self._known[own]:
            (self._known[own][x.tobytes()],) = self._evaluator.solved(own, x[None])
        return self._known[own][x.tobytes()]

    def correct(self, own: Functions, x: Array, reply: Point) -> None:
        self._known[own][x.tobytes()] = reply

    def prepare(self, xs: Array) -> None:
        """Solve in a batch, which workers can share, if the budget leaves room to use it."""
        new = list({x.tobytes(): k for k, x in enumerate(xs) if not self.free(x)}.values())
        allowance = self._evaluator.allowance
        if not (self._all and new and allowance.affords(4 * len(new) * len(self._known), len(new))):
            return
        allowance.follower_solves += len(new)
        for own, known in self._known.items():
            for x, reply in zip(xs[new], self._evaluator.solved(own, xs[new]), strict=True):
                known[x.tobytes()] = reply
