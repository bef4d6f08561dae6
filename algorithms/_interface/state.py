"""The state of a run, which the search, the referee and the loop share."""

from dataclasses import dataclass, field

import numpy as np

from .._concepts import Concept
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import Capabilities
from .._models.fitting import Learning
from .._models.models import Models
from .._numerics import Array
from .._records.archive import Archive, Outcome, Record, Store
from .._records.result import Improved
from .._replies.responder import Responder
from .._replies.rules import Rules
from .scale import leader_scale

_NO_BAR = np.inf, np.inf
_NEAR_TARGET = 1e-6  # of F's unit


@dataclass
class Told:
    """A leader's `remarks`, and a `bound` below which F cannot be, with its `basis`."""

    remarks: list[str] = field(default_factory=list)
    bound: float = -np.inf
    basis: str = ""


class RunState:
    """`departed` says that the leader is to start from the best points of a log."""

    def __init__(
        self,
        evaluator: Evaluator,
        responder: Responder,
        concept: Concept,
        parts: Learning,
        rng: np.random.Generator,
    ) -> None:
        self.evaluator, self.responder, self.concept, self.rng = evaluator, responder, concept, rng
        self.store = Store(
            concept.choices.size, evaluator.y_box.size, lambda: evaluator.leader_unit
        )
        self.archive = Archive(self.store)
        self.models = Models(parts, self.store, evaluator, concept.choices, lambda: self.iteration)
        # Of several followers, φ is only the sum.
        self.stops_at_bound = (
            Capabilities.of(parts.mapping).stop_at_bound and not evaluator.followers[1:]
        )
        self.iteration, self.departed = 0, False
        self.rules, self.told = Rules(evaluator), Told()
        self._bar = _NO_BAR  # the best rank in earlier regions, above which a point is no news
        self._scale = (-1, np.nan), np.nan  # of F, at the best point with that index and value
        self.front: list[Record] = []
        self.history: list[Improved] = []
        self.ranks: list[tuple[float, float]] = []  # the best before each step since a start

    def go_on_from(self, earlier: "RunState", *, silently: bool = False) -> None:
        """Take over what another search has counted and paid for, and perhaps tell of no point."""
        self.store.expect(self.evaluator.objectives)
        self.history, self.iteration = earlier.history, earlier.iteration
        self.told = earlier.told
        self.models.fitting.predictions, own = earlier.models.fitting.predictions, self.responder
        own.tallies, own.solvers = earlier.responder.tallies, earlier.responder.solvers
        own.unbounded, own.taught = earlier.responder.unbounded, earlier.responder.taught
        own.inherited = bool(own.taught)
        self._bar = min(earlier._bar, earlier.store.best.rank if earlier.store.best else _NO_BAR)
        self._bar = (-np.inf, 0.0) if silently else self._bar

    @property
    def target_reached(self) -> bool:
        budget, best = self.evaluator.allowance.budget, self.store.best
        if budget.target is None or best is None or not best.feasible:
            return False
        target = self.evaluator.leader_sign * budget.target
        if (tolerance := budget.target_tolerance) is None and (share := budget.relative_tolerance):
            if self._scale[0] != (now := (best.index, best.leader_value)):
                self._scale = now, leader_scale(self.evaluator, self.archive, best)
            tolerance = share * np.fmax(abs(target), self._scale[1])
        elif tolerance is None:
            tolerance = _NEAR_TARGET * self.evaluator.leader_unit
        return bool(best.leader_value <= target + tolerance)

    def begin_step(self) -> None:
        self.iteration += 1
        if self.store.best:
            self.ranks.append(self.store.best.rank)

    def is_current(self, record: Record) -> bool:
        """Tell whether a reply was found after the referee's last change to how that is done."""
        return self.store.revision(record) == self.responder.revision

    def keep(self, x: Array, outcome: Outcome, *, current: bool = True) -> Record:
        """Archive a solved reply."""
        if outcome.leader:
            self.rules.confirm(x, outcome.leader)
        record = self.store.add(x, outcome, solved=True, revision=self.responder.revision * current)
        if record == self.store.best and record.rank <= self._bar:
            self._note_best()
        return record

    def correct(self, record: Record, outcome: Outcome) -> Record:
        self.store.correct(record, outcome, self.responder.revision)
        self._note_best()
        return record

    def describe(self, record: Record) -> Improved:
        """Put a record in the user's terms: their signs, and NaN for a value that failed."""
        evaluator = self.evaluator
        signs = evaluator.leader_sign, evaluator.follower_sign
        values = np.multiply(signs, (record.leader_value, record.follower_value)) + 0.0
        F, f = np.where(np.isfinite(values) & [True, evaluator.stated], values, np.nan).tolist()
        spent = evaluator.allowance.total
        state = evaluator.stated_violation(record.violation), record.feasible
        x, y = evaluator.x_scales.shown(evaluator.own(record.x)), evaluator.y_scales.shown(record.y)
        return Improved(
            spent, x, y, F, f, *state, self.iteration, evaluator.allowance.follower_solves
        )

    def _note_best(self) -> None:
        best, last = self.store.best, self.history[-1] if self.history else None
        assert best is not None
        now = self.describe(best)
        if last is None or not (np.array_equal(last.x, now.x) and np.array_equal(last.y, now.y)):
            self.history.append(now)
            self.evaluator.emit(self.history[-1])
