"""Keeps passwords out of Hydra's own files, which have every override as it was typed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...conf._compose import literal, parse
from ...conf._secrets import leaves, sealed, without_password
from .._files import write_text


def sealed_lines(lines: Sequence[str], raw: dict[str, Any]) -> tuple[list[str], dict[str, str]]:
    """Give overrides without passwords, and the variables for them. `raw` is the whole config.

    One that stands in a user's file gets an override, since Hydra stores the composed config too.
    """
    found, variables = [], {}
    typed = {parse(each).key_or_group for each in lines}
    own = [(k, v) for k, v in leaves(raw) if isinstance(v, str) and not k.startswith("hydra.")]
    filed = [
        f"++{key}={literal(value)}"
        for key, value in own
        if without_password(value) != value
        and not any(f"{key}.".startswith(f"{e}.") for e in typed)
    ]
    for line in (*lines, *filed):
        text, more = sealed(parse(line).key_or_group, str(parse(line).input_line))
        found.append(text if more else line)
        variables |= more
    return found, variables


def blank_passwords(hydra: Any) -> None:
    """A user's own application has had those files written before we are called."""
    files = list(Path(hydra.runtime.output_dir, hydra.output_subdir or "").glob("*.yaml"))
    files = files if hydra.output_subdir else []
    if hydra.mode.name == "MULTIRUN":
        files += Path(hydra.runtime.cwd, hydra.sweep.dir).glob("multirun.yaml")
    for file in files:
        if (blanked := without_password(text := file.read_text(encoding="utf-8"))) != text:
            write_text(file, blanked)
