"""The CPU seconds that tracking adds to a short run.

Each figure is the median over turns in which all commands run one after another.
"""

import argparse
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

RUN = [sys.executable, "-m", "phipsi.experiments", "run", "problem=tp1", "seed=0"]
KINDS = {
    "untracked": ["tracking.enabled=false"],
    "in a new folder": [],
    "in a store that exists": [],
}


def seconds(home: Path, kind: str) -> float:
    if kind == "in a new folder":
        shutil.rmtree(home / "outputs", ignore_errors=True)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*RUN, *KINDS[kind]], cwd=home, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        turns = [{e: seconds(Path(home), e) for e in KINDS} for _ in range(arguments.turns)]
    medians = {kind: statistics.median(turn[kind] for turn in turns) for kind in KINDS}
    for kind, median in medians.items():
        print(f"{kind}: {median:.1f} s, {median / medians['untracked']:.2f} of an untracked run")
