"""A study's file and command line, read and checked."""

import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from ...algorithms import FunctionLeader
from ...conf._build import build
from ...conf._checks import Count, Finite, InputError, Natural, Positive, checked, hints, unknown
from ...conf._compose import (
    KEYS,
    PARTS,
    compose_file,
    interpolated,
    literal,
    options,
    parse,
    use_modules,
)
from ...conf._secrets import without_password
from ...problems import Problem
from ...problems._instance import instance_name
from .._tracking import Tracking
from .launcher import Launcher
from .objects import Given

_ENDING = r"\.(py|(?i:(mps|lp)(\.gz)?))$"
MOST_RUNS = 100_000  # a report holds every run's history in memory
TOLERANCE = 1e-3  # of F's scale, unless a study has its own
MOST_CELLS = 5000  # each problem and variant is composed and checked before the first run

Cost = Literal[
    "evaluations", "follower_solves", "follower_evaluations", "leader_evaluations", "seconds"
]
Entries = list[Any] | dict[Any, Any]
Labelled = dict[str, list[str]]  # overrides, by the name that a report shows


@dataclass(frozen=True)
class FewerSeeds:
    """Runs only the first `seeds` where the labels match these patterns, in which * is any text."""

    seeds: Natural
    problem: str | list[str] = "*"
    variant: str | list[str] = "*"

    def covers(self, problem: str, variant: str) -> bool:
        return matches(self.problem, problem) and matches(self.variant, variant)


def matches(patterns: str | list[str], label: str) -> bool:
    each = [patterns] if isinstance(patterns, str) else patterns
    return any(re.fullmatch(re.escape(pattern).replace(r"\*", ".*"), label) for pattern in each)


@dataclass(frozen=True)
class Common:
    """The keys that a study's file and a tuning's share."""

    problems: Entries
    name: str = ""
    description: str = ""
    seeds: Any = 5
    overrides: list[str] | str = field(default_factory=list)
    tolerance: Positive | None = None
    cost: Cost = "evaluations"
    best_known: dict[Any, Finite] = field(default_factory=dict)


@dataclass(frozen=True)
class Spec(Common):
    variants: Entries = field(default_factory=list)
    factors: dict[str, list[Any]] = field(default_factory=dict)
    baseline: str | None = None
    front_tolerance: Positive = 0.01
    fewer_seeds: list[dict[str, Any]] = field(default_factory=list)
    published: list[dict[str, Any]] = field(default_factory=list)
    landscapes: list[str] = field(default_factory=list)
    convergence: Literal["evaluations", "iterations"] = "evaluations"
    measure: Literal["auto", "cost", "error"] = "auto"
    accuracy: bool | dict[str, Any] = False
    no_surrogate: bool | None = None  # as the study in the store had it, or else true
    curves: list[str] = field(default_factory=list)
    optional: list[str] = field(default_factory=list)  # variants that give way in a clash


Kind = TypeVar("Kind", bound=Common)


@dataclass(frozen=True)
class Request(Generic[Kind]):
    """What to run, and where. `home` is the folder of the file, from which its paths start.

    `typed` has the command line's overrides of the runs, which win over the file's.
    """

    spec: Kind
    home: Path
    config_dir: Path | None
    tracking: Tracking
    launcher: Launcher
    typed: tuple[str, ...] = ()


def read_request(
    group: str,
    kind: type[Kind],
    name: str,
    overrides: Sequence[str],
    folder: Path | None,
    settings: dict[str, Any] | None = None,
) -> Request[Kind]:
    """Compose the file, then apply overrides of its keys, of its runs', and of where they run."""
    node, path = compose_file(group, name, folder)
    use_modules(path.parent)
    node |= {"name": node.get("name") or path.stem} | (settings or {})
    return make_request(group, kind, node, path.parent, overrides, folder)


def make_request(
    group: str,
    kind: type[Kind],
    node: dict[str, Any],
    home: Path,
    overrides: Sequence[str],
    folder: Path | None,
) -> Request[Kind]:
    node = {key: value for key, value in node.items() if value is not None}
    places = {"tracking": {"figures": False}, "launcher": {}}
    launcher, for_runs, typed = "local", [], []
    given = spelt(f"{group}.overrides", node.get("overrides", []))
    for index, text in enumerate((*given, *overrides)):
        override = parse(text)
        if override.is_sweep_override():
            raise InputError(f"{text!r} lists several values. Write a list as KEY=[A,B].")
        section, _, key = override.key_or_group.removeprefix(f"{group}.").partition(".")
        if override.key_or_group == "launcher":
            launcher = str(override.value())
        elif section in places and key:
            _assign(places[section], key.split("."), override.value())
        elif section in hints(kind) and section != "overrides":
            _assign(node, [section, key] if key else [section], override.value())
        elif section in KEYS and override.key_or_group not in ("seed", "problem", "tracking"):
            (for_runs if index < len(given) else typed).append(text)
        else:
            run_keys = [key for key in KEYS if key not in ("seed", "problem")]
            raise unknown("key", override.key_or_group, [*hints(kind), "launcher", *run_keys])
    places = interpolated(places)
    tracking = build("tracking", places["tracking"], Tracking)
    if not tracking.enabled:
        raise InputError(f"A {group} keeps its runs in the store, so tracking must be enabled.")
    return Request(
        replace(build(group, node | {"overrides": []}, kind), overrides=for_runs),
        home,
        folder and folder.resolve(),
        tracking,
        build("launcher", compose_file("launcher", launcher, folder)[0] | places["launcher"]),
        tuple(typed),
    )


def keys_of(override: str) -> set[str]:
    """Give the keys that an override sets: several, if its value is a mapping."""

    def leaves(key: str, value: Any) -> set[str]:
        if not isinstance(value, dict):
            return {key}
        return {leaf for name, item in value.items() for leaf in leaves(f"{key}.{name}", item)}

    return leaves(parse(override).key_or_group, parse(override).value())


def _assign(node: dict[str, Any], path: list[str], value: Any) -> None:
    for name in path[:-1]:
        node = node.setdefault(name, {})
        if not isinstance(node, dict):
            raise InputError(f"{name} has no keys of its own. Set it whole, as {name}=VALUE.")
    node[path[-1]] = value


def words(entry: str | Sequence[str]) -> list[str]:
    """Split a line of overrides at the spaces outside quotes and brackets."""
    if not isinstance(entry, str):
        return list(entry)
    return re.findall(r"""(?:'[^']*'|"[^"]*"|\[[^\]]*\]|\S)+""", entry)


def spelt(key: str, entry: Any, under: str = "") -> list[str]:
    """Give the overrides of a line, of a mapping from keys to values, or of a list of either."""
    if isinstance(entry, Mapping):
        return [
            override
            for name, value in entry.items()
            for override in (
                spelt(key, value, f"{under}{name}.")
                if isinstance(value, Mapping) and value
                else [_override(f"{under}{name}", value)]
            )
        ]
    if isinstance(entry, list | tuple):
        return [
            e for item in entry for e in ([item] if isinstance(item, str) else spelt(key, item))
        ]
    if isinstance(entry, Problem):
        return [_override("problem", entry)]
    if inspect.isfunction(entry):
        return ["algorithm=function", Given.of("leader", FunctionLeader(entry), entry.__name__)]
    if not isinstance(entry, str | None):
        raise InputError(
            f"{key} cannot be {entry!r:.80}. Write it as KEY=VALUE, or as a mapping KEY: VALUE."
        )
    return words(entry or "")


def as_in_a_file(value: Any) -> Any:
    """Turn Python's and NumPy's other sequences and scalars into what a file would hold."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: as_in_a_file(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(as_in_a_file, value))
    return str(value) if isinstance(value, Path) else value


def _override(key: str, value: Any) -> str:
    if isinstance(value := as_in_a_file(value), str | int | float | list | dict | None):
        return f"{key}={_typed(value)}"
    if key not in PARTS and not (key == "problem" and isinstance(value, Problem)):
        raise InputError(
            f"{key} cannot be {value!r:.80}. Only a problem and the five parts can be objects."
        )
    return Given.of(key, value, type(value).__name__.lower())


def _typed(value: Any) -> str:
    """Write a value as a user would type it, so that a mapping gets the same label as a line."""
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w./-]*", value, re.ASCII)
    return value if is_word and parse(f"key={value}").value() == value else literal(value)


def labelled(key: str, entries: Entries) -> Labelled:
    """Read a list of entries, or a mapping from names to them. Each is a line or a list."""
    pairs = entries.items() if isinstance(entries, Mapping) else ((None, e) for e in entries)
    result: Labelled = {}
    for name, entry in pairs:
        entry = str(entry) if isinstance(entry, Path) else entry
        is_path = isinstance(entry, str) and _is_path(entry)
        parts = [entry] if is_path else spelt(f"An entry of {key}", entry)
        own = " ".join(
            re.sub(rf"^(problem\.|algorithm=|problem=)|{_ENDING}", "", part) for part in parts
        )
        label = without_password(str(name) if name is not None else _own_name(entry) or own)
        if not label or label in result:
            raise InputError(f"{key} has an entry that is empty or repeated: {label!r}.")
        result[label] = parts
    return result


def _is_path(entry: str) -> bool:
    return bool(re.search(f"{_ENDING}|/$", entry)) and "=" not in entry


def problems_of(key: str, entries: Entries, request: Request[Any]) -> Labelled:
    """Read them as `labelled` does. A folder stands for each of its instances."""
    result: Labelled = {}
    for label, (first, *rest) in labelled(key, entries).items():
        is_named = "=" in first or first in options("problem", request.config_dir)
        folder = next(
            (e for e in (request.home / first, Path(first)) if not is_named and e.is_dir()), None
        )
        files = [e for e in sorted(folder.iterdir()) if instance_name(e)] if folder else []
        if folder and not files:
            raise InputError(
                f"The folder {folder} has no MPS or LP file. List Python files singly."
            )
        own = [
            (instance_name(e), ["problem=file", f"problem.path={literal(str(e))}"]) for e in files
        ]
        for name, parts in own or [(label, [first])]:
            if name is None or name in result:
                raise InputError(f"{key} has two problems that are called {name!r}. Rename one.")
            result[name] = [*parts, *rest]
    return result


def _own_name(entry: Any) -> str | None:
    if isinstance(entry, Problem):
        return entry.name or "unnamed"
    return entry.__name__ if inspect.isfunction(entry) else None


def seed_list(key: str, seeds: Any, first: int = 0) -> Sequence[int]:
    """Read a number of seeds, or a list of them."""
    if not isinstance(seeds, list):
        return range(first, first + min(checked(key, seeds, Count), 10**12))
    listed = [checked(key, seed, Natural) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"{key} must be a number of seeds, or a list of different ones.")
    return listed


def problem_overrides(parts: list[str], request: Request[Any]) -> list[str]:
    """Spell out a bare name or path, and find a relative path beside the study's file first."""
    result = []
    for part in parts:
        path = part if _is_path(part) else None
        if part.startswith("problem.path="):
            path = str(parse(part).value())
        if path is not None:
            beside = request.home / path
            found = beside if beside.exists() else Path(path)
            result += ["problem=file", f"problem.path={literal(str(found))}"]
        elif "=" in part:
            result.append(part)
        elif part in (names := options("problem", request.config_dir)):
            result.append(f"problem={part}")
        else:
            raise unknown("problem", part, names)
    if not any(each.startswith("problem=") for each in result):
        raise InputError(f"The problem {' '.join(parts)!r} must start with a name or a file.")
    return result
