"""A solve and the program round it leave each other's settings alone."""

import contextlib
import itertools
import multiprocessing
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import minimize
from threadpoolctl import threadpool_info, threadpool_limits

from phipsi.algorithms import Budget, Refitted, solve, verify
from phipsi.conf._quiet import quietly
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import Kriging

LEADER = Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)])


def copying(during=lambda: None):
    return Problem(LEADER, Level(lambda x, y: during() or (y[0] - x[0]) ** 2, [(0, 4)]))


def settings():
    return str(warnings.filters), str(np.geterr()), signal.getsignal(signal.SIGINT)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("kind", ["auto", "kriging", "solver"])
@pytest.mark.sampled(0, 2)
def test_a_users_functions_run_under_the_programs_settings(kind):
    seen, problem = set(), copying(lambda: seen.add(settings()))
    if kind == "solver":
        problem = Problem(LEADER, Level(None, [(0, 4)], solver=lambda x: seen.add(settings()) or x))
    options = {"algorithm": kind.replace("solver", "auto"), "seed": 0, "budget": Budget(1100)}
    solve(problem, **options)  # imports may add filters of their own
    seen.clear()
    with np.errstate(divide="raise", under="warn"):
        assert solve(problem, **options).success
        assert verify(problem, [1], [1]).valid
        assert seen == {settings()}


@pytest.mark.usefixtures("interruptible")
def test_a_handler_that_a_function_sets_stays():
    solve(copying(lambda: signal.signal(signal.SIGINT, print) and None), budget=Budget(50))
    assert signal.getsignal(signal.SIGINT) is print


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("tp1", "auto"),
        ("smd1", "auto"),
        ("tp3", "kriging"),
        ("tp5", "bleaq2"),
        ("smd2", "hdeab"),
        ("li1", "auto"),
    ],
)
@pytest.mark.sampled(3, 5)
def test_strict_settings_change_no_bit(name, algorithm):
    problem, options = (
        get_problem(name),
        {"seed": 0, "budget": Budget({"tp1": 70, "smd1": 2600}.get(name, 1500))},
    )
    options["overrides"] = ["expensive.enabled=false"] * (name == "smd1")  # for the descent
    usual = solve(problem, algorithm, **options)
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        strict = solve(problem, algorithm, **options)
    assert (str(strict.x), strict.evaluations) == (str(usual.x), usual.evaluations)
    assert strict.failures == {}


def test_so_it_is_with_a_surrogate_alone():
    points = np.linspace(0, 1, 9)[:, None]
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        mean, _ = Kriging().fit(points, np.sin(40 * points)).predict([[1e3]])
    assert abs(mean.item()) < 1


def test_only_the_quiet_thread_is_silenced():
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with quietly():
            warnings.warn("ours", stacklevel=1)
            with ThreadPoolExecutor(1) as pool:
                pool.submit(warnings.warn, "theirs").result()
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["theirs"]


def test_solves_in_threads_are_those_of_one_and_leave_the_filters():
    def run(seed):
        result = solve(
            get_problem("tp1"),
            seed=seed,
            budget=Budget(400),
            overrides=["leader=trust", "surrogate=gp"],
        )
        return result.x.tolist(), result.evaluations

    alone, before = list(map(run, range(4))), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, [0, 1, 2, 3] * 2)) == alone * 2
    assert warnings.filters == before


def test_a_solve_in_the_main_thread_leaves_another_threads_blas():
    seen, begun, over = set(), threading.Event(), threading.Event()

    def look():
        begun.set()
        while not over.is_set():
            seen.update(e["num_threads"] for e in threadpool_info() if e["user_api"] == "blas")

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        other = pool.submit(solve, copying(look), budget=Budget(20))
        assert begun.wait(60)
        solve(copying(), seed=0, budget=Budget(200))
        over.set()
        other.result()
    assert seen == {2}


def test_a_solver_may_use_scipys_cobyqa():
    from scipy.optimize import _cobyqa_py

    def reply(x):
        assert not _cobyqa_py.COBYQA_LOCK.locked()  # or the next line would never end
        return minimize(lambda y: (y[0] - x[0]) ** 2, [2.0], method="COBYQA", bounds=[(0, 4)]).x

    problem = Problem(LEADER, Level(None, [(0, 4)], solver=reply))
    result = solve(problem, seed=0, budget=Budget(follower_solves=25))
    assert (result.success, result.x) == (True, pytest.approx([1.5], abs=0.02))


def test_solves_nest_in_solvers_and_in_callbacks():
    def nested(depth):
        def reply(x):
            inner = solve(
                nested(depth - 1),
                seed=0,
                budget=Budget(follower_solves=4),
                overrides=["leader=trust"],
            )
            return x if inner.success else None

        return Problem(LEADER, Level(None, [(0, 4)], solver=reply if depth else np.copy))

    assert solve(
        nested(3), seed=0, budget=Budget(follower_solves=4), overrides=["leader=trust"]
    ).success
    inner, expected = [], solve(copying(), seed=1)

    def callback(event):
        if isinstance(event, Refitted) or hasattr(event, "iteration"):
            inner.append(solve(copying(), seed=1, budget=Budget(60)).evaluations)

    assert solve(copying(), seed=1, callbacks=[callback]).evaluations == expected.evaluations
    assert set(inner) == {solve(copying(), seed=1, budget=Budget(60)).evaluations}


POOL = """
import multiprocessing
from phipsi.algorithms import solve
from phipsi.problems import Level, Problem

class Square:
    def __call__(self, value):
        return double(value) ** 2 / 4

def double(value):
    return 2 * value

def reply(x):
    with multiprocessing.get_context({method!r}).Pool(1) as pool:
        return pool.map(Square(), x.tolist())

leader = Level(lambda x, y: (y[0] - 4) ** 2, [(1, 2)], integer=[True])
problem = Problem(leader, Level(None, [(0, 5)], solver=reply))
if __name__ == "__main__":
    print(solve(problem, seed=0, overrides=["evaluation.timeout=100"]).y)
"""


@pytest.mark.skipif(multiprocessing.get_all_start_methods()[0] != "fork", reason="needs fork")
@pytest.mark.fresh_workers
def test_a_problem_file_may_use_a_pool_in_a_worker(tmp_path, monkeypatch):
    from phipsi.problems import load_problem

    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model.py").write_text(POOL.format(method=None))
    result = solve(load_problem(tmp_path / "model.py"), overrides=["evaluation.timeout=100"])
    assert (result.success, result.y) == (True, [4])


def test_so_may_a_script_whose_pool_spawns(tmp_path):
    (tmp_path / "model.py").write_text(POOL.format(method="spawn"))
    done = subprocess.run([sys.executable, "model.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"[4.]", done.stderr


def test_a_worker_has_the_programs_floating_point_mode():
    problem = copying(lambda: np.float64(1) / 0 and None)
    with np.errstate(divide="raise"), pytest.raises(RuntimeError, match="FloatingPointError"):
        solve(problem, overrides=["evaluation.timeout=100"])


@pytest.mark.parametrize("on_error", ["raise", "continue"])
def test_a_schedulers_signal_is_not_the_functions_failure(on_error):
    calls, events = itertools.count(), []

    def time_up(*_):
        raise TimeoutError("the job's time is up")

    def f(x, y):
        with contextlib.suppress(Exception):  # as a careful simulator would
            if next(calls) == 40:
                signal.raise_signal(signal.SIGUSR2)
        return (y[0] - x[0]) ** 2

    problem = Problem(Level(lambda x, y: x[0], [(0, 1)]), Level(f, [(0, 1)]))
    before = signal.signal(signal.SIGUSR2, time_up)
    try:
        with pytest.raises(TimeoutError, match="time is up"):
            solve(problem, overrides=[f"evaluation.on_error={on_error}"], callbacks=[events.append])
    finally:
        assert signal.signal(signal.SIGUSR2, before) is time_up
    assert (events[-1].result.status, events[-1].error, next(calls)) == ("interrupted", None, 41)
