"""Everything that fixes a run, built and checked from a composed config."""

import dataclasses
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ...conf._build import build, describe
from ...conf._checks import InputError, Natural, UnfitError, checked, unknown
from ...conf._compose import (
    APPLIED,
    BOTH,
    EXPENSIVE,
    FRONTS,
    PARTS,
    Config,
    options,
    packaged_class,
    parse,
)
from ...problems import Problem
from ...problems._level import unstated
from ...problems._scales import Scales
from ...surrogates import ANOVA, Calibrated, Phi, Psi
from .._checks.referee import Referee
from .._evaluation.budget import NO_TARGET, Budget
from .._evaluation.calls import Calling
from .._evaluation.features import Capabilities, Feature, check_problem, is_plain, lacking, refusal
from .._models.fitting import is_oracle, pools
from ..leaders._function import FunctionLeader
from ..managements._audited import AuditedManagement
from ..managements._bands import BandManagement
from .method import Limits, Offer, Switch
from .parts import Parts
from .prior import Prior, read_data, read_x0

_CALIBRATED = "calibrated"
_RULE = vars(Psi()) | {"stop_at_bound": False}  # the parameters by which a mapping judges guesses
_FIRST = EXPENSIVE, APPLIED  # the stages that may go before the run's own parts
_SECTIONS = {FRONTS: PARTS[:4], BOTH: PARTS[:2], **dict.fromkeys(_FIRST, ("leader", "surrogate"))}


@dataclass(frozen=True)
class Plan:
    """`config` is the composed one with every default filled in, and so repeats the run."""

    problem: Problem
    offer: Offer
    budget: Budget
    calling: Calling
    seed: int
    config: Config
    prior: Prior
    asked: tuple[str, ...] = ()  # the keys that the user set

    @property
    def parts(self) -> Parts:
        return self.offer.own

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
        own = {e: given[e] if e in given else build_part(e, config[e]) for e in PARTS}
        if "management" not in given and config["choices"]["management"] == "auto":
            own["management"], config = _usual_management(own, config)
        referee = build("referee", config["referee"], Referee)
        calibrates = _calibrates(config["surrogate"])
        parts = Parts(**own, emulating=own["surrogate"], calibrates=calibrates, referee=referee)
        _check_fit(parts, problem, {e: type(given[e]).__name__ for e in given}, config["choices"])
        offer, config = _offer(parts, config, given)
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
        return cls(problem, offer, budget, calling, seed, resolved, prior, tuple(asked))


def _usual_management(own: dict[str, Any], config: Config) -> tuple[Any, Config]:
    """Whoever has changed the mapping's band or its threshold means guesses to be judged by it."""
    mapping, management = own["mapping"], own["management"]
    methods = (getattr(mapping, each, None) for each in ("band", "threshold"))
    built_in = None, Psi.band, Psi.threshold, Phi.threshold
    is_usual = all(getattr(each, "__func__", each) in built_in for each in methods)
    is_usual &= all(getattr(mapping, name, usual) == usual for name, usual in _RULE.items())
    name = "audited" if is_usual or management != AuditedManagement() else "bands"
    choices = config["choices"] | {"management": name}
    return management if name == "audited" else BandManagement(), config | {"choices": choices}


def _offer(parts: Parts, config: Config, given: Mapping[str, Any]) -> tuple[Offer, Config]:
    """Build the sections whose parts may take over, and give the config with their defaults."""
    config, sections, limits = dict(config), {}, {EXPENSIVE: Limits(), APPLIED: Switch()}
    for name, roles in _SECTIONS.items():
        if not ((nodes := config.pop(name, None)) and parts.leads.defers_fronts):
            continue
        others = {key: value for key, value in nodes.items() if key not in roles}
        nodes = {
            role: nodes.get(role, config[role])
            for role in roles
            if role in nodes or name not in _FIRST
        }
        if name in _FIRST:  # a leader or a surrogate that is given is meant for this stage too
            others |= {"enabled": False} if "leader" in given else {}
            limits[name] = build(name, others, type(limits[name]))
            nodes = {k: v for k, v in nodes.items() if not (k == "surrogate" and k in given)}
            others = dataclasses.asdict(limits[name])
        elif others:
            raise unknown("key", f"{name}.{next(iter(others))}", [f"{name}.{e}" for e in roles])
        built = {role: build_part(f"{name}.{role}", node) for role, node in nodes.items()}
        config[name] = {e: _described(built[e], False, nodes[e]) for e in built} | others
        if (
            name in _FIRST
            and "surrogate" not in built
            and (using := Capabilities.of(built["leader"]).using)
        ):
            built["leader"] = using(parts.surrogate)
        of_replies = pools(parts.surrogate) or is_oracle(parts.surrogate)  # and not of functions
        if name in _FIRST and ("surrogate" in built or of_replies):
            built["emulating"] = built.pop("surrogate", None) or ANOVA()
        elif "surrogate" in built:
            built["calibrates"] = _calibrates(nodes["surrogate"])
        sections[name] = built
    return Offer(parts, sections, *limits.values()), config


def _check_fit(parts: Parts, problem: Problem, given: dict[str, str], choices: Config) -> None:
    if parts.keeps_samples and not is_plain(problem):
        raise UnfitError(
            "A method that learns from every evaluation takes no pessimistic position. It "
            "needs one follower with continuous variables that are not all fixed, or else a "
            "continuous x and followers that all have a solver. Choose algorithm=auto."
        )
    if is_oracle(parts.surrogate) and parts.keeps_samples:
        raise UnfitError(
            "An oracle knows φ and ψ, and not the levels' functions. Choose another surrogate, or "
            "leader=de with mapping=psi."
        )
    needs_f = "phi" in parts.mapping.learns or pools(parts.surrogate)
    if needs_f and any(each.objective is unstated for each in problem.followers):
        raise UnfitError(
            "A model of φ, or a pool of replies, needs the follower's objective, which is None. "
            "State it, or choose mapping=psi and a surrogate that is no pool."
        )
    for role in ("leader", "follower"):
        if feature := lacking(role, part := getattr(parts, role), problem):
            levels, remedy = (problem.leader, *problem.followers), _able(role, problem)
            if feature is Feature.INTEGER and any(e.categories or e.choices for e in levels):
                remedy = f"A category or a choice counts as one. {remedy}"
            if isinstance(part, FunctionLeader) and feature in part.may_honour:
                remedy += " If your function can, list that in leader.honours."
            raise refusal(f"{role}={given.get(role, choices[role])}", feature, remedy)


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
