import math

import numpy as np
import pytest

from phipsi.algorithms import verify
from phipsi.conf._compose import options
from phipsi.problems import get_problem, problem_names

SCALABLE = [(f"smd{k}", {"n": n, "m": m}) for k in range(1, 9) for n, m in ((5, 5), (3, 8))]
SMD_OPTIMA = {"smd10": (4, 3), "smd11": (-1, 1), "smd12": (3, 4)}  # the others are (0, 0)


@pytest.mark.parametrize(("name", "size"), [(name, {}) for name in problem_names()] + SCALABLE)
def test_each_optimum_has_its_values_and_survives_the_referee(name, size):
    problem = get_problem(name, **size)
    best = problem.optimum
    x, y = np.array(best.x, float), np.array(best.y, float)
    values = problem.leader.objective(x, y), problem.follower.objective(x, y)
    assert values == pytest.approx((best.leader_value, best.follower_value), 1e-8, 1e-9)
    if name.startswith("smd"):
        assert values == pytest.approx(SMD_OPTIMA.get(name, (0, 0)), abs=1e-12)
    assert verify(problem, x, y).valid
    assert problem.name == name
    assert problem.source


def test_smd_values_worked_by_hand():
    x, y = np.array([1.0, 2.0]), np.array([3.0, 4.0, math.pi / 4])
    assert get_problem("smd1").leader.objective(x, y) == pytest.approx(1 + 25 + 4 + 1)
    assert get_problem("smd3").follower.objective(x, y) == pytest.approx(1 + 25 + 9)
    y = np.array([3.0, 4.0, 1.0])
    assert get_problem("smd5").follower.objective(x, y) == pytest.approx(1 + 25 + 4 + 1)
    assert get_problem("smd6").follower.objective(x, y) == pytest.approx(1 + 1 + 1)
    assert get_problem("smd10").follower.constraints(x, y) == pytest.approx([64 - 3, 27 - 4])


@pytest.mark.parametrize("number", range(1, 13))
def test_smd_rows_equal_single_points(number):
    problem = get_problem(f"smd{number}", n=5, m=7)
    rng = np.random.default_rng(number)
    x, y = (
        rng.uniform(*each.bounds.T, (4, each.size)) for each in (problem.leader, problem.follower)
    )
    for level in (problem.leader, problem.follower):
        for function in filter(None, (level.objective, level.constraints)):
            np.testing.assert_allclose(function(x, y), list(map(function, x, y)))


def test_an_unconfirmed_optimum_is_not_given():
    assert get_problem("smd10", n=5, m=5).optimum is None


@pytest.mark.parametrize(
    ("name", "size", "words"),
    [
        ("smd13", {}, "Did you mean 'smd"),
        ("TP1", {}, "Did you mean 'tp1'"),
        ("tp1", {"n": 3}, "Unknown key 'problem.n'"),
        ("smd1", {"n": 10, "m": 5}, "m > n // 2"),
        ("smd1", {"n": 2.5}, "problem.n cannot be 2.5"),
        ("smd1", {"n": 1e9, "m": 1e9}, "at most"),
    ],
)
def test_bad_requests_are_named(name, size, words):
    with pytest.raises(ValueError, match=words):
        get_problem(name, **size)


def test_every_problem_has_a_config():
    assert set(options("problem")) == {"file", *problem_names()}
