"""Tab completion. Hydra installs it, and we answer, since Hydra sees no command and no default."""

import argparse
import itertools
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...conf import SECTIONS
from ...conf._checks import InputError
from ...conf._compose import GROUPS, KEYS, Primary, compose, options, own_groups, use_folder
from ...conf._resolve import SETTINGS, defaults_of
from .._listing import LISTED
from .arguments import Place
from .launch import launch


def complete(request: list[str], commands: Mapping[str, argparse.ArgumentParser]) -> None:
    """`request` is `install=bash` or the like. In a query, the shell sets `COMP_LINE`."""
    if not any(each.startswith("query=") for each in request):
        return launch(Place(None, Primary()), ["--shell-completion", *request])
    line = os.environ.get("COMP_LINE", "")
    *words, word = f"{line[: int(os.environ.get('COMP_POINT') or len(line))]}\0".split()[1:] or [""]
    word = word.removesuffix("\0")
    if words[:1] == ["run"] and word.startswith("hydra"):
        os.environ["COMP_LINE"] = f"phipsi {word}"
        return launch(Place(None, Primary()), ["--shell-completion", *request])
    with suppress(InputError):  # a line that is wrong so far has no completion
        found = sorted({e for e in _candidates(words, word, commands) if e.startswith(word)})
        print(*found, sep="\n" if "query=fish" in request else " ")


def _candidates(
    words: list[str], word: str, commands: Mapping[str, argparse.ArgumentParser]
) -> Iterator[str]:
    if not words or words[0] not in commands:
        yield from () if words else commands
        return
    after = dict(itertools.pairwise(words))
    named = next(
        (after[e] for e in ("--config-dir", "-cd", "--config-path", "-cp") if e in after), ""
    )
    if folder := Path(named) if named else None:
        use_folder(folder)
    if word.startswith("-"):
        yield from commands[words[0]].format_help().replace(",", " ").split()
    elif words[0] == "list":
        yield from (*LISTED, *SETTINGS)
    elif words in (["study"], ["tune"]):
        yield from options(words[0], folder)
    elif words[0] in ("run", "study", "tune", "compare") and not words[-1].startswith("--config"):
        yield from _overrides([each for each in words if "=" in each], word, folder)


def _overrides(typed: list[str], word: str, folder: Path | None) -> Iterator[str]:
    key, has_value, value = word.partition("=")
    if has_value:
        before = value[: value.rfind(",") + 1]
        yield from (f"{key}={before}{name}" for name in options(key.lstrip("+"), folder))
    elif "." not in key:
        yield from (
            f"{each}=" if each in GROUPS or each not in SECTIONS else f"{each}." for each in KEYS
        )
        yield from (f"+{each}=" for each in own_groups(folder))
        yield from ("hydra.", "hydra/")
    else:
        groups = [each.partition(",")[0] for each in typed if each.partition("=")[0] in GROUPS]
        section = key.partition(".")[0]
        yield from _keys(section, section, compose(groups, folder).get(section))


def _keys(section: str, path: str, node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        for name, value in (defaults_of(section, node) | node).items():
            if isinstance(value, dict):
                yield from _keys(name, f"{path}.{name}", value)
            elif not name.startswith("_"):
                yield f"{path}.{name}="
