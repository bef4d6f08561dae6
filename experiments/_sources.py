"""The user's own files that a run depends on, so that a change in them is noticed."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path

from ..conf._build import TARGET
from ..conf._compose import PARTS, Config

Sources = dict[str, Path]  # by their path from the first file's folder


def problem_file(config: Config) -> Path | None:
    node = config["problem"] or {}
    return Path(node["path"]) if node.get(TARGET) == "phipsi.problems.load_problem" else None


def sources(file: Path | None) -> Sources:
    """Follow a file's imports of the modules beside it, and the data that it reads there."""
    if file is None or not file.is_file():
        return {}
    found, waiting = {}, [file]
    while waiting:
        path = waiting.pop()
        if (name := path.relative_to(file.parent).as_posix()) not in found:
            found[name] = path
            waiting += _named_in(path, file.parent) if path.suffix == ".py" else []
    return found


def fingerprint(config: Config) -> str:
    """Digest the problem's files, and those of any part or problem that is not an installed one."""
    digest = hashlib.sha256()
    for file in (problem_file(config), *_own_modules(config)):
        for _, path in sorted(sources(file).items(), key=lambda item: (item[1] != file, item[0])):
            with path.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()[:16]


def _own_modules(config: Config) -> Iterator[Path]:
    for role in ("problem", *PARTS):
        name = (config[role] or {}).get(TARGET, "").rpartition(".")[0]
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and not name.startswith("phipsi.") and "site-packages" not in Path(file).parts:
            yield Path(file)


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
    for text in _read_on_import(tree):
        yield from _data_file(root, text)


def _read_on_import(node: ast.AST, reading: bool = False) -> Iterator[str]:
    """Find the strings in calls such as `np.loadtxt("a.csv")`, outside functions.

    Any other file that a model names may be one that it writes, and would change in every run.
    """
    if isinstance(node, ast.Call):
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
        reading = reading or name.startswith(("load", "read", "genfromtxt"))
    if reading and isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        for child in ast.iter_child_nodes(node):
            yield from _read_on_import(child, reading)


def _modules(folder: Path, dotted: str) -> Iterator[Path]:
    for word in filter(None, dotted.split(".")):
        candidates = (folder / f"{word}.py", folder / word / "__init__.py")
        yield from (candidate for candidate in candidates if candidate.is_file())
        folder /= word


def _data_file(root: Path, text: str) -> Iterator[Path]:
    path = root / text
    try:
        if ".." not in path.relative_to(root).parts and path.is_file():
            yield path
    except (OSError, ValueError):  # most strings are not paths, or lead elsewhere
        return
