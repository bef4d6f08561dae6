"""Record what a release shows and stores, for tests/compatibility to hold later ones to.

    python scripts/freeze_release.py tests/compatibility/VERSION

Run it in a checkout of that release. It writes manual.json, with the examples of each page, and
store.tar.gz, with a few finished runs, a study, and a killed run.
"""

import contextlib
import json
import re
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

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


def examples(folder: Path) -> dict[str, list[list[str]]]:
    """Give the language and the text of each block, for the pages that have any to run."""
    pages = [folder / "README.md", *sorted((folder / "docs").glob("*.md"))]
    fence = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
    found = {page.stem: fence.findall(page.read_text("utf-8")) for page in pages}
    kept = {
        name: [[kind, code] for kind, code in own if kind in ("python", "sh") or "# file:" in code]
        for name, own in found.items()
    }
    return {name: own for name, own in kept.items() if own}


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
        paths = {
            "experiments": "artifact_location",
            "runs": "artifact_uri",
            "params": "value",
            "tags": "value",
        }
        for table, column in paths.items():
            change = f"UPDATE {table} SET {column} = replace({column}, ?, '/project')"
            database.executemany(change, [(str(folder),), (str(Path.cwd()),)])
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
    (target / "manual.json").write_text(json.dumps(examples(Path.cwd()), indent=0) + "\n")
    with tempfile.TemporaryDirectory() as scratch:
        write_store(Path(scratch).resolve(), target / "store.tar.gz")
