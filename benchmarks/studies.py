"""How a study scales: with a second worker, and from 200 runs to 2,000."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STUDIES = {
    # Runs of a few seconds each.
    "slow": "problems: [smd8]\noverrides: surrogate=quadratic budget.evaluations=3e4",
    # Runs so short that the store's share is as large as it gets.
    "short": (
        "problems: [tp1, tp3]\nfactors: {mapping: [phi, psi]}\n"
        "overrides: leader=trust surrogate=knn leader.samples_per_variable=2 budget.evaluations=600"
    ),
}


def seconds(folder: str, *arguments: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "phipsi.experiments", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode or re.search(r"[1-9]\d* failed", done.stdout):
        raise SystemExit(done.stdout + done.stderr)
    return time.perf_counter() - start


def measure(name: str, seeds: int, workers: int) -> tuple[float, float]:
    """Time the whole command on a fresh store, its report included, and then the report alone."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, f"{name}.yaml").write_text(STUDIES[name])
        options = f"seeds={seeds}", f"launcher.workers={workers}"
        return seconds(folder, "study", f"{name}.yaml", "algorithm=kriging", *options), seconds(
            folder, "report", name
        )


if __name__ == "__main__":
    if "--sizes-only" not in sys.argv:
        one, two = (measure("slow", 48, workers)[0] for workers in (1, 2))
        print(f"48 runs: {one:.0f} s with one worker, {two:.0f} s with two")
        print(f"two workers are {one / two:.2f} times as fast (target: at least 1.7)", flush=True)
    (small, small_report), (large, large_report) = (
        measure("short", n // 4, 2) for n in (200, 2000)
    )
    print(f"a run takes {small / 200:.3f} s among 200, and {large / 2000:.3f} s among 2,000")
    print(f"the study takes {large / small:.1f} times as long (target: at most 10)")
    print(f"the report takes {small_report:.1f} s and {large_report:.1f} s")
    print(f"the report takes {large_report / small_report:.1f} times as long (target: at most 10)")
