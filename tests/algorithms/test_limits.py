"""A limit or a setting is honoured, or else the user is told."""

import re
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from phipsi.algorithms import Budget, SQPFollower, solve, verify
from phipsi.algorithms.followers import PACKAGED
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import ANOVA, GP, Kriging, Sklearn


@pytest.fixture
def clock(monkeypatch):
    """A clock that only the problem's functions move, so that no test depends on the machine."""
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(time, "perf_counter", lambda: now.seconds)
    return now


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("algorithm", "m"), [("auto", 1), ("auto", 30), ("de_de", 2)])
def test_a_budget_of_seconds_ends_a_batch_part_way(clock, algorithm, m, vectorized):
    def slow(x, y):
        clock.seconds += len(np.atleast_2d(y))
        return ((y - x) ** 2).sum(axis=-1)

    leader, follower = (Level(slow, [(0, 4)] * size, vectorized=vectorized) for size in (1, m))
    result = solve(Problem(leader, follower), algorithm, seed=0, budget=Budget(seconds=100))
    assert result.status == "max_seconds"
    assert 50 <= result.seconds == result.evaluations.total <= 102
    clock.seconds = 0
    verdict = verify(Problem(leader, follower), [1], [1] * m, budget=Budget(seconds=10))
    assert (verdict.valid, verdict.checked) == (False, "none")
    assert 9 <= verdict.evaluations <= 12


def test_it_ends_a_call_that_hangs_in_a_worker(tmp_path, python):
    def f(x, y):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        time.sleep(0 if y[0] == 2 else 999)
        return y[0]

    problem = Problem(Level(lambda x, y: x[0], [(0, 4)]), Level(f, [(0, 4)]))
    python("-c", "").wait()  # so that the workers need not wait for the process that they fork from
    result = solve(problem, budget=Budget(seconds=4), overrides=["evaluation.workers=2"])
    assert result.status == "max_seconds"
    assert result.evaluations.follower == len((tmp_path / "calls").read_text()) <= 3


def test_verify_keeps_to_a_budget_and_says_what_it_saw(metered):
    problem, calls = metered(get_problem("tp1"))
    whole = verify(problem, [20, 5], [10, 5])
    assert verify(problem, [20, 5], [10, 5], budget=Budget(whole.evaluations)).valid
    calls.clear()
    short = verify(problem, [20, 5], [10, 5], budget=Budget(whole.evaluations - 1))
    assert (short.valid, short.checked, short.better_reply) == (False, "none", None)
    assert "the budget of evaluations ran out" in short.message
    assert calls["leader", "objective"] + calls["follower", "objective"] == short.evaluations
    assert short.evaluations < whole.evaluations
    beaten = verify(problem, [20, 5], [1, 1], overrides=["budget.evaluations=90"])
    assert beaten.follower_gap == pytest.approx(377 - ((beaten.better_reply - [20, 5]) ** 2).sum())
    with pytest.raises(ValueError, match="only evaluations and seconds"):
        verify(problem, [20, 5], [10, 5], budget=Budget(follower_solves=3))


@pytest.mark.sampled(1, 3)
@pytest.mark.parametrize(
    ("name", "settings", "idle"),
    [
        ("tp1", ["mapping=none", "surrogate=knn"], ["surrogate"]),
        ("tp1", ["budget.target_tolerance=1", "mapping.relaxation=1"], ["budget.target_tolerance"]),
        (
            "tp1",
            ["several_objectives.leader.population=9"],
            ["several_objectives.leader.population"],
        ),
        (
            "li1",
            ["leader.patience=1", "several_objectives.leader.population=9"],
            ["leader.patience"],
        ),
    ],
)
def test_a_setting_that_a_run_has_no_use_for_is_named(name, settings, idle):
    result = solve(get_problem(name), seed=0, budget=Budget(50), overrides=settings)
    assert re.findall(r"The setting (\S+) had no effect", result.message) == idle


def test_so_is_a_part_and_a_setting_of_verify():
    problem = Problem(get_problem("tp1").leader, Level(None, [(0, 30)] * 2, solver=np.copy))
    result = solve(problem, budget=Budget(20), parts={"follower": SQPFollower()})
    assert "The setting follower had no effect" in result.message
    assert "no effect" in verify(problem, [1, 1], [1, 1], overrides=["referee.early=false"]).message


def test_the_list_of_packaged_tallies_is_whole(root):
    texts = [path.read_text(encoding="utf-8") for path in (root / "algorithms").rglob("*.py")]
    assert set(re.findall(r'(?<!usage)\.note\("(\w+)"', "".join(texts))) == set(PACKAGED)


@pytest.mark.parametrize("surrogate", [Kriging(), GP(), ANOVA(), Sklearn(Ridge())], ids=type)
def test_a_budget_of_seconds_ends_a_fit(clock, surrogate):
    class Slow:
        max_points = 30

        def fit(self, points, values):
            for _ in range(20):
                clock.seconds += 1
                model = surrogate.fit(points, values)
            return model

    options = {"budget": Budget(seconds=5), "parts": {"surrogate": Slow()}}
    result = solve(get_problem("tp1"), "kriging", seed=0, **options)
    assert (result.status, result.seconds <= 6) == ("max_seconds", True)


CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import numpy as np
from phipsi import Budget, Level, Problem, solve

angles = np.linspace(0, 2 * np.pi, 9999)
rows = np.c_[np.cos(angles), np.sin(angles)]
leader = Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(-3, 3)])
disc = {"constraints": lambda x, y: rows @ [x[0], y[0]] - 2}
line = {"equalities": lambda x, y: rows[:, 0] * (y[0] - x[0])}
for rule in disc, line:
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2, [(-3, 3)], **rule)
    result = solve(Problem(leader, follower), seed=0, budget=Budget(250))
    print(result.success, result.x.round(2))
"""


def test_ten_thousand_constraints_fit_in_two_gigabytes():
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["True [1.41]", "True [1.5]"], done.stderr


def test_constraints_past_the_memory_for_curvatures_count_as_linear(monkeypatch):
    monkeypatch.setattr("phipsi.algorithms._numerics.hessian.MOST_CURVATURES", 8)
    rules = {"constraints": lambda x, y: [y[0] - 9, x[0] - 9, x[0] ** 2 + y[0] ** 2 - 4]}
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(-3, 3)], **rules)
    result = solve(Problem(leader, Level(lambda x, y: np.cosh(y - x), [(-3, 3)], **rules)), seed=0)
    assert (result.success, result.x[0]) == (True, pytest.approx(2**0.5, abs=1e-5))


@pytest.mark.parametrize(
    ("algorithm", "position", "words"),
    [("expensive", "optimistic", "at most 100"), ("auto", "pessimistic", "is 3,000")],
)
def test_more_constraints_than_a_method_takes_are_refused(algorithm, position, words):
    leader = Level(lambda x, y: x[0], [(0, 1)], constraints=lambda x, y: np.full(3001, -1.0))
    with pytest.raises(ValueError, match=words):
        solve(Problem(leader, Level(lambda x, y: y[0], [(0, 1)]), position=position), algorithm)
