import os
import sys
import threading
import time
import types
from pathlib import Path

import numpy as np
import psutil
import pytest

from phipsi import _serving
from phipsi.algorithms import Budget, Evaluated, EvaluationError, solve, verify
from phipsi.problems import Level, Problem, get_problem


def copying(trouble=lambda x: None, **options):
    """The follower copies x, so the optimum is at 1.5."""

    def f(x, y):
        trouble(x[..., 0].max())
        return (y[..., 0] - x[..., 0]) ** 2

    leader = Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)])
    return Problem(leader, Level(f, [(0, 4)], **options))


def trace(problem, *overrides, budget=None):
    events = []
    result = solve(problem, seed=0, budget=budget, overrides=overrides, callbacks=[events.append])
    rows = [np.c_[e.points, e.objective] for e in events if isinstance(e, Evaluated)]
    return np.vstack(rows).tobytes(), result.evaluations, result.message


def test_a_run_is_the_same_for_any_number():
    problem, budget = get_problem("tp1"), Budget(evaluations=700)
    alone = trace(problem, "leader=trust", budget=budget)
    assert alone == trace(problem, "leader=trust", "evaluation.workers=3", budget=budget)


@pytest.mark.parametrize(
    "options", [{}, {"vectorized": True}, {"solver": lambda x: x + 1 / int(x[0] < 3) - 1}]
)
@pytest.mark.sampled(1)
def test_so_it_is_with_errors_that_are_passed_over(options):
    problem, passing = copying(lambda x: 1 / int(x < 3), **options), "evaluation.on_error=continue"
    alone = trace(problem, passing)
    assert alone == trace(problem, passing, "evaluation.workers=2")
    assert "found no better reply" in alone[2]
    assert "raised ZeroDivisionError at x = [" in alone[2]


@pytest.mark.fresh_workers
def test_they_are_other_processes_and_end_with_the_run(tmp_path):
    problem = copying(lambda x: (tmp_path / str(os.getpid())).touch() or time.sleep(0.01))
    solve(problem, seed=0, budget=Budget(evaluations=60), overrides=["evaluation.workers=2"])
    workers = {int(each.name) for each in tmp_path.iterdir()}
    assert workers
    assert os.getpid() not in workers
    for each in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(each, 0)


def once(mark, action):
    """Give trouble at the first x above 3."""
    return lambda x: x > 3 and not Path(mark).exists() and (Path(mark).touch() or action())


@pytest.mark.parametrize(
    ("action", "setting", "words"),
    [
        (lambda: time.sleep(999), "evaluation.timeout=2", "ran out of time"),
        (lambda: os._exit(1), "evaluation.on_error=continue", "its worker process died"),
    ],
)
def test_a_call_that_hangs_or_crashes_has_failed(tmp_path, action, setting, words):
    problem = copying(once(tmp_path / "mark", action))
    result = solve(problem, seed=0, overrides=[setting, "evaluation.workers=2"])
    assert (result.success, result.x) == (True, pytest.approx([1.5], abs=1e-5))
    assert words in result.message


def test_an_exception_keeps_its_point_and_its_cause():
    with pytest.raises(EvaluationError, match="ZeroDivisionError") as caught:
        solve(copying(lambda x: 1 / int(x < 3)), seed=0, overrides=["evaluation.workers=2"])
    assert caught.value.x[0] >= 3
    assert "In a worker" in caught.value.__cause__.__notes__[0]


def test_a_worker_that_is_killed_as_its_job_goes_out_ends_quietly(forking, monkeypatch):
    monkeypatch.setattr(threading, "excepthook", (failures := []).append)
    for _ in range(2):
        executor = _serving.worker(context=forking)
        process = executor.submit(os.getpid).result()
        _serving.kill(executor, executor.submit(time.sleep, 60))
        assert not psutil.pid_exists(process)
    assert not failures


@pytest.mark.fresh_workers
def test_a_module_that_was_loaded_by_its_path_is_sent_whole(monkeypatch):
    monkeypatch.setitem(sys.modules, "by_path", module := types.ModuleType("by_path"))
    exec("AIM = 3\ndef f(x, y): return (y[0] - AIM) ** 2", vars(module))
    level = Level(module.f, [(0, 4)])
    assert verify(Problem(level, level), [0], [3], overrides=["evaluation.timeout=60"]).valid


def test_functions_that_cannot_be_sent_are_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to a worker"):
        solve(copying(lambda x: lock), overrides=["evaluation.workers=2"])


@pytest.mark.parametrize("name", ["tp1", "smd1"])
def test_the_batches_can_keep_four_workers_busy(name, monkeypatch):
    monkeypatch.setattr("phipsi.algorithms._evaluation.batches._REPORT_SECONDS", np.inf)
    events = []
    solve(get_problem(name), seed=0, callbacks=[events.append])
    sizes = np.array([len(each.points) for each in events if isinstance(each, Evaluated)])
    assert sizes.sum() / np.ceil(sizes / 4).sum() > 2.4


@pytest.mark.sampled
@pytest.mark.fresh_workers
def test_a_worker_may_grow():
    def grow(_):
        calls = sys.__dict__.setdefault("calls", [])
        calls.append(np.ones(50_000_000) if len(calls) == 3 else None)
        time.sleep(1.1 * (len(calls) == 4))  # loky looks once a second

    result = solve(copying(grow), seed=0, overrides=["evaluation.timeout=60"])
    assert (result.success, result.failures) == (True, {})
