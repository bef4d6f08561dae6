import errno
import json
import shutil
import threading
from pathlib import Path

import pandas as pd
import pytest

from phipsi.algorithms import Evaluated, Refitted, solve
from phipsi.experiments import Tracker, load_study
from phipsi.problems import get_problem

OPTIONS = {"seed": 0, "overrides": ["algorithm=kriging", "surrogate=rbf", "leader.patience=3"]}


def at(evaluation, action):
    def callback(event):
        if isinstance(event, Evaluated) and 0 <= evaluation - event.first < len(event.points):
            action()

    return callback


def assert_whole(client, run_id, result, events, folder):
    assert client.get_run(run_id).info.status == "FINISHED"
    folder.mkdir()
    copy = Path(client.download_artifacts(run_id, "", str(folder)))
    rows = pd.read_parquet(copy / "evaluations")
    assert rows.evaluation.tolist() == list(range(result.evaluations.total))
    assert json.loads((copy / "result.json").read_text())["x"] == result.x.tolist()
    refits = sum(isinstance(event, Refitted) for event in events)
    assert len(client.get_metric_history(run_id, "refit/phi/size")) == refits
    assert len(pd.read_parquet(copy / "refits")) == refits


def test_a_server_that_goes_down_loses_nothing(server, cli, caplog, tmp_path, wait_for):
    from mlflow import MlflowClient

    def outage():
        server.stop()
        wait_for(lambda: "The run goes on" in caplog.text)
        server.start()

    # It is down for a while in the middle, and again from near the end.
    tracker, events = Tracker(uri=server.uri, flush_seconds=0.2), []
    callbacks = [tracker, events.append, at(500, outage), at(2000, server.stop)]
    result = solve(get_problem("tp3"), callbacks=callbacks, **OPTIONS)
    assert result.success
    assert f"run `phipsi resume {tracker.run_id} --uri {server.uri}`" in tracker.trouble
    refused = cli("run", f"tracking.uri={server.uri}")
    assert (refused.returncode, len(refused.stderr.splitlines())) == (1, 1)
    assert "connection refused" in refused.stderr
    server.start()
    assert cli("resume", tracker.run_id, "--uri", server.uri).returncode == 0
    assert_whole(MlflowClient(server.uri), tracker.run_id, result, events, tmp_path / "copy")
    shutil.rmtree("outputs")
    assert cli("rerun", tracker.run_id, "--uri", server.uri).returncode == 0


@pytest.mark.sampled
def test_a_study_through_submitit_is_read_from_the_server_alone(server, cli, model):
    model("calls == 5 and not Path('died').exists() and (Path('died').touch(), os._exit(9))")
    Path("grid.yaml").write_text(
        "problems: [model.py]\nseeds: 4\noverrides: leader=trust budget.evaluations=900"
    )
    launcher = [
        "launcher=slurm",
        "launcher.cluster=local",
        "launcher.runs_per_task=2",
        "launcher.poll_seconds=0.2",
    ]
    assert "MLflow server" in cli("study", "grid.yaml", *launcher).stderr
    done = cli("study", "grid.yaml", *launcher, f"tracking.uri={server.uri}")
    assert done.returncode == 0, done.stderr
    assert Path("died").exists()
    shutil.rmtree("outputs")
    study = load_study("grid", uri=server.uri)
    assert study.runs.state.tolist() == ["finished"] * 4
    assert len(study.evaluations()) == study.runs.evaluations.sum()
    assert cli("report", "grid", "--uri", server.uri).returncode == 0


@pytest.fixture
def disk(monkeypatch, tmp_path):
    """Make each file that is moved into place under `disk.full` fail as on a full disk."""
    replace = Path.replace

    def failing(self, target):
        if disk.full and Path(target).is_relative_to(disk.full):
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(self, target)

    def disk(folder):
        disk.full = folder

    disk.full = None
    monkeypatch.setattr(Path, "replace", failing)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "spare"))
    (tmp_path / "spare").mkdir()
    return disk


def test_on_a_full_disk_the_rest_of_the_log_goes_elsewhere(store, disk, cli, tmp_path):
    tracker, events = Tracker(flush_seconds=0.05), []
    callbacks = [tracker, events.append, at(1000, lambda: disk(tmp_path / "outputs"))]
    result = solve(get_problem("tp3"), callbacks=callbacks, **OPTIONS)
    assert "No space left on device). Free some space, then run `phipsi resume" in tracker.trouble
    assert store.get_run(tracker.run_id).info.status == "RUNNING"
    disk(None)
    assert cli("resume", tracker.run_id).returncode == 0
    assert_whole(store, tracker.run_id, result, events, tmp_path / "copy")
    assert list((tmp_path / "spare").glob("phipsi*")) == []


def test_with_every_disk_full_the_run_waits(store, disk, cli, tmp_path, caplog, wait_for):
    def free():
        wait_for(lambda: "waits for free space" in caplog.text)
        disk(None)

    tracker, events = Tracker(figures=False), []
    threading.Thread(target=free).start()
    callbacks = [tracker, events.append, at(1000, lambda: disk(tmp_path))]
    result = solve(get_problem("tp3"), callbacks=callbacks, **OPTIONS)
    assert cli("resume", tracker.run_id).returncode == 0
    assert_whole(store, tracker.run_id, result, events, tmp_path / "copy")
