"""The best points in the log of a run that has departed from it, as records to search on from."""

import numpy as np

from .._evaluation.batches import joined
from .._evaluation.functions import Functions
from .._evaluation.replay import Replay
from .._interface.state import RunState
from .._numerics import Array, Point, Values, best_replies, spread_out
from .._records.archive import Outcome

_SEEDS = 200  # enough for a population, or for a model's fit
_PAID_SEEDS = 10  # where the log has no rows of the follower, which must be evaluated again


def take_seeds(run: RunState, replay: Replay) -> None:
    """Archive the best x that had a reply. Their values come from the log, where it has them."""
    found = [each for each in replay.all() if each.purpose == "assessment"]
    if not found:
        return
    evaluator, batch, n = run.evaluator, joined(found), run.evaluator.x_box.size
    values = evaluator.leader_functions.values(batch)
    count = _PAID_SEEDS if replay.log.leader_only else _SEEDS
    known = {x.tobytes() for x in run.archive.xs()}
    points = evaluator.scales.searched(batch.points)
    if run.concept.choices.size > n:
        _take_unlabelled(run, points[rows := _best(values, count)], values.rows(rows.tolist()))
        return
    for x in points[_best(values, count), :n]:
        if x.tobytes() not in known:
            known.add(x.tobytes())
            ys = np.unique(points[(points[:, :n] == x).all(axis=1), n:], axis=0)
            parts = [[_reply(run, own, x, y) for own in evaluator.followers] for y in ys]
            replies = list(map(Point.joined, parts))
            replies = best_replies(replies, np.inf) if run.concept.minimises_f else replies
            outcomes = [run.concept.assess(x, each) for each in replies]
            run.keep(x, min(outcomes, key=lambda each: each.favour), current=False)


def _take_unlabelled(run: RunState, points: Array, leader: Values) -> None:
    """The log has only x of the leader's choices. So these count as predictions, unlearnt."""
    evaluator = run.evaluator
    shares = np.full(run.concept.choices.size - evaluator.x_box.size, 0.5)
    for k, (x, y) in enumerate(zip(*np.hsplit(points, [evaluator.x_box.size]), strict=True)):
        outcome = Outcome.of(evaluator.follower_task(x, "reply").at(y), leader.row(k))
        run.store.add(np.r_[x, shares], outcome, solved=False, revision=0)


def _best(values: Values, count: int) -> np.ndarray:
    """Index the best rows; of several objectives, first those that span the front."""
    ranked = values.order()
    if values.objectives.shape[1] > 1 and len(sound := ranked[values.violation[ranked] == 0]):
        from moocore import is_nondominated

        front = sound[is_nondominated(values.objectives[sound])]
        ranked = np.r_[front[spread_out(values.objectives[front], count)], ranked]
    return ranked[:count]


def _reply(run: RunState, own: Functions, x: Array, y: Array) -> Point:
    if own.solver:
        return run.responder.solvers.reply(own, x)
    return run.evaluator.follower_task(own.given(x, y), "reply", own).at(y[own.span])
