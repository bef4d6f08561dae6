"""Where a run stands, put in the user's terms."""

from dataclasses import dataclass, replace

import numpy as np

from .._evaluation.multipliers import key
from .._interface.scale import leader_scale
from .._interface.state import RunState
from .._numerics import Array
from .._records.archive import Record
from .._records.failures import Failure
from .._records.result import Evaluations, Front, Improved, RawAnswer, Result, Status
from .._referee.review import Review
from . import remarks

ENDED = Status.CONVERGED, Status.MAX_ITERATIONS  # by the leader's own choice

_REASONS = {
    Status.CONVERGED: "The search converged.",
    Status.TARGET_REACHED: "The target was reached.",
    Status.MAX_ITERATIONS: "The search stopped at the leader's own limit.",
    Status.MAX_EVALUATIONS: "The budget of evaluations ran out.",
    Status.MAX_FOLLOWER_SOLVES: "The budget of follower solves ran out.",
    Status.MAX_SECONDS: "The budget of seconds ran out.",
    Status.UNBOUNDED: "The leader's problem seems unbounded: F kept improving, far out.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.ERROR: "An error ended the run.",
}
_UPHELD = {
    "global": ", and the referee found no better reply",
    "aimed": ", and the referee found no better reply where its models left room for one",
    "local": ". The solver's reply is too large to check globally, and the referee found no better "
    "one near it",
    "feasibility": ". That the reply is optimal is the solver's word alone",
}
_UNKNOWN = "No feasible point was found, but there may be one where the calls gave no answer."
_EVIDENCE = {
    Status.INFEASIBLE: "The problem is infeasible: every x and every reply was tried.",
    Status.NO_FEASIBLE_POINT: "There may be one all the same. If you know it, give it as x0.",
}
_RUNAWAY = (
    "The leader's problem is unbounded: at this x the follower's multipliers can be as large as "
    "the leader likes. Cap the price, as by a dear source of last resort."
)
_APPROACHED = "The optimum is only approached: just beyond this x, a worse reply ties."


@dataclass
class Evidence:
    """What the loop has found of the problem: that it is infeasible, or where F falls for ever."""

    infeasible: bool = False
    escaping: np.ndarray | None = None


class Conclusion:
    def __init__(self, run: RunState, review: Review) -> None:
        self._run, self._review, self._evaluator = run, review, run.evaluator
        self._raw: tuple[Record, RawAnswer] | None = None

    def note_raw(self) -> None:
        """Keep the best point as it is before the referee's word, with the search's counts."""
        if self._raw is None and self._evaluator.objectives == 1 and (best := self._run.store.best):
            allowance, point = self._evaluator.allowance, self._run.describe(best)
            own = [n - allowance.verification[level] for level, n in allowance.counts.items()]
            values = point.leader_value, point.follower_value, point.violation, point.feasible
            self._raw = best, RawAnswer(point.x, point.y, *values, False, *own)

    def result(self, status: Status, seed: int, remark: str, evidence: Evidence) -> Result:
        several = self._evaluator.objectives > 1
        allowance, front = self._evaluator.allowance, self._review.front() if several else []
        record = self.answer(status)
        ruling = self._review.ruling(record)
        gap = ruling and ruling.gap
        point = self._run.describe(record) if record else self._nothing()
        success = (
            point.feasible and gap is not None and status not in (Status.ERROR, Status.UNBOUNDED)
        )
        standing = self._front_standing(front) if front else self._standing(record, status)
        message = f"{_REASONS[status]} {standing}"
        failures, replay = self._evaluator.failures.counts, self._evaluator.replay
        departed = replay.departed if replay else None
        ended = status in ENDED
        if not point.feasible and (failures[Failure.TIMEOUT] or failures[Failure.ERROR]):
            message = f"{_REASONS[status]} {_UNKNOWN}"
        elif ended and not (success or self._review.objection) and self._run.responder.unbounded:
            status, message = Status.UNBOUNDED, remarks.unbounded_follower(self._run, fatal=True)
        elif ended and evidence.escaping is not None and evidence.escaping.any():
            status, success = Status.UNBOUNDED, False
            message = remarks.unbounded_leader(self._evaluator, evidence.escaping)
        elif record and key(record.x, record.y) in self._evaluator.multipliers.unbounded:
            status, success, message = Status.UNBOUNDED, False, _RUNAWAY
        elif ended and not point.feasible:
            status = Status.INFEASIBLE if evidence.infeasible else Status.NO_FEASIBLE_POINT
            is_proven = evidence.infeasible and self._run.told.bound == np.inf
            why = f"The problem is infeasible, {self._run.told.basis}." * is_proven
            message = f"{self._standing(record, status)} {why or _EVIDENCE[status]}"
        checked = ruling.checked if ruling else "none"
        (F, F_error), (f, f_error), gap_bound = self._appraisal(record, point, gap)
        single = record if success and not several else None
        z = np.r_[self._evaluator.own(single.x), single.y] if single else None
        bounds = {} if z is None else remarks.on_bounds(self._evaluator, z)
        approached = bool(
            single and self._run.concept.adverse and remarks.is_approached(self._run, single)
        )
        multipliers = self._multipliers([record]) if record and record.has_reply else None
        polished = single in self._review.polished
        bound = self._bound(single)
        more = [
            remarks.bound_remark(bound, F, self._run.told.basis),
            *self._run.told.remarks,
            remarks.lattice_remark(self._evaluator) * (success and checked == "global"),
            remarks.solver_remark(self._run, polished),
            _APPROACHED * approached,
            remarks.bounds_remark(bounds),
            "" if z is None or np.isfinite(bound) else remarks.region_remark(self._evaluator, z),
            remarks.unbounded_follower(self._run, fatal=False) * (status is not Status.UNBOUNDED),
            remarks.failures_remark(self._evaluator),
            remarks.divergence_remark(departed),
            remark,
        ]
        return Result(
            x=point.x,
            y=point.y,
            leader_value=F,
            follower_value=f,
            success=success,
            status=status,
            message=" ".join(filter(None, [message, *more])),
            violation=point.violation,
            follower_gap=np.nan if gap is None or checked == "feasibility" else gap,
            checked=checked,
            approached=approached,
            on_bounds=bounds,
            seed=seed,
            evaluations=Evaluations(
                **{level: n + allowance.rechecks[level] for level, n in allowance.counts.items()},
                verification=sum(allowance.verification.values()),
                leader_verification=allowance.verification["leader"],
                follower_solves=allowance.follower_solves,
                recheck=sum(allowance.rechecks.values()),
                leader_recheck=allowance.rechecks["leader"],
            ),
            seconds=allowance.seconds,
            raw=self._raw_answer(),
            history=tuple(self._run.history),
            tallies=self._run.responder.tallies.summary(),
            front=self._front(front) if several else None,
            failures=dict(failures),
            departed=departed,
            predictions=self._run.models.fitting.predictions,
            gap_bound=gap_bound,
            multipliers=None if multipliers is None else multipliers[0],
            follower_values=self._follower_values(record),
            leader_error=F_error,
            follower_error=f_error,
            precision=self._evaluator.stated_precision(),
            leader_scale=leader_scale(self._run.evaluator, self._run.archive, single)
            if single
            else np.nan,
            leader_bound=bound,
        )

    def _bound(self, answer: Record | None) -> float:
        """It rests on the stated functions, so it needs a success, and falls if one beats it."""
        bound = self._run.told.bound
        if not (answer and -np.inf < bound <= answer.leader_value):
            return np.nan
        return float(self._evaluator.leader_sign * bound + 0.0)

    def _appraisal(
        self, record: Record | None, point: Improved, gap: float | None
    ) -> tuple[tuple[float, float], tuple[float, float], float]:
        """Give F and f, each with its standard error, and the model's bound on the gap."""
        if not record:
            return (point.leader_value, 0.0), (point.follower_value, 0.0), np.nan
        (leader, follower, *_), estimate = self._evaluator.levels, self._review.replicates.estimate
        return (
            estimate(leader, record, point.leader_value),
            estimate(follower, record, point.follower_value),
            float(np.maximum(self._review.gap_bounds.get(record, np.nan), gap or 0.0)),
        )

    def answer(self, status: Status) -> Record | None:
        """Prefer a verified point to a better one that the budget left unchecked."""
        if self._evaluator.objectives > 1 and (front := self._review.front()):
            return front[0]
        verified = None if status in (Status.INTERRUPTED, Status.ERROR) else self._review.answer()
        return verified or self._run.store.best

    def _standing(self, record: Record | None, status: Status) -> str:
        if record is None:
            return "No reply had been solved, so there is no answer."
        if not record.has_reply:
            solver = ", and its solver" * bool(len(self._evaluator.given))
            cause = self._run.concept.never_replied
            return f"No feasible point was found: {cause} and bounds{solver}."
        if not record.feasible:
            if record.violation == np.inf:
                return "No feasible point was found: the leader's functions failed at every reply."
            return (
                "No feasible point was found: no reply met the leader's constraints. "
                f"The least violation was {self._run.describe(record).violation:.3g}."
            )
        if ruling := self._review.ruling(record):
            own = self._run.concept.upheld
            verified = f"The point is feasible{f', and {own}' if own else _UPHELD[ruling.checked]}."
            if not self._review.outdoes(self._run.store.best or record, record):
                return verified
            return f"{verified} A point that looks better could not be verified."
        doubts = self._review.doubts  # of a front or a former answer, if not of this point
        if doubt := self._review.objection or doubts.get(record, next(iter(doubts.values()), "")):
            return f"The point is unverified: {doubt}."
        if status in (Status.CONVERGED, Status.TARGET_REACHED, Status.MAX_ITERATIONS):
            return "The point is unverified: the referee kept finding better replies. Is f noisy?"
        return "The point is the best so far, but unverified: check it with verify()."

    def _front_standing(self, front: list[Record]) -> str:
        text = (
            f"The front has {len(front):,} feasible points, with replies that the referee upheld."
        )
        if corrected := len(self._review.overturned):
            text += f" It had corrected the replies of {corrected:,}."
        offered = self._run.archive.nondominated(self._run.front)
        if left := sum(not self._review.ruling(each) for each in offered):
            text += f" Another {left:,} were not verified, and are left out."
        if doubt := next(iter(self._review.doubts.values()), ""):
            text += f" At one of those, {doubt}."
        return text

    def _multipliers(self, records: list[Record]) -> Array | None:
        xs, ys = np.array([each.x for each in records]), np.array([each.y for each in records])
        return self._evaluator.multipliers.at(xs, ys) if self._evaluator.takes_multipliers else None

    def _follower_values(self, record: Record | None) -> Array | None:
        if (count := self._evaluator.follower_objectives) == 1:
            return None
        if record is None or len(record.follower_values) == 1:
            return np.full(count, np.nan)
        return self._evaluator.follower_sign * record.follower_values + 0.0

    def _front(self, records: list[Record]) -> Front:
        evaluator, (x, values, _) = self._evaluator, self._run.archive.table(records)
        y = np.array([each.y for each in records]).reshape(-1, evaluator.y_box.size)
        f = np.reshape([e.follower_values for e in records], (-1, evaluator.follower_objectives))
        f = evaluator.follower_sign * (f if f.shape[1] > 1 else f[:, 0]) + 0.0
        values = values.reshape(-1, evaluator.objectives)
        return Front(
            *(evaluator.x_scales.shown(evaluator.own(x)), evaluator.y_scales.shown(y)),
            evaluator.leader_sign * values + 0.0,
            f if evaluator.stated else f * np.nan,
            multipliers=self._multipliers(records),
            overturned=len(self._review.overturned),
            flattered=len(self._review.flattered),
        )

    def _raw_answer(self) -> RawAnswer | None:
        if self._raw is None:
            return None
        record, raw = self._raw
        moved = not np.array_equal(raw.y, self._run.describe(record).y)
        overturned = record in self._review.overturned and moved
        return replace(raw, overturned=overturned)

    def _nothing(self) -> Improved:
        x, y = (np.full(box.size, np.nan) for box in (self._evaluator.x_box, self._evaluator.y_box))
        return Improved(0, x, y, np.nan, np.nan, np.inf, feasible=False, iteration=0)
