"""Bounds that are missing or far too wide, and what may be called infeasible or unbounded."""

import math
from dataclasses import replace

import numpy as np
import pytest

from phipsi import Budget, Level, Problem, solve, verify
from phipsi.algorithms import Evaluated, Status

FREE, POSITIVE = (None, None), (0, None)
ROWS = np.array([[-1, -1, -3], [-2, 1, 0], [2, 1, 12], [3, -2, 4]])


def textbook(high):
    """Bard's example 5.1.1, whose optimum is -12 at x = y = 4."""
    follower = Level(lambda x, y: y[0], [(0, high)], constraints=lambda x, y: ROWS @ [*x, *y, -1])
    return Problem(Level(lambda x, y: x[0] - 4 * y[0], [(0, high)]), follower)


def copying(leader, bounds=FREE, **options):
    return Problem(
        Level(leader, [bounds], **options), Level(lambda x, y: (y - x) @ (y - x), [FREE])
    )


def test_a_bound_that_is_missing_or_vast_changes_little():
    usual, *others = (solve(textbook(high), seed=0) for high in (10, 1e7, None))
    for result in others:
        assert result.success
        assert result.leader_value == pytest.approx(-12, abs=1e-6)
        assert result.on_bounds == {}
        assert result.evaluations.total <= 3 * usual.evaluations.total
        assert result.history[-1].leader_value == result.leader_value


@pytest.mark.parametrize("place", [-700.0, 3e5, 2e10])
def test_the_region_grows_to_where_the_answer_is(place):
    result = solve(copying(lambda x, y: (x[0] + y[0] - 2 * place) ** 2), seed=0)
    assert result.success
    assert [*result.x, *result.y] == pytest.approx([place] * 2, rel=1e-5)


def test_a_reply_far_beyond_the_leaders_size_is_followed():
    follower = Level(lambda x, y: y[0], [POSITIVE], constraints=lambda x, y: 5000 + x[0] - y[0])
    result = solve(Problem(Level(lambda x, y: y[0] - 2 * x[0], [(0, 1)]), follower), seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(4999))


def test_the_referee_looks_beyond_the_region():
    def wells(x, y):  # the one at 300 is the deeper
        return min((y[0] - x[0]) ** 2, (y[0] - 300) ** 2 / 100 - 5)

    problem = Problem(Level(lambda x, y: x[0] ** 2 + y[0], [(-1, 1)]), Level(wells, [FREE]))
    assert verify(problem, [0.0], [0.0]).better_reply == pytest.approx([300], abs=1e-2)
    result = solve(problem, seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(300, abs=1e-2))


@pytest.mark.parametrize("high", [1e10, None])
def test_a_variable_in_huge_units_is_not_taken_for_level_or_unbounded(high):
    follower = Level(lambda x, y: (y[0] / 1e9 - x[0]) ** 2 + (y[1] - 1) ** 2, [(0, high), POSITIVE])
    verdict = verify(Problem(Level(lambda x, y: x[0], [(1, 2)]), follower), [1], [0, 1])
    assert verdict.better_reply == pytest.approx([1e9, 1], rel=1e-3)


@pytest.mark.sampled(0)
@pytest.mark.parametrize("high", [1e10, None])
def test_a_feasible_set_far_out_is_found(high):
    leader = Level(lambda x, y: x[0], [(0, high)], constraints=lambda x, y: 1e9 - x[0])
    result = solve(Problem(leader, Level(lambda x, y: y[0] ** 2, [(-1, 1)])), seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(1e9))


def test_a_follower_that_levels_off_towards_zero_on_a_log_scale_has_a_reply():
    follower = Level(lambda x, y: y[0], [(0, 1)], log=[True])
    assert solve(Problem(Level(lambda x, y: x[0] + y[0], [(1, 2)]), follower), seed=0).success


def test_an_answer_that_a_budget_leaves_on_the_regions_edge_says_so():
    problem = copying(lambda x, y: (x[0] - 9e5) ** 2, POSITIVE)
    messages = [solve(problem, seed=0, budget=Budget(e)).message for e in (400, 500)]
    assert any("edge of the region" in each for each in messages)


def test_the_referee_looks_within_a_vast_box():
    follower = Level(lambda x, y: 1e-12 * (y[0] - x[0]) ** 2, [(-1e9, 1e9)])
    problem = Problem(Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]), follower)
    assert not verify(problem, [1.0], [2.0]).valid
    assert solve(problem, seed=0, budget=Budget(3000)).y == pytest.approx([1.5], abs=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"bounds": POSITIVE, "constraints": lambda x, y: 0.3 * x[0] - y[0] / 3}]
)
def test_an_unbounded_leader_is_no_success(options):
    result = solve(copying(lambda x, y: -x[0] - y[0], **options), seed=0)
    assert (result.success, result.status) == (False, Status.UNBOUNDED)
    assert "leader's problem is unbounded" in result.message


def test_a_value_that_is_only_approached_far_out_is_not_unbounded():
    result = solve(copying(lambda x, y: (1 + x[0]) ** -0.45, POSITIVE), seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(0, abs=1e-5))


@pytest.mark.parametrize(
    "follower",
    [
        Level(lambda x, y: x[0] - y[0], [POSITIVE]),
        Level(lambda x, y: y[0] ** 2 - y[0] ** 3 / 1000, [FREE]),  # which has a local minimum
        Level(lambda x, y: -y[0], [POSITIVE] * 2, equalities=lambda x, y: y @ [0.3, -0.7] - x[0]),
    ],
)
def test_an_unbounded_follower_is_no_success(follower):
    problem = Problem(Level(lambda x, y: x[0] ** 2, [(0, 1)]), follower)
    result = solve(problem, seed=0)
    assert (result.success, result.status) == (False, Status.UNBOUNDED)
    assert "follower is unbounded" in result.message
    assert "unbounded" in verify(problem, [0], [0] * follower.size).message


def test_an_x_at_which_the_follower_is_unbounded_is_ruled_out():
    follower = Level(lambda x, y: (x[0] - 1) * y[0], [POSITIVE])
    result = solve(
        Problem(Level(lambda x, y: (x[0] - 2) ** 2 - y[0] * (x[0] < 0.9), [(0, 3)]), follower),
        seed=0,
    )
    assert (result.success, result.leader_value) == (True, pytest.approx(0, abs=1e-6))
    assert "ruled those out" in result.message


def test_an_overflow_far_out_is_no_error_and_no_warning(recwarn):
    result = solve(copying(lambda x, y: math.exp(x[0]) + np.exp(-y[0])), seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(2, abs=1e-4))
    assert not recwarn.list


def test_a_rate_near_a_tiny_lower_bound_is_found_without_log():
    result = solve(copying(lambda x, y: (np.log10(x[0]) + 6) ** 2, (1e-9, 1e3)), seed=0)
    assert result.x == pytest.approx([1e-6], rel=1e-3)


@pytest.mark.parametrize("evaluations", [3, 60, 400, 1200])
def test_a_budget_and_the_bound_that_is_there_hold(evaluations):
    events = []
    result = solve(textbook(None), seed=1, budget=Budget(evaluations), callbacks=[events.append])
    points = np.vstack([each.points for each in events if isinstance(each, Evaluated)])
    assert len(points) == result.evaluations.total <= evaluations
    assert points.min() >= 0
    assert not result.success or verify(textbook(10), result.x, result.y).valid


def test_other_leaders_and_kinds_of_follower():
    problem = copying(lambda x, y: (x[0] - 30) ** 2 + (y[0] - 50) ** 2)
    solver = replace(problem, follower=Level(None, [FREE], solver=lambda x: x))
    assert solve(solver, seed=0).x == pytest.approx([40], abs=1e-3)
    short = ["leader=de", "leader.population=8", "leader.max_iterations=25"]
    assert solve(solver, seed=0, overrides=short).x == pytest.approx([40], abs=0.5)
    both = replace(solver, leader=Level(lambda x, y: [(x[0] - 30) ** 2, (y[0] - 50) ** 2], [FREE]))
    front = solve(
        both, "nsga2", seed=0, overrides=["leader.population=12", "leader.max_iterations=15"]
    ).front
    assert (front.x.min(), front.x.max()) == pytest.approx((30, 50), abs=2)


@pytest.mark.parametrize("algorithm", ["kriging", "hdeab", "expensive", "nested_scipy"])
def test_a_preset_that_needs_a_box_refuses(algorithm):
    with pytest.raises(ValueError, match="cannot honour a variable without bounds"):
        solve(copying(lambda x, y: 1 / 0), algorithm)


def test_a_search_that_finds_no_feasible_point_proves_nothing():
    def island(x, y):
        return 1 + 0.01 * ((x - 2) ** 2).sum() - 3 * np.exp(-((x - 8.3) ** 2).sum() / 0.02)

    leader = Level(lambda x, y: x.sum(), [(0, 10)] * 2, constraints=island)
    problem = Problem(leader, Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 10)]))
    assert verify(problem, [8.3, 8.3], [8.3]).valid
    assert solve(problem, seed=0).status is Status.NO_FEASIBLE_POINT


@pytest.mark.parametrize("solver", [None, lambda x: x // 2])
def test_infeasible_is_said_once_every_point_has_been_tried(solver):
    def status(least):
        rule = {"constraints": lambda x, y: least - y[0]}
        leader = Level(lambda x, y: x[0], [(0, 9)], integer=[True], **rule)
        f = None if solver else lambda x, y: (y[0] - x[0] // 2) ** 2
        return solve(Problem(leader, Level(f, [(0, 9)], integer=[True], solver=solver))).status

    assert (status(4), status(5)) == (Status.CONVERGED, Status.INFEASIBLE)


@pytest.mark.parametrize("unit", [1e-9, 1.0])
@pytest.mark.parametrize(
    ("F", "bounds", "status"),
    [
        (lambda x: -np.log(x), (1e-3, None), Status.UNBOUNDED),
        (lambda x: np.log(x), (0, 1), Status.UNBOUNDED),
        (lambda x: 1 / x, (1, None), Status.CONVERGED),
        (lambda x: np.log(x / 6e23) ** 2, (1, None), Status.CONVERGED),
    ],
)
def test_a_log_scale_without_a_bound_is_unbounded_only_if_it_gains_for_ever(
    F, bounds, status, unit
):
    leader = Level(lambda x, y: unit * (F(x[0]) + y[0]), [bounds], log=[True])
    result = solve(Problem(leader, Level(lambda x, y: (y[0] - 1) ** 2, [(0, 2)])), seed=0)
    assert (result.status, result.success) == (status, status is Status.CONVERGED)
