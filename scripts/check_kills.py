"""Kill a study of 200 runs twice, and one worker too, then compare it with an undisturbed one."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd

from phipsi.experiments import Tracker, load_study

# No budget of evaluations: it may leave a resumed run no room to repeat its last check live.
STUDY = """problems: [tp1, tp3, tp7, smd2]
factors: {mapping: [phi, psi]}
seeds: 25
overrides: algorithm=kriging surrogate=knn leader.max_iterations=2 tracking.flush_seconds=0.1
"""


def start(folder: Path, workers: int) -> subprocess.Popen[bytes]:
    folder.mkdir(exist_ok=True)
    (folder / "grid.yaml").write_text(STUDY)
    command = [sys.executable, "-m", "phipsi.experiments", "study", "grid.yaml"]
    return subprocess.Popen([*command, f"launcher.workers={workers}"], cwd=folder, process_group=0)


def wait_for_results(process: subprocess.Popen[bytes], folder: Path, count: int) -> None:
    while len(list(folder.glob("outputs/runs/*/artifacts/result.json"))) < count:
        if process.poll() is not None:
            raise SystemExit("The study ended before it could be killed.")
        time.sleep(0.1)


def a_worker(process: subprocess.Popen[bytes]) -> int:
    listed = subprocess.check_output(["pgrep", "-P", str(process.pid), "-f", "popen_loky"])
    return int(listed.split()[0])


def undisturbed(folder: Path) -> pd.DataFrame:
    """Read a study's evaluations, without the live checks of its resumed runs."""
    rows = load_study("grid", folder=folder / "outputs").evaluations()
    rows = rows[rows.purpose != "recheck"].reset_index(drop=True)
    return rows.assign(evaluation=rows.groupby("run_id").cumcount()).drop(columns="run_id")


def main(scratch: Path) -> bool:
    rough, calm = scratch / "rough", scratch / "calm"
    for count, kill in ((30, os.killpg), (100, os.kill)):  # all its processes, then the study alone
        process = start(rough, 4)
        wait_for_results(process, rough, count)
        kill(process.pid, signal.SIGKILL)
        process.wait()
    process = start(rough, 4)
    wait_for_results(process, rough, 150)
    os.kill(a_worker(process), signal.SIGKILL)
    codes = process.wait(), start(calm, 1).wait()

    client = Tracker(folder=rough / "outputs")._settings.store.client
    experiment = client.get_experiment_by_name("phipsi").experiment_id
    runs = client.search_runs([experiment], "tags.phipsi.key LIKE '%'", run_view_type=3)
    keys = Counter(run.data.tags["phipsi.key"] for run in runs if run.info.status == "FINISHED")
    logs = [undisturbed(each) for each in (rough, calm)]
    reports = [
        {path.name: path.read_bytes() for path in each.glob("outputs/reports/grid/*/*")}
        for each in (rough, calm)
    ]
    checks = {
        "both studies exit with 0": codes == (0, 0),
        f"{len(runs)} runs in the store, each key finished once": len(runs) == len(keys) == 200,
        f"all {len(logs[0]):,} evaluations are equal": logs[0].equals(logs[1]),
        f"all {len(reports[0])} tables and figures are equal": reports[0] == reports[1] != {},
    }
    for name, held in checks.items():
        print("ok  " if held else "FAIL", name)
    return all(checks.values())


if __name__ == "__main__":
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))
