"""Turn a config node into the object that its `_target_` names, and back."""

import dataclasses
import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any, get_args, get_origin

import numpy as np

from ._checks import InputError, checked, hints, unknown

TARGET = "_target_"
_MISSING = "???"  # OmegaConf's mark for a value that the user must give


def build(key: str, node: Mapping[str, Any], target: Callable[..., Any] | None = None) -> Any:
    """Call the node's target with its other entries, each checked by name and type first."""
    if not isinstance(node, Mapping):
        group = key.rpartition(".")[2]
        raise InputError(
            f"{key} has keys of its own, so it cannot be {node!r}. Set {key}.NAME=VALUE, or choose "
            f"a part by its group, as {group}=NAME."
        )
    if target is None:
        target = locate(key, node.get(TARGET))
        node = {name: value for name, value in node.items() if name != TARGET}
    parameters = inspect.signature(target).parameters
    named = {n: p for n, p in parameters.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    arguments = {}
    for name, value in node.items():
        path = f"{key}.{name}"
        if name not in named and not takes_any:
            raise unknown("key", path, [f"{key}.{other}" for other in named])
        if name in named and isinstance(named[name].default, tuple) and isinstance(value, list):
            value = tuple(value)
        if _has_target(value):
            arguments[name] = _built(path, value)
        elif value != _MISSING:
            arguments[name] = checked(path, value, hint := hints(target).get(name, Any))
            if isinstance(value, str) and any(get_origin(e) is Callable for e in get_args(hint)):
                _locate(path, value)  # a function's name, which must not fail only in the run
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"{key}.{name} needs a value. Add {key}.{name}=VALUE.")
    return target(**arguments)


def _has_target(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_target, value))
    return isinstance(value, Mapping) and TARGET in value


def _built(key: str, value: Any) -> Any:
    """Build within lists too. An inner one is a tuple, as each step of a `Pipeline` is."""
    if not _has_target(value):
        return value
    if isinstance(value, Mapping):
        return build(key, value)
    items = [_built(f"{key}.{index}", item) for index, item in enumerate(value)]
    return [
        tuple(e) if isinstance(e, list) and _has_target(value[k]) else e
        for k, e in enumerate(items)
    ]


def describe(value: Any) -> Any:
    """Give the plain data from which `build` makes an equal object, with every default in it."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(name): describe(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if inspect.isfunction(value):
        return _public_name(value)
    if isinstance(value, type) or inspect.isroutine(value):
        return repr(value)
    if dataclasses.is_dataclass(value):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    else:  # scikit-learn's convention, if it has parameters at all
        fields = value.get_params(deep=False) if hasattr(value, "get_params") else {}
        fields = {name: _by_name(item) for name, item in fields.items()}
    return {TARGET: _public_name(type(value)), **describe(fields)}


def _by_name(value: Any) -> Any:
    """A class or a function that is a parameter must come back as itself, and not as its name."""
    if isinstance(value, type) or inspect.isroutine(value) or isinstance(value, np.ufunc):
        return {TARGET: "hydra.utils.get_object", "path": _public_name(value)}
    return value


def locate(key: str, name: object) -> Callable[..., Any]:
    return _locate(f"{key}.{TARGET}", name)


def _locate(key: str, name: object) -> Callable[..., Any]:
    if not isinstance(name, str) or "." not in name.strip("."):
        raise InputError(f"{key} must name a class or function, as module.Name.")
    module_name, _, attribute = name.rpartition(".")
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(
            f"Cannot import {key} {name!r}: {error}. Install the module, or put its "
            "file in the folder given as --config-dir."
        ) from None
    if not callable(target := getattr(module, attribute, None)):
        public = [other for other in vars(module) if not other.startswith("_")]
        raise unknown(f"name in {module_name}", attribute, public)
    return target


def _public_name(cls: Any) -> str:
    """Name a class by the outermost package that exports it: stored configs outlive modules."""
    words = (module := getattr(cls, "__module__", "numpy")).split(".")
    for end in range(1, len(words)):
        package = ".".join(words[:end])
        if getattr(sys.modules.get(package), cls.__name__, None) is cls:
            return f"{package}.{cls.__name__}"
    return f"{module}.{getattr(cls, '__qualname__', cls.__name__)}"
