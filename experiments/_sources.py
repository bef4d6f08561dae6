"""The user's own code that a run depends on, and the files that they have asked it to keep."""

import ast
import glob
import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from ..conf._build import TARGET
from ..conf._checks import InputError
from ..conf._compose import PARTS, Config
from ..problems import Problem
from ..problems._instance import auxiliary_file, instance_name

MODULES = "modules"  # a run's folder for the source of the user's own parts


class Entry(NamedTuple):
    """A Python file or one of an instance, and the folder from which its absolute imports start."""

    file: Path
    root: Path


def problem_file(config: Config) -> Path | None:
    node = config["problem"] or {}
    return Path(node["path"]) if node.get(TARGET) == "phipsi.problems.load_problem" else None


def problem_entries(config: Config) -> tuple[Entry, ...]:
    if not (file := problem_file(config)):
        return ()
    files = file, instance_name(file) and auxiliary_file(file)
    return tuple(Entry(each, file.parent) for each in files if each)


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
    """Follow the imports of modules under each root, and name each from it."""
    found: dict[Path, str] = {}
    for file, root in entries:
        waiting = [file] if file.is_file() else []
        while waiting:
            if (path := waiting.pop()) not in found:
                found[path] = path.relative_to(root).as_posix()
                waiting += _imported(path, root) if path.suffix == ".py" else ()
    return {name: path for path, name in found.items()}


def importable_sources(config: Config) -> dict[str, Path]:
    """Give those of the modules that a config names. No config can name a script's classes."""
    script = getattr(sys.modules["__main__"], "__file__", "")
    return sources(each for each in module_entries(config) if each.file != Path(script))


def kept_files(patterns: Sequence[str], problem: Path | None) -> dict[str, Path]:
    """Find what `tracking.keep` names, in the working directory or else beside the problem's file.

    Each is named as it lies to that file, if it can be, so that the stored copy finds its data.
    """
    roots, found = [*([problem.parent] if problem else []), Path.cwd()], {}
    for pattern in map(os.path.expanduser, patterns):
        matches = (
            [root / e for e in glob.iglob(pattern, root_dir=root, recursive=True)]  # noqa: PTH207
            for root in roots[::-1]
        )
        if not (files := [e for e in next(filter(None, matches), []) if e.is_file()]):
            raise InputError(
                f"tracking.keep has {pattern!r}, which names no file in {roots[-1]}"
                f"{f' or {roots[0]}' * bool(problem)}. Mend it; a folder's files are FOLDER/**."
            )
        for file in sorted(Path(os.path.normpath(each)) for each in files):
            root = next((each for each in roots if file.is_relative_to(each)), file.parent)
            if found.setdefault(name := file.relative_to(root).as_posix(), file) != file:
                raise InputError(f"tracking.keep names two files called {name}. Rename one.")
    return found


def digest_kept(patterns: Sequence[str], problem: Path | None) -> str:
    return _digest(kept_files(patterns, problem).values()) if patterns else ""


def digest_files(entries: Iterable[Entry]) -> str:
    return _digest(path for entry in entries for path in sources([entry]).values())


def _digest(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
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


def _imported(path: Path, root: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # loading it will say so
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _modules(root, alias.name)
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1] if node.level else root
            for alias in node.names if base.is_relative_to(root) else ():
                yield from _modules(base, f"{node.module or ''}.{alias.name}")


def _modules(folder: Path, dotted: str) -> Iterator[Path]:
    for word in filter(None, dotted.split(".")):
        candidates = (folder / f"{word}.py", folder / word / "__init__.py")
        yield from (candidate for candidate in candidates if candidate.is_file())
        folder /= word
