import json
import os
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq
import pytest
import yaml

from phipsi.algorithms import Budget, Finished, Refitted, Started, solve
from phipsi.experiments import Tracker, _database, _files, _store, _tables
from phipsi.problems import Level, Problem, get_problem

QUICK = {"seed": 0, "overrides": ["algorithm=kriging", "surrogate=rbf", "leader.patience=2"]}


def test_tracking_changes_nothing_and_logs_everything(store, monkeypatch):
    monkeypatch.setattr(_tables, "_PART_BATCHES", 100)
    problem, tracker, events = get_problem("tp3"), Tracker(tags={"who": "<b>é"}), []
    plain = solve(problem, "kriging", seed=3, overrides=["leader.patience=2"])
    result = solve(
        problem,
        "kriging",
        seed=3,
        overrides=["leader.patience=2"],
        callbacks=[tracker, events.append],
    )
    assert (result.x.tolist(), result.y.tolist()) == (plain.x.tolist(), plain.y.tolist())
    assert result.evaluations == plain.evaluations

    parts = sorted((tracker.path / "evaluations").iterdir())
    assert len(parts) > 3
    assert all(pq.read_schema(part).metadata[b"format_version"] == b"1" for part in parts)
    rows = pd.read_parquet(tracker.path / "evaluations")
    assert rows.evaluation.tolist() == list(range(result.evaluations.total))
    assert (rows.purpose == "verification").sum() == result.evaluations.verification
    for row in rows.itertuples():
        level, x, y = getattr(problem, row.level), np.array(row[4:6]), np.array(row[6:8])
        assert row.objective == level.objective(x, y)
        expected = [*level.constraints(x, y), np.nan][:2]
        np.testing.assert_array_equal([row.constraint0, row.constraint1], expected)

    refits = pd.read_parquet(tracker.path / "refits")
    seen = [event for event in events if isinstance(event, Refitted)]
    assert refits["size"].tolist() == [len(event.points) for event in seen] != []
    assert json.loads(refits.parameters[0])["theta"] == seen[0].model.parameters["theta"]
    assert (refits[["validation_error", "seconds"]] > 0).all(axis=None)

    run = store.get_run(tracker.run_id)
    assert run.info.status == "FINISHED"
    assert run.data.params["surrogate"] == "kriging"
    assert run.data.params["mapping.relaxation"] == "3.0"
    assert run.data.tags["version.numpy"] == np.__version__
    assert run.data.tags["who"] == "<b>é"
    assert {"platform", "git.commit", "git.dirty"} <= set(run.data.tags)
    assert run.data.metrics["evaluations/total"] == len(rows)
    assert run.data.metrics["best/leader_value"] == result.leader_value
    assert len(store.get_metric_history(tracker.run_id, "refit/phi/size")) == len(seen)
    figures = {artifact.path for artifact in store.list_artifacts(tracker.run_id, "figures")}
    assert figures == {"figures/convergence.png", "figures/phi.png"}

    stored = json.loads((tracker.path / "result.json").read_text())
    assert (stored["format_version"], stored["x"], stored["success"]) == (
        1,
        result.x.tolist(),
        True,
    )
    assert stored["evaluations"] == vars(result.evaluations)
    config = yaml.safe_load((tracker.path / "config.yaml").read_text())
    assert (config["format_version"], config["seed"], config["problem"]["name"]) == (1, 3, "tp3")


@pytest.mark.pictures
def test_names_stay_text_and_nan_stays_nan(store):
    problem = Problem(
        Level(lambda x, y: np.nan if x[0] > 0.8 else x[0], [(0, 1)], names=["level"]),
        Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 1)], names=[r"$\nope$ 価"], sense="max"),
        name=r"../$\bad{$",
    )
    tracker = Tracker()
    solve(problem, seed=0, overrides=[*QUICK["overrides"], "mapping=both"], callbacks=[tracker])
    rows = pd.read_parquet(tracker.path / "evaluations").query("level == 'leader'")
    assert rows.columns[3:5].tolist() == ["x.level", r"y.$\nope$ 価"]
    assert rows.objective.isna().tolist() == (rows["x.level"] > 0.8).tolist()
    assert len(list((tracker.path / "figures").glob("*.png"))) == 3
    assert store.get_run(tracker.run_id).data.params["problem"] == problem.name


def test_a_run_with_no_answer_stores_strict_json_and_no_false_metric(store):
    tracker = Tracker()
    solve(get_problem("tp1"), budget=Budget(evaluations=3), callbacks=[tracker])
    stored = json.loads((tracker.path / "result.json").read_text(), parse_constant=pytest.fail)
    assert (stored["x"], stored["violation"], stored["success"]) == ([None, None], None, False)
    assert "violation" not in store.get_run(tracker.run_id).data.metrics


def test_the_log_reaches_the_disk_during_a_slow_evaluation(store):
    tracker, calls, seen = Tracker(flush_seconds=0.02, figures=False), [], []

    def slow(x, y):
        calls.append(y)
        time.sleep(0.2 if len(calls) == 4 else 0)
        deadline = time.monotonic() + 60
        while len(calls) == 5 and seen[-1:] != [5] and time.monotonic() < deadline:
            parts = (tracker.path / "evaluations").glob("part-*")
            seen.append(sum(pq.read_metadata(part).num_rows for part in parts))
            time.sleep(0.01)
        return y[0]

    # The fourth and the fifth call are in one batch: the first population of the follower.
    problem = Problem(Level(lambda x, y: 0.0, [(0, 1)]), Level(slow, [(0, 1)]))
    overrides = ["leader=de", "follower=de"]
    solve(problem, budget=Budget(evaluations=60), overrides=overrides, callbacks=[tracker])
    assert seen[-1] == 5  # the leader's probe, and four of the follower's


def test_the_environment_may_name_the_store(store, runs, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store.tracking_uri)
    tracker = Tracker(folder="else where%41", figures=False)
    solve(get_problem("tp1"), callbacks=[tracker], **QUICK)
    assert [run.info.run_id for run in runs()] == [tracker.run_id]
    assert tracker.path.is_relative_to(tmp_path / "else where%41")
    assert "result.json" in {artifact.path for artifact in store.list_artifacts(tracker.run_id)}
    assert not (tmp_path / "mlruns").exists()


def test_processes_can_create_a_store_together(tmp_path, monkeypatch, python):
    from mlflow import MlflowClient

    monkeypatch.chdir(tmp_path)
    command = ["-m", "phipsi.experiments", "run", "budget.evaluations=400"]
    command += ["leader=trust", "surrogate=knn", "tracking.figures=false", "seed=0"]
    processes = [python(*command) for _ in range(2)]
    assert [process.wait().returncode for process in processes] == [0, 0]
    client = MlflowClient(f"sqlite:///{tmp_path}/outputs/mlflow.db")
    found = client.search_runs([client.get_experiment_by_name("phipsi").experiment_id])
    assert [run.info.status for run in found] == ["FINISHED"] * 2
    assert [path.name for path in tmp_path.iterdir()] == ["outputs"]


def test_threads_may_share_a_tracker(store):
    tracker, together = Tracker(figures=False), threading.Barrier(2, timeout=60)

    def run(seed):
        wait = [lambda event: isinstance(event, Started | Finished) and together.wait()]
        budget = Budget(300 + 200 * seed)
        result = solve(
            get_problem("tp1"),
            seed=seed,
            budget=budget,
            overrides=["leader=trust"],
            callbacks=[tracker, *wait],
        )
        return result, tracker.path

    with ThreadPoolExecutor(2) as pool:
        for result, path in pool.map(run, [0, 1]):
            assert json.loads((path / "result.json").read_text())["seed"] == result.seed
            assert len(pd.read_parquet(path / "evaluations")) == result.evaluations.total
    assert tracker.path.exists()


def test_a_file_is_on_the_disk_before_it_has_its_name(tmp_path, monkeypatch):
    seen, path = [], tmp_path / "log.txt"
    monkeypatch.setattr(os, "fsync", lambda file: seen.append((os.fstat(file), path.exists())))
    _files.write_text(path, "whole")
    assert [(stat.st_ino, named) for stat, named in seen] == [
        (path.stat().st_ino, False),
        (tmp_path.stat().st_ino, True),
    ]
    assert seen[0][0].st_size == 5


def test_a_new_database_is_closed_before_its_scratch_copy_goes(tmp_path, empty_database):
    shutil.copy(empty_database, tmp_path)
    _database._migrate(tmp_path / "mlflow.db")
    assert [each for each in psutil.Process().open_files() if str(tmp_path) in each.path] == []


def test_names_that_mean_something_else_on_windows():
    assert _store.local_path(r"C:\runs") is not None
    assert _files.file_name("aux").startswith("aux-")
