"""Which method a run takes: a pure function of the problem's traits, the budget and the config."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...conf._checks import Checked, Natural, UnfitError
from ...conf._compose import APPLIED, BOTH, EXPENSIVE, FRONTS
from ...problems import Problem
from .._evaluation.budget import NO_TARGET, Budget
from .._evaluation.features import (
    MOST_MODELLED,
    Capabilities,
    Feature,
    check_size,
    is_plain,
    lacking,
    refusal,
)
from .._evaluation.probe import AMPLE
from .._evaluation.structure import Structure
from .._numerics.derivatives import MODELLED
from .parts import Parts

VAST = "the bounds of x are missing or vast"


@dataclass(frozen=True)
class Switch(Checked):
    """Whether a stage may be taken at all."""

    enabled: bool = True


@dataclass(frozen=True)
class Limits(Switch):
    """A small budget has at most `evaluations` for each variable, or `solves` for each of x.

    With more than `variables`, a model of them all would need more than a descent does.
    """

    evaluations: Natural = 2000
    solves: Natural = 10
    variables: Natural = 30


@dataclass(frozen=True)
class Offer:
    """The run's `own` parts, and by section and role those that may take over from them."""

    own: Parts
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)
    limits: Limits = field(default_factory=Limits)
    applied: Switch = field(default_factory=Switch)

    def taking(self, section: str, roles: dict[str, Any]) -> Parts:
        keys = {role: f"{section}.{role.replace('emulating', 'surrogate')}" for role in roles}
        return replace(self.own, **roles, keys=self.own.keys | keys)


@dataclass(frozen=True)
class Facts:
    """What the choice depends on. The first evaluations show the objectives, and what is `inexact`.

    The search varies `searched` variables, `n` of them in x. A level has at most so many `values`.
    The follower is `opaque` if no model of it can be had, and the bounds `vast` if they say little.
    """

    problem: Problem
    searched: int
    n: int
    values: int = 1
    objectives: int = 1
    follower_objectives: int = 1
    opaque: bool = False
    vast: bool = False
    has_data: bool = False
    inexact: str = ""
    only_replies_vast: bool = False  # those of a solver, which no search has to find

    @classmethod
    def of(cls, known: Structure, *, has_data: bool) -> Self:
        searched = known.searched + len(known.x_box.integers)
        sizes = searched, len(known.x_box.free), max(each.width for each in known.levels)
        counts, vast = (known.objectives, known.follower_objectives), known.region.unknown.any()
        opaque, inexact = len(known.given) > MODELLED * known.stated, ""
        for role, each in known.precision.items():  # the follower's has the last word
            if not each.exact:
                inexact = f"the {role}'s values are {'noisy' if each.noisy else 'rounded'}"
        return cls(
            known.statement,
            *sizes,
            *counts,
            opaque,
            bool(vast),
            has_data,
            inexact,
            known.region.is_known_but_for_solvers,
        )


@dataclass(frozen=True)
class Stage:
    """Some parts, from a `section` of the config unless they are the run's own, and why."""

    parts: Parts
    section: str = ""
    reason: str = ""

    def __str__(self) -> str:
        since = f", since {self.reason}" * bool(self.reason)
        return f"{self.section or 'the usual parts'}{since}"


def stages(facts: Facts, budget: Budget, offer: Offer) -> list[Stage]:
    """List the stages in their order. One hands over to the next when it sees fit."""
    own = offer.own
    if facts.objectives > 1 and budget.target is not None:
        raise UnfitError(NO_TARGET)
    if facts.follower_objectives > 1:
        return [_for_both_levels(facts, offer)]
    if Capabilities.of(own.follower).several_objectives:
        raise UnfitError(
            "The follower has one objective, but its part is for several. Choose "
            "algorithm=auto, or another follower part."
        )
    if facts.objectives > 1 and FRONTS in offer.sections:
        roles = dict(offer.sections[FRONTS])
        if lacking("follower", roles["follower"], facts.problem):
            del roles["follower"]
        parts = replace(offer.taking(FRONTS, roles), referee=replace(own.referee, early=True))
        return [Stage(parts, FRONTS, "the leader has several objectives")]
    if facts.problem.linear and not (may_apply(facts, offer) and _pools(offer)):
        check_size(facts.problem)
    if own.keeps_samples and facts.values > MOST_MODELLED:
        raise UnfitError(
            f"A level has {facts.values:,} values, and a method that models each takes at most "
            f"{MOST_MODELLED}. Choose algorithm=auto, or return the largest of similar ones."
        )
    if reason := may_apply(facts, offer) and _reason_to_apply(facts, budget, offer):
        first = Stage(offer.taking(APPLIED, offer.sections[APPLIED]), APPLIED, reason)
        return [first] if facts.inexact else [first, Stage(own, reason="its models may fail")]
    reason = may_model(facts, offer) and _reason_to_model(facts, budget, offer.limits)
    if not (reason and EXPENSIVE in offer.sections and offer.limits.enabled):
        is_missed = facts.vast and may_apply(replace(facts, vast=False), offer)
        is_missed = is_missed and all(each.solver for each in facts.problem.followers)
        return [Stage(own, reason=VAST * is_missed)]
    first = Stage(offer.taking(EXPENSIVE, offer.sections[EXPENSIVE]), EXPENSIVE, reason)
    return [first] if facts.inexact else [first, Stage(own, reason="budget may be left")]


def _pools(offer: Offer) -> bool:
    return getattr(offer.sections[APPLIED]["leader"], "pool", False)


def may_model(facts: Facts, offer: Offer) -> bool:
    """Tell whether a stage may learn from every evaluation, so that their precision matters."""
    if max(facts.objectives, facts.follower_objectives) > 1 or facts.values > MOST_MODELLED:
        return False
    if EXPENSIVE not in offer.sections:
        return offer.own.leads.keeps_samples
    able = not lacking("leader", offer.sections[EXPENSIVE]["leader"], facts.problem)
    able &= bool(offer.own.mapping.learns) and is_plain(facts.problem)
    return able and facts.searched <= offer.limits.variables


def may_apply(facts: Facts, offer: Offer) -> bool:
    """Tell whether a stage may model whole replies: a solver's, or those to whole numbers."""
    problem = facts.problem
    if APPLIED not in offer.sections or max(facts.objectives, facts.follower_objectives) > 1:
        return False
    able = (
        offer.applied.enabled
        and bool(offer.own.mapping.learns)
        and (facts.only_replies_vast or not facts.vast or bool(problem.linear))
    )
    able &= not lacking("leader", offer.sections[APPLIED]["leader"], problem)
    return able and (all(e.solver for e in problem.followers) or any(problem.leader.integer or ()))


def _reason_to_apply(facts: Facts, budget: Budget, offer: Offer) -> str:
    """Where evaluations are few or inexact too, models of every one come first if they can."""
    has_solver = all(each.solver for each in facts.problem.followers)
    is_dear = (budget.evaluations or np.inf) <= offer.limits.evaluations * facts.problem.leader.size
    if (facts.inexact or is_dear or facts.has_data) and may_model(facts, offer):
        return ""
    if facts.inexact:  # a follower part needs exact values
        return facts.inexact * facts.inexact.startswith("the leader")
    return "the follower has its own solver" * has_solver


def _reason_to_model(facts: Facts, budget: Budget, limits: Limits) -> str:
    evaluations, solves = budget.evaluations or np.inf, budget.follower_solves or np.inf
    if facts.inexact or (facts.vast and evaluations >= AMPLE * facts.searched):
        return facts.inexact  # a model of a vast box would see nothing
    few = evaluations <= limits.evaluations * facts.searched
    few |= facts.opaque and solves <= limits.solves * facts.n
    return "the budget is small" if few else "there is data" * facts.has_data


def _for_both_levels(facts: Facts, offer: Offer) -> Stage:
    roles = dict(offer.sections.get(BOTH, {}))
    if facts.objectives == 1:
        roles.pop("leader", None)
    if Capabilities.of(offer.own.follower).several_objectives:
        roles.pop("follower", None)
    if set(offer.own.mapping.learns) - {"psi"}:
        raise UnfitError(
            "A follower with several objectives has no one optimal value to learn. Choose "
            "mapping=psi or mapping=none."
        )
    parts = offer.taking(BOTH, roles)
    for role, part in (("leader", parts.leader), ("follower", parts.follower)):
        if Feature.PARETO not in Capabilities.of(part).honours:
            remedy = "Choose algorithm=auto or nested_nsga2, or return one value."
            raise refusal(f"The {role} part, {type(part).__name__},", Feature.PARETO, remedy)
    return Stage(parts, BOTH, "the follower has several objectives") if roles else Stage(parts)


def outlook(problem: Problem, budget: Budget, offer: Offer) -> list[str]:
    """Word the stages for each thing that the first evaluations may show."""
    facts, lines = Facts.of(Structure(problem, narrows=offer.own.leads.narrows), has_data=False), {}
    for case, changes in (
        ("as a rule", {}),
        ("with inexact values", {"inexact": "they are noisy or rounded"}),
        ("for a front", {"objectives": 2}),
        ("for a follower's front", {"follower_objectives": 2}),
    ):
        with suppress(UnfitError):
            found = stages(replace(facts, **changes), budget, offer)
            lines.setdefault("; then ".join(map(str, found)), case)
    return [f"Stages {case}: {text}." for text, case in lines.items()]
