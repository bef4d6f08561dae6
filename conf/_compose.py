"""Compose a config with Hydra, leaving the global Hydra of the calling program alone."""

import functools
import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ._build import TARGET, locate
from ._checks import InputError, InputTypeError, unknown
from ._quiet import quietly

Config = dict[str, Any]

PACKAGED = Path(__file__).parent
PRESET_HEADER = "# @package _global_"
PARTS = ("leader", "follower", "mapping", "surrogate")
GROUPS = ("problem", "algorithm", *PARTS)
FRONTS = "several_objectives"
EXPENSIVE = "expensive"
SECTIONS = ("problem", *PARTS, FRONTS, EXPENSIVE, "referee", "budget", "evaluation", "tracking")
KEYS = ("algorithm", "seed", "x0", *SECTIONS)


def options(group: str, folder: Path | None = None) -> list[str]:
    """List the names in a config group, packaged and in the user's folder, in natural order."""
    roots = [PACKAGED, folder] if folder else [PACKAGED]
    names = {path.stem for root in roots for path in (root / group).glob("*.yaml")}
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(9), name))


def presets_for(*, several: bool) -> list[str]:
    """List the packaged presets whose leader takes several objectives, or one."""

    def fits(name: str) -> bool:
        config = compose([f"algorithm={name}"])
        leader = locate("leader", config["leader"][TARGET])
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
        if re.fullmatch(r"[\w.]+\.(path|folder|uri|name|experiment)", key, re.A) and not set(
            value
        ) & set("'\","):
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


def compose(overrides: Sequence[str], folder: Path | None = None) -> Config:
    """Compose `config.yaml` into plain data; `choices` holds the name picked in each group."""
    parsed = [_checked_override(text, folder) for text in overrides]
    chosen = {each.key_or_group: each.value() for each in parsed if each.key_or_group in GROUPS}
    edited = tuple(path.read_bytes() for path in sorted(folder.glob("*/*.yaml"))) if folder else ()
    with _explained("the config"):
        composed = _chosen(chosen, folder, edited)
        config = OmegaConf.create(composed)
        if "leader" in chosen and composed[EXPENSIVE]:  # it is meant for the whole run
            config[EXPENSIVE].enabled = False
        if "surrogate" in chosen and composed[EXPENSIVE]:  # and this for all of its models
            del config[EXPENSIVE]["surrogate"]
        # Defaults live in the parts' dataclasses, not in YAML, so a key may be new to Hydra.
        # `build` checks it against the dataclass.
        for each in parsed:
            if each.key_or_group not in GROUPS:
                OmegaConf.update(config, each.key_or_group, each.value(), force_add=True)
        resolved = cast(Config, OmegaConf.to_container(config, resolve=True))
    for key in resolved:
        if key not in ("choices", *KEYS):
            raise unknown("key", key, KEYS)
    for key in SECTIONS:
        if not isinstance(resolved[key], dict):
            raise InputError(f"{key} holds several settings. Set one as {key}.NAME=VALUE.")
    if "path" in resolved["problem"] and resolved["problem"].get("_target_", "").endswith(
        ".get_problem"
    ):
        raise InputError("problem.path names a file of your own, so add problem=file.")
    return resolved


def compose_file(group: str, name: str, folder: Path | None) -> tuple[Config, Path]:
    """Compose one file of a group, given its name or its path. Its `defaults` may name others."""
    path = Path(name)
    if path.suffix.lower() not in (".yaml", ".yml"):
        if name not in options(group, folder):
            raise unknown(group, name, options(group, folder))
        path = PACKAGED / group / f"{name}.yaml"
        path = path if path.exists() or not folder else folder / group / path.name
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give a {group}'s name, or its file's path.")
    if path.suffix != ".yaml":
        raise InputError(f"Hydra reads only files that end in .yaml. Rename {path}.")
    _check_text(path)
    with _explained(str(path)):
        sources = [f"file://{each.resolve()}" for each in (path.parent, PACKAGED / group)]
        composed = _load(path.name, ["hydra.job.name=phipsi"], *sources)
        del composed["hydra"]
        return cast(Config, OmegaConf.to_container(composed, resolve=True)), path.resolve()


def use_folder(folder: Path) -> None:
    """Check a user's config folder, and let a `_target_` name a module that lies in it."""
    if not folder.is_dir():
        raise InputError(f"The config folder {folder} does not exist. Check --config-dir.")
    if folder.resolve() == PACKAGED.resolve():
        return
    for path in sorted(folder.glob("*/*.yaml")):
        if (PACKAGED / path.relative_to(folder)).exists():
            raise InputError(
                f"{path} has the name of a packaged config, so Hydra would ignore it. Rename it."
            )
        text = _check_text(path)
        if path.parent.name == "algorithm" and not text.lstrip().startswith(PRESET_HEADER):
            mark = " and no byte-order mark" if text.startswith("\ufeff") else ""
            raise InputError(f"The preset {path} must begin with the line `{PRESET_HEADER}`{mark}.")
    use_modules(folder)


def use_modules(folder: Path) -> None:
    """Let a config name the modules in a folder, unless installed ones have those names."""
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))


def _check_text(path: Path) -> str:
    data = path.read_bytes()
    if b"\0" in data:
        raise InputError(f"{path} is saved as UTF-16, which Hydra cannot read. Save it as UTF-8.")
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        line = 1 + data.count(b"\n", 0, error.start)
        raise InputError(f"{path}, line {line}, is not UTF-8 text. Save it as UTF-8.") from None


def _checked_override(text: str, folder: Path | None) -> Override:
    override = parse(text)
    key = override.key_or_group
    section = key.partition(".")[0]
    if section not in KEYS:
        raise unknown("key", section, KEYS)
    if override.is_delete():
        raise InputError(f"{text!r} would delete a setting. Give it another value instead.")
    if override.is_sweep_override():
        raise InputError(f"{text!r} lists several values. Sweep over them with `phipsi run -m`.")
    if key in GROUPS and override.value() not in (names := options(key, folder)):
        raise unknown(key, text.partition("=")[2], names)
    if key != section and section not in SECTIONS:
        raise InputError(f"{section} has no parameters, so {key!r} does not exist.")
    return override


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, OSError, ValueError) as error:
        cause = " ".join(str(error).split("\n\n")[0].split("full_key:")[0].split())
        raise InputError(f"Cannot read {what}: {cause}") from None


def _chosen(chosen: dict[str, Any], folder: Path | None, edited: object) -> Config:
    """No packaged preset depends on the problem, so a study's problems can share Hydra's work."""
    others = {group: name for group, name in chosen.items() if folder or group != "problem"}
    composed = _with_groups(tuple(sorted(others.items())), folder, edited)
    if others == chosen:
        return composed
    node = yaml.safe_load((PACKAGED / "problem" / f"{chosen['problem']}.yaml").read_bytes())
    return composed | {
        "problem": node,
        "choices": composed["choices"] | {"problem": chosen["problem"]},
    }


@functools.lru_cache(maxsize=1024)
def _with_groups(
    chosen: tuple[tuple[str, Any], ...], folder: Path | None, _files: object
) -> Config:
    """Hydra takes a tenth of a second over this, and a study asks for few different choices."""
    sources = ["pkg://phipsi.conf", *([f"file://{folder.resolve()}"] if folder else [])]
    composed = _load("config", [f"{group}={name}" for group, name in chosen], *sources)
    choices = {group: composed.hydra.runtime.choices[group] or "own" for group in GROUPS}
    del composed["hydra"]
    return {"choices": choices, **cast(Config, OmegaConf.to_container(composed))}


def _load(name: str, overrides: list[str], source: str, fallback: str | None = None) -> DictConfig:
    with quietly():  # Hydra warns of a defaults list without `_self_`
        search_path = create_config_search_path(source)
        if fallback:
            search_path.append("user", fallback, anchor=SearchPathQuery(provider="main"))
        loader = ConfigLoaderImpl(search_path)
        composed = loader.load_configuration(name, overrides, RunMode.RUN, from_shell=False)
    OmegaConf.set_struct(composed, False)
    return composed
