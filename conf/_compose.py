"""Compose a config with Hydra, leaving the global Hydra of the calling program alone."""

import functools
import json
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from . import APPLIED as APPLIED
from . import BOTH as BOTH
from . import EXPENSIVE as EXPENSIVE
from . import FRONTS as FRONTS
from . import PARTS as PARTS
from . import SECTIONS
from ._build import TARGET, locate
from ._checks import InputError, InputTypeError, unknown
from ._loader import load
from ._quiet import quietly
from ._resolve import GROUPS as GROUPS
from ._resolve import KEYS as KEYS
from ._resolve import Config as Config
from ._resolve import Shared, explained, resolve
from ._secrets import environment_spans, mapped
from ._source import SUFFIXES, config_file, config_files, source

PACKAGED = Path(__file__).parent
_PACKAGE = "pkg://phipsi.conf"
# These take a third of a composition's time, and only `phipsi run` has a use for them.
_HYDRAS = ("output", "launcher", "sweeper", "help", "hydra_help", "hydra_logging", "job_logging")
_WITHOUT_HYDRAS_GROUPS = [f"~hydra/{name}" for name in _HYDRAS]


@dataclass(frozen=True)
class Primary:
    """The config that `phipsi run` starts from, and whether the user's folder is searched first."""

    name: str = "config"
    own_first: bool = False

    def sources(self, folder: Path | None) -> list[str]:
        found = [_PACKAGE, *([source(folder)] if folder else [])]
        return found[::-1] if self.own_first else found


def options(group: str, folder: Path | None = None) -> list[str]:
    """List the names in a config group, packaged and in the user's folder, in natural order."""
    names = _packaged(group) | {e.stem for e in (config_files(folder / group) if folder else ())}
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(9), name))


def _packaged(group: str) -> set[str]:
    return {path.stem for path in (PACKAGED / group).glob("*.yaml")}


def own_groups(folder: Path | None) -> list[str]:
    """List the groups that only the user's folder has, such as `experiment`."""
    inner = sorted(folder.glob("[!._]*")) if folder else []
    own = (each for each in inner if each.name != "hydra" and not (PACKAGED / each.name).is_dir())
    return [each.name for each in own if config_files(each)]


def group_file(group: str, name: str, folder: Path | None) -> Path:
    """Give the file of one of a group's `options`."""
    packaged = PACKAGED / group / f"{name}.yaml"
    return (not packaged.exists() and folder and config_file(folder / group, name)) or packaged


def _packaged_node(group: str, name: str) -> Config:
    return yaml.safe_load(group_file(group, name, None).read_bytes())


def packaged_class(group: str, name: str) -> Any:
    """Find a packaged part's class. Composing all of a group would delay an error by seconds."""
    node = _packaged_node(group, name)
    if TARGET in node:
        return locate(group, node[TARGET])
    return packaged_class(group, node["defaults"][0])


def presets_for(*, several: bool) -> list[str]:
    """List the presets whose leader takes several objectives or one, and whose follower one."""

    def fits(name: str) -> bool:
        config = compose([f"algorithm={name}"])
        leader = locate("leader", config["leader"][TARGET])
        if getattr(locate("follower", config["follower"][TARGET]), "several_objectives", False):
            return False
        return bool(config[FRONTS]) or getattr(leader, "several_objectives", False) == several

    return list(filter(fits, options("algorithm")))


def parse(override: str) -> Override:
    """Parse one override in Hydra's grammar."""
    if not isinstance(override, str):
        raise InputTypeError(f"An override is a string such as 'surrogate=knn', not {override!r}.")
    return _parse(override)


@functools.lru_cache(maxsize=4096)
def _parse(override: str) -> Override:
    try:
        with quietly():
            return OverridesParser.create().parse_overrides([override])[0]
    except HydraException:
        key, equals, value = override.partition("=")
        is_text = re.fullmatch(r"[\w.]+\.(path|folder|uri|name|experiment)", key, re.A)
        if is_text and not set(value) & set("'\","):
            return _parse(f"{key}={literal(value)}")  # text can only be meant as text
        remedy = (
            f"Quote a value that has special characters: \"{key}='{value}'\"."
            if equals
            else "Write it as key=value, without spaces round the sign."
        )
        raise InputError(f"Cannot read the override {override!r}. {remedy}") from None


def literal(value: Any) -> str:
    """Write a value so that Hydra's grammar reads it back unchanged."""
    if isinstance(value, str):
        return QuotedString(value, Quote.single).with_quotes()
    if isinstance(value, list):
        return f"[{','.join(map(literal, value))}]"
    return json.dumps(value)


def compose(
    overrides: Sequence[str],
    folder: Path | None = None,
    primary: Primary | None = None,
    *,
    shared: Shared | None = None,
) -> Config:
    """Compose a run's config into plain data; `choices` holds the name picked in each group.

    Only with a `primary` may the overrides set Hydra's own keys, or add others.
    """
    parsed = [checked_override(text, folder, primary) for text in overrides]
    lines = {e.get_key_element().lstrip("+"): for_hydra(e) for e in parsed if _picks(e, folder)}
    edited = tuple(e.read_bytes() for e in _own_files(folder)) if folder else ()
    with explained("the config"):
        choices, composed = _chosen(lines, folder, primary or Primary(), edited)
        config = OmegaConf.create(composed)
        for each in (each for each in parsed if not _picks(each, folder)):
            OmegaConf.update(config, each.key_or_group, each.value(), force_add=True)
    typed = [each.get_key_element().lstrip("+") for each in parsed]
    return resolve(config, choices, typed, shared or Shared())


def compose_whole(
    overrides: Sequence[str], folder: Path | None, primary: Primary, *, sweep: bool = False
) -> DictConfig:
    """Compose as Hydra will for `phipsi run`, with its own node and nothing resolved."""
    with explained("the config"):
        return load(primary.name, overrides, primary.sources(folder), sweep=sweep)


def compose_file(group: str, name: str, folder: Path | None) -> tuple[Config, Path]:
    """Compose one file of a group, given its name or its path. Its `defaults` may name others."""
    path = Path(name)
    if name in options(group, folder):
        path = group_file(group, name, folder)
    elif not (found := config_file(path.parent, path.name)):
        if path.suffix.lower() not in SUFFIXES:
            raise unknown(group, name, options(group, folder))
        raise InputError(f"There is no file {path}. Give a {group}'s name, or its file's path.")
    else:
        path = found
    with explained(str(path)):
        own = source(path.parent, of_studies=group in ("study", "tune"))
        composed = load(path.name, _WITHOUT_HYDRAS_GROUPS, [own, source(PACKAGED / group)])
        del composed["hydra"]
        return interpolated(mapped(OmegaConf.to_container(composed), _for_later)), path.resolve()


def _for_later(key: str, value: Any) -> Any:
    """Escape what only a run may resolve: its own keys, and its values from the environment."""
    if not isinstance(value, str) or "${" not in value:
        return value
    sections = "|".join(SECTIONS)
    is_runs = re.search(rf"\.({sections})\.", key)
    settings = [value] if is_runs else re.findall(rf"\b(?:{sections})\.[\w.]+=(?:'.*?'|\S)*", value)
    for span in {span for each in settings for span in environment_spans(each)}:
        value = value.replace(span, span.replace("${", "\\${"))
    return re.sub(rf"(?<!\\)\$\{{(?=(?:{sections})\.)", r"\\${", value)


def interpolated(node: Config) -> Config:
    with explained("the config"):
        return cast(Config, OmegaConf.to_container(OmegaConf.create(node), resolve=True))


def use_folder(folder: Path) -> None:
    """Check a user's config folder, and let a `_target_` name a module that lies in it."""
    if not folder.is_dir():
        raise InputError(f"The config folder {folder} does not exist. Check --config-dir.")
    if folder.resolve() == PACKAGED.resolve():
        return
    for path in _own_files(folder):
        if path.parent != folder and path.stem in _packaged(path.parent.name):
            raise InputError(
                f"{path} has the name of a packaged config, so Hydra would ignore it. Rename it."
            )
    use_modules(folder)


def use_modules(folder: Path) -> None:
    """Let a config name the modules in a folder, unless installed ones have those names."""
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))


def _own_files(folder: Path) -> list[Path]:
    return [path for each in (folder, *sorted(folder.glob("[!.]*"))) for path in config_files(each)]


def checked_override(
    text: str, folder: Path | None, primary: Primary | None, *, sweep: bool = False
) -> Override:
    override = parse(text)
    key, own = override.key_or_group, own_groups(folder)
    section = key.partition(".")[0]
    if primary and override.is_hydra_override():
        return override
    # Another primary config may have further keys and groups, which `resolve` and Hydra check.
    is_open = primary and (primary != Primary() or override.is_add() or override.is_force_add())
    if section not in (*KEYS, *own) and not is_open:
        raise unknown("key", section, [*KEYS, *own])
    if override.is_delete():
        raise InputError(f"{text!r} would delete a setting. Give it another value instead.")
    if override.is_sweep_override():
        if not sweep:
            raise InputError(
                f"{text!r} lists several values. Sweep over them with `phipsi run -m`."
            )
    elif key in (*GROUPS, *own) and primary in (None, Primary()):
        value, names = override.value(), options(key, folder)
        if any(e not in names for e in (value if key in own and type(value) is list else [value])):
            raise unknown(key, text.partition("=")[2], names)
    if key != section and section in KEYS and section not in SECTIONS:
        raise InputError(f"{section} has no parameters, so {key!r} does not exist.")
    return override


def for_hydra(override: Override) -> str:
    """Write an override so that Hydra takes it whether or not its `+` was needed."""
    line = str(override.input_line)
    if override.key_or_group in GROUPS and not override.package:
        return line.lstrip("+")
    is_ours = override.key_or_group.partition(".")[0] in KEYS and not override.package
    return f"+{line}" if is_ours and override.is_add() else line


def _picks(override: Override, folder: Path | None) -> bool:
    """Tell whether an override is one for Hydra's composition, rather than a value of ours."""
    groups = (*GROUPS, *own_groups(folder))
    return override.key_or_group in groups or bool(override.package) or override.is_hydra_override()


def _chosen(
    lines: dict[str, str], folder: Path | None, primary: Primary, edited: object
) -> tuple[dict[str, str], Config]:
    """No packaged preset depends on the problem, so a study's problems can share Hydra's work."""
    others = {group: line for group, line in lines.items() if folder or group != "problem"}
    choices, composed = _with_groups(tuple(others.values()), folder, primary, edited)
    if others == lines:
        return choices, composed
    name = str(parse(lines["problem"]).value())
    return choices | {"problem": name}, composed | {"problem": _packaged_node("problem", name)}


@functools.lru_cache(maxsize=1024)
def _with_groups(
    lines: tuple[str, ...], folder: Path | None, primary: Primary, _files: object
) -> tuple[dict[str, str], Config]:
    """Hydra takes a tenth of a second over this, and a study asks for few different choices."""
    is_plain = not folder and not any("hydra" in each for each in lines)
    lean = _WITHOUT_HYDRAS_GROUPS if is_plain else []
    composed = load(primary.name, [*lines, *lean], primary.sources(folder))
    picked = composed.pop("hydra").runtime.choices
    return choices_of(composed, picked), cast(Config, OmegaConf.to_container(composed))


def choices_of(composed: DictConfig, picked: Any) -> dict[str, str]:
    """Name each group's choice. A config that was not composed from the groups may have lost it."""
    raw = cast(Config, OmegaConf.to_container(composed))
    stored = raw.get("choices") or {}
    return {
        group: (picked[group] or "own")
        if group in picked
        else stored.get(group) or _recognised(group, raw.get(group))
        for group in GROUPS
    }


def _recognised(group: str, node: Any) -> str:
    """Find the packaged part whose file says most of what a node says, and nothing else."""
    if group not in PARTS or not isinstance(node, dict):
        return "own"
    files = {e: _packaged_node(group, e) for e in options(group)}
    fitting = [e for e, own in files.items() if all(node.get(k) == v for k, v in own.items())]
    return max(fitting, key=lambda name: len(files[name]), default="own")
