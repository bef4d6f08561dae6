"""The pessimistic position: of the replies that tie, the follower gives the leader's worst."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._numerics import Array, LocalSolver, Point, Values, apart
from .._records.archive import Outcome
from .ties import aims, as_good, assess, lexicographic, measure

_NUDGE = 0.05  # of the box: from this far, a solve comes back to its reply only if that is alone
_KEPT = 3  # replies that were the worst at earlier x
_APART = 0.25  # of the box, between those
_ASSIGNMENTS = 16  # of the integers, whose ties are searched; the referee takes four times as many
_STARTS = 8  # of the referee's, for each aim
_NEW = 1e-9  # of the box: a tied reply as near as this to another is not worth an evaluation


class Worst:
    """`tied` says that some x has had replies that differ for the leader."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._evaluator, self._rng = evaluator, rng
        self._earlier: list[Array] = []
        self.tied = False

    def among(
        self, x: Array, replies: Sequence[Point], variations: list[float], *, thorough: bool = False
    ) -> Outcome:
        """Search the ties that these replies are part of. Any that breaks a constraint is worst."""
        evaluator, box = self._evaluator, self._evaluator.y_box
        known = [assess(evaluator, x, each, "assessment") for each in replies]
        groups: dict[bytes, list[Outcome]] = {}
        for each in sorted(known, key=lambda each: each.favour, reverse=True):
            if each.leader and len(box.free):
                groups.setdefault(each.reply.z[box.integers].tobytes(), []).append(each)
        searched = list(groups.values())[: _ASSIGNMENTS * (4 if thorough else 1)]
        known += [new for own in searched for new in self._more(x, own, variations, thorough)]
        worst = _with_all(known)
        if groups and len(known) > 1:
            self.tied = True
            far = [each for each in self._earlier if box.distance(each, worst.reply.z) > _APART]
            self._earlier = [*far, worst.reply.z][-_KEPT:]
        return worst

    def _more(
        self, x: Array, known: list[Outcome], variations: list[float], thorough: bool
    ) -> list[Outcome]:
        """Search the ties within one assignment of the integers, from the worst that is known."""
        evaluator, box, worst, outcomes = self._evaluator, self._evaluator.y_box, known[0], [*known]
        assert worst.leader is not None
        for other in self._others(x, worst.reply, variations, thorough):
            if all(apart(box, each.reply.z, other.z) for each in outcomes):
                outcomes.append(assess(evaluator, x, other, "ties"))

        def of_leader(y: Array) -> Array:
            leader = evaluator.leader(x, y, "ties")
            return np.where((leader.violation < np.inf)[:, None], leader.table(), np.nan)

        def maximise(start: Outcome, table: Callable[[Array], Array], aim: Array) -> None:
            def second(y: Array) -> Values:
                return Values.of(-table(y) @ aim, y[:, :0], y[:, :0])

            found = lexicographic(evaluator, x, start.reply, variations, second)
            if found and all(box.distance(found.z, e.reply.z) > _NEW for e in outcomes):
                outcomes.append(assess(evaluator, x, found, "ties"))

        if len(outcomes) > (1 if thorough else len(known)):
            # The worst is mostly at an end of the ties, and each end may be a local maximum.
            for way in self._rng.normal(size=(1 + box.size * thorough, box.size)) / box.unit:
                maximise(worst, np.asarray, way)
                maximise(worst, np.asarray, -way)
            for aim in aims(worst.leader):
                ranked = sorted(outcomes, key=lambda e: -measure(e, aim))
                for start in ranked[: _STARTS if thorough else 1]:
                    maximise(start, of_leader, aim)
        return outcomes[len(known) :]

    def _others(
        self, x: Array, reply: Point, variations: list[float], thorough: bool
    ) -> list[Point]:
        """Solve from each side of a reply and, where there have been ties, from further starts."""
        evaluator, box = self._evaluator, self._evaluator.y_box
        nudge = _NUDGE * box.width * self._rng.uniform(-1, 1, box.size)
        count = 8 + 2 * box.size if thorough else int(self.tied)
        starts = np.array([reply.z + nudge, reply.z - nudge, *box.sample(self._rng, count)])
        starts[:, box.integers] = reply.z[box.integers]
        parts, found = evaluator.parts(x, reply, "ties"), []
        tasks = [
            (replace(evaluator.follower_task(x, "ties", each), variation=variation), each.span)
            for each, variation in zip(evaluator.followers, variations, strict=True)
        ]
        for start in [*starts, *self._earlier]:
            own = [LocalSolver(step=_NUDGE)(task, start[span]) for task, span in tasks]
            end = Point.joined(own)
            if apart(box, reply.z, end.z) and as_good(own, parts, variations):
                found.append(end)
        return found


def _with_all(outcomes: list[Outcome]) -> Outcome:
    """Give the worst, with the largest of each of the leader's values as a model would need."""
    worst = max(outcomes, key=lambda each: each.favour)
    known = [each.leader for each in outcomes if each.leader]
    if worst.leader is None or worst.leader_violation == np.inf or len(known) == 1:
        return worst
    every = Values.stacked(known)
    largest = every.objective.max(keepdims=True), every.constraints.max(axis=0, keepdims=True)
    return replace(worst, leader=Values.of(*largest, worst.leader.equalities))
