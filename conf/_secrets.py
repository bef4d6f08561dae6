"""Keeps secrets out of all that is stored: values from the environment, and passwords in URLs.

A config in use has the real values. Its entry `written` has, by dotted key, what was written for
those that came from the environment, and `as_written` puts that back before anything is stored.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ._checks import InputError

WRITTEN = "written"
FROM_ENVIRONMENT = "${oc.env:"

_VARIABLE = re.compile(r"oc\.env:\s*['\"]?(\w+)")
# After `user:`, in place of a user, or in the query. It is no secret if it is an interpolation.
_PASSWORD = re.compile(
    r"(://[^/:@\s]*:)((?!\$\{|\*\*\*@|\d+/)[^\s'\"]+?)(?=@[^@,\s'\"]*(?:[,\s'\"]|$))"
    r"|(https?://)([^/:@\s$*]+)(?=@)"
    r"|([?&;](?i:password|passwd|pwd|token|secret)=)((?!\$\{|\*\*\*)[^&;\s'\"]+)"
)
_SHORTEST = 6  # characters: to blank a shorter value would garble messages and hide nothing

_known: dict[str, str] = {}  # each secret that this process has met, with what stands for it


def without_password(text: str) -> str:
    return _replaced(text, lambda _: "***")


def redacted(text: str) -> str:
    """Blank the secrets in a message, which may quote a library or the user's own exception."""
    for secret in sorted(_known, key=len, reverse=True):
        text = text.replace(secret, _known[secret])
    return without_password(text)


def sealed(key: str, text: str) -> tuple[str, dict[str, str]]:
    """Replace passwords by interpolations, and give the environment variables for those."""
    variables: dict[str, str] = {}
    stem = re.sub(r"\W+", "_", key, flags=re.ASCII).strip("_").upper()

    def variable(password: str) -> str:
        name = f"PHIPSI_{stem}_PASSWORD{len(variables) or ''}"
        variables[name] = password
        _remember(password, "***")
        return f"{FROM_ENVIRONMENT}{name}}}"

    return _replaced(text, variable), variables


def _replaced(text: str, by: Callable[[str], str]) -> str:
    def replace(found: re.Match[str]) -> str:
        before, password = (each for each in found.groups() if each is not None)
        return before + by(password)

    return _PASSWORD.sub(replace, text)


def _remember(secret: str, stand_in: str) -> None:
    if len(secret) >= _SHORTEST:
        _known.setdefault(secret, stand_in)


@contextmanager
def exported(variables: dict[str, str]) -> Iterator[None]:
    """Have these in the environment, for the processes that start meanwhile."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None) if value is None else os.environ.update({name: value})


def leaves(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Give each plain value with its dotted key."""
    if not isinstance(node, dict | list):
        yield path[1:], node
        return
    for name, item in node.items() if isinstance(node, dict) else enumerate(node):
        yield from leaves(item, f"{path}.{name}")


def mapped(node: Any, change: Callable[[str, Any], Any], path: str = "") -> Any:
    """Copy a config, passing each value with its dotted key through `change`, the outer first."""
    if (changed := change(path[1:], node)) is not node or not isinstance(node, dict | list):
        return changed
    if isinstance(node, dict):
        return {name: mapped(item, change, f"{path}.{name}") for name, item in node.items()}
    return [mapped(item, change, f"{path}.{index}") for index, item in enumerate(node)]


def environment_spans(text: str) -> list[str]:
    """List the outermost interpolations in a text that read the environment."""
    spans, depth, start = [], 0, 0
    for found in re.finditer(r"(?<!\\)\$\{|\}", text):
        if found[0] == "${":
            start, depth = start if depth else found.start(), depth + 1
        elif depth and not (depth := depth - 1) and "oc.env:" in text[start : found.end()]:
            spans.append(text[start : found.end()])
    for name in _VARIABLE.findall("".join(spans)):
        _remember(os.environ.get(name, ""), f"{FROM_ENVIRONMENT}{name}}}")
    return spans


def as_written(config: dict[str, Any]) -> dict[str, Any]:
    """Give a config as it may be stored."""
    return sealed_config(config)[0]


def sealed_config(config: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Give that, and the variables that stand for its passwords.

    What has become a number in a setting of phipsi's own stays one: a seed from the environment
    is no secret, and a rerun needs it.
    """
    written, variables = config.get(WRITTEN, {}), {}
    for each in written.values():  # so that a process which was handed the config blanks them too
        environment_spans(str(each))

    def change(key: str, value: Any) -> Any:
        if key in written and (isinstance(value, str) or _is_users(config, key)):
            value = written[key]
        if isinstance(value, str):
            value, more = sealed(key, value)
            variables.update(more)
        return value

    return mapped({k: v for k, v in config.items() if k != WRITTEN}, change), variables


def _is_users(config: dict[str, Any], key: str) -> bool:
    """Tell whether a value goes to a function or a class that is not phipsi's."""
    targets = (v for k, v in leaves(config) if k.endswith("._target_") and key.startswith(k[:-8]))
    return any(not str(each).startswith("phipsi.") for each in targets)


def from_environment(config: dict[str, Any]) -> dict[str, Any]:
    """Undo `as_written`, with today's environment."""
    written = {k: v for k, v in leaves(config) if isinstance(v, str) and environment_spans(v)}
    if WRITTEN in config:  # it has its real values already
        return config

    def change(key: str, value: Any) -> Any:
        if key not in written:
            return value
        try:
            return OmegaConf.to_container(OmegaConf.create([value]), resolve=True)[0]  # pyright: ignore[reportOptionalSubscript]
        except OmegaConfBaseException:
            names = [each for each in _VARIABLE.findall(value) if each not in os.environ]
            raise InputError(
                f"{key} is stored as {value}, so that it holds no secret. Set "
                f"{' and '.join(names) or 'what it names'} in the environment."
            ) from None

    return mapped(config, change) | {WRITTEN: written} if written else config
