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
from .._evaluation.budget import Allowance, Budget, Stop, checked_budget
from .._evaluation.calls import Calling
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import check_problem
from .._evaluation.functions import Functions, Reach, least_reach
from .._evaluation.probe import count_multipliers, scale_variables
from .._evaluation.scaling import scale_constraints, scale_to_point
from .._evaluation.unanswered import BlindSpot
from .._numerics import Array, Point, Task, Values, apart, best_replies, distinct
from .._records.archive import Outcome
from .._records.failures import Failure
from .._records.result import Status
from .._replies.prices import flaw
from .._replies.ties import assess, combinations
from .._replies.worst import Worst
from .beyond import challenge
from .dominance import DominanceCheck
from .game import challenge_each, local_equilibria, worse_equilibrium
from .referee import VALID, Findings, Referee

_PURPOSE = "verification"
_SECTIONS = ("referee", "evaluation", "budget")
_OF_A_SEARCH = ("referee.early", "referee.restarts")
_OF_A_SPAN = 0.5  # the unit in which a bound is broken, as for a constraint
_BETWEEN_OPTIMA = 1e-2  # of f's unit
_WORSE = 1e-5  # relative: a tied reply that costs the leader less is only the solvers' error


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
            verdict = _Hearing(evaluator, referee, x, y, multipliers).verdict(rng)
        host.interrupts.check()
    idle = [key for each in overrides if (key := parse(each).key_or_group) in _OF_A_SEARCH]
    remarks = [f"The setting {key} had no effect, since verify makes no search." for key in idle]
    replies = {name: getattr(verdict, name) for name in ("better_reply", "worse_reply")}
    shown = {k: evaluator.y_scales.shown(y) for k, y in replies.items() if y is not None}
    return replace(verdict, **shown, message=" ".join(filter(None, [verdict.message, *remarks])))


class _Hearing:
    """One check. It keeps the best reply seen so far, which counts even if it is cut short."""

    def __init__(
        self,
        evaluator: Evaluator,
        referee: Referee,
        x: Array,
        y: Array,
        multipliers: ArrayLike | None,
    ) -> None:
        self._claimed = None if multipliers is None else np.ravel(np.asarray(multipliers, float))
        self._evaluator, self._referee, self._x, self._y = evaluator, referee, x, y
        self._feasible = False
        self._violation, self._claims, self._best = np.nan, list[Point](), list[Point]()

    def verdict(self, rng: np.random.Generator) -> Verdict:
        evaluator, x, y, message = self._evaluator, self._x, self._y, ""
        try:
            outside, stated = self._measured()
            claims = evaluator.each_at(x, y, _PURPOSE)
            leader, counts = self._leader(Point.joined(claims)), evaluator.failures.counts
            if leader.violation[0] == np.inf and not counts[Failure.NOT_FINITE]:
                raise BlindSpot("the leader's functions gave no answer at the point")
            violations = [leader.violation[0], *(each.violation for each in claims)]
            self._violation = max(stated, *map(evaluator.stated_violation, violations))
            self._feasible = bool(max(outside, *violations) <= VALID)
            if evaluator.follower_objectives > 1:
                return self._of_several(claims[0], rng)
            self._claims, self._best = claims, list(claims)
            verdict = self._judged(
                list(map(self._strictly, evaluator.followers, self._findings(rng))), rng
            )
            priced = evaluator.priced and verdict.valid
            if wrong := priced and (flaw(evaluator, x, y, self._claimed) or self._kinder(leader)):
                return replace(verdict, valid=False, message=f"The reply stands, but {wrong}.")
            return verdict
        except Stop as stop:
            what = "seconds" if stop.status is Status.MAX_SECONDS else "evaluations"
            message = f"the budget of {what} ran out"
        except BlindSpot as spot:
            message = str(spot)
        pairs = zip(self._claims, self._best, strict=True)
        gains = [self._referee.gain(claim, best, np.inf) for claim, best in pairs]
        beaten = any(won for _, won in gains)
        return Verdict(
            valid=False,
            violation=float(self._violation),
            follower_gap=self._stated([gain for gain, _ in gains]) if beaten else np.nan,
            better_reply=Point.joined(self._best).z if beaten else None,
            worse_reply=None,
            checked="none",
            evaluations=evaluator.allowance.total,
            message=f"The check was not finished: {message}.",
        )

    def _measured(self) -> tuple[float, float]:
        """Measure all units round the point. Give by how much it breaks a bound, in both units."""
        evaluator, x, y = self._evaluator, self._x, self._y
        if evaluator.priced:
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

    def _stated(self, gaps: Sequence[float]) -> float:
        """Sum the followers' gaps in their own units."""
        units = (np.ravel(each.units.objectives)[0] for each in self._evaluator.followers)
        return float(sum(gap * unit for gap, unit in zip(gaps, units, strict=False)))

    def _strictly(self, functions: Functions, found: Findings) -> Findings:
        """Hold the claim, once polished, to a finer standard against other optima.

        A penalty on a difference of variables swamps f along every axis, but not between those.
        """
        if found.beaten or not found.replies[2:] or self._evaluator.game:
            return found
        own = min(found.replies[:2], key=lambda each: each.rank)
        variation = min(found.variation, max(_BETWEEN_OPTIMA, abs(own.objective)))
        rivals = (each for each in found.replies[2:] if apart(functions.y_box, own.z, each.z))
        return replace(found, beaten=any(self._referee.gain(own, e, variation)[1] for e in rivals))

    def _judged(self, findings: list[Findings], rng: np.random.Generator) -> Verdict:
        evaluator, referee, x = self._evaluator, self._referee, self._x
        beaten = any(each.beaten for each in findings)
        better = [
            min(each.replies[1:], key=lambda e: e.rank) if each.beaten else each.replies[0]
            for each in findings
        ]
        sound = self._feasible and not beaten
        worse = (
            _worse(evaluator, referee, x, findings, rng)
            if sound and evaluator.pessimistic
            else None
        )
        gap, extent = (
            self._stated([each.gap for each in findings]),
            least_reach(evaluator.followers),
        )
        return Verdict(
            valid=sound and worse is None,
            violation=float(self._violation),
            follower_gap=np.nan if extent == "feasibility" and not beaten else gap,
            better_reply=Point.joined(better).z if beaten else None,
            worse_reply=worse,
            checked=extent,
            evaluations=evaluator.allowance.total,
            message="The follower is unbounded at this x."
            * any(each.unbounded for each in findings),
        )

    def _of_several(self, claim: Point, rng: np.random.Generator) -> Verdict:
        evaluator = self._evaluator
        evaluator.check_followers()
        evaluator.add_trade_offs()
        task = evaluator.follower_task(self._x, _PURPOSE, evaluator.followers[0])
        found = DominanceCheck(self._referee, rng).run(task, claim)
        assert claim.objectives is not None
        gains = 0.0 if found.best.objectives is None else claim.objectives - found.best.objectives
        return Verdict(
            valid=self._feasible and not found.beaten,
            violation=float(self._violation),
            follower_gap=found.gap
            and float(np.max(gains * evaluator.followers[0].units.objectives)),
            better_reply=found.best.z if found.beaten else None,
            worse_reply=None,
            checked="global",
            evaluations=evaluator.allowance.total,
        )

    def _findings(self, rng: np.random.Generator) -> list[Findings]:
        evaluator, referee = self._evaluator, self._referee
        if evaluator.game:
            equilibria = local_equilibria(evaluator, rng)
            return challenge_each(evaluator, referee, equilibria, self._x, self._y, rng)
        room = evaluator.allowance.remaining / len(self._claims)
        return [
            challenge(referee, evaluator.followers[k], self._task(k), claim, rng, None, room)
            for k, claim in enumerate(self._claims)
        ]

    def _leader(self, claim: Point) -> Values:
        evaluator, x, y, claimed = self._evaluator, self._x, self._y, self._claimed
        if not evaluator.priced:
            return evaluator.leader(x, y[None], _PURPOSE)
        for own in (each for each in evaluator.followers if not each.stated):
            evaluator.solved(own, x[None])
        if claimed is None:
            chosen = assess(evaluator, x, replace(claim, violation=0.0), _PURPOSE).leader
            assert chosen is not None
            return chosen
        if (
            claimed.shape != (known := evaluator.multipliers.latest).shape
            or not np.isfinite(claimed).all()
        ):
            raise InputError(f"multipliers must hold {len(known)} finite numbers, not {claimed}.")
        return evaluator.evaluate(evaluator.leader_functions, x, y[None], _PURPOSE, claimed[None])

    def _kinder(self, leader: Values) -> str:
        """Word that a pessimistic leader has been given better multipliers than it may count on."""
        if self._claimed is None or not self._evaluator.pessimistic:
            return ""
        reply = Point(self._y, 0.0, 0.0)
        own, worst = Outcome.of(reply, leader), assess(self._evaluator, self._x, reply, _PURPOSE)
        is_worse = worst.rank > own.rank and self._evaluator.differ(worst.rank, own.rank, _WORSE)
        return (
            f"the multipliers {self._evaluator.multipliers.latest} are worse for the leader"
            * is_worse
        )

    def _task(self, index: int) -> Task:
        own = self._evaluator.followers[index]
        task = self._evaluator.follower_task(self._x, _PURPOSE, own)

        def evaluate(y: Array) -> Values:
            values = task.evaluate(y)
            found = values.point(own.extent.limits.clip(y), values.order()[0])
            self._best[index] = min(self._best[index], found, key=lambda each: each.rank)
            return values

        return replace(task, evaluate=evaluate)


def _worse(
    evaluator: Evaluator,
    referee: Referee,
    x: Array,
    findings: list[Findings],
    rng: np.random.Generator,
) -> Array | None:
    claim = Point.joined([each.replies[0] for each in findings])
    if evaluator.game:
        return worse_equilibrium(evaluator, referee, x, replace(claim, violation=0.0), rng)
    options = [
        distinct(own.y_box, best_replies(each.replies, each.variation))
        for own, each in zip(evaluator.followers, findings, strict=True)
    ]
    variations = [e.variation for e in findings]
    worst = Worst(evaluator, rng).among(
        x, combinations(evaluator, x, options), variations, thorough=True
    )
    own = assess(evaluator, x, claim, _PURPOSE).rank
    worse = worst.rank > own and evaluator.differ(worst.rank, own, _WORSE)
    return worst.reply.z if worse and apart(evaluator.y_box, claim.z, worst.reply.z) else None


def _vector(name: str, values: ArrayLike, scales: Scales) -> Array:
    """Give a user's point as the search would have it."""
    vector, size = np.atleast_1d(np.asarray(scales.coded(name, values), float)), len(scales.bounds)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise InputError(f"{name} must hold {size} finite numbers, not {values!r}.")
    return scales.searched(np.where(scales.log, np.maximum(vector, 1e-300), vector))
