"""The referee's work where evaluations are few or inexact: aimed checks, and estimates."""

import numpy as np

from .._evaluation.functions import Functions
from .._numerics import Array, Point, follower_scale
from .._records.archive import Record
from .._replies.emulator import Emulator, spaced
from .._replies.state import RunState
from .aimed import Aimed, AimedCheck, expected_cost
from .referee import VALID, Findings, Referee, spaced_suspects
from .section import APART, Slice

_LOOSE = 1e-4  # a tolerance from which the aimed check is enough, whatever the budget
_AMPLE = 6  # times the cost of a full check: a budget in which that is no burden
_ROOM = 3  # times that cost must be left for one, since it rises where descents disagree
_SHARE = 0.12  # of the budget, for an aimed check that has rivals to try
_SPOTS = 4  # evaluations that test an old verdict
_REPEATS = 8  # of each level at the answer, if it is noisy


class Thrift:
    """`aimed` are the points whose latest check was aimed."""

    def __init__(self, run: RunState, referee: Referee, rng: np.random.Generator) -> None:
        self._run, self._referee, self._rng = run, referee, rng
        evaluator = self._evaluator = run.evaluator
        self._own, most = evaluator.followers[0], evaluator.allowance.budget.evaluations
        self._full = sum(map(referee.expected_cost, evaluator.followers))
        scarce = referee.tolerance >= _LOOSE or (most or np.inf) < _AMPLE * self._full
        self.aims = not self._own.solver and (scarce or not evaluator.exact)
        self._estimates: dict[tuple[bytes, str], tuple[Array, Array]] = {}
        self.aimed = set[Record]()
        self._seen: dict[Record, int] = {}  # the follower's evaluations by each one's check
        self.bounds: dict[Record, float] = {}  # on the follower's gap

    @property
    def cost(self) -> int:
        least, most = (
            expected_cost(len(self._own.y_box.free)),
            self._evaluator.allowance.budget.evaluations,
        )
        aimed = int(np.clip(_SHARE * (most or np.inf), least, 6 * least))
        return aimed if self.aims else self._full

    @property
    def repeats(self) -> int:
        """The evaluations that `appraise` takes."""
        return _REPEATS * sum(each.noisy for each in self._evaluator.precision.values())

    def challenge(self, record: Record) -> Findings | None:
        """Make an aimed check, or give None if only a full one will do."""
        evaluator = self._evaluator
        self.aimed.discard(record)
        coarse = evaluator.exact and self._own.extent.too_wide(self._own.y_box, record.y).any()
        if not self.aims or coarse:  # a model of the whole box sees nothing so small
            return None
        task = evaluator.follower_task(record.x, "verification", self._own)
        x, precision = evaluator.x_box.to_free(record.x), evaluator.precision["follower"]
        check = AimedCheck(task, x, lambda: self._model(record), precision, self._rng)
        reply = Point(record.y, record.follower_value, record.violation)
        silent = spaced_suspects(task.box, evaluator.unanswered.near(self._own, record.x))
        suspects = np.vstack([silent.reshape(-1, task.box.size), self._lower_nearby(record)])
        found: Aimed = check.run(reply, self._referee.tolerance, suspects)
        beaten = found.best is not found.claim
        affordable = evaluator.exact and evaluator.allowance.remaining >= _ROOM * self._full
        if found.open and affordable and not beaten:
            return None
        self.aimed.add(record)
        self._seen[record] = evaluator.allowance.counts["follower"]
        doubt = "" if beaten and found.open and found.best.feasible else found.doubt
        # A second draw of a noisy value must not reorder the points.
        claim = (
            found.claim
            if precision.exact or beaten
            else Point(record.y, record.follower_value, found.claim.violation)
        )
        replies = [claim, found.best if beaten else claim]
        return Findings(replies, found.gap, beaten, not found.doubt, found.variation, False, doubt)

    def _lower_nearby(self, record: Record) -> Array:
        """Give other y that had a lower f at the nearest x. A model may have left them out."""
        evaluator, box = self._evaluator, self._own.y_box
        points, values = evaluator.samples.of(self._own)
        x, y = np.hsplit(points, [evaluator.x_box.size])
        gains, distances = (
            record.follower_value - values.objective,
            evaluator.x_box.distance(x, record.x),
        )
        kept = (gains > 0) & (values.violation <= VALID) & (distances < APART / 3)
        kept &= box.distance(y, record.y) > APART / 5
        order = np.argsort(-gains[kept] / (distances[kept] + APART / 100), kind="stable")
        return box.from_unit(spaced(box.to_unit(y[kept][order]), 2, APART / 5))

    def doubt_of_constraints(self, record: Record) -> str:
        """Word why a point may be infeasible, if noise in the constraints leaves that open."""
        for own in self._evaluator.levels:
            if np.any(np.atleast_1d(self._evaluator.precision[own.role].noise)[1:]):
                (mean, error), k = self._repeated(own, record), 1 + self._equalities(own)
                if (np.r_[np.abs(mean[1:k]), mean[k:]] + 3 * error[1:] > VALID).any():
                    return f"the {own.label}'s constraints are too noisy to show that they hold"
        return ""

    def appraise(self, record: Record) -> None:
        self.bounds[record] = self._gap_bound(record)
        for own in self._evaluator.levels:
            if self._evaluator.precision[own.role].noisy:
                self._repeated(own, record)

    def estimate(self, own: Functions, record: Record, value: float) -> tuple[float, float]:
        """Give a value and its standard error, from draws that had no part in choosing the point.

        If there are none, the search's own `value` stands.
        """
        if found := self._estimates.get(self._key(own, record)):
            return float(own.sign * found[0][0] + 0.0), float(found[1][0])
        precision = self._evaluator.precision[own.role]
        return value, float(precision.error(np.array([value]))[0])

    def _gap_bound(self, record: Record) -> float:
        """Give the most by which the model's band lets another reply beat the point's."""
        if self._own.solver or not (model := self._model(record)):
            return np.nan
        at = Slice(model, self._evaluator.x_box.to_free(record.x), self._rng)
        if self._evaluator.precision["follower"].exact:
            return at.gap_bound(record.follower_value)
        mean, error = model.predict(at.joined(self._own.y_box.to_free(record.y)[None]))
        return at.gap_bound(mean[0, 0] + 3 * error[0, 0])

    def is_outdated(self, record: Record) -> bool:
        """Tell whether the model, with all that it has learnt since, knows a better reply."""
        if not (model := self._model(record)):
            return True
        at = Slice(model, self._evaluator.x_box.to_free(record.x), self._rng)
        allowed = self._referee.tolerance * follower_scale(record.follower_value, at.variation)
        ys = np.array([self._own.y_box.to_free(record.y), *(y for y, _ in at.optima())])
        mean, error = (each[:, 0] for each in model.predict(at.joined(ys)))
        return bool((mean + 3 * error < mean[0] - 3 * error[0] - allowed).any())

    def is_refuted(self, record: Record) -> bool:
        """Try at a point that was upheld the replies that later evaluations have brought up."""
        evaluator, counts = self._evaluator, self._evaluator.allowance.counts
        if record not in self.aimed or self._seen[record] == counts["follower"]:
            return False
        if not (model := self._model(record)):
            return True
        x, y = evaluator.x_box.to_free(record.x), self._own.y_box.to_free(record.y)
        at = Slice(model, x, self._rng)
        allowed = self._referee.tolerance * follower_scale(record.follower_value, at.variation)
        optima = [z for z, edge in at.optima() if edge < record.follower_value - allowed]
        lower = self._own.y_box.to_free(self._lower_nearby(record))
        ys = np.vstack(
            [lower, at.rivals(y, allowed), model.outliers(2, allowed)[:, len(x) :], *optima]
        )
        ys = spaced(np.vstack([y, ys]), 1 + _SPOTS, APART / 5)[1:]
        if len(ys) > evaluator.allowance.remaining:
            return self.is_outdated(record)
        level = record.follower_value - allowed - 6 * model.errors[0]
        points = self._own.y_box.from_free(ys)
        found = len(ys) and evaluator.evaluate(self._own, record.x, points, "verification")
        self._seen[record] = counts["follower"]
        return bool(found and any(found.point(points, k).meets(level) for k in range(len(ys))))

    def _model(self, record: Record) -> Emulator | None:
        centre = self._evaluator.box.to_free(np.r_[record.x, record.y])
        return self._run.models.emulator("follower", centre, at_x=True)

    def _equalities(self, own: Functions) -> int:
        return self._evaluator.samples.of(own)[1].equalities.shape[1]

    def _key(self, own: Functions, record: Record) -> tuple[bytes, str]:
        return np.r_[record.x, record.y].tobytes(), own.role

    def _repeated(self, own: Functions, record: Record) -> tuple[Array, Array]:
        if (key := self._key(own, record)) not in self._estimates:
            ys = np.tile(record.y, (_REPEATS, 1))
            table = self._evaluator.evaluate(own, record.x, ys, "verification").table()
            # So few draws may understate the noise, and so may a probe that was made elsewhere.
            noise = np.maximum(table.std(axis=0, ddof=1), self._evaluator.precision[own.role].noise)
            rounding = self._evaluator.precision[own.role].rounding(table[0])
            self._estimates[key] = table.mean(axis=0), np.hypot(noise / np.sqrt(_REPEATS), rounding)
        return self._estimates[key]
