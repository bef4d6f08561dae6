"""The CPU seconds that tracking adds to a short run, here and at an earlier commit, side by side.

It needs git. Each figure is the median over turns in which all commands run one after another.
"""

import argparse
import compileall
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
RUN = [sys.executable, "-m", "phipsi.experiments", "run", "problem=tp1", "seed=0"]
KINDS = {
    "untracked": ["tracking.enabled=false"],
    "in a new folder": [],
    "in a store that exists": [],
}


def copy(commit: str | None, home: Path) -> None:
    """Put that commit, or else the working tree, where Python finds it as `phipsi`."""
    if commit:
        subprocess.run(["git", "clone", "--quiet", ROOT, home / "phipsi"], check=True)
        subprocess.run(["git", "-C", home / "phipsi", "checkout", "--quiet", commit], check=True)
        (home / "phipsi/__init__.py").touch()
    else:
        shutil.copytree(
            ROOT, home / "phipsi", ignore=shutil.ignore_patterns(".*", "build", "outputs")
        )
    compileall.compile_dir(home, quiet=2)


def seconds(home: Path, kind: str) -> float:
    if kind == "in a new folder":
        shutil.rmtree(home / "outputs", ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(home), "OMP_NUM_THREADS": "1"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*RUN, *KINDS[kind]], cwd=home, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="5a5a8e6")
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as then, tempfile.TemporaryDirectory() as now:
        homes = Path(then), Path(now)
        copy(arguments.commit, homes[0])
        copy(None, homes[1])
        turns = [
            {(home, kind): seconds(home, kind) for kind in KINDS for home in homes}
            for _ in range(arguments.turns)
        ]
    medians = {key: statistics.median(turn[key] for turn in turns) for key in turns[0]}
    for kind in KINDS:
        old, new = (medians[home, kind] for home in homes)
        was, is_ = (medians[home, kind] - medians[home, "untracked"] for home in homes)
        share = f"; tracking adds {is_ / was:.0%} of what it did" if was else ""
        print(f"{kind}: {old:.1f} s at {arguments.commit}, {new:.1f} s now{share}")
