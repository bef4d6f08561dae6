"""Record what a release offers and stores, for tests/compatibility to hold later ones to.

    python scripts/freeze_release.py tests/compatibility/COMMIT

Run it with that release installed. It writes interface.json, and store.tar.gz: a few finished
runs, a study, and a killed run.
"""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import re
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

PACKAGES = ("algorithms", "experiments", "problems", "surrogates")
MADE_BY_PHIPSI = ("Record", "Search", "Study")  # users cannot call their constructors
MODEL = """import os
import time

from phipsi.problems import Level, Problem

calls = 0


def f(x, y):
    global calls
    calls += 1
    if calls == int(os.environ.get("KILL_AT", 0)):
        time.sleep(1)
        os._exit(9)
    return (y[0] - x[0]) ** 2 + (y[1] - x[1] ** 2) ** 2


def F(x, y):
    return (x[0] - 1) ** 2 + (y[0] - 2) ** 2 + (y[1] - 1) ** 2


problem = Problem(Level(F, [(0, 4)] * 2), Level(f, [(0, 4)] * 2, constraints=lambda x, y: y - 3))
"""
STUDY = "problems: [tp3]\nvariants: [auto, surrogate=knn]\nseeds: 1\noverrides: leader.patience=1\n"


def command(*words: str) -> str:
    from phipsi.experiments._cli import main

    with contextlib.redirect_stdout(text := io.StringIO()), contextlib.suppress(SystemExit):
        main(words)
    return text.getvalue()


def interface() -> dict[str, list[str]]:
    """Give what is `offered`, which must stay, and what is `required`, which must not grow."""
    facts = sorted({*_python(), *_configuration()})
    return {
        "offered": [each for each in facts if not each.endswith(" required")],
        "required": [each for each in facts if each.endswith(" required")],
    }


def _python() -> Iterator[str]:
    for package in PACKAGES:
        module = importlib.import_module(f"phipsi.{package}")
        for name in module.__all__:
            item, label = getattr(module, name), f"{package}.{name}"
            yield label
            if isinstance(item, enum.EnumType):
                yield from (f"{label}.{each.name} = {each.value}" for each in item)
            elif inspect.isclass(item):
                yield from _members(label, item)
            elif inspect.isfunction(item):
                yield from _parameters(label, item)


def _members(label: str, cls: type) -> Iterator[str]:
    own = {name for base in cls.__mro__ if "phipsi" in base.__module__ for name in vars(base)}
    fields = (
        {each.name for each in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else ()
    )
    is_protocol = getattr(cls, "_is_protocol", False)
    if "__init__" in own and cls.__name__ not in MADE_BY_PHIPSI and not is_protocol:
        yield from _parameters(label, cls)
    for name in (each for each in {*own, *fields} if not each.startswith("_")):
        yield f"{label}.{name}"
        if name not in fields and inspect.isroutine(getattr(cls, name)):
            yield from _parameters(f"{label}.{name}", getattr(cls, name))


def _parameters(label: str, function: Any) -> Iterator[str]:
    yield f"{label}()"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{label}() {each.name} by name"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{label}() {each.name} at {place}"
        if each.default is each.empty and not each.kind.name.startswith("VAR"):
            yield f"{label}() {each.name} required"


def _configuration() -> Iterator[str]:
    def keys(node: Any, path: str) -> Iterator[str]:
        for name, value in node.items() if isinstance(node, dict) else ():
            yield from (f"{path}{name}", *keys(value, f"{path}{name}."))

    listed = re.findall(r"^(\w+) +(.+)", re.sub(r"\n +", " ", command("list")), re.M)
    groups = {group: names.split(", ") for group, names in listed if group != "For"}
    yield from (f"{group}={name}" for group, names in groups.items() for name in names)
    for group in ("leader", "follower", "mapping", "surrogate", "launcher", "tracking"):
        yield from re.findall(rf"\b({group}\.\w+)=", command("list", group))
    for name in groups["algorithm"]:
        yield from keys(yaml.safe_load(command("run", "--cfg", f"algorithm={name}")), f"{name}: ")
    for name in re.findall(r"^    (\w+) ", command("--help"), re.M):
        flags = re.findall(r"(?:^  |, )(--?[a-z][\w-]*)", command(name, "--help"), re.M)
        yield from (f"phipsi {name} {flag}" for flag in flags)


def write_store(folder: Path, archive: Path) -> None:
    def phipsi(line: str, variable: str = "KILL_AT=0") -> None:
        words = [sys.executable, "-m", "phipsi.experiments", *line.split()]
        subprocess.run(["env", variable, *words], cwd=folder, check=variable == "KILL_AT=0")

    (folder / "model.py").write_text(MODEL)
    (folder / "pair.yaml").write_text(STUDY)
    run, own = "run seed=0 tracking.figures=false", "problem=file problem.path=model.py"
    front = "problem=li1 algorithm=nsga2 leader.population=6 leader.max_iterations=2"
    phipsi(f"{run} {own} tracking.name=file")
    phipsi(f"{run} {front} tracking.name=front")
    phipsi(f"{run} {own} tracking.name=killed tracking.flush_seconds=0.1", "KILL_AT=500")
    phipsi("study pair.yaml launcher.workers=1")
    # The store is opened in another folder, so nothing of this one need stay in it.
    with contextlib.closing(sqlite3.connect(folder / "outputs/mlflow.db")) as database:
        paths = {"experiments": "artifact_location", "runs": "artifact_uri", "params": "value"}
        for table, column in paths.items():
            change = f"UPDATE {table} SET {column} = replace({column}, ?, '/project')"
            database.execute(change, (str(folder),))
        database.commit()
        database.execute("VACUUM")
    for path in folder.glob("outputs/runs/*/artifacts/config.yaml"):
        path.write_text(path.read_text().replace(str(folder), "/project"))
    with tarfile.open(archive, "w:gz") as packed:
        for name in ("outputs/mlflow.db", "outputs/runs"):
            packed.add(folder / name, name)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    target.mkdir(parents=True, exist_ok=True)
    (target / "interface.json").write_text(json.dumps(interface(), indent=0) + "\n")
    with tempfile.TemporaryDirectory() as scratch:
        write_store(Path(scratch).resolve(), target / "store.tar.gz")
