"""Problems and parts that a study is given as Python objects, and not by a name."""

import functools
import hashlib
import sys
import types
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import cloudpickle
import numpy as np

from ...algorithms._run.plan import Plan
from ...conf._build import build
from ...conf._checks import InputError, worded
from ...conf._compose import Config
from .._sources import plain_code

Objects = dict[str, Any]  # by role: the problem, and any of the five parts

_PLAIN = type(None) | bool | int | float | complex | str | bytes
# What Python, dataclasses and cloudpickle put in a class, which says nothing of its behaviour.
_BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__firstlineno__", "__dataclass_fields__", "__dataclass_params__"}


class Given(str):
    """An override that carries its object, and so passes wherever the others are checked."""

    role: str
    value: Any

    @classmethod
    def of(cls, role: str, value: Any, name: str) -> Self:
        given = cls(f"{role}={''.join(e for e in name if e.isascii() and e.isalnum()) or 'own'}")
        given.role, given.value = role, value
        return given


def objects_in(overrides: Iterable[str]) -> Objects:
    return {each.role: each.value for each in overrides if isinstance(each, Given)}


def plan_with(objects: Objects, config: Config, asked: Sequence[str] = ()) -> Plan:
    """`asked` has the keys that the study set, of which the run may find some idle."""
    parts = {role: each for role, each in objects.items() if role != "problem"}
    problem = objects.get("problem") or build("problem", config["problem"])
    return replace(Plan.of(problem, config, parts), asked=tuple(asked))


def packed(objects: Objects) -> bytes:
    try:
        return cloudpickle.dumps(objects)
    except Exception as error:
        raise InputError(
            f"The {' and '.join(objects)} cannot be sent to a worker process ({worded(error)}). "
            "Open files and connections inside the functions, or put the problem in a file."
        ) from None


def digest_objects(objects: Objects) -> str:
    """Digest their code and all the data that it names, the same in every process and notebook."""
    return hashlib.sha256(repr(_content(objects, {})).encode()).hexdigest()[:16]


def _content(value: Any, seen: dict[int, Any]) -> Any:
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, types.ModuleType):
        return value.__name__
    if id(value) in seen:
        return "again"
    inner = functools.partial(_content, seen=seen | {id(value): value})
    if isinstance(value, Mapping):
        return [(inner(key), inner(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    if isinstance(value, set | frozenset):
        return sorted(repr(inner(each)) for each in value)
    if isinstance(value, types.FunctionType):
        return inner(_parts_of(value))
    if isinstance(value, type):
        own = {
            k: v for k, v in vars(value).items() if k not in _BOOKKEEPING and not _is_generated(v)
        }
        return value.__qualname__, None if _is_installed(value) else inner([value.__bases__, own])
    if isinstance(value, staticmethod | classmethod | property | functools.cached_property):
        return inner([getattr(value, each, None) for each in ("__func__", "fget", "func")])
    try:
        reduced = value.__reduce_ex__(4)  # as pickle sees it
    except Exception:
        return type(value).__qualname__
    if not isinstance(reduced, str):
        return inner([*reduced[:3], *map(_listed, reduced[3:5])])
    if getattr(value, "__module__", None) == "__main__":  # by name, which no worker would know
        raise InputError(
            f"{reduced} cannot be sent to a worker process, as with functools.cache in a script or "
            "a notebook. Remove its decorator, or import it from a file."
        )
    return reduced, inner(getattr(value, "__wrapped__", None))


def _parts_of(function: types.FunctionType) -> Any:
    """A library's function is known by its name, but for the values that it closes over."""
    cells = [each.cell_contents for each in function.__closure__ or () if each != types.CellType()]
    if _is_installed(function):
        return function.__qualname__, cells if "<locals>" in function.__qualname__ else None
    named = {
        e: function.__globals__[e] for e in _names(function.__code__) if e in function.__globals__
    }
    # Of a user's own module, the function may use whatever has a name that is in its code.
    modules = [e for e in (*named.values(), *cells) if isinstance(e, types.ModuleType)]
    for module in (each for each in modules if not _is_installed(each)):
        used = (name for name in _names(function.__code__) if name in vars(module))
        named |= {f"{module.__name__}.{name}": vars(module)[name] for name in used}
    code = repr(plain_code(function.__code__))
    return code, function.__defaults__, function.__kwdefaults__, cells, named


def _names(code: types.CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _listed(items: Any) -> Any:
    return items and list(items)


def _is_generated(value: Any) -> bool:
    """Tell a method that `dataclass` has written, and so follows from the fields."""
    code = getattr(getattr(value, "__wrapped__", value), "__code__", None)
    return code is not None and code.co_filename == "<string>" and code.co_name.startswith("__")


def _is_installed(value: Any) -> bool:
    module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""
    top, file = module.partition(".")[0], getattr(sys.modules.get(module), "__file__", None) or ""
    is_library = top in (*sys.stdlib_module_names, "phipsi") or "site-packages" in file
    return is_library and module != "__main__"
