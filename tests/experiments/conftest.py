import json
import re
import socket
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import requests
import yaml

from phipsi.experiments._studies.grid import make_grid
from phipsi.experiments._studies.spec import Spec, read_request

MODEL = """import os, signal, time
from pathlib import Path
from phipsi.problems import Level, Problem

calls = 0

def f(x, y):
    global calls
    calls += 1
    {body}
    return (y[0] - x[0]) ** 2

def g(x, y):
    return float("nan") if 3.0 < x[0] < 3.3 else [y[0] - 3.9, -1 - y[0]]

problem = Problem(Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]),
                  Level(f, [(0, 4)], constraints=g))
"""


@pytest.fixture
def model(store):
    """Write a problem file whose follower runs `body` at each call. Its optimum is F = 0.5."""

    def write(body="pass", name="model.py"):
        Path(name).write_text(MODEL.format(body=body))
        return ["problem=file", f"problem.path={name}"]

    return write


@pytest.fixture
def write_grid(store):
    """Write the file of a study whose runs are short, and give its name."""
    short = "algorithm=kriging surrogate=knn budget.evaluations=700"

    def write(**keys):
        text = yaml.safe_dump({"overrides": short, "seeds": 2, **keys}, sort_keys=False)
        Path("grid.yaml").write_text(text)
        return "grid.yaml"

    return write


@pytest.fixture
def grid_of(store):
    def read(name="grid.yaml", *overrides):
        return make_grid(read_request("study", Spec, name, overrides, None))

    return read


@pytest.fixture
def spawn(store, python):
    """Start the command line in a process of its own."""
    return partial(python, "-m", "phipsi.experiments")


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait


SERVE = """import os, uvicorn
from mlflow.server import constants as c
os.environ.update({
    c.BACKEND_STORE_URI_ENV_VAR: f"sqlite:///{folder}/mlflow.db",
    c.ARTIFACTS_DESTINATION_ENV_VAR: f"{folder}/artifacts",
    c.ARTIFACT_ROOT_ENV_VAR: "mlflow-artifacts:/",
    c.SERVE_ARTIFACTS_ENV_VAR: "true",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "PATH": "",
})
uvicorn.run("mlflow.server.fastapi_app:app", host="127.0.0.1", port=port, log_level="error")
"""


class Server:
    """A real MLflow server on 127.0.0.1, which keeps the artifacts itself."""

    def __init__(self, folder, wait_for, forking):
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
        self.folder, self.uri = folder, f"http://127.0.0.1:{self.port}"
        self._wait_for, self._forking = wait_for, forking

    def start(self):
        names = {"folder": self.folder, "port": self.port}
        self.process = self._forking.Process(target=exec, args=(SERVE, names))
        self.process.start()
        self._wait_for(self._answers)

    def stop(self):
        self.process.terminate()
        self.process.join()

    def _answers(self):
        try:
            return requests.get(f"{self.uri}/health", timeout=10).ok
        except requests.ConnectionError:
            return False


@pytest.fixture
def server(tmp_path_factory, empty_database, wait_for, forking, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")  # for one that stops in a call
    folder = tmp_path_factory.mktemp("server")
    (folder / "mlflow.db").write_bytes(empty_database.read_bytes())
    running = Server(folder, wait_for, forking)
    running.start()
    yield running
    running.stop()


@pytest.fixture(scope="session")
def undisturbed():
    """Read all that a run keeps, but for times and a resumed run's live checks."""

    def read(run_id):
        folder = Path("outputs/runs", run_id, "artifacts")
        result, rows = (folder / "result.json").read_text(), pd.read_parquet(folder / "evaluations")
        result, checks = json.loads(result), rows[rows.purpose == "recheck"]
        counts = result["evaluations"]
        assert (len(checks), sum(checks.level == "leader")) == (
            counts.pop("recheck"),
            counts.pop("leader_recheck"),
        )
        for level in ("leader", "follower"):
            counts[level] -= sum(checks.level == level)
        rows["evaluation"] -= (rows.purpose == "recheck").cumsum()
        # The log has no text of an exception, so only the first attempt's message can quote it.
        result["message"] = re.split(r" [\d,]+ of [\d,]+ evaluations gave", result["message"])[0]
        refits = pd.read_parquet(folder / "refits") if (folder / "refits").exists() else rows[:0]
        return (
            result | {"seconds": 0},
            rows.drop(checks.index).to_csv(index=False),
            refits.drop(columns="seconds", errors="ignore").to_csv(),
        )

    return read
