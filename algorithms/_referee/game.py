"""The referee of a game: no follower may gain by moving alone, and no other equilibrium count."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._numerics import Array, Point, Task, apart, chase, enumerable
from .._numerics.extent import descend
from .._records.archive import Outcome, Record
from .._replies.equilibria import Equilibria
from .._replies.game import GameResponder
from .._replies.prices import flaw
from .._replies.ties import assess
from .beyond import challenge
from .referee import Findings, Referee, judged
from .review import Review

_MATERIAL = 1e-5  # relative: another equilibrium that changes F by less is the same to the leader
_INDIFFERENT = 1e-4  # of what a player's own choice can change: here it hardly matters


def challenge_each(
    evaluator: Evaluator,
    referee: Referee,
    equilibria: Equilibria,
    x: Array,
    y: Array,
    rng: np.random.Generator,
) -> list[Findings]:
    """Search for each follower's best reply to the others."""
    findings = []
    for own, overall in zip(evaluator.followers, equilibria.variations(x), strict=True):
        task, z = evaluator.follower_task(np.r_[x, y], "verification", own), y[own.span]
        task = replace(task, box=own.extent.holding(task.box, z))
        found = challenge(referee, own, task, task.at(z), rng, evaluator.unanswered.near(own, x))
        # At a mixed equilibrium a player is indifferent, so its own variation is no yardstick.
        if found.variation < _INDIFFERENT * overall and not found.unbounded:
            found = judged(
                referee, replace(found, variation=3 * overall), found.replies[0], found.replies[1:]
            )
        findings.append(found)
    return findings


def all_equilibria(
    evaluator: Evaluator, referee: Referee, equilibria: Equilibria, x: Array, known: Sequence[Point]
) -> list[Point]:
    listed = equilibria.enumerated(x, enumerable(evaluator.y_box))
    return listed or equilibria.search(x, known, referee.starts + 2 * evaluator.y_box.size)


def local_equilibria(evaluator: Evaluator, rng: np.random.Generator) -> Equilibria:
    """Give a finder for where there is no follower part."""

    def reply(k: int, given: Array, *_: object) -> Point:
        own = evaluator.followers[k]
        task: Task = evaluator.follower_task(given, "verification", own)
        end = descend(task, task.box.clip(given[own.sloped]), rng)
        return chase(task.evaluate, own.extent, task.box, end, rng) or Point(end.z, np.inf, np.inf)

    return Equilibria(evaluator, reply, rng)


def worse_equilibrium(
    evaluator: Evaluator, referee: Referee, x: Array, claim: Point, rng: np.random.Generator
) -> Array | None:
    """Give one that stands, and is worse for the leader than a claim."""
    equilibria, own = local_equilibria(evaluator, rng), assess(evaluator, x, claim, "verification")
    found = all_equilibria(evaluator, referee, equilibria, x, [claim])
    outcomes = [assess(evaluator, x, each, "verification") for each in found if each.feasible]
    outcomes.sort(key=lambda each: each.favour, reverse=True)
    for each in [equilibria.along(x, outcomes[0]), *outcomes] if outcomes else ():
        if each.rank > own.rank and evaluator.differ(each.rank, own.rank, _MATERIAL):
            findings = challenge_each(evaluator, referee, equilibria, x, each.reply.z, rng)
            if not any(one.beaten for one in findings):
                return each.reply.z
    return None


class GameReview(Review):
    _responder: GameResponder  # pyright: ignore[reportIncompatibleVariableOverride]

    def _solve_again(self, record: Record) -> Outcome:
        outcome = self._responder.select(record.x, self._run.store.reply(record))
        if apart(self._evaluator.y_box, outcome.reply.z, record.y):
            self._gaps.pop(record, None)
        return outcome

    def _judge(self, record: Record) -> float | None:
        evaluator, responder, x = self._evaluator, self._responder, record.x
        equilibria, referee = responder.equilibria, self._referee
        found = all_equilibria(
            evaluator, referee, equilibria, x, [own := equilibria.settle(x, record.y)]
        )
        outcome = responder.among(x, found, "ties", slides=True)
        self._gaps.pop(record, None)
        if not outcome.reply.feasible:
            self.overturned |= {record} if record.has_reply else set()
            self._run.correct(record, outcome)
            return 0.0
        findings = challenge_each(evaluator, referee, equilibria, x, outcome.reply.z, self._rng)
        for player, each in zip(responder.players, findings, strict=True):
            player.variation, player.zoom = each.variation, player.zoom or each.zoomed
        if any(each.unbounded for each in findings):
            return self._rule_out(record)
        if beaten := [
            e for e, each in zip(responder.players, findings, strict=True) if each.beaten
        ]:
            for player in beaten:  # each has its better reply with the others as they were
                y, k = outcome.reply.z.copy(), responder.players.index(player)
                y[player.functions.span] = min(findings[k].replies, key=lambda e: e.rank).z
                responder.learn_branch(x, y, [player])
            self.overturned.add(record)
            self._run.correct(record, self._solve_again(record))
            return None
        if apart(evaluator.y_box, outcome.reply.z, record.y) and evaluator.differ(
            outcome.rank, record.rank, _MATERIAL
        ):
            self.overturned |= {record} if outcome.rank > record.rank else set()
            if equilibria.continuum:
                responder.revision += not responder.breaks_ties
                responder.breaks_ties = True
            elif not own.feasible or apart(evaluator.y_box, outcome.reply.z, own.z):
                responder.learn_equilibrium(outcome.reply.z)
        self._run.correct(record, outcome)
        if evaluator.priced and (doubt := flaw(evaluator, x, record.y)):
            self.doubts[record] = doubt
            return None
        return None if self.objection else sum(each.gap for each in findings)
