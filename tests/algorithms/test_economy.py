"""What saves `auto` evaluations, and what keeps that from costing it the answer."""

import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi import Budget, Level, Problem, get_problem, solve, verify
from phipsi.algorithms import Box, Point, Task, TrackingFollower, Values
from phipsi.algorithms._checks.descents import Descents, _Trail
from phipsi.algorithms._checks.starts import Sample
from phipsi.algorithms._evaluation.region import Region
from phipsi.algorithms._numerics import Derivatives
from phipsi.algorithms._numerics.hessian import SparseHessian
from phipsi.algorithms._numerics.newton import Newton
from phipsi.algorithms._numerics.scans import bottom_of_trend
from phipsi.algorithms._run.infeasibility import _descents
from phipsi.algorithms.leaders._trust.reuse import Reuse


def counted(function, bounds, constraints=None, **options):
    """Give a task, and the list of the points that it is asked for."""
    asked = []

    def evaluate(y):
        asked.extend(y)
        none = np.empty((len(y), 0))
        return Values.of(function(y), constraints(y)[:, None] if constraints else none, none)

    return Task(evaluate, Box(np.array(bounds, float)), **options), asked


def reused(function, first, second):
    """Expand at one point, and give the prediction at another with its cost."""
    asked, pairs, reuse = [], SparseHessian(len(first)), Reuse(0)

    def rows(u):
        asked.extend(u)
        return function(u)[:, None]

    row = function(first[None])
    reuse.remember(first, Derivatives(row, *pairs.expand(rows, first, row, 1e-4), 0))
    asked.clear()
    return reuse.predict(rows, second, function(second[None]), pairs), len(asked)


@given(st.integers(0, 2**31))
def test_the_slopes_of_a_quadratic_cost_one_point_anywhere(seed):
    rng = np.random.default_rng(seed)
    Q, c, (first, second) = rng.normal(size=(5, 5)), rng.normal(size=5), rng.random((2, 5))
    found, cost = reused(lambda u: (u @ Q * u).sum(1) + u @ c, first, second)
    assert found.slopes[0] == pytest.approx((Q + Q.T) @ second + c, abs=1e-5)
    assert cost == 1


def test_a_function_that_is_quadratic_only_along_the_step_is_measured_again():
    first, second = np.array([0.2, 0.5]), np.array([0.8, 0.5])
    assert reused(lambda u: u[:, 0] ** 2 + (u[:, 1] - 0.5) * u[:, 0] ** 3, first, second)[0] is None


@given(st.integers(0, 2**31))
def test_the_trend_sees_through_ripples_and_an_explosion(seed):
    rng = np.random.default_rng(seed)
    u, centre = rng.random((300, 2)), rng.uniform(0.3, 0.7, 2)
    values = ((u - centre) ** 2 + np.cos(60 * u) / 50).sum(axis=1)
    values[:2] = np.inf, 1e12
    assert bottom_of_trend(u, values) == pytest.approx(centre, abs=0.04)


def test_a_search_that_heads_for_a_known_optimum_ends_there_and_no_other_does():
    task, asked = counted(lambda y: ((y**2 - 1) ** 2).sum(1), [(-2, 2)] * 2, variation=4.0)
    known = Newton(task, 1e-7, 99).run(np.full(2, 1.8), None).point
    whole = len(asked)
    assert Newton(task, 1e-7, 99).run(np.full(2, 1.8), None, [known]).point is known
    assert len(asked) - whole < 0.7 * whole
    other = Newton(task, 1e-7, 99).run(np.array([1.8, -1.8]), None, [known]).point
    assert other.z == pytest.approx([1, -1], abs=1e-5)


def test_steps_keep_off_a_bound_at_which_the_objective_has_exploded():
    task, asked = counted(lambda y: ((5 - np.tan(y)) ** 2).sum(1), [(-1, 1.57079)], variation=30.0)
    for start in np.linspace(0.1, 0.9, 5):
        end = Newton(task, 1e-7, 99).run(np.array([start]), None)
        assert end.point.z == pytest.approx(np.arctan(5), abs=1e-6)
    assert np.count_nonzero(np.ravel(asked) > 1.57) <= 1


def test_a_search_runs_round_the_outside_of_a_disc():
    outside = {"constraints": lambda y: 1 - (y**2).sum(1), "variation": 10.0}
    task, asked = counted(lambda y: ((y - [0.02, 0]) ** 2).sum(1), [(-9, 9)] * 2, **outside)
    end = Newton(task, 1e-7, 200).run(np.array([-0.6, 0.8]), None)
    assert end.point.z == pytest.approx([1, 0], abs=1e-4)
    assert len(asked) < 150


def test_a_branch_is_not_lost_where_its_neighbours_never_met_it():
    """f = y³/3 − xy has the optima −1 and √x, of which the second wins beyond x = ¼."""
    follower, memory, rng = TrackingFollower(explorations=0), {}, np.random.default_rng(0)

    def reply(x, start):
        options = {"variation": 0.5, "follows": True, "memory": memory, "place": np.array([x])}
        task, _ = counted(lambda y: y[:, 0] ** 3 / 3 - x * y[:, 0], [(-1, 1)], **options)
        return follower.solve(task, np.array([start]), rng).z[0]

    assert reply(0.2, -1.0) == -1
    follower.add_optimum(memory, np.array([0.6]), np.array([0.77]))
    found = [reply(0.6, 0.8), reply(0.45, 0.7), reply(0.22, 0.5), reply(0.27, -1.0)]
    assert found == pytest.approx([0.6**0.5, 0.45**0.5, -1, 0.27**0.5], abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_referee_finds_a_small_island_of_better_replies(seed):
    """Of SMD10's follower, all but a thousandth of the feasible y lead to (−1, −1)."""
    verdict = verify(get_problem("smd10"), [1, 1], [-1, -1, np.pi / 4], seed=seed)
    assert verdict.follower_gap == pytest.approx(16, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_referee_finds_the_lowest_of_ripples_that_run_along_no_axis(seed):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    ripples = Level(
        lambda x, y: ((turn @ y) ** 2 - np.cos(2 * np.pi * turn @ y)).sum(), [(-5, 7)] * 4
    )
    problem = Problem(Level(lambda x, y: x[0], [(0, 1)]), ripples)
    verdict = verify(problem, [0], 0.9511 * turn[0], seed=seed)
    assert verdict.better_reply == pytest.approx(0, abs=1e-4)


@pytest.mark.sampled(0, 2)
@pytest.mark.parametrize(("name", "most"), [("smd1", 1400), ("tp3", 1000), ("smd9", 35_000)])
def test_published_problems_take_few_evaluations(name, most):
    result = solve(problem := get_problem(name), seed=0)
    assert result.leader_value == pytest.approx(problem.optimum.leader_value, abs=1e-4)
    assert result.evaluations.total < most


def test_kinks_on_the_leaders_constraints_need_not_lie_along_the_axes():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    leader = Level(
        lambda x, y: np.abs(turn @ x - 1).sum() + y[0] ** 2,
        [(-4, 4)] * 6,
        constraints=lambda x, y: turn @ x - 1,
    )
    problem = Problem(leader, Level(lambda x, y: (y[0] - (turn @ x)[0] + 1) ** 2, [(-9, 9)]))
    result = solve(problem, seed=0)
    assert result.leader_value == pytest.approx(0, abs=1e-6)
    assert result.evaluations.follower_solves < 80


def test_the_surrogate_finds_the_best_ripple_without_solves(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    generated = runpy.run_path(str(root / "benchmarks/_generated.py"))["generated"]
    problems = [generated("rippled", number) for number in range(8)]
    predicted, blind = (
        sum(solve(each, seed=0, overrides=overrides).leader_value < 1e-6 for each in problems)
        for overrides in ([], ["leader.evolutions=0"])
    )
    assert predicted >= max(6, blind + 2)


def test_a_bowl_through_the_optima_finds_the_best_of_nearly_equal_ones():
    assert solve(get_problem("smd7", n=5, m=5), seed=0).leader_value == pytest.approx(0, abs=1e-6)


def test_a_descent_that_starts_just_short_of_a_jump_goes_up_to_it():
    problem, one = get_problem("mirrlees1999"), ["leader.max_iterations=1"]
    result = solve(problem, seed=0, x0=[[0.99], [1.5], [-1]], overrides=one)
    assert result.leader_value == pytest.approx(problem.optimum.leader_value, abs=1e-5)


def test_a_descent_that_has_beaten_the_claim_is_not_ended_by_a_step_that_lands_on_it():
    """The first step from the narrow well's side is a tenth of the box, and ends at the claim."""
    task, _ = counted(
        lambda y: np.minimum((y[:, 0] - 0.5) ** 2, 1e3 * (y[:, 0] - 0.41) ** 2 - 1),
        [(0, 1)],
        variation=1.0,
    )
    descents = Descents(task, task.at(np.array([0.5])))
    descents.begin([np.array([0.9]), np.array([0.4])], np.array([0.9]))
    assert descents.best.objective == pytest.approx(-1)


@pytest.mark.parametrize("seed", range(4))
def test_the_referee_looks_where_the_objective_is_least_without_its_constraints(root, seed):
    """Rotated, SMD9's best ring of y is a speck among hundreds."""
    disguised = runpy.run_path(str(root / "benchmarks/disguised.py"))["disguised"]
    problem, maps = disguised(get_problem("smd9"), True, np.random.default_rng([0, *b"smd9"]))

    def new(each, old):
        shares = (
            each.turn.T @ ((old - each.old[:, 0]) / np.ptp(each.old, axis=1) - 0.5) / each.reach
        )
        return each.bounds[:, 0] + np.ptp(each.bounds, axis=1) * (shares + 0.5)

    verdict = verify(problem, new(maps[0], [0, -0.25]), new(maps[1], [0, 0, 1 + 1e-9]), seed=seed)
    assert maps[1](verdict.better_reply) == pytest.approx([0, 0, np.expm1(-0.25)], abs=1e-4)


@pytest.mark.sampled
def test_the_tip_of_a_rippled_cone_is_reached_with_few_solves():
    """Ackley's function of three variables that the follower does not feel, far from its middle."""

    def F(x, y):
        z = x[:3] + 3
        ripple = np.exp(np.cos(2 * np.pi * z).mean())
        return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((z**2).mean())) - ripple + (y[0] - 1) ** 2

    follower = Level(lambda x, y: (y[0] - x[3]) ** 2, [(-5, 10)])
    for seed in range(4):
        result = solve(
            Problem(Level(F, [(-5, 10)] * 4), follower), seed=seed, budget=Budget(target=0)
        )
        assert result.status == "target_reached"
        assert result.evaluations.follower_solves < 35


def test_the_referee_needs_little_more_than_its_sample_for_a_quadratic_follower():
    Q = np.random.default_rng(0).normal(size=(6, 6))
    follower = Level(lambda x, y: ((Q @ y) ** 2).sum(), [(-5, 7)] * 6)
    verdict = verify(Problem(Level(lambda x, y: x[0], [(0, 1)]), follower), [0], [0] * 6, seed=0)
    assert verdict.valid
    assert verdict.evaluations < 400


def test_an_infeasible_sample_that_would_win_is_a_start_though_it_is_not_lonely():
    points = np.c_[[0.0, 0.2, 0.4, 0.6, 0.61, 0.8, 1.0]]
    f, g = np.array([1.0, 2, 3, 4, -9, 5, 6]), np.c_[[0.0, 0, 0, 0, 1, 0, 0]]
    sample = Sample(Box(np.array([[0.0, 1.0]])), points, Values.of(f, g, g[:, :0]))
    assert 0.61 in np.ravel(sample.rivals(Point(points[0], 1.0, 0.0), 3))


def test_a_descent_is_not_ended_by_a_trial_that_overshoots_onto_a_known_optimum():
    task, _ = counted(lambda y: (y[:, 0] - 0.5) ** 2 - 9.0 * (y[:, 0] < 0.2), [(0, 1)])
    descents, trail = Descents(task, task.at(np.array([0.5]))), _Trail(0.02, hasty=False)
    descents._evaluate(trail, np.array([[0.1]]))
    descents._evaluate(trail, np.array([[0.51]]))
    assert trail.lowest.z == [0.1]


def test_searches_of_a_violation_that_is_level_do_not_agree_that_it_stays():
    task, _ = counted(lambda y: 1 + 0 * y[:, 0], [(0, 1)])
    extent = Region(get_problem("tp1"), narrows=False).extents[1][:1]
    assert not _descents(task, extent, np.random.default_rng(0))[1]
