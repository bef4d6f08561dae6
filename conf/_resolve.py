"""From what Hydra has composed to the plain data that describes one run."""

import copy
import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, cast

import yaml
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict, read_write
from omegaconf.errors import OmegaConfBaseException

from . import APPLIED, EXPENSIVE, PARTS, SECTIONS
from ._build import TARGET, locate
from ._checks import InputError, unknown
from ._migration import migrated
from ._secrets import WRITTEN, environment_spans, leaves, mapped

Config = dict[str, Any]

GROUPS = ("problem", "algorithm", *PARTS)
KEYS = ("algorithm", "seed", "x0", *SECTIONS)
_STORED = ("choices", "format_version", "hydra")  # in a config that is used again
_MARK = "PHIPSImark"
_AUTOS_SURROGATE = "rbf"
# By name, since they lie above this package. They are only read for their defaults.
SETTINGS = {
    "budget": "phipsi.algorithms.Budget",
    "evaluation": "phipsi.algorithms._evaluation.calls.Calling",
    "referee": "phipsi.algorithms._checks.referee.Referee",
    "tracking": "phipsi.experiments._tracking.Tracking",
}


@dataclass(frozen=True)
class Shared:
    """What all the jobs of one command have in common.

    `seed` is for a config that names none, and `times` has the values of `${now:…}`. `keys` are
    those of the user's own that may stand in the config; None allows any. `problem` is what
    `${problem.…}` sees, where an object takes the place of the config's.
    """

    seed: int | None = None
    times: dict[Any, str] = field(default_factory=dict)
    keys: tuple[str, ...] | None = ()
    problem: Config | None = None


def referred_to(node: Any) -> list[str]:
    """List the keys that the interpolations in a node name."""
    return re.findall(r"\$\{(?:oc\.select:)?\.*([\w.]+)[,}]", str(node))


def resolve(
    composed: DictConfig, choices: Mapping[str, str], typed: Sequence[str], shared: Shared
) -> Config:
    """`typed` has the keys that overrides have set."""
    if shared.times or (shared.seed is not None and composed.get("seed") is None):
        composed = copy.deepcopy(composed)
        OmegaConf.get_cache(composed)["now"].update(shared.times)
        if composed.get("seed") is None:
            with read_write(composed), open_dict(composed):
                composed.seed = shared.seed
    if shared.problem is not None:
        composed = copy.deepcopy(composed)
        with read_write(composed), open_dict(composed):
            composed.problem = mapped(shared.problem, _as_text)
    raw = cast(Config, OmegaConf.to_container(composed))
    if "format_version" in raw and "management" not in raw:  # as in an old run's .hydra folder
        raw, choices = migrated(raw), {**choices, "management": "bands"}
    used = {each.partition(".")[0] for each in (*referred_to(raw), *(shared.keys or ()))}
    for key in raw.keys() - {*KEYS, *_STORED, *used} if shared.keys is not None else ():
        raise unknown("key", key, KEYS)
    for key in {"problem", *PARTS} - raw.keys():
        raise InputError(
            f"The config has no {key}. Begin its file with `defaults: [phipsi, _self_]`."
        )
    config: Config = {"choices": dict(choices), "seed": None, "x0": None}
    config |= {key: {} for key in SECTIONS} | {key: raw[key] for key in raw if key in KEYS}
    for key in (each for each in KEYS if each in config):
        value = config[key]
        is_choice = key in GROUPS and isinstance(value, str) and "${" not in value
        if is_choice or key == "algorithm":
            raise InputError(
                f"{key} is a config group. Choose it under `defaults`, as "
                f"`- override /{key}: {value}`."
            )
    if "${" in str(config):
        with explained("the config"):
            whole = _with_defaults(composed, raw)
            written = _written(config, whole) if "oc.env:" in str(raw) else {}
            config = _interpolated(config, whole) | ({WRITTEN: written} if written else {})
    for key in SECTIONS:
        if not isinstance(config[key], dict):
            raise InputError(f"{key} holds several settings. Set one as {key}.NAME=VALUE.")
    if "path" in config["problem"] and config["problem"].get(TARGET, "").endswith(".get_problem"):
        raise InputError("problem.path names a file of your own, so add problem=file.")
    _apply_to_whole_run(config, typed)
    return config


def _as_text(_: str, value: Any) -> Any:
    return value.replace("${", "\\${") if isinstance(value, str) else value


def _apply_to_whole_run(config: Config, typed: Sequence[str]) -> None:
    """A leader or a surrogate that the user chose is meant for `auto`'s first stage too."""
    choices = config["choices"]
    is_other = choices["algorithm"] == "auto" and choices["surrogate"] != _AUTOS_SURROGATE
    for name in (EXPENSIVE, APPLIED):
        if config[name] and "leader" in typed and f"{name}.enabled" not in typed:
            config[name]["enabled"] = False
        has_own = any(f"{name}.surrogate" in each for each in typed)
        if ("surrogate" in typed or is_other) and not has_own:
            config[name].pop("surrogate", None)


def defaults_of(key: str, node: Any) -> Config:
    """Give the parameters of a section that have a plain default."""
    target = SETTINGS.get(key) or (isinstance(node, Mapping) and node.get(TARGET))
    if not isinstance(target, str) or "${" in target:
        return {}
    parameters = inspect.signature(locate(key, target)).parameters.values()
    plain = type(None) | bool | int | float | str
    return {each.name: each.default for each in parameters if isinstance(each.default, plain)}


def _with_defaults(composed: DictConfig, raw: Config) -> DictConfig:
    """Let an interpolation name a parameter that only its dataclass gives a value."""
    whole = copy.deepcopy(composed)  # which keeps the parent of a config that is part of another
    OmegaConf.set_readonly(whole, False)
    for key in (each for each in SECTIONS if f"${{{each}." in str(raw) or "${." in str(raw)):
        for name, value in defaults_of(key, raw.get(key)).items():
            if name not in (raw.get(key) or {}):
                OmegaConf.update(whole, f"{key}.{name}", value, force_add=True)
    return whole


def _written(config: Config, whole: DictConfig) -> dict[str, str]:
    """Find the values that come from the environment, even by way of other keys.

    The config is resolved with a mark in place of each such interpolation.
    """
    marked, spans = copy.deepcopy(whole), list[str]()
    for key, text in leaves(OmegaConf.to_container(whole)):
        if isinstance(text, str) and not key.startswith("hydra.") and environment_spans(text):
            for span in environment_spans(text):
                text = text.replace(span, f"{_MARK}{len(spans)}{_MARK}")
                spans.append(span)
            OmegaConf.update(marked, key, text)
    found = {}
    for key in (key for key, value in leaves(config) if "${" in str(value)):
        try:
            value = OmegaConf.select(marked, key)
        except OmegaConfBaseException:  # a resolver of the user's that cannot take a mark
            value = None
        value = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
        for inner, each in leaves(value, f".{key}"):
            if _MARK in str(each):
                found[inner] = re.sub(rf"{_MARK}(\d+){_MARK}", lambda e: spans[int(e[1])], each)
    return found


def _interpolated(node: Any, whole: Any) -> Any:
    if "${" not in str(node):
        return node
    if isinstance(node, dict):
        return {
            name: _interpolated(item, whole[name]) if "${" in str(item) else item
            for name, item in node.items()
        }
    return OmegaConf.to_container(whole, resolve=True) if OmegaConf.is_config(whole) else whole


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Word an error of Hydra's, OmegaConf's or YAML's in one line."""
    try:
        yield
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, OSError, ValueError) as error:
        text = str(error) or str(error.__cause__)
        cause = " ".join(text.split("\n\n")[0].split("full_key:")[0].split())
        raise InputError(f"Cannot read {what}: {cause}") from None
