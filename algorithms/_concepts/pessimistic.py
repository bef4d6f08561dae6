"""The pessimistic position: of the replies that tie, the follower gives the leader's worst."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._checks.referee import Findings
from .._numerics import Array, LocalSolver, Point, Values, apart, best_replies, distinct
from .._records.archive import Outcome, Record
from .optimistic import MATERIAL, WORSE, Concept, Order, Ruling
from .ties import as_good, lexicographic

_NUDGE = 0.05  # of the box: from this far, a solve comes back to its reply only if that is alone
_KEPT = 3  # replies that were the worst at earlier x
_APART = 0.25  # of the box, between those
_ASSIGNMENTS = 16  # of the integers, whose ties are searched; the referee takes four times as many
_STARTS = 8  # of the referee's, for each aim
_NEW = 1e-9  # of the box: a tied reply as near as this to another is not worth an evaluation


class Pessimistic(Concept):
    _earlier: Sequence[Array] = ()  # replies that were the worst at other x

    def select(self, x: Array, found: Point, *, thorough: bool = False) -> Outcome:
        return self._worst(x, self._with_ties(x, found), self._responder.variations, False)

    def worse_reply(self, x: Array, findings: list[Findings]) -> Array | None:
        evaluator, claim = self._evaluator, Point.joined([each.replies[0] for each in findings])
        options = [
            distinct(own.y_box, best_replies(each.replies, each.variation))
            for own, each in zip(evaluator.followers, findings, strict=True)
        ]
        worst = self._worst(
            x, self._combinations(x, options), [e.variation for e in findings], True
        )
        own = self.assess(x, claim, "verification")
        return worst.reply.z if self._is_worse(worst, own, WORSE) else None

    def _choose(self, record: Record, tied: list[Point], ruling: Ruling) -> None:
        kept, responder = ruling.outcome, self._responder
        ruling.outcome = self._worst(record.x, tied, responder.variations, True)
        if self._is_worse(ruling.outcome, kept, MATERIAL):
            ruling.overturned = True
            self.learn(record.x, ruling.outcome.reply.z, responder.players)

    def _is_worse(self, new: Outcome, old: Outcome, tolerance: float) -> bool:
        worse = new.rank > old.rank and self._evaluator.differ(new.rank, old.rank, tolerance)
        return worse and apart(self._evaluator.y_box, old.reply.z, new.reply.z)

    def _orders(self, first: Outcome) -> list[Order]:
        if not first.leader:
            return super()._orders(first)
        return [lambda each, aim=aim: -_measure(each, aim) for aim in _aims(first.leader)]

    def _worst(
        self, x: Array, replies: Sequence[Point], variations: list[float], thorough: bool
    ) -> Outcome:
        """Search the ties that these replies are part of. Any that breaks a constraint is worst."""
        box, known = self._evaluator.y_box, [self.assess(x, each) for each in replies]
        groups: dict[bytes, list[Outcome]] = {}
        for each in sorted(known, key=lambda each: each.favour, reverse=True):
            if each.leader and len(box.free):
                groups.setdefault(each.reply.z[box.integers].tobytes(), []).append(each)
        searched = list(groups.values())[: _ASSIGNMENTS * (4 if thorough else 1)]
        known += [new for own in searched for new in self._more(x, own, variations, thorough)]
        worst = _with_all(known)
        if groups and len(known) > 1:
            self.ties_seen = True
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
                outcomes.append(self.assess(x, other, "ties"))

        def of_leader(y: Array) -> Array:
            leader = evaluator.leader(x, y, "ties")
            return np.where((leader.violation < np.inf)[:, None], leader.table(), np.nan)

        def maximise(start: Outcome, table: Callable[[Array], Array], aim: Array) -> None:
            def second(y: Array) -> Values:
                return Values.unconstrained(-table(y) @ aim)

            found = lexicographic(evaluator, x, start.reply, variations, second)
            if found and all(box.distance(found.z, e.reply.z) > _NEW for e in outcomes):
                outcomes.append(self.assess(x, found, "ties"))

        if len(outcomes) > (1 if thorough else len(known)):
            # The worst is mostly at an end of the ties, and each end may be a local maximum.
            ways = self._responder.rng.normal(size=(1 + box.size * thorough, box.size))
            for way in ways / box.unit:
                maximise(worst, np.asarray, way)
                maximise(worst, np.asarray, -way)
            for aim in _aims(worst.leader):
                ranked = sorted(outcomes, key=lambda e: -_measure(e, aim))
                for start in ranked[: _STARTS if thorough else 1]:
                    maximise(start, of_leader, aim)
        return outcomes[len(known) :]

    def _others(
        self, x: Array, reply: Point, variations: list[float], thorough: bool
    ) -> list[Point]:
        """Solve from each side of a reply and, where there have been ties, from further starts."""
        evaluator, box = self._evaluator, self._evaluator.y_box
        nudge = _NUDGE * box.width * self._responder.rng.uniform(-1, 1, box.size)
        count = 8 + 2 * box.size if thorough else int(self.ties_seen)
        starts = np.array(
            [reply.z + nudge, reply.z - nudge, *box.sample(self._responder.rng, count)]
        )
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


def _aims(leader: Values) -> Array:
    """Give weights on a row of values: F, each constraint, and each equality with both signs."""
    rows = np.eye(leader.table().shape[1])
    return np.vstack([rows, -rows[1 : 1 + leader.equalities.shape[1]]])


def _measure(outcome: Outcome, aim: Array) -> float:
    """Give how much of an aim an outcome has. One that failed has the most."""
    if outcome.leader is None:
        return -np.inf
    return np.inf if outcome.leader_violation == np.inf else float(outcome.leader.table()[0] @ aim)
