"""The one loop that every algorithm runs in."""

import numpy as np

from ..conf._checks import UnfitError
from ._archive import Record
from ._budget import NO_TARGET, Stop
from ._evaluator import Evaluator
from ._events import Callback
from ._fronts import nondominated
from ._parts import Parts
from ._probe import probe
from ._referee import least_reach
from ._remarks import bounds_remark, failures_remark, is_approached, on_bounds
from ._result import Evaluations, Front, Improved, RawAnswer, Result, Status
from ._review import Review
from ._search import Search

_REASONS = {
    Status.CONVERGED: "The search converged.",
    Status.TARGET_REACHED: "The target was reached.",
    Status.MAX_ITERATIONS: "The search stopped at the leader's own limit.",
    Status.MAX_EVALUATIONS: "The budget of evaluations ran out.",
    Status.MAX_FOLLOWER_SOLVES: "The budget of follower solves ran out.",
    Status.MAX_SECONDS: "The budget of seconds ran out.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.ERROR: "An error ended the run.",
}
_VERIFIED = {
    "global": "The point is feasible, and the referee found no better reply.",
    "local": "The point is feasible. The solver's reply is too large to check globally, and the "
    "referee found no better one near it.",
    "feasibility": "The point is feasible. That the reply is optimal is the solver's word alone.",
}
_APPROACHED = "The optimum is only approached: just beyond this x, a worse reply ties."


class Loop:
    """Steps the leader until it or the budget stops, then lets the referee have the last word."""

    def __init__(self, evaluator: Evaluator, parts: Parts, seed: int, emit: Callback) -> None:
        self._evaluator, self._allowance = evaluator, evaluator.allowance
        self._seed, self._emit = seed, emit
        self._raw: tuple[Record, Improved, list[int]] | None = None
        self._assemble(parts)

    def _assemble(self, parts: Parts) -> None:
        search_rng, referee_rng = np.random.default_rng(self._seed).spawn(2)
        self._parts, self._search = parts, Search(self._evaluator, parts, search_rng, self._emit)
        self._review = Review(self._search, parts.referee, referee_rng)
        self._search._settle, self._search._on_target = self._review.settle, self._on_target

    def run(self) -> Status:
        try:
            return self._search_until_upheld()
        except Stop as stop:
            status = stop.status
        try:
            self._settle_answer()
        except Stop:
            return status
        return Status.TARGET_REACHED if self._on_target() and not self._review.gave_up else status

    def _search_until_upheld(self) -> Status:
        self._allowance.reserve, others = self._review.reserve, self._parts.for_fronts
        probe(
            self._evaluator,
            None if others else getattr(self._parts.leader, "several_objectives", False),
        )
        if others and self._evaluator.objectives > 1:
            if self._allowance.budget.target is not None:
                raise UnfitError(NO_TARGET)
            if self._evaluator.pessimistic or self._evaluator._leader.with_gradient:
                raise UnfitError(
                    "With several objectives, no algorithm can honour the pessimistic position or "
                    "a leader's gradient. Join the objectives in one, or leave those out."
                )
            self._assemble(others)
        search, leader, referee = self._search, self._parts.leader, self._parts.referee
        search._archive.expect(search.objectives)
        state, restarts = leader.start(search), 0
        if referee.early and not self._on_target():
            self._review.settle()
        while True:
            self._allowance.reserve, status = self._review.reserve, None
            if not self._on_target():
                search._begin_step()
                status = leader.step(search, state)
            if status is None and not self._on_target():
                continue
            changed = self._settle_answer()
            if self._review.gave_up:  # more searching would meet the same end
                return status or Status.CONVERGED
            if self._on_target():
                return Status.TARGET_REACHED
            if status is not None:
                if not changed or status is not Status.CONVERGED or restarts == referee.restarts:
                    return status
                self._allowance.reserve = self._review.reserve
                search._ranks.clear()
                state, restarts = leader.start(search), restarts + 1

    def _settle_answer(self) -> bool:
        if self._raw is None and self._search.objectives == 1 and (best := self._search.best):
            counts, referee = self._allowance.counts, self._allowance.verification
            own = [counts[level] - referee[level] for level in ("leader", "follower")]
            self._raw = best, self._search._describe(best), own
        self._allowance.reserve = 0
        if self._search.objectives > 1:
            self._review.settle_front()
            return False
        return self._review.settle()

    def _on_target(self) -> bool:
        budget, best = self._allowance.budget, self._search.best
        if budget.target is None or best is None or not best.feasible:
            return False
        target = self._evaluator.leader_sign * budget.target
        return best.leader_value <= target + budget.target_tolerance

    def result(self, status: Status) -> Result:
        """Describe where the run stands."""
        several = self._search.objectives > 1
        allowance, front = self._allowance, self._review.front() if several else []
        record = front[0] if front else self._answer(status)
        gap = self._review.gap(record) if record else None
        point = self._search._describe(record) if record else self._nothing()
        success = point.feasible and gap is not None and status is not Status.ERROR
        standing = self._front_standing(front) if front else self._standing(record, status)
        message = f"{_REASONS[status]} {standing}"
        if not point.feasible and status in (Status.CONVERGED, Status.MAX_ITERATIONS):
            status, message = Status.INFEASIBLE, self._standing(record, status)
        checked = "none" if gap is None else least_reach(self._evaluator.followers)
        single = record if success and not several else None
        bounds = on_bounds(self._evaluator, np.r_[point.x, point.y]) if single else {}
        approached = bool(
            single and self._evaluator.pessimistic and is_approached(self._search, single)
        )
        remarks = _APPROACHED * approached, bounds_remark(bounds), failures_remark(self._evaluator)
        return Result(
            x=point.x,
            y=point.y,
            leader_value=point.leader_value,
            follower_value=point.follower_value,
            success=success,
            status=status,
            message=" ".join(filter(None, [message, *remarks])),
            violation=point.violation,
            follower_gap=np.nan if gap is None or checked == "feasibility" else gap,
            checked=checked,
            approached=approached,
            on_bounds=bounds,
            seed=self._seed,
            evaluations=Evaluations(
                **allowance.counts,
                verification=sum(allowance.verification.values()),
                leader_verification=allowance.verification["leader"],
                follower_solves=allowance.follower_solves,
            ),
            seconds=allowance.seconds,
            raw=self._raw_answer(),
            history=tuple(self._search._history),
            tallies=self._search._responder.tallies.summary(),
            front=self._front(front) if several else None,
        )

    def _answer(self, status: Status) -> Record | None:
        """Prefer a verified point to a better one that the budget left unchecked."""
        verified = None if status in (Status.INTERRUPTED, Status.ERROR) else self._review.answer()
        return verified or self._search.best

    def _standing(self, record: Record | None, status: Status) -> str:
        if record is None:
            return "No reply had been solved, so there is no answer."
        if not record._reply.feasible:
            given = self._evaluator.given
            return (
                "No feasible point was found: the follower had no reply at any x that was tried. "
                f"Check its constraints and bounds{', and its solver' * bool(len(given))}."
            )
        if not record.feasible:
            if record.violation == np.inf:
                return "No feasible point was found: the leader's functions failed at every reply."
            return (
                "No feasible point was found: no reply met the leader's constraints. "
                f"The least violation was {record.violation:.3g}."
            )
        if self._review.gap(record) is not None:
            verified = _VERIFIED[least_reach(self._evaluator.followers)]
            if not self._review.outdoes(self._search.best or record, record):
                return verified
            return f"{verified} A point that looks better could not be verified."
        if self._review.objection:
            return f"The point is unverified: {self._review.objection}."
        if status in (Status.CONVERGED, Status.TARGET_REACHED, Status.MAX_ITERATIONS):
            return "The point is unverified: the referee kept finding better replies. Is f noisy?"
        return "The point is the best so far, but unverified: check it with verify()."

    def _front_standing(self, front: list[Record]) -> str:
        text = (
            f"The front has {len(front):,} feasible points, with replies that the referee upheld."
        )
        if corrected := len(self._review.overturned):
            text += f" It had corrected the replies of {corrected:,}."
        if left := sum(self._review.gap(each) is None for each in nondominated(self._search.front)):
            text += f" Another {left:,} were not verified, and are left out."
        return text

    def _front(self, records: list[Record]) -> Front:
        evaluator, (x, values, _) = self._evaluator, self._search._archive.table(records)
        y = np.array([each.y for each in records]).reshape(-1, evaluator.y_box.size)
        f = evaluator.follower_sign * np.array([each.follower_value for each in records]) + 0.0
        values = values.reshape(-1, evaluator.objectives)
        return Front(x, y, evaluator.leader_sign * values + 0.0, f)

    def _raw_answer(self) -> RawAnswer | None:
        if self._raw is None:
            return None
        record, point, counts = self._raw
        overturned = record in self._review.overturned and not np.array_equal(point.y, record.y)
        values = point.leader_value, point.follower_value, point.violation, point.feasible
        return RawAnswer(point.x, point.y, *values, overturned, *counts)

    def _nothing(self) -> Improved:
        x, y = (np.full(box.size, np.nan) for box in (self._search.x_box, self._search.y_box))
        return Improved(0, x, y, np.nan, np.nan, np.inf, feasible=False, iteration=0)
