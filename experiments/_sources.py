"""The user's own code and data that a run depends on, so that a change in them is noticed."""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from ..conf._build import TARGET
from ..conf._compose import PARTS, Config
from ..problems import Problem


class Entry(NamedTuple):
    """A Python file, and the folder from which its absolute imports start."""

    file: Path
    root: Path


def problem_file(config: Config) -> Path | None:
    node = config["problem"] or {}
    return Path(node["path"]) if node.get(TARGET) == "phipsi.problems.load_problem" else None


def problem_entries(config: Config) -> tuple[Entry, ...]:
    return (Entry(file, file.parent),) if (file := problem_file(config)) else ()


def own_modules(node: Any) -> list[ModuleType]:
    """Find the modules that a config's targets name, other than those of installed packages."""
    names = dict.fromkeys(target.rpartition(".")[0] for target in targets(node))
    modules = [sys.modules.get(name) for name in names if not name.startswith("phipsi.")]
    return [
        each
        for each in modules
        if each
        and (file := getattr(each, "__file__", None))
        and "site-packages" not in Path(file).parts
    ]


def module_entries(config: Config) -> tuple[Entry, ...]:
    entries = []
    for module in own_modules([config[role] for role in ("problem", *PARTS)]):
        file = Path(module.__file__ or "")
        depth = module.__name__.count(".") + (file.name == "__init__.py")
        entries.append(Entry(file, file.parents[depth]))
    return tuple(entries)


def sources(entries: Iterable[Entry]) -> dict[str, Path]:
    """Follow the imports of modules under each root, and the data read there. Name each from it."""
    found: dict[Path, str] = {}
    for file, root in entries:
        waiting = [file] if file.is_file() else []
        while waiting:
            if (path := waiting.pop()) not in found:
                found[path] = path.relative_to(root).as_posix()
                waiting += _named_in(path, root) if path.suffix == ".py" else []
    return {name: path for path, name in found.items()}


def digest_files(entries: Iterable[Entry]) -> str:
    digest = hashlib.sha256()
    for entry in entries:
        for path in sources([entry]).values():
            with path.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()[:16]


def fingerprint(problem: Problem, config: Config) -> str:
    """Digest the user's files, and for a problem made in Python the code of its functions."""
    files = digest_files((*problem_entries(config), *module_entries(config)))
    if config["problem"] is not None:
        return files
    roles = ("objective", "constraints", "equalities", "gradient", "solver")
    functions = [
        getattr(level, role) for level in (problem.leader, *problem.followers) for role in roles
    ]
    code = [plain_code(getattr(function, "__code__", None)) for function in functions]
    return hashlib.sha256(repr([files, code]).encode()).hexdigest()[:16]


def plain_code(code: Any) -> Any:
    """Leave out a function's file and lines, and the order of its sets, which vary."""
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [plain_code(each) for each in code.co_consts]
    return sorted(map(repr, code)) if isinstance(code, frozenset) else code


def targets(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and TARGET in node:
        yield node[TARGET]
        if node[TARGET] == "phipsi.algorithms.FunctionLeader" and isinstance(
            function := node.get("function"), str
        ):
            yield function
    for child in (
        node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    ):
        yield from targets(child)


def _named_in(path: Path, root: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # a data file that only looks like Python
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _modules(root, alias.name)
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1] if node.level else root
            for alias in node.names if base.is_relative_to(root) else ():
                yield from _modules(base, f"{node.module or ''}.{alias.name}")
    assigned = {
        target.id: list(_strings_read(node.value, {}, reading=True))
        for node in tree.body
        if isinstance(node, ast.Assign)
        for target in node.targets
        if isinstance(target, ast.Name)
    }
    for text in _strings_read(tree, assigned):
        yield from _data_file(root, path.parent / text)


def _strings_read(
    node: ast.AST, assigned: dict[str, list[str]], reading: bool = False
) -> Iterator[str]:
    """Find the strings that reach calls such as `np.loadtxt("a.csv")`, outside functions.

    Any other file that a model names may be one that it writes, and would change in every run.
    """
    if isinstance(node, ast.Call):
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
        reading = reading or name.startswith(("load", "read", "genfromtxt"))
    if reading and isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    if reading and isinstance(node, ast.Name):
        yield from assigned.get(node.id, ())
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        for child in ast.iter_child_nodes(node):
            yield from _strings_read(child, assigned, reading)


def _modules(folder: Path, dotted: str) -> Iterator[Path]:
    for word in filter(None, dotted.split(".")):
        candidates = (folder / f"{word}.py", folder / word / "__init__.py")
        yield from (candidate for candidate in candidates if candidate.is_file())
        folder /= word


def _data_file(root: Path, path: Path) -> Iterator[Path]:
    try:
        if ".." not in path.relative_to(root).parts and path.is_file():
            yield path
    except (OSError, ValueError):  # most strings are not paths, or lead elsewhere
        return
