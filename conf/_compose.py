"""Compose a config with Hydra, leaving the global Hydra of the calling program alone."""

import copy
import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ._checks import InputError, InputTypeError, unknown

Config = dict[str, Any]

PACKAGED = Path(__file__).parent
PARTS = ("leader", "follower", "mapping", "surrogate")
GROUPS = ("problem", "algorithm", *PARTS)
SECTIONS = ("problem", *PARTS, "referee", "budget", "tracking")
KEYS = ("algorithm", "seed", *SECTIONS)


def options(group: str, folder: Path | None = None) -> list[str]:
    """List the names in a config group, packaged and in the user's folder, in natural order."""
    roots = [PACKAGED, folder] if folder else [PACKAGED]
    names = {path.stem for root in roots for path in (root / group).glob("*.yaml")}
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(9), name))


def parse(override: str) -> Override:
    """Parse one override in Hydra's grammar."""
    if not isinstance(override, str):
        raise InputTypeError(f"An override is a string such as 'surrogate=knn', not {override!r}.")
    try:
        return OverridesParser.create().parse_overrides([override])[0]
    except HydraException:
        key, equals, value = override.partition("=")
        remedy = (
            f"Quote a value that has special characters: \"{key}='{value}'\"."
            if equals
            else "Write it as key=value, without spaces round the sign."
        )
        raise InputError(f"Cannot read the override {override!r}. {remedy}") from None


def compose(overrides: Sequence[str], folder: Path | None = None) -> Config:
    """Compose `config.yaml` into plain data; `choices` holds the name picked in each group."""
    prepared = tuple(_prepare(override, folder) for override in overrides)
    return _load(prepared, folder) if folder else copy.deepcopy(_load_packaged(prepared))


def check_folder(folder: Path) -> None:
    """Refuse a user's config folder that is missing, or of which Hydra would ignore a file."""
    if not folder.is_dir():
        raise InputError(f"The config folder {folder} does not exist. Check --config-dir.")
    if folder.resolve() == PACKAGED.resolve():
        return
    for path in sorted(folder.glob("*/*.yaml")):
        if (PACKAGED / path.relative_to(folder)).exists():
            raise InputError(
                f"{path} has the name of a packaged config, so Hydra would ignore it. Rename it."
            )
    for path in sorted(folder.glob("algorithm/*.yaml")):
        if not path.read_bytes().lstrip().startswith(b"# @package _global_"):
            raise InputError(f"The preset {path} must begin with the line `# @package _global_`.")


def _prepare(text: str, folder: Path | None) -> str:
    override = parse(text)
    key = override.key_or_group
    section = key.partition(".")[0]
    if section not in KEYS:
        raise unknown("key", section, KEYS)
    if override.is_delete():
        raise InputError(f"{text!r} would delete a setting. Give it another value instead.")
    if override.is_sweep_override():
        raise InputError(f"{text!r} lists several values. Sweep over them with `phipsi run -m`.")
    value = text.partition("=")[2]
    if key in GROUPS:
        if override.value() not in (names := options(key, folder)):
            raise unknown(key, value, names)
        return f"{key}={value}"
    if key != section and section not in SECTIONS:
        raise InputError(f"{section} has no parameters, so {key!r} does not exist.")
    # Defaults live in the parts' dataclasses, not in YAML, so Hydra has to add the key.
    # `build` then checks it against the dataclass.
    return f"++{key}={value}"


def _load(overrides: tuple[str, ...], folder: Path | None) -> Config:
    search_path = create_config_search_path("pkg://phipsi.conf")
    if folder:
        after_ours = SearchPathQuery(provider="main")
        search_path.append("user", f"file://{folder.resolve()}", anchor=after_ours)
    try:
        composed = ConfigLoaderImpl(search_path).load_configuration(
            "config", list(overrides), RunMode.RUN, from_shell=False
        )
        choices = {group: composed.hydra.runtime.choices[group] for group in GROUPS}
        OmegaConf.set_struct(composed, False)
        del composed["hydra"]
        config = cast(Config, OmegaConf.to_container(composed, resolve=True))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeError) as error:
        cause = str(error).split("\n\n")[0].strip()
        raise InputError(f"Cannot compose the config: {cause}") from None
    for key in config:
        if key not in KEYS:
            raise unknown("key", key, KEYS)
    for key in SECTIONS:
        if not isinstance(config[key], dict):
            raise InputError(f"{key} holds several settings. Set one as {key}.NAME=VALUE.")
    return {"choices": choices, **config}


@functools.lru_cache(maxsize=256)
def _load_packaged(overrides: tuple[str, ...]) -> Config:
    return _load(overrides, None)
