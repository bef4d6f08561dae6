"""`phipsi list`: the names that each config group offers."""

import inspect
import textwrap
from pathlib import Path

from ..algorithms import Budget
from ..algorithms._evaluation.calls import Calling
from ..algorithms._referee.referee import Referee
from ..conf._build import TARGET, locate
from ..conf._checks import unknown
from ..conf._compose import GROUPS, PACKAGED, PARTS, compose_file, options
from ..problems import get_problem, problem_names
from ._tracking import Tracking

_LISTED = (*GROUPS, "study", "tune", "launcher")
_SECTIONS = {"budget": Budget, "evaluation": Calling, "referee": Referee, "tracking": Tracking}


def list_options(group: str | None, folder: Path | None) -> None:
    """Print every group's names, or one group in detail."""
    if group is None:
        for name in _LISTED:
            print(_wrapped(f"{name:<10} {', '.join(options(name, folder))}", 11))
        print(f"\nFor details: phipsi list GROUP, or {', '.join(_SECTIONS)}.")
    elif group in _SECTIONS:
        print(_wrapped(_parameters(group, _SECTIONS[group], {}), 0))
    elif group in _LISTED:
        for name in options(group, folder):
            print(_wrapped(f"{name:<10} {_description(group, name, folder)}", 11))
            if group in (*PARTS, "launcher"):
                node = compose_file(group, name, folder)[0]
                if parameters := _parameters(group, locate(group, node.get(TARGET)), node):
                    print(_wrapped(" " * 11 + parameters, 11))
    else:
        raise unknown("group", group, [*_LISTED, *_SECTIONS])


def _description(group: str, name: str, folder: Path | None) -> str:
    if group == "problem" and name in problem_names():
        problem = get_problem(name)
        size = f"{problem.leader.size}x{len(problem.y_names)}"
        best = f", F* = {problem.optimum.leader_value:.6g}" if problem.optimum else ""
        if front := problem.best_front:
            best = f", two objectives, front {'exact' if front.exact else 'best known'}"
        return f"{size}{best}. {problem.source}"
    path = PACKAGED / group / f"{name}.yaml"
    path = path if path.exists() or not folder else folder / group / path.name
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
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
