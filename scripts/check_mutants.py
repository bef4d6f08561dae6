"""Plant the bugs of mutants.toml in a copy of the source, one at a time, and run the tests on each.

    python scripts/check_mutants.py [--quick] [GROUP | GROUP.NUMBER ...]

A bug that its group's test files miss is given to the whole suite, unless `--quick` is set.
The tests must pass before, or any bug would seem to be caught.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE = ("algorithms", "conf", "experiments", "problems", "surrogates")
SECONDS = 1200  # a bug that makes the tests hang is caught too


@dataclass(frozen=True)
class Mutant:
    name: str
    path: Path  # from the root
    old: str
    new: str
    tests: list[Path]


def mutants() -> Iterator[Mutant]:
    files = [path for package in SOURCE for path in (ROOT / package).rglob("*.py")]
    texts = {path.relative_to(ROOT): path.read_text("utf-8") for path in files}
    tests = {path.stem: path.relative_to(ROOT) for path in (ROOT / "tests").rglob("test_*.py")}
    groups = tomllib.loads(Path(__file__).with_name("mutants.toml").read_text("utf-8"))
    for group, entry in groups.items():
        for number, bug in enumerate(entry["bugs"], 1):
            name, old = f"{group}.{number}", bug["old"]
            places = [path for path, text in texts.items() for _ in range(text.count(old))]
            if len(places) != 1:
                raise LookupError(f"{name} fits {len(places)} places. Mend it in mutants.toml.")
            yield Mutant(name, places[0], old, bug["new"], [tests[e] for e in entry["tests"]])


def first_failure(copy: Path, tests: list[Path]) -> str:
    """Name the first test that fails on the copy, which shadows the installed package."""
    command = [sys.executable, "-m", "pytest", "-x", "-q", "--tb=no", "-k", "not planted"]
    try:
        done = subprocess.run(
            [*command, *map(str, tests)],
            cwd=copy,
            env=os.environ | {"PYTHONPATH": str(copy.parent), "PYTHONDONTWRITEBYTECODE": "1"},
            capture_output=True,
            text=True,
            timeout=SECONDS,
        )
    except subprocess.TimeoutExpired:
        return "the time limit"
    failed = [e.split()[1] for e in done.stdout.splitlines() if e.startswith(("FAILED", "ERROR"))]
    if done.returncode and not failed:
        raise RuntimeError(f"pytest did not run:\n{done.stdout}{done.stderr}")
    return failed[0] if failed else ""


def main(scratch: Path, names: list[str], quick: bool) -> bool:
    chosen = [e for e in mutants() if not names or {e.name, e.name.split(".")[0]} & set(names)]
    copy, caught = scratch / "phipsi", 0
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".venv", ".git", "outputs"))
    for each in chosen:
        text = (file := copy / each.path).read_text("utf-8")
        file.write_text(text.replace(each.old, each.new), "utf-8")
        test = first_failure(copy, each.tests) or ("" if quick else first_failure(copy, []))
        file.write_text(text, "utf-8")
        caught += bool(test)
        print(f"{each.name:14}", f"caught by {test}" if test else f"MISSED {each.new}", flush=True)
    print(f"{caught} of {len(chosen)} caught")
    return caught == len(chosen) > 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder), arguments.names, arguments.quick))
