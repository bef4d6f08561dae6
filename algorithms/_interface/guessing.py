"""A batch of guessed replies: it is put before the management, and its fate is logged."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...surrogates._mappings import Guess
from .._models.candidates import Candidates
from .._models.management import SIGMAS, indices
from .._numerics import Array, Point, Values
from .._records.archive import Outcome, Record
from .._records.events import Fate, Guessed
from .state import RunState

_PURPOSE = "prediction"


class Guessing:
    def __init__(self, run: RunState) -> None:
        self._run, self._evaluator, self._models = run, run.evaluator, run.models
        self._memory: dict[str, Any] = {}

    def candidates(
        self, xs: Array, guesses: list[Guess], threshold: float | None, leader: Values | None
    ) -> Candidates:
        """A `threshold` takes the place of the mapping's. The `leader`'s values may be known."""
        run, evaluator, models = self._run, self._evaluator, self._models

        def thresholds() -> Array:
            own = models.thresholds
            return own(xs, guesses) if threshold is None else np.full(len(xs), threshold)

        y, best = evaluator.y_box.clip(np.array([e.y for e in guesses])), run.store.best
        lead, follow = (
            partial(e, purpose=_PURPOSE) for e in (evaluator.leader, evaluator.follower)
        )
        return Candidates(
            xs,
            y,
            np.array([np.broadcast_to(each.doubt, y.shape[1]) for each in guesses]),
            best.leader_value if best and best.feasible else np.inf,
            self._memory,
            run.rng,
            run.responder.tallies.note,
            partial(models.errors, xs, guesses),
            thresholds,
            (lead, follow),
            "phi" in models.learns,
            leader,
        )

    def unchosen(self, offered: Candidates) -> dict[int, Point]:
        """Give the rows that the management does not want solved, with their guessed replies."""
        count = len(offered.x)
        chosen = indices("choose", self._models.manage("choose", offered), count, 0, count)
        rows = np.setdiff1d(range(count), chosen).tolist()
        return dict(zip(rows, offered.replies(rows), strict=True))

    def keep(self, x: Array, reply: Point, leader: Values | None) -> Record | None:
        """Archive a prediction, unless it is infeasible or would be the best point."""
        if not reply.feasible:
            return None
        run = self._run
        outcome = Outcome.of(reply, leader or self._evaluator.leader(x, reply.z[None], _PURPOSE))
        if run.store.best is None or outcome.rank < run.store.best.rank:
            return None
        return run.store.add(run.concept.choices.clip(x), outcome, solved=False, revision=0)

    def log(
        self, offered: Candidates, accepted: Sequence[int], records: Sequence[Record | None]
    ) -> None:
        """A record is None where the leader is left to solve the candidate itself."""
        evaluator, unknown = self._evaluator, np.full(len(records), np.nan)
        fates, errors, values = [Fate.REJECTED] * len(records), unknown.copy(), unknown.copy()
        for k in accepted:
            fates[k] = Fate.STOOD if (own := records[k]) and not own.solved else Fate.PROMOTED
        for k in offered.audited:
            fates[k] = Fate.AUDITED
        for k, each in enumerate(records):
            if each and each.solved and each.has_reply:
                errors[k] = evaluator.y_box.distance(each.y, offered.y[k])
                values[k] = each.leader_value
        known = [each for each in records if each]
        sign = evaluator.leader_sign if evaluator.objectives == 1 else np.nan
        self._evaluator.emit(
            Guessed(
                evaluator.allowance.total,
                self._run.iteration,
                evaluator.scales.numbers(np.hstack([evaluator.own(offered.x), offered.y])),
                SIGMAS * vars(offered).get("errors", offered.doubts).max(axis=1),
                tuple(fates),
                errors,
                sign * (offered.leader.objective if offered.leader else unknown),
                sign * values,
                offered.passed(known) if len(known) == len(records) else unknown,
            )
        )
