"""The referee's verdict on anyone's answer."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..conf._build import build
from ..conf._checks import InputError, Natural, checked
from ..conf._compose import compose, parse
from ..problems import Problem
from ._archive import differ
from ._box import Array, Box
from ._budget import Allowance, Budget
from ._calls import Calling
from ._evaluator import Evaluator
from ._features import check_problem
from ._referee import VALID, Findings, Reach, Referee, least_reach, reach
from ._task import Point
from ._ties import apart, assess, best_replies, combinations, distinct
from ._worst import Worst

_PURPOSE = "verification"
_WORSE = 1e-5  # relative: a tied reply that costs the leader less is only the solvers' error


@dataclass(frozen=True, eq=False)
class Verdict:
    """`valid` means feasible at both levels and unbeaten: evidence, not proof.

    `better_reply` is a y that beats the one given, by `follower_gap` in the follower's units, or
    that is feasible where the one given is not. In the pessimistic position, `worse_reply` ties
    with it and is worse for the leader. Each is None if there is none. `checked` is as in `Result`.
    """

    valid: bool
    violation: float
    follower_gap: float
    better_reply: Array | None
    worse_reply: Array | None
    checked: Reach
    evaluations: int


def verify(
    problem: Problem, x: ArrayLike, y: ArrayLike, *, seed: int = 0, overrides: Sequence[str] = ()
) -> Verdict:
    """Check anyone's answer: is (x, y) feasible, and is y the follower's best reply to x?

    Functions are only called inside the bounds, and with whole numbers for integer variables; any
    other point counts as violating them. `overrides` may set `referee.*` and `evaluation.*`.
    """
    check_problem(problem)
    rng, sections = np.random.default_rng(checked("seed", seed, Natural)), ("referee", "evaluation")
    for each in [overrides] if isinstance(overrides, str) else overrides:
        if isinstance(overrides, str) or parse(each).key_or_group.split(".")[0] not in sections:
            raise InputError(f"verify takes a list of referee.* and evaluation.*, not {each!r}.")
    config = compose(overrides) if overrides else {name: {} for name in sections}
    calling = build("evaluation", config["evaluation"], Calling)
    evaluator = Evaluator(problem, calling, Allowance(Budget()), lambda _: None)
    x, y = _vector("x", x, evaluator.x_box), _vector("y", y, evaluator.y_box)
    with closing(evaluator.caller):
        return _judge(evaluator, build("referee", config["referee"], Referee), x, y, rng)


def _judge(
    evaluator: Evaluator, referee: Referee, x: Array, y: Array, rng: np.random.Generator
) -> Verdict:
    box, z = evaluator.box, np.r_[x, y]
    outside = (np.abs(box.clip(z) - z) / np.minimum(1.0, box.unit)).max()
    claims = evaluator.each_at(x, y, _PURPOSE)
    leader = evaluator.leader(x, y[None], _PURPOSE)
    violation = max(outside, Point.joined(claims).violation, leader.violation[0])
    findings = [
        referee.challenge(evaluator.follower_task(x, _PURPOSE, own), claim, rng, reach(own))
        for own, claim in zip(evaluator.followers, claims, strict=True)
    ]
    beaten = any(each.beaten for each in findings)
    better = [
        min(each.replies[1:], key=lambda e: e.rank) if each.beaten else each.replies[0]
        for each in findings
    ]
    sound = bool(violation <= VALID and not beaten)
    worse = _worse(evaluator, x, findings, rng) if sound and evaluator.pessimistic else None
    gap, extent = sum(each.gap for each in findings), least_reach(evaluator.followers)
    return Verdict(
        valid=sound and worse is None,
        violation=float(violation),
        follower_gap=np.nan if extent == "feasibility" and not beaten else gap,
        better_reply=Point.joined(better).z if beaten else None,
        worse_reply=worse,
        checked=extent,
        evaluations=evaluator.allowance.total,
    )


def _worse(
    evaluator: Evaluator, x: Array, findings: list[Findings], rng: np.random.Generator
) -> Array | None:
    options = [
        distinct(own.y_box, best_replies(each.replies, each.variation))
        for own, each in zip(evaluator.followers, findings, strict=True)
    ]
    variations, claim = (
        [e.variation for e in findings],
        Point.joined([e.replies[0] for e in findings]),
    )
    worst = Worst(evaluator, rng).among(
        x, combinations(evaluator, x, options), variations, thorough=True
    )
    own = assess(evaluator, x, claim, _PURPOSE).rank
    worse = worst.rank > own and differ(worst.rank, own, _WORSE)
    return worst.reply.z if worse and apart(evaluator.y_box, claim.z, worst.reply.z) else None


def _vector(name: str, values: ArrayLike, box: Box) -> Array:
    vector = np.atleast_1d(np.asarray(values, dtype=float))
    if vector.shape != (box.size,) or not np.isfinite(vector).all():
        raise InputError(f"{name} must hold {box.size} finite numbers, not {values!r}.")
    return vector
