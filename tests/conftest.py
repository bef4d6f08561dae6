import compileall
import contextlib
import gc
import multiprocessing
import os
import re
import runpy
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path
from py_compile import PycInvalidationMode
from types import ModuleType, SimpleNamespace

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.pop("MLFLOW_EXPERIMENT_NAME", None)
os.environ.pop("MLFLOW_EXPERIMENT_ID", None)
os.environ.pop("MLFLOW_RUN_ID", None)
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import psutil
import pytest
from hypothesis import settings

from phipsi import _serving
from phipsi.experiments import _database
from phipsi.experiments._cli import main
from phipsi.problems import Level, Problem

settings.register_profile("quick", max_examples=12, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
gc.set_threshold(20_000)  # MLflow's many objects make each collection slow

PRELOADED = [
    *("matplotlib.figure", "pyarrow.parquet", "scipy.interpolate", "sklearn.neighbors"),
    *("joblib.externals.loky", "mlflow.store.tracking.sqlalchemy_store", "mlflow.server.handlers"),
    "phipsi.experiments._cli",
]
NO_PICTURES = "import matplotlib.figure as m; m.Figure.savefig = lambda _, path, **__: path.touch()"


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="run every case of sampled tests")


def pytest_configure(config):
    """Where Python is told to write no bytecode, each new process would compile the source anew."""
    if sys.dont_write_bytecode and not hasattr(config, "workerinput"):
        for name in ("algorithms", "conf", "experiments", "problems", "surrogates"):
            mode = PycInvalidationMode.CHECKED_HASH
            compileall.compile_dir(config.rootpath / name, quiet=2, invalidation_mode=mode)


def pytest_collection_modifyitems(config, items):
    """Of a test whose cases go through the same code, keep those that `sampled` numbers.

    It numbers none of a slow test whose code others go through too.
    """
    seen = Counter()

    def is_kept(item):
        seen[key := (item.path, item.originalname)] += 1
        mark = item.get_closest_marker("sampled")
        return not mark or seen[key] - 1 in mark.args or config.getoption("exhaustive")

    items[:] = filter(is_kept, items)


def pytest_collection_finish():
    gc.freeze()  # so that no later collection searches the imported modules again


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keep the template of a store out of the user's cache, but not Matplotlib's fonts."""
    import matplotlib

    os.environ["MPLCONFIGDIR"] = matplotlib.get_cachedir()
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory, own_cache):
    path = tmp_path_factory.mktemp("template") / "mlflow.db"
    _database.create(path)  # which fills the cache too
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
def forking():
    """Start processes from one that has made the imports, which take each of them five seconds."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)
    return context


class Forked:
    """A process that runs as `python ARGUMENTS` would, in a session of its own."""

    def __init__(self, context, folder, arguments):
        self._arguments, self._outputs = arguments, [folder / "stdout", folder / "stderr"]
        for each in self._outputs:
            each.touch()
        job = {"arguments": arguments, "environment": dict(os.environ), "outputs": self._outputs}
        script = str(Path(__file__).with_name("forked.py"))
        self._process = context.Process(target=runpy.run_path, args=(script, {"job": job}))
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def send_signal(self, number):
        os.kill(self.pid, number)

    def wait(self, seconds=200):
        """Wait for its end, and for that of every process that it has started."""
        deadline = time.monotonic() + seconds
        while self._process.is_alive() or self._has_orphans():
            assert time.monotonic() < deadline
            time.sleep(0.02)
        texts = (each.read_text("utf-8") for each in self._outputs)
        return subprocess.CompletedProcess(self._arguments, self._process.exitcode, *texts)

    def _has_orphans(self):
        for each in psutil.process_iter():
            with contextlib.suppress(psutil.Error, ProcessLookupError):
                if os.getsid(each.pid) == self.pid and each.status() != psutil.STATUS_ZOMBIE:
                    return True
        return False


@pytest.fixture
def python(forking, tmp_path_factory):
    """Start a `Forked` process, which does not outlive the test."""
    started = []

    def start(*arguments):
        started.append(Forked(forking, tmp_path_factory.mktemp("said"), list(map(str, arguments))))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(autouse=True)
def forked_evaluators(request, forking, monkeypatch):
    """Fork the workers that evaluate, unless a test is marked `fresh_workers`."""
    if not request.node.get_closest_marker("fresh_workers"):
        worker = partial(_serving.worker, context=forking)
        monkeypatch.setattr("phipsi.algorithms._evaluation.workers.worker", worker)


@pytest.fixture(scope="session")
def spare_workers():
    return []


@pytest.fixture
def warm_workers(forking, spare_workers, monkeypatch):
    """Fork a study's worker processes, and pass them on to the next study."""

    def worker(env):
        while spare_workers:
            executor = spare_workers.pop()
            with contextlib.suppress(BrokenExecutor):
                executor.submit(os.chdir, Path.cwd()).result()
                break
        else:
            executor = _serving.worker(context=forking)
            executor.submit(exec, f"import os; os.environ.update({env})\n{NO_PICTURES}", {})

        def shutdown(wait=True, kill_workers=False):
            executor.shutdown(kill_workers=True) if kill_workers else spare_workers.append(executor)

        return SimpleNamespace(submit=executor.submit, shutdown=shutdown)

    monkeypatch.setattr("phipsi.experiments._studies.local.worker", worker)


@pytest.fixture(autouse=True)
def no_pictures(request, monkeypatch):
    """Build the figures, but render them only in a test marked `pictures`, or with --exhaustive."""
    if not (request.node.get_closest_marker("pictures") or request.config.getoption("exhaustive")):
        monkeypatch.setattr(
            "matplotlib.figure.Figure.savefig", lambda _, path, **__: Path(path).touch()
        )


@pytest.fixture
def cli(store, capsys, warm_workers):
    """Run the command line in this process."""

    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return subprocess.CompletedProcess(arguments, code, captured.out, captured.err)

    return call


@pytest.fixture
def run_examples(cli, capsys):
    """Run a page's blocks in order. One with a line `# file: PATH` is written there.

    Other Python must print what its `# prints:` comments say, and `phipsi` commands must succeed.
    `phipsi ui` serves until it is stopped, and has a test of its own.
    """

    def run(blocks):
        module = ModuleType("__main__")  # as in a notebook, whose classes are sent by value
        for language, code in blocks:
            if named := re.search(r"^[#\\] file: (.+)", code, re.M):
                Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(named[1]).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(code, vars(module))
                assert capsys.readouterr().out.splitlines() == re.findall("# prints: (.*)", code)
            elif language == "sh":
                for line in re.findall(r"^phipsi (?!ui)(.*)", code, re.M):
                    done = cli(*shlex.split(line, comments=True))
                    assert done.returncode == 0, (line, done.stdout, done.stderr)

    return run


@pytest.fixture(scope="session")
def metered():
    """Copy a problem so that it counts its own calls, and notes any outside the box."""

    def wrap(problem):
        calls = Counter()

        def level(role, original):
            own = problem.y_bounds if role == "leader" else original.bounds
            low, high = np.vstack([problem.leader.bounds, own]).T

            def counting(name):
                if (function := getattr(original, name)) is None:
                    return None

                def counted(x, y):
                    calls[role, name] += len(x) if original.vectorized else 1
                    z = np.concatenate([x, y], axis=-1)
                    calls["outside"] += np.count_nonzero((z < low) | (z > high))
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
