import itertools
import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, rosen

from phipsi.algorithms import Box, Budget, Status, Task, solve
from phipsi.algorithms._numerics.newton import Newton
from phipsi.algorithms._numerics.task import Values
from phipsi.problems import Level, Problem, get_problem

COPY = Level(lambda x, y: ((y - x) ** 2).sum(), [(-3, 3)] * 2)


@pytest.mark.parametrize(
    "name",
    [
        *("smd1", "smd4", "smd6", "smd8", "smd11", "tp2", "tp6", "tp7", "pr10", "pr12", "pr13"),
        *("pollution", "mirrlees1999", "paulavicius_adjiman2017a", "toll_setting_p4"),
        *("raspanti2000_ex4", "lu_deb_sinha2016e"),
    ],
)
def test_the_default_reaches_published_optima_by_its_own_stop(name, metered):
    original = get_problem(name)
    problem, calls = metered(original)
    result = solve(problem, seed=0)
    assert (result.success, result.status) == (True, Status.CONVERGED)
    assert result.leader_value == pytest.approx(original.optimum.leader_value, rel=1e-5, abs=1e-5)
    assert calls["outside"] == 0
    assert calls["follower", "objective"] == result.evaluations.follower


@pytest.mark.parametrize("kind", ["scaled", "rotated"])
@pytest.mark.parametrize("name", ["smd2", "smd6", "tp1", "tp4", "pr17", "falk_liu1995"])
@pytest.mark.sampled(0, 3, 4, 7, 8, 11)
def test_a_disguise_changes_no_answer(root, name, kind):
    run = runpy.run_path(str(root / "benchmarks/disguised.py"))["run"]
    assert run([], (name, kind, 0))[:2] == (True, False)


def enumerated(F, c, A, b):
    """Solve a linear bilevel problem on [0, 1]⁴ by one programme for each pair of active rows."""
    rows = np.vstack([A, np.eye(4)[2:], -np.eye(4)[2:]])
    limits, values = np.r_[b, 1, 1, 0, 0], []
    for pair in map(list, itertools.combinations(range(len(rows)), 2)):
        basis = rows[pair, 2:]
        if abs(np.linalg.det(basis)) > 1e-9 and (np.linalg.solve(basis.T, -c) >= 0).all():
            values.append(linprog(F, rows, limits, rows[pair], limits[pair], (0, 1)).fun)
    return min(value for value in values if value is not None)


@given(seed=st.integers(0, 10**6))
def test_random_linear_problems_match_an_enumeration(seed):
    rng = np.random.default_rng(seed)
    F, c, A = rng.normal(size=4), rng.normal(size=2), rng.normal(size=(4, 4))
    b = A @ rng.random(4) + 0.2 * rng.random(4)
    problem = Problem(
        Level(lambda x, y: F @ np.r_[x, y], [(0, 1)] * 2),
        Level(lambda x, y: c @ y, [(0, 1)] * 2, constraints=lambda x, y: A @ np.r_[x, y] - b),
    )
    result = solve(problem, seed=seed)
    assert (result.success, result.leader_value) == (
        True,
        pytest.approx(enumerated(F, c, A, b), abs=1e-5),
    )


@pytest.mark.parametrize(
    ("problem", "best"),
    [
        (
            Problem(
                Level(lambda x, y: 10 * abs(y[1] - y[0] ** 2) + (1 - x[0]) ** 2, [(-2, 2)] * 2),
                COPY,
            ),
            0,
        ),
        (
            Problem(
                Level(lambda x, y: np.floor(3 * abs(x[0] - 0.7)) + (y[1] - 1) ** 2, [(-2, 2)] * 2),
                COPY,
            ),
            0,
        ),
        (
            Problem(
                Level(lambda x, y: np.nan if x.sum() > 1 else ((y - 1) ** 2).sum(), [(-2, 2)] * 2),
                COPY,
            ),
            0.5,
        ),
        (
            Problem(
                Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]),
                Level(lambda x, y: abs(y[0] - x[0]), [(-3, 4)]),
            ),
            0.5,
        ),
        (
            Problem(
                Level(lambda x, y: (y[0] - 2) ** 2, [(1, 1)]),
                Level(lambda x, y: (y.sum() - x[0]) ** 2, [(-3, 3)] * 2),
            ),
            0,
        ),
        (
            Problem(
                Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 3)]), Level(lambda x, y: y[0], [(1, 1)])
            ),
            0,
        ),
        (Problem(Level(lambda x, y: 1.0, [(0, 0)]), Level(lambda x, y: y[0], [(1, 1)])), 1),
    ],
    ids=["ridge", "steps", "edge of NaN", "kinked follower", "fixed x", "fixed y", "all fixed"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_problems_that_defeat_the_local_model(problem, best):
    result = solve(problem, seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(best, abs=1e-3))


def test_a_budget_buys_more_starts_and_a_small_one_still_verifies():
    def F(x, y):  # the best basin is a twentieth of the box
        return (x[0] - 0.2) ** 2 - np.exp(-(((y[0] - 0.8) / 0.008) ** 2))

    problem = Problem(Level(F, [(0, 1)]), Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 1)]))
    overrides = ["leader=trust"]
    small, large = (
        [solve(problem, seed=seed, budget=Budget(count), overrides=overrides) for seed in range(6)]
        for count in (300, 5000)
    )
    assert all(each.success for each in small + large)
    found = [sum(each.leader_value < -0.5 for each in runs) for runs in (small, large)]
    assert found[1] >= found[0] + 2


def test_with_several_objectives_it_is_moead_surrogate():
    problem, short = get_problem("li5"), ["leader.population=10", "leader.max_iterations=8"]
    named = solve(problem, "moead_surrogate", seed=0, overrides=short)
    default = solve(problem, seed=0, overrides=[f"several_objectives.{each}" for each in short])
    assert default.front.x.tolist() == named.front.x.tolist()
    with pytest.raises(ValueError, match=r"Leave out budget\.target"):
        solve(problem, budget=Budget(target=0))


def newton(function, start, hessian=None):
    counts = []

    def evaluate(y):
        counts.append(len(y))
        return Values.of(function(y), np.empty((len(y), 0)), np.empty((len(y), 0)))

    task = Task(evaluate, Box(np.array([[-2.0, 2.0]] * len(start))), variation=100.0)
    end = Newton(task, 1e-7, 200).run(start, hessian)
    assert end.converged
    return end, sum(counts)


def test_newton_finds_a_valleys_end():
    assert newton(lambda y: rosen(y.T), np.zeros(3))[0].point.z == pytest.approx(1, abs=5e-5)


def test_a_carried_hessian_makes_the_next_search_short():
    root = np.random.default_rng(0).normal(size=(12, 8))

    def bowl(centre):
        return lambda y: (((y - centre) @ root.T) ** 2).sum(axis=1)

    first, _ = newton(bowl(1.0), np.zeros(8))
    (warm, cheap), (_, dear) = (newton(bowl(0.5), first.point.z, H) for H in (first.hessian, None))
    assert warm.point.z == pytest.approx(0.5, abs=1e-5)
    assert cheap < 0.7 * dear
