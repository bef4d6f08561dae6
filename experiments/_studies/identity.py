"""What makes two of a study's runs the same one, in this version of phipsi and in earlier ones."""

import dataclasses
import functools
import hashlib
import json
import os
from pathlib import Path

from ...algorithms._run.plan import Plan
from ...conf._build import TARGET, locate
from ...conf._compose import BOTH, EXPENSIVE, Config, compose
from ...problems import get_problem
from .._sources import problem_file

# Released defaults that are None now. The default keeps its identity, so a study finds its runs.
_FORMER = {"phipsi.algorithms.TrustLeader": {"screened_per_variable": 20}}


def identity(config: Config, sources: str, home: Path) -> str:
    """Leave out labels and absolute paths, so that a relabelled or copied study keeps its runs."""
    settings = {name: _as_released(node) for name, node in config.items() if name != "choices"}
    if _is_usual(settings):
        del settings[EXPENSIVE]
    if config.get(BOTH) == _auto()[BOTH]:  # which the first release lacked too
        del settings[BOTH]
    if file := problem_file(config):
        same_drive = file.drive == home.drive
        settings["problem"] = Path(os.path.relpath(file, home) if same_drive else file).as_posix()
    return hashlib.sha256(json.dumps([settings, sources], sort_keys=True).encode()).hexdigest()[:20]


def _as_released(node: object) -> object:
    """Leave out the parameters that a part gained after its release, while at their defaults.

    Those are its keyword-only fields, since any other would have moved an argument's position. A
    default that has become None counts as the former one, and that value, if given, as a new one.
    """
    if not isinstance(node, dict):
        return node
    later = _later_defaults(node[TARGET]) if TARGET in node else {}
    for name, released in _FORMER.get(node.get(TARGET, ""), {}).items():
        if name in node and node[name] in (None, released):
            node = node | {name: released if node[name] is None else [released]}
    return {k: _as_released(v) for k, v in node.items() if k not in later or later[k] != v}


@functools.cache
def _later_defaults(target: str) -> Config:
    part = locate("part", target)
    if not dataclasses.is_dataclass(part):
        return {}
    # A user's part may inherit from ours, and have keyword-only fields of its own.
    ours = [e for e in getattr(part, "__mro__", ()) if e.__module__.startswith("phipsi.")]
    fields = [f for e in ours if dataclasses.is_dataclass(e) for f in dataclasses.fields(e)]
    return {each.name: each.default for each in fields if each.kw_only}


def _is_usual(config: Config) -> bool:
    """Tell whether `expensive`, which the first release lacked, follows from the rest.

    It has a surrogate of its own beside that of `auto`, and shares any other.
    """
    auto = _auto()
    shares = (config["surrogate"] or {}).get(TARGET) != auto["surrogate"][TARGET]
    usual = {key: node for key, node in auto[EXPENSIVE].items() if key != "surrogate" or not shares}
    return config.get(EXPENSIVE) == usual


@functools.cache
def _auto() -> Config:
    return Plan.of(get_problem("tp1"), compose([])).config
