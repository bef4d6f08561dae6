"""The referee's verdict on anyone's answer."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...conf._build import build
from ...conf._checks import InputError, Natural, checked
from ...conf._compose import compose, parse
from ...problems import Problem
from ...problems._scales import Scales
from .._checks.checks import Checks, weakest
from .._checks.referee import VALID, Reach, Referee
from .._concepts import Concept, concept_of
from .._concepts.prices import flaw
from .._evaluation.budget import Allowance, Budget, Stop, checked_budget
from .._evaluation.calls import Calling
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import check_problem
from .._evaluation.functions import Functions
from .._evaluation.probe import count_multipliers, scale_variables
from .._evaluation.scaling import scale_constraints, scale_to_point
from .._evaluation.unanswered import BlindSpot
from .._numerics import Array, Point, SQPFollower, Task, Values, best_of
from .._records.failures import Failure
from .._records.result import Status
from .._replies.responder import Responder

_PURPOSE = "verification"
_SECTIONS = ("referee", "evaluation", "budget")
_OF_A_SEARCH = ("referee.early", "referee.restarts")
_OF_A_SPAN = 0.5  # the unit in which a bound is broken, as for a constraint


@dataclass(frozen=True, eq=False)
class Verdict:
    """`valid` means feasible at both levels and unbeaten: evidence, not proof.

    `better_reply` is a y that beats the one given, by `follower_gap` in the follower's units, or
    that is feasible where the one given is not. In the pessimistic position, `worse_reply` ties
    with it and is worse for the leader. Each is None if there is none. `checked` is as in `Result`.

    Where the follower has several objectives, a reply is beaten by one that dominates it, and the
    gap is the largest gain in any of them.

    A check that could not be finished is not valid: `checked` is `none`, and `message` says why.
    """

    valid: bool
    violation: float
    follower_gap: float
    better_reply: Array | None
    worse_reply: Array | None
    checked: Reach | Literal["none"]
    evaluations: int
    message: str = ""


def verify(
    problem: Problem,
    x: ArrayLike,
    y: ArrayLike,
    *,
    seed: int = 0,
    budget: Budget | None = None,
    overrides: Sequence[str] = (),
    multipliers: ArrayLike | None = None,
) -> Verdict:
    """Check anyone's answer: is (x, y) feasible, and is y the follower's best reply to x?

    Functions are only called inside the bounds, and with whole numbers for integer variables; any
    other point counts as violating them. `budget` may limit the evaluations and the seconds.
    `overrides` may set `referee.*`, `evaluation.*` and `budget.*`.

    If the leader takes `multipliers`, those given must meet the follower's KKT conditions. Without
    them, the position chooses among all that do.
    """
    check_problem(problem)
    if multipliers is not None and not problem.leader.multipliers:
        raise InputError("This problem's leader takes no multipliers. Leave them out.")
    rng = np.random.default_rng(checked("seed", seed, Natural))
    for each in [overrides] if isinstance(overrides, str) else overrides:
        if isinstance(overrides, str) or parse(each).key_or_group.split(".")[0] not in _SECTIONS:
            raise InputError(
                f"verify takes a list of referee.*, evaluation.* and budget.*, not {each!r}."
            )
    config = compose(overrides) if overrides else {name: {} for name in _SECTIONS}
    budget = build("budget", asdict(checked_budget(budget)) | config["budget"], Budget)
    assert budget is not None
    if budget != Budget(budget.evaluations, seconds=budget.seconds):
        raise InputError("verify makes no search, so its budget has only evaluations and seconds.")
    calling = build("evaluation", config["evaluation"], Calling)
    referee = build("referee", config["referee"], Referee)
    evaluator = Evaluator(problem, calling, Allowance(budget), lambda _: None, narrows=True)
    x, y = _vector("x", x, evaluator.x_scales), _vector("y", y, evaluator.y_scales)
    with evaluator.host as host, closing(evaluator.caller), evaluator.verifying():
        with evaluator.allowance.timing():
            verdict = _Hearing(evaluator, referee, rng).verdict(x, y, multipliers)
        host.interrupts.check()
    idle = [key for each in overrides if (key := parse(each).key_or_group) in _OF_A_SEARCH]
    remarks = [f"The setting {key} had no effect, since verify makes no search." for key in idle]
    replies = {name: getattr(verdict, name) for name in ("better_reply", "worse_reply")}
    shown = {k: evaluator.y_scales.shown(y) for k, y in replies.items() if y is not None}
    return replace(verdict, **shown, message=" ".join(filter(None, [verdict.message, *remarks])))


class _Hearing(Checks):
    """One check. It keeps the best reply seen so far, which counts even if it is cut short."""

    def verdict(self, x: Array, y: Array, multipliers: ArrayLike | None) -> Verdict:
        evaluator, self._violation = self._evaluator, np.nan
        self._claims, self._best = list[Point](), dict[Functions, Point]()
        claimed = None if multipliers is None else np.ravel(np.asarray(multipliers, float))
        try:
            return self._heard(x, y, claimed)
        except Stop as stop:
            what = "seconds" if stop.status is Status.MAX_SECONDS else "evaluations"
            message = f"the budget of {what} ran out"
        except BlindSpot as spot:
            message = str(spot)
        pairs = zip(self._claims, self._best.items(), strict=False)
        gains = {own: self.referee.gain(claim, best, np.inf) for claim, (own, best) in pairs}
        gap, better = np.nan, None
        if any(won for _, won in gains.values()):
            gap = sum(own.units.stated_gap(gain) for own, (gain, _) in gains.items())
            better = Point.joined(list(self._best.values())).z
        spent, message = evaluator.allowance.total, f"The check was not finished: {message}."
        return Verdict(False, self._violation, gap, better, None, "none", spent, message)

    def task(self, own: Functions, x: Array, y: Array) -> Task:
        task = super().task(own, x, y)

        def evaluate(ys: Array) -> Values:
            values = task.evaluate(ys)
            if np.array_equal(y, Point.joined(self._claims).z):
                found = values.best(own.extent.limits.clip(ys))
                self._best[own] = best_of([self._best[own], found])
            return values

        return replace(task, evaluate=evaluate)

    def _heard(self, x: Array, y: Array, claimed: Array | None) -> Verdict:
        evaluator, (outside, stated) = self._evaluator, self._measured(x, y)
        claims = evaluator.each_at(x, y, _PURPOSE)
        evaluator.check_objectives()
        concept = concept_of(evaluator, Responder(evaluator, SQPFollower(), self.rng), self)
        leader = self._leader(concept, x, y, Point.joined(claims), claimed)
        if leader.violation[0] == np.inf and not evaluator.failures.counts[Failure.NOT_FINITE]:
            raise BlindSpot("the leader's functions gave no answer at the point")
        violations = [leader.violation[0], *(each.violation for each in claims)]
        self._violation = float(max(stated, *map(evaluator.stated_violation, violations)))
        self._claims, self._best = claims, dict(zip(evaluator.followers, claims, strict=True))
        findings = concept.hear(x, y, claims)
        beaten, checked = any(e.beaten for e in findings), weakest(findings)
        better = [best_of(e.replies[1:]) if e.beaten else e.replies[0] for e in findings]
        sound = bool(max(outside, *violations) <= VALID) and not beaten
        worse = concept.worse_reply(x, findings) if sound else None
        wrong = next((each.doubt for each in findings if each.doubt), "")
        if sound and worse is None and evaluator.takes_multipliers:
            wrong = flaw(evaluator, x, y, claimed)
            if claimed is not None and not wrong:
                wrong = concept.worse_multipliers(x, y, leader)
        unbounded = "The follower is unbounded at this x." * any(e.unbounded for e in findings)
        return Verdict(
            valid=sound and worse is None and not wrong,
            violation=self._violation,
            follower_gap=np.nan if checked == "feasibility" else sum(e.gap for e in findings),
            better_reply=Point.joined(better).z if beaten else None,
            worse_reply=worse,
            checked=checked,
            evaluations=evaluator.allowance.total,
            message=f"The reply stands, but {wrong}." if sound and wrong else unbounded,
        )

    def _measured(self, x: Array, y: Array) -> tuple[float, float]:
        """Measure all units round the point. Give by how much it breaks a bound, in both units."""
        evaluator = self._evaluator
        if evaluator.takes_multipliers:
            count_multipliers(evaluator)
        scale_variables(evaluator)
        extent, z = evaluator.region.extent, np.r_[x, y]
        evaluator.confine(extent.holding(evaluator.box, z))
        for functions in (each for each in evaluator.levels if each.constrained):
            scale_constraints(evaluator, functions, None)
        inside = extent.limits.clip(z)
        scale_to_point(evaluator, inside[: len(x)], inside[len(x) :])
        spans, off = np.where(extent.limits.integer, 1.0, extent.spans(inside)), np.abs(inside - z)
        units = np.where(spans > 0, spans * _OF_A_SPAN, np.abs(inside))  # a fixed one has no span
        return float(np.max(off / units, where=off > 0, initial=0.0)), float(off.max())

    def _leader(
        self, concept: Concept, x: Array, y: Array, claim: Point, claimed: Array | None
    ) -> Values:
        if not (evaluator := self._evaluator).takes_multipliers:
            return evaluator.leader(x, y[None], _PURPOSE)
        for own in (each for each in evaluator.followers if not each.stated):
            evaluator.solved(own, x[None])
        if claimed is None:
            chosen = concept.assess(x, replace(claim, violation=0.0), _PURPOSE).leader
            assert chosen is not None
            return chosen
        count = len(evaluator.multipliers.latest)
        if len(claimed) != count or not np.isfinite(claimed).all():
            raise InputError(f"multipliers must hold {count} finite numbers, not {claimed}.")
        return evaluator.evaluate(evaluator.leader_functions, x, y[None], _PURPOSE, claimed[None])


def _vector(name: str, values: ArrayLike, scales: Scales) -> Array:
    """Give a user's point as the search would have it."""
    vector, size = np.atleast_1d(np.asarray(scales.coded(name, values), float)), len(scales.bounds)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise InputError(f"{name} must hold {size} finite numbers, not {values!r}.")
    return scales.searched(np.where(scales.log, np.maximum(vector, 1e-300), vector))
