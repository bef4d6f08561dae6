import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from concurrent.futures import BrokenExecutor
from pathlib import Path
from types import SimpleNamespace

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from phipsi.experiments._cli import main
from phipsi.problems import Level, Problem, _serving

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    from mlflow import MlflowClient

    path = tmp_path_factory.mktemp("template") / "mlflow.db"
    MlflowClient(f"sqlite:///{path}").search_experiments()
    return path


@pytest.fixture
def store(tmp_path, monkeypatch, empty_database):
    """Work in an empty folder, and give a client of the real store that runs there will use."""
    from mlflow import MlflowClient

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "outputs").mkdir()
    shutil.copy(empty_database, tmp_path / "outputs")
    return MlflowClient(f"sqlite:///{tmp_path}/outputs/mlflow.db")


@pytest.fixture
def runs(store):
    """List the store's runs, oldest first."""

    def search(client=store):
        ids = [experiment.experiment_id for experiment in client.search_experiments()]
        return list(client.search_runs(ids, order_by=["attributes.start_time ASC"]))

    return search


@pytest.fixture(scope="session")
def spare_workers():
    return []


@pytest.fixture
def warm_workers(spare_workers, monkeypatch):
    """Pass a study's worker processes on to the next study, since each takes seconds to start."""

    def worker(**options):
        while spare_workers:
            executor = spare_workers.pop()
            with contextlib.suppress(BrokenExecutor):
                executor.submit(os.chdir, Path.cwd()).result()
                break
        else:
            executor = _serving.worker(**options)

        def shutdown(wait=True, kill_workers=False):
            executor.shutdown(kill_workers=True) if kill_workers else spare_workers.append(executor)

        return SimpleNamespace(submit=executor.submit, shutdown=shutdown)

    monkeypatch.setattr("phipsi.experiments._studies.local.worker", worker)


@pytest.fixture
def no_pictures(monkeypatch):
    """Build the figures, but do not render them, which takes most of a small report's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())


@pytest.fixture
def cli(store, capsys, warm_workers):
    """Run the command line in this process."""

    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return subprocess.CompletedProcess(arguments, code, captured.out, captured.err)

    return call


@pytest.fixture(scope="session")
def metered():
    """Copy a problem so that it counts its own calls, and notes any outside the box."""

    def wrap(problem):
        calls = Counter()

        def level(role, original):
            own = problem.y_bounds if role == "leader" else original.bounds

            def counting(name):
                if (function := getattr(original, name)) is None:
                    return None

                def counted(x, y):
                    calls[role, name] += len(x) if original.vectorized else 1
                    for values, owner in ((x, problem.leader.bounds), (y, own)):
                        low, high = owner.T
                        calls["outside"] += int(((values < low) | (values > high)).sum())
                    return function(x, y)

                return counted

            return Level(
                counting("objective"),
                original.bounds,
                constraints=counting("constraints"),
                equalities=counting("equalities"),
                sense=original.sense,
                vectorized=original.vectorized,
            )

        followers = [level("follower", each) for each in problem.followers]
        return Problem(level("leader", problem.leader), followers), calls

    return wrap


@pytest.fixture
def interruptible():
    """Restore Python's own Ctrl-C, which a test run started in the background inherits ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
