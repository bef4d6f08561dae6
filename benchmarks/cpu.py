"""The CPU seconds of `auto` over SMD at 2x3, here and at an earlier commit, side by side.

It needs git. The two take turns seed by seed, so that a machine's changing speed affects both.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from startup import copy

PROGRAM = """
import sys, time
import cmaes
from phipsi.algorithms import solve
from phipsi.problems import get_problem
solve(get_problem("tp1"), seed=0)  # for the imports
for number in range(1, 13):
    start = time.process_time()
    result = solve(get_problem(f"smd{number}"), seed=int(sys.argv[1]))
    print(time.process_time() - start, result.evaluations.total)
"""


def costs(home: Path, seed: int) -> np.ndarray:
    """Give the seconds and the evaluations of each problem."""
    environment = os.environ | {"PYTHONPATH": str(home), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", PROGRAM, str(seed)]
    done = subprocess.run(command, cwd=home, env=environment, check=True, capture_output=True)
    return np.loadtxt(done.stdout.splitlines())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="5a5a8e6")
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with tempfile.TemporaryDirectory() as then, tempfile.TemporaryDirectory() as now:
        homes = Path(then), Path(now)
        copy(arguments.commit, homes[0])
        copy(None, homes[1])
        with ThreadPoolExecutor(2) as pool:
            turns = list(pool.map(lambda seed: [costs(home, seed) for home in homes], seeds))
    old, new = np.mean(turns, axis=0)
    print(f"| Problem | Seconds at {arguments.commit} | Now | Evaluations then | Now |")
    for number, (before, after) in enumerate(zip(old, new, strict=True), 1):
        seconds, counts = f"{before[0]:.2f} | {after[0]:.2f}", f"{before[1]:,.0f} | {after[1]:,.0f}"
        print(f"| smd{number} | {seconds} | {counts} |")
    before, after = old[:, 0].sum(), new[:, 0].sum()
    print(f"In all {before:.1f} s then and {after:.1f} s now, which is {after / before:.2f} of it")
