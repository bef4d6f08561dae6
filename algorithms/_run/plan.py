"""Everything that fixes a run, built and checked from a composed config."""

import dataclasses
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...conf._build import build, describe
from ...conf._checks import InputError, Natural, UnfitError, checked, unknown
from ...conf._compose import BOTH, EXPENSIVE, FRONTS, PARTS, Config, options, packaged_class, parse
from ...problems import Problem
from ...problems._scales import Scales
from ...surrogates import Calibrated
from .._checks.referee import Referee
from .._evaluation.budget import NO_TARGET, Budget
from .._evaluation.calls import Calling
from .._evaluation.features import Feature, asked_of, check_problem, lacking, refusal
from ..leaders._function import FunctionLeader
from .parts import Expensive, Limits, Parts
from .prior import Prior, read_data, read_x0

_CALIBRATED = "calibrated"
_PAIR = ("leader", "follower")


@dataclass(frozen=True)
class Plan:
    """`config` is the composed one with every default filled in, and so repeats the run."""

    problem: Problem
    parts: Parts
    budget: Budget
    calling: Calling
    seed: int
    config: Config
    prior: Prior
    asked: tuple[str, ...] = ()  # the keys that the user set

    @classmethod
    def of(
        cls,
        problem: Problem,
        config: Config,
        given: Mapping[str, Any] | None = None,
        overrides: Sequence[str] = (),
        data: Any = None,
    ) -> Self:
        """Build a config's parts; those in `given` are objects that replace the config's."""
        check_problem(problem)
        given = given or {}
        for role in given:
            if role not in PARTS:
                raise unknown("part", role, PARTS)
        parts = Parts(
            **{
                role: given[role] if role in given else build_part(role, config[role])
                for role in PARTS
            },
            referee=build("referee", config["referee"], Referee),
            calibrates=_calibrates(config["surrogate"]),
        )
        config = dict(config)
        if (nodes := config.pop(FRONTS, None)) and parts.leads.defers_fronts:
            for role in nodes.keys() - set(PARTS):
                raise unknown("key", f"{FRONTS}.{role}", [f"{FRONTS}.{each}" for each in PARTS])
            others = {
                role: build_part(f"{FRONTS}.{role}", nodes.get(role, config[role]))
                for role in PARTS
            }
            referee = dataclasses.replace(parts.referee, early=True)
            unfit = lacking("follower", others["follower"], problem)
            chosen: dict[str, Any] = others | ({"follower": parts.follower} if unfit else {})
            parts = dataclasses.replace(
                parts,
                for_fronts=Parts(
                    **chosen,
                    referee=referee,
                    calibrates=_calibrates(nodes.get("surrogate", config["surrogate"])),
                ),
            )
            config[FRONTS] = {
                role: _described(others[role], False, nodes.get(role, config[role]))
                for role in PARTS
            }
        if (nodes := config.pop(BOTH, None)) and parts.leads.defers_fronts:
            for role in nodes.keys() - set(_PAIR):
                raise unknown("key", f"{BOTH}.{role}", [f"{BOTH}.{each}" for each in _PAIR])
            pair = {role: build(f"{BOTH}.{role}", nodes.get(role, {})) for role in _PAIR}
            parts = dataclasses.replace(parts, for_both=(pair["leader"], pair["follower"]))
            config[BOTH] = {role: _described(pair[role], False, nodes[role]) for role in _PAIR}
        if (nodes := config.pop(EXPENSIVE, None)) and parts.leads.defers_fronts:
            nodes = nodes | ({"enabled": False} if "leader" in given else {})
            expensive, config[EXPENSIVE] = _expensive(nodes, parts, "surrogate" in given)
            if (
                parts.mapping.learns
                and not lacking("leader", expensive.leader, problem)
                and _is_plain(problem)
            ):
                parts = dataclasses.replace(parts, expensive=expensive)
        if parts.leads.keeps_samples and not _is_plain(problem):
            raise UnfitError(
                "A leader that learns from every evaluation takes no integers and no pessimistic "
                "position, and either one follower with a variable that is not fixed, or followers "
                "that all have a solver. Choose algorithm=auto."
            )
        for role in ("leader", "follower"):
            if feature := lacking(role, getattr(parts, role), problem):
                own = type(given[role]).__name__ if role in given else config["choices"][role]
                levels, remedy = (problem.leader, *problem.followers), _able(role, problem)
                if feature is Feature.INTEGER and any(each.categories for each in levels):
                    remedy = f"A category counts as one. {remedy}"
                if isinstance(parts.leader, FunctionLeader) and role == "leader":
                    remedy += " If your function can, list that in leader.honours." * (
                        feature in ("integer", "pessimistic", "gradient")
                    )
                raise refusal(f"{role}={own}", feature, remedy)
        calling = build("evaluation", config["evaluation"], Calling)
        budget = build("budget", _with_target(config["budget"], problem), Budget)
        if budget.target is not None and parts.leads.several_objectives:
            raise UnfitError(NO_TARGET)
        seed = checked("seed", config["seed"], Natural | None)
        seed = secrets.randbits(31) if seed is None else seed
        names = {role: type(part).__name__.lower() for role, part in given.items()}
        resolved = {
            **config,
            **{e: _described(getattr(parts, e), e in given, config[e]) for e in PARTS},
            "choices": config["choices"] | names | {"problem": problem.name or "unnamed"},
            "problem": problem._origin or config["problem"],
            "referee": dataclasses.asdict(parts.referee),
            "budget": dataclasses.asdict(budget),
            "evaluation": dataclasses.asdict(calling),
            "seed": seed,
        }
        x0, scales = read_x0(problem, resolved.pop("x0", None)), Scales.of(problem.leader)
        prior = Prior(scales.searched(x0), read_data(problem, data))
        resolved |= {"x0": scales.labelled(x0).tolist()} if len(x0) else {}
        asked = dict.fromkeys([*given, *(parse(each).key_or_group for each in overrides)])
        return cls(problem, parts, budget, calling, seed, resolved, prior, tuple(asked))


def _expensive(nodes: Config, parts: Parts, shared: bool) -> tuple[Expensive, Config]:
    """Build that section, and describe it. Without a surrogate of its own, it shares the run's."""
    roles = ["leader", *["surrogate"] * ("surrogate" in nodes and not shared)]
    built = {role: build_part(f"{EXPENSIVE}.{role}", nodes.get(role, {})) for role in roles}
    others = {key: value for key, value in nodes.items() if key not in ("leader", "surrogate")}
    limits = build(EXPENSIVE, others, Limits)
    described = {role: _described(built[role], False, nodes[role]) for role in roles}
    expensive = Expensive(built["leader"], built.get("surrogate", parts.surrogate), limits)
    return expensive, described | dataclasses.asdict(limits)


def _is_plain(problem: Problem) -> bool:
    """Tell whether models of the free variables, and so an aimed check, can see all that counts."""
    if {Feature.INTEGER, Feature.PESSIMISTIC} & set(asked_of("leader", problem)):
        return False
    first, *others = problem.followers
    chooses = not others and bool(np.ptp(first.bounds, axis=1).any())
    return chooses or all(each.solver for each in problem.followers)


def _able(role: str, problem: Problem) -> str:
    """Name the packaged parts that honour all that a problem asks."""
    fit = [name for name in options(role) if not lacking(role, packaged_class(role, name), problem)]
    names = " or ".join(f"{role}={name}" for name in fit)
    return f"Choose algorithm=auto, or {names}."


def build_part(key: str, node: Config) -> Any:
    """Any surrogate's node may say `calibrated`, which the surrogate itself knows nothing of."""
    if not (key.endswith("surrogate") and isinstance(node, Mapping) and _CALIBRATED in node):
        return build(key, node)
    part = build(key, {name: value for name, value in node.items() if name != _CALIBRATED})
    return Calibrated(part) if checked(f"{key}.{_CALIBRATED}", node[_CALIBRATED], bool) else part


def _calibrates(node: Config) -> bool:
    return node.get(_CALIBRATED) is not False


def _described(part: object, given: bool, node: Config) -> Config:
    """Only a dataclass can tell its parameters; for any other part the config has them."""
    if not given and node.get(_CALIBRATED) and isinstance(part, Calibrated):
        return _described(part.surrogate, False, node) | {_CALIBRATED: True}
    own = describe(part) if given or dataclasses.is_dataclass(part) else node
    return own if _calibrates(node) else own | {_CALIBRATED: False}


def _with_target(node: Config, problem: Problem) -> Config:
    if node.get("target") != "optimum":
        return node
    if problem.optimum is None:
        raise InputError(
            "budget.target=optimum needs a known optimum, and this problem has none. "
            "Give a number, or in a study add the problem to best_known."
        )
    return node | {"target": problem.optimum.leader_value}
