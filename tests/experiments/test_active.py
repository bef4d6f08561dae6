import contextlib
import os
import sqlite3
from pathlib import Path

import mlflow
import pytest

from phipsi import Budget, get_problem, solve
from phipsi.experiments import StoreError, Tracker, load_study, rerun, run_study
from phipsi.experiments._upgrade import copy_before_migration


def tracked(**settings):
    tracker = Tracker(figures=False, **settings)
    quick = {"seed": 0, "budget": Budget(50), "overrides": ["leader=trust"]}
    solve(get_problem("tp1"), **quick, callbacks=[tracker])
    return tracker.run_id


def place(client, run_id):
    run = client.get_run(run_id)
    name = client.get_experiment(run.info.experiment_id).name
    return name, run.data.tags.get("mlflow.parentRunId")


@pytest.fixture
def fluent(store, empty_database, monkeypatch):
    """Let a test use MLflow's global state, with its usual store in the working directory."""
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr("mlflow.tracking.fluent._active_experiment_id", None)
    monkeypatch.setattr("mlflow.tracking._tracking_service.utils._tracking_uri", None)
    Path("mlflow.db").write_bytes(empty_database.read_bytes())
    return mlflow.MlflowClient(f"sqlite:///{Path('mlflow.db').absolute()}")


@pytest.mark.sampled(0)
@pytest.mark.parametrize("told", [False, True])
def test_a_tracker_follows_the_active_experiment_and_run(fluent, store, told):
    if told:
        mlflow.set_tracking_uri(fluent.tracking_uri)
    mlflow.set_experiment("thesis")
    first = tracked()
    assert place(fluent, first) == ("thesis", None)
    with mlflow.start_run() as outer:
        assert place(fluent, tracked()) == ("thesis", outer.info.run_id)
        assert place(fluent if told else store, tracked(experiment="other")) == ("other", None)
        assert place(fluent, tracked(uri=f"sqlite:///{Path.cwd()}/./mlflow.db")) == (
            "thesis",
            outer.info.run_id,
        )
        assert place(store, tracked(uri=store.tracking_uri)) == ("phipsi", None)
        assert mlflow.active_run() is outer
    assert fluent.get_run(outer.info.run_id).data.metrics == {}
    assert rerun(first).matched


def test_the_environments_variables_are_honoured(store, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "named")
    monkeypatch.setenv("MLFLOW_RUN_CONTEXT", '{"job": 7}')
    first = tracked()
    assert place(store, first) == ("named", None)
    assert store.get_run(first).data.tags["job"] == "7"
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", store.create_experiment("numbered"))
    assert place(store, tracked()) == ("numbered", None)
    monkeypatch.setenv("MLFLOW_RUN_ID", first)
    assert place(store, tracked()) == ("named", first)
    monkeypatch.setenv("MLFLOW_RUN_ID", "0" * 32)
    with pytest.raises(StoreError, match="MLFLOW_RUN_ID"):
        tracked()


def test_a_study_is_found_by_its_tags_and_stays_where_it_began(store, warm_workers, monkeypatch):
    design = {"problems": ["tp1", "tp3"], "variants": {"a": "leader=trust"}, "seeds": 1}
    first = run_study("s", **design, overrides="budget.evaluations=50").runs.run_id
    query = "tags.study = 's' and tags.problem = 'tp3' and tags.variant = 'a' and tags.seed = '0'"
    (run,) = store.search_runs([store.get_experiment_by_name("phipsi").experiment_id], query)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "later")
    assert run_study("s", **design, overrides="budget.evaluations=50").runs.run_id.equals(first)
    assert load_study("s").runs.run_id[1] == run.info.run_id


AUTOLOG = """
import os, mlflow
from phipsi import Budget, get_problem, solve
from phipsi.experiments import Tracker

mlflow.set_tracking_uri("sqlite:///outputs/mlflow.db")
mlflow.sklearn.autolog(log_models=False, silent=True)
before = dict(os.environ)
settings = {"overrides": ["surrogate=gp"], "budget": Budget(1500), "callbacks": [Tracker()]}
print(solve(get_problem("tp1"), "kriging", seed=0, **settings).predictions > 0)
print([name for name in os.environ.keys() - before.keys() if "MLFLOW" in name])
from sklearn.linear_model import Ridge
Ridge().fit([[0], [1]], [0, 1])
"""


def test_a_users_autologging_and_retries_are_left_to_their_own_code(runs, python):
    done = python("-c", AUTOLOG).wait()
    assert done.stdout.splitlines() == ["True", "[]"], done.stderr
    assert ["estimator_name" in each.data.tags for each in runs()] == [False, True]


def test_a_store_of_an_older_mlflow_is_copied_before_it_is_opened(store, caplog):
    from alembic.script import ScriptDirectory
    from mlflow.store import db_migrations

    database = Path("outputs/mlflow.db").absolute()
    copy_before_migration(database)
    assert not list(Path("outputs").glob("mlflow-before-*"))
    _, older, *_ = ScriptDirectory(str(Path(db_migrations.__file__).parent)).walk_revisions()
    with contextlib.closing(sqlite3.connect(database)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = ?", (older.revision,))
    with contextlib.suppress(StoreError):  # this MLflow may refuse it, where a later one migrates
        tracked()
    (copy,) = Path("outputs").glob("mlflow-before-*.db")
    with contextlib.closing(sqlite3.connect(copy)) as connection:
        assert connection.execute("SELECT * FROM alembic_version").fetchall() == [(older.revision,)]
    assert copy.name in caplog.text
