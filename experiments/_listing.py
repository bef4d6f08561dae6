"""`phipsi list`: the names that each config group offers."""

import inspect
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ..conf._build import TARGET, locate
from ..conf._checks import unknown
from ..conf._compose import GROUPS, PARTS, compose_file, group_file, options, own_groups
from ..conf._resolve import SETTINGS
from ..conf._text import yaml_text
from ..problems import get_problem, problem_names

LISTED = (*GROUPS, "study", "tune", "launcher")


def list_options(group: str | None, folder: Path | None) -> None:
    """Print every group's names, or one group in detail."""
    if group is None:
        print(listed([*LISTED, *own_groups(folder)], folder))
        print(f"\nFor details: phipsi list GROUP, or {', '.join(SETTINGS)}.")
    elif group in SETTINGS:
        print(_wrapped(_parameters(group, locate(group, SETTINGS[group]), {}), 0))
    elif group in (*LISTED, *own_groups(folder)):
        for name in options(group, folder):
            print(_wrapped(f"{name:<10} {_description(group, name, folder)}", 11))
            if group in (*PARTS, "launcher"):
                node = compose_file(group, name, folder)[0]
                if parameters := _parameters(group, locate(group, node.get(TARGET)), node):
                    print(_wrapped(" " * 11 + parameters, 11))
    else:
        raise unknown("group", group, [*LISTED, *SETTINGS])


def listed(groups: Sequence[str], folder: Path | None) -> str:
    lines = (f"{name:<10} {', '.join(options(name, folder))}" for name in groups)
    return "\n".join(_wrapped(line, 11) for line in lines)


def _description(group: str, name: str, folder: Path | None) -> str:
    if group == "problem" and name in problem_names():
        problem = get_problem(name)
        size = f"{problem.leader.size}x{len(problem.y_names)}"
        best = f", F* = {problem.optimum.leader_value:.6g}" if problem.optimum else ""
        if front := problem.best_front:
            best = f", two objectives, front {'exact' if front.exact else 'best known'}"
        return f"{size}{best}. {problem.source}"
    lines = yaml_text(group_file(group, name, folder)).splitlines()
    return next((line[2:] for line in lines if line.startswith("# ") and "@" not in line), "")


def _parameters(group: str, target: object, node: dict[str, object]) -> str:
    parameters = inspect.signature(target).parameters.values()  # pyright: ignore[reportArgumentType]
    values = {each.name: node.get(each.name, each.default) for each in parameters}
    return " ".join(f"{group}.{name}={_typed(value)}" for name, value in values.items())


def _typed(value: object) -> str:
    """Write a default as a user would type it."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value) if isinstance(value, str | int | float) else "{…}"


def _wrapped(text: str, indent: int) -> str:
    return textwrap.fill(text, 100, subsequent_indent=" " * indent, break_on_hyphens=False)
