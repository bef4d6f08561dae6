"""The `aimed` check, for where evaluations are few or inexact: a model says where to look."""

from typing import ClassVar

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._models.emulator import Emulator, spaced
from .._models.models import Models
from .._models.section import APART, Slice
from .._numerics import Array, Point, follower_scale
from .._records.archive import Record
from .band_search import BandSearch
from .referee import VALID, Claim, Findings, Reach, Referee
from .starts import after_suspects

_LOOSE = 1e-4  # a tolerance from which the aimed check is enough, whatever the budget
_AMPLE = 6  # times the cost of a full check: a budget in which that is no burden
_ROOM = 3  # times that cost must be left for one, since it rises where descents disagree
_SHARE = 0.12  # of the budget, for an aimed check that has rivals to try
_SPOTS = 4  # evaluations that test an old verdict


class AimedCheck:
    """It `aims` only where the `full` check, of so many evaluations, is too dear or can't see."""

    name: ClassVar[Reach] = "aimed"

    def __init__(
        self,
        evaluator: Evaluator,
        models: Models,
        referee: Referee,
        rng: np.random.Generator,
        full: int,
    ) -> None:
        self._evaluator, self._models, self._referee, self._rng = evaluator, models, referee, rng
        self._own, self._full = evaluator.followers[0], full
        self._budget = evaluator.allowance.budget.evaluations or np.inf
        self.aims = referee.tolerance >= _LOOSE or self._budget < _AMPLE * full
        self.aims |= not evaluator.exact
        self._seen: dict[Record, int] = {}  # the follower's evaluations by each one's check

    def cost(self) -> int:
        least = 8 + 4 * len(self._own.y_box.free)  # a descent's slopes, twice, and a sample
        return int(np.clip(_SHARE * self._budget, least, 6 * least)) if self.aims else self._full

    def run(self, claim: Claim) -> Findings | None:
        evaluator, record = self._evaluator, claim.record
        assert record is not None
        coarse = evaluator.exact and self._own.extent.too_wide(self._own.y_box, record.y).any()
        if not self.aims or coarse:  # a model of the whole box sees nothing so small
            return None
        task = evaluator.follower_task(record.x, "verification", self._own)
        x, precision = evaluator.x_box.to_varying(record.x), evaluator.precision["follower"]
        check = BandSearch(task, x, lambda: self._model(record), precision, self._rng)
        reply = Point(record.y, record.follower_value, record.violation)
        silent = evaluator.unanswered.near(self._own, record.x)
        suspects = after_suspects(task.box, silent, self._lower_nearby(record))
        found = check.run(reply, self._referee.tolerance, suspects)
        beaten = found.best is not found.claim
        affordable = evaluator.exact and evaluator.allowance.remaining >= _ROOM * self._full
        if found.open and affordable and not beaten:
            return None
        self._seen[record] = evaluator.allowance.counts["follower"]
        doubt = "" if beaten and found.open and found.best.feasible else found.doubt
        # A second draw of a noisy value must not reorder the points.
        own = Point(record.y, record.follower_value, found.claim.violation)
        own = found.claim if precision.exact or beaten else own
        replies = [own, found.best if beaten else own]
        return Findings(replies, found.variation, found.gap, beaten, not found.doubt, doubt=doubt)

    def _lower_nearby(self, record: Record) -> Array:
        """Give other y that had a lower f at the nearest x. A model may have left them out."""
        evaluator, box = self._evaluator, self._own.y_box
        points, values = evaluator.samples.of(self._own)
        x, y = np.hsplit(points, [evaluator.x_box.size])
        gains = record.follower_value - values.objective
        distances = evaluator.x_box.distance(x, record.x)
        kept = (gains > 0) & (values.violation <= VALID) & (distances < APART / 3)
        kept &= box.distance(y, record.y) > APART / 5
        order = np.argsort(-gains[kept] / (distances[kept] + APART / 100), kind="stable")
        return box.from_unit(spaced(box.to_unit(y[kept][order]), 2, APART / 5))

    def gap_bound(self, record: Record) -> float:
        """Give the most by which the model's band lets another reply beat the point's."""
        if not (at := self._slice(record)):
            return np.nan
        if self._evaluator.precision["follower"].exact:
            return at.gap_bound(record.follower_value)
        mean, error = at.model.predict(at.joined(self._own.y_box.to_free(record.y)[None]))
        return at.gap_bound(mean[0, 0] + 3 * error[0, 0])

    def is_outdated(self, record: Record) -> bool:
        """Tell whether the model, with all that it has learnt since, knows a better reply."""
        if not (at := self._slice(record)):
            return True
        allowed = self._referee.tolerance * follower_scale(record.follower_value, at.variation)
        ys = np.array([self._own.y_box.to_free(record.y), *(y for y, _ in at.optima())])
        mean, error = (each[:, 0] for each in at.model.predict(at.joined(ys)))
        return bool((mean + 3 * error < mean[0] - 3 * error[0] - allowed).any())

    def is_refuted(self, record: Record) -> bool:
        """Try at a point that was upheld the replies that later evaluations have brought up."""
        evaluator, counts = self._evaluator, self._evaluator.allowance.counts
        if self._seen[record] == counts["follower"]:
            return False
        if not (at := self._slice(record)):
            return True
        y, n = self._own.y_box.to_free(record.y), len(evaluator.x_box.varying)
        allowed = self._referee.tolerance * follower_scale(record.follower_value, at.variation)
        optima = [z for z, edge in at.optima() if edge < record.follower_value - allowed]
        lower = self._own.y_box.to_free(self._lower_nearby(record))
        rivals, outliers = at.rivals(y, allowed), at.model.outliers(2, allowed)[:, n:]
        ys = spaced(np.vstack([y, lower, rivals, outliers, *optima]), 1 + _SPOTS, APART / 5)[1:]
        if len(ys) > evaluator.allowance.remaining:
            return self.is_outdated(record)
        level = record.follower_value - allowed - 6 * at.model.errors[0]
        points = self._own.y_box.from_free(ys)
        found = len(ys) and evaluator.evaluate(self._own, record.x, points, "verification")
        self._seen[record] = counts["follower"]
        return bool(found and any(found.point(points, k).meets(level) for k in range(len(ys))))

    def _slice(self, record: Record) -> Slice | None:
        model, x = self._model(record), self._evaluator.x_box.to_varying(record.x)
        return model and Slice(model, x, self._rng)

    def _model(self, record: Record) -> Emulator | None:
        centre = self._evaluator.box.to_varying(np.r_[record.x, record.y])
        return self._models.emulator("follower", centre, at_x=True)
