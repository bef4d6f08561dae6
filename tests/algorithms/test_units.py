"""Multiplying a function or a variable by a positive constant changes no verdict and no answer."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phipsi import Budget, Level, Problem, get_problem, solve, verify
from phipsi.algorithms import Status

UP, FREE = (0, None), (None, None)
ROOT = (np.sqrt(9.4) - 1) / 2  # of x² + x = 2.1


def copying(F, bounds, **leader):
    return Problem(Level(F, [bounds], **leader), Level(lambda x, y: (y[0] - x[0]) ** 2, [bounds]))


def curved(kind, bounds=(0, 4)):
    rule = {kind: lambda x, y: x[0] ** 2 + y[0] - 2.1}
    return copying(lambda x, y: (x[0] - 3) ** 2 + (y[0] - 3) ** 2, bounds, **rule)


def monopoly():
    firm = Level(lambda x, y: (x[0] - 20) * y[0], [UP], sense="max")
    return Problem(firm, Level(lambda x, y: (x[0] - 200) * y[0] + y[0] ** 2 / 10, [UP]))


def shared():
    """The follower splits x as evenly as an equality and a cap let it."""
    rules = {"equalities": lambda x, y: y.sum() - x[0], "constraints": lambda x, y: y[0] - 1}
    leader = Level(lambda x, y: (x[0] - 4) ** 2 + (y[1] - 2) ** 2, [(0, 5)])
    return Problem(leader, Level(lambda x, y: y @ y, [(0, 5)] * 2, **rules))


# Each with its x and y, from a closed form or the literature.
PROBLEMS = {
    "inequality": (curved("constraints"), [ROOT], [ROOT]),
    "equality": (curved("equalities"), [ROOT], [ROOT]),
    "no bounds": (curved("constraints", FREE), [ROOT], [ROOT]),
    "monopoly": (monopoly(), [110], [450]),
    "shared": (shared(), [3.5], [1, 2.5]),
    "tp1": (get_problem("tp1"), [20, 5], [10, 5]),
}


@pytest.fixture(scope="module")
def rescaled(root):
    make = runpy.run_path(str(root / "benchmarks/_rescaled.py"))["rescaled"]
    return lambda problem, seed: make(problem, np.random.default_rng(seed))


@pytest.mark.parametrize("name", PROBLEMS)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
@pytest.mark.sampled(0, 3, 4)
def test_solve_finds_the_same_answer(rescaled, name, seed):
    problem, x, y = PROBLEMS[name]
    new = rescaled(problem, seed)
    result = solve(new.problem, seed=0)
    assert (result.success, result.status) == (True, Status.CONVERGED)
    assert [*result.x / new.x, *result.y / new.y] == pytest.approx([*x, *y], rel=1e-3)
    assert verify(new.problem, result.x, result.y).valid


@pytest.mark.parametrize("name", PROBLEMS)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_verify_gives_the_same_verdict_near_the_answer(rescaled, name, seed):
    problem, x, y = PROBLEMS[name]
    new = rescaled(problem, seed)
    for error, valid in [(1e-10, True), (1e-2, False), (-1e-2, False)]:
        off = np.multiply(y, 1 + error)
        assert verify(new.problem, x * new.x, off * new.y).valid == valid


@pytest.mark.parametrize("name", ["inequality", "shared"])
@pytest.mark.parametrize("error", [1e-7, 1e-6, 1e-5, 1e-4])
def test_so_it_does_where_the_tolerance_decides(rescaled, name, error):
    problem, x, y = PROBLEMS[name]
    off, forms = np.multiply(y, 1 + error), [rescaled(problem, seed) for seed in range(3)]
    verdicts = {verify(each.problem, x * each.x, off * each.y).valid for each in forms}
    assert verdicts == {verify(problem, x, off).valid}


@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_a_problem_without_an_answer_has_the_same_status(rescaled, seed):
    problems = {
        Status.UNBOUNDED: copying(lambda x, y: 3 - x[0] - y[0], UP),
        Status.NO_FEASIBLE_POINT: copying(
            lambda x, y: x[0], (0, 4), constraints=lambda x, y: 5 - y
        ),
    }
    for status, problem in problems.items():
        assert solve(rescaled(problem, seed).problem, seed=0).status is status


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_violation_and_a_gap_are_in_the_users_units(unit):
    rules = {"constraints": lambda x, y: [unit * (5 - y[0]), y[0] - 9]}
    problem = copying(lambda x, y: x[0], (0, 4), **rules)
    assert solve(problem, seed=0).violation == pytest.approx(unit, rel=1e-4, abs=0)
    problem = replace(problem, follower=Level(lambda x, y: unit * (y[0] - x[0]) ** 2, [(0, 4)]))
    verdict = verify(problem, [1], [3])
    assert (verdict.violation, verdict.follower_gap) == pytest.approx((2 * unit, 4 * unit), 1e-6, 0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_multipliers_are_those_of_the_stated_constraint(unit):
    follower = Level(lambda x, y: -2 * y[0], [(0, 9)], constraints=lambda x, y: unit * (y - x))
    leader = Level(lambda x, y, m: (x[0] - unit * m[0]) ** 2, [(1, 4)], multipliers=True)
    result = solve(Problem(leader, follower), seed=0)
    assert [*result.x, *unit * result.multipliers] == pytest.approx([2, 2], rel=1e-4)
    assert verify(Problem(leader, follower), [2], [2], multipliers=[2 / unit]).valid


def test_a_constraint_that_is_tiny_only_near_the_answer_is_still_kept():
    rule = {"constraints": lambda x, y: 1e-9 * (x[0] - 1) if x[0] < 1.6 else 3.0}
    problem = copying(lambda x, y: -x[0], (0, 4), **rule)
    result = solve(problem, seed=0)
    assert (result.success, result.x[0]) == (True, pytest.approx(1, abs=1e-6))
    result = solve(problem, seed=0, budget=Budget(150))
    assert not result.success or result.x[0] < 1 + 1e-6


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_pessimistic_position_sees_a_worse_tie(unit):
    leader = Level(lambda x, y: unit * ((x[0] - 1) ** 2 + y[0] + 1), [(0, 2)])
    follower = Level(lambda x, y: (y[0] ** 2 - 1) ** 2, [(-2, 2)])
    problem = Problem(leader, follower, position="pessimistic")
    assert verify(problem, [1], [-1]).worse_reply == pytest.approx([1], abs=1e-4)
    assert solve(problem, seed=0).leader_value == pytest.approx(2 * unit, rel=1e-4, abs=0)


@pytest.mark.parametrize("unit", [1e-9, 1.0])
def test_a_penalty_hides_no_better_optimum(unit):
    def f(x, y):
        return unit * (1e6 * (y[0] - y[1]) ** 2 + (y[0] ** 2 - 1) ** 2 - 0.002 * (y[0] + 1))

    problem = Problem(Level(lambda x, y: x[0], [(0, 1)]), Level(f, [(-2, 2)] * 2))
    assert not verify(problem, [0], [-0.99975] * 2).valid


def test_a_target_is_not_reached_by_being_small():
    problem = copying(lambda x, y: 1e-9 * (1 + (x[0] - 1) ** 2 + (y[0] - 2) ** 2), (0, 4))
    result = solve(problem, seed=0, budget=Budget(target=1.5e-9))
    assert (result.status, result.x[0]) == ("target_reached", pytest.approx(1.5, abs=1e-2))


def _product(x, y):
    return 2 - x[0] * x[1]


@pytest.mark.parametrize(
    ("rule", "low", "least"),
    [(_product, 0, 4), (lambda x, y: x @ x - 1, -1e7, -np.sqrt(5))],
    ids=["no bend along an axis", "a bend exactly on a rung"],
)
def test_wide_bounds_do_not_widen_the_tolerance_of_a_constraint(rule, low, least):
    leader = Level(lambda x, y: x.sum() + y[0], [(low, 1e7)] * 2, constraints=rule)
    result = solve(Problem(leader, Level(lambda x, y: (y[0] - x[0]) ** 2, [(low, 1e7)])), seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(least, abs=1e-4))


def test_nor_does_an_objective_that_bends_far_out():
    leader = Level(
        lambda x, y: x.sum() + 1e-10 * (x**3).sum(), [(0, 1e7)] * 2, constraints=_product
    )
    problem = Problem(leader, Level(lambda x, y: (y[0] - 1) ** 2, [(0, 4)]))
    assert not verify(problem, [0, 0], [1]).valid
    assert verify(problem, [1, 2], [1]).valid
    result = solve(problem, seed=0)
    assert not result.success or _product(result.x, result.y) < 1e-4
