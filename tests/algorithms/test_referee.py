import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi.algorithms import Budget, Guess, Point, solve, verify
from phipsi.algorithms._checks.global_check import GlobalCheck
from phipsi.algorithms._checks.referee import Referee
from phipsi.problems import Level, Problem, get_problem


def with_follower(f, bounds, **options):
    return Problem(Level(lambda x, y: 0.0, [(0, 1)]), Level(f, bounds, **options))


def test_the_false_optimum_of_tp7_is_beaten():
    side = 50**0.5
    verdict = verify(get_problem("tp7"), [side, side], [side, side])
    assert not verdict.valid
    assert verdict.follower_gap == pytest.approx(200 / 101 - 100 / 51)
    assert sorted(verdict.better_reply) == pytest.approx([0, side], abs=1e-6)


@given(seed=st.integers(0, 10_000))
def test_local_minima_are_told_from_the_global_one_as_a_grid_does(seed):
    rng = np.random.default_rng(seed)
    weights, phases = rng.normal(size=4), rng.uniform(0, 6, 4)

    def f(x, y):
        return np.sin(y * [2, 5, 9, 14] + phases) @ weights

    grid = np.linspace(0, 3, 30_001)[:, None]
    values, problem = f(None, grid), with_follower(f, [(0, 3)])
    assert verify(problem, [0], grid[values.argmin()]).follower_gap < 1e-5
    dips = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:]))
    for index in dips[values[dips] > values.min() + 1e-3][:2]:
        verdict = verify(problem, [0], grid[index])
        assert not verdict.valid
        assert verdict.follower_gap == pytest.approx(values[index] - values.min(), abs=1e-5)


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-9, 0), (1e6, 0), (1, 1e8), (-1, 0)])
def test_units_offsets_and_sense_hide_no_gap(factor, offset):
    problem = with_follower(
        lambda x, y: factor * (y[0] - 0.3) ** 2 + offset,
        [(0, 1)],
        sense="min" if factor > 0 else "max",
    )
    assert verify(problem, [0], [0.3]).valid
    verdict = verify(problem, [0], [0.35])
    assert not verdict.valid
    assert verdict.follower_gap == pytest.approx(abs(factor) * 0.05**2, rel=1e-2)


@pytest.mark.parametrize("seed", range(3))
def test_among_thousands_of_minima_the_second_best_is_beaten(seed):
    def rastrigin(x, y):
        return (y**2 + 10 - 10 * np.cos(2 * np.pi * y)).sum(axis=-1)

    problem = with_follower(rastrigin, [(-4.5, 5.5)] * 4, vectorized=True)
    verdict = verify(problem, [0], [0.99496, 0, 0, 0], seed=seed)
    assert verdict.better_reply == pytest.approx(np.zeros(4), abs=1e-4)


def test_a_cusp_gives_no_false_alarm():
    problem = with_follower(
        lambda x, y: 2 * y.sum(),
        [(0, 2), (-1, 2)],
        constraints=lambda x, y: (y @ y) ** 2 - y[0] ** 2 + y[1] ** 2,
    )
    assert all(verify(problem, [0], [0, 0], seed=seed).valid for seed in range(5))


def test_violations_of_constraints_and_bounds_are_reported(metered):
    problem, calls = metered(get_problem("tp1"))
    verdict = verify(problem, [20, 10], [10, 10])
    assert (verdict.valid, verdict.violation, verdict.better_reply) == (False, 5, None)
    assert verdict.evaluations == calls["leader", "objective"] + calls["follower", "objective"]
    assert verify(problem, [20, 5], [10.5, 5]).violation == 0.5
    assert calls["outside"] == 0
    with pytest.raises(ValueError, match="y must hold 2 finite numbers"):
        verify(problem, [20, 5], [1])


class Lazy:
    """A follower that never moves from its start, and so flatters a leader in conflict with it."""

    def solve(self, task, start, rng):
        return task.at(task.box.high)


CONFLICT = Problem(
    Level(lambda x, y: (x[0] - 1) ** 2 - (y[0] - x[0]) ** 2, [(0, 3)]),
    Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 5)]),
)


def test_a_false_optimum_is_overturned_and_the_search_goes_on():
    overrides = ["leader=de", "mapping=none", "referee.early=false", "leader.population=8"]
    result = solve(CONFLICT, seed=0, overrides=overrides, parts={"follower": Lazy()})
    assert result.raw.overturned
    assert result.raw.leader_value < -20
    assert result.success
    assert (*result.x, *result.y) == pytest.approx((1, 1), abs=1e-3)


def test_no_budget_lets_a_false_optimum_through():
    settings = {"overrides": ["leader=de", "mapping=none", "referee.early=false"], "seed": 0}
    results = [
        solve(CONFLICT, budget=Budget(evaluations), parts={"follower": Lazy()}, **settings)
        for evaluations in range(1, 601, 23)
    ]
    assert [each.success for each in (results[0], results[-1])] == [False, True]
    for each in (each for each in results if each.success):
        assert each.y == pytest.approx(each.x, abs=1e-3)


def test_a_target_is_not_reached_by_a_false_optimum():
    overrides = ["leader=de", "mapping=none", "leader.population=8"]
    budget = Budget(target=-1.0)
    result = solve(CONFLICT, seed=0, budget=budget, overrides=overrides, parts={"follower": Lazy()})
    assert result.status == "converged"
    assert result.leader_value == pytest.approx(0, abs=1e-5)


TARGET = Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)])
QUICK = ["algorithm=kriging", "surrogate=rbf", "leader.patience=4"]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(0, 5)
def test_a_basin_found_once_counts_against_points_upheld_before(seed):
    lowest = [0.0]

    def f(x, y):
        return (y[0] - 0.2) ** 2 - 2 * np.exp(-(((y[0] - 0.8) / 0.004) ** 2))

    def watch(event):
        if getattr(event, "level", None) == "follower" and event.purpose == "verification":
            lowest.append(event.objective.min())

    problem = Problem(Level(lambda x, y: (x[0] - 0.5) ** 2 + y[0], [(0, 1)]), Level(f, [(0, 1)]))
    result = solve(problem, seed=seed, overrides=QUICK, callbacks=[watch])
    assert result.success
    assert result.follower_value <= min(lowest) + 1e-6


@pytest.mark.parametrize("bounds", [(0, 1e9), (-1e6, 1e6), (-1e12, 1e12)])
@pytest.mark.sampled(1)
def test_very_wide_bounds_hide_no_gap(bounds):
    problem = Problem(TARGET, Level(lambda x, y: (y[0] - x[0]) ** 2, [bounds]))
    assert not verify(problem, [1], [1.01]).valid
    result = solve(problem, seed=0, overrides=QUICK)
    assert result.success
    assert result.y == pytest.approx(result.x, abs=1e-3)


def test_a_followers_own_word_on_feasibility_is_not_taken():
    class Careless:
        def solve(self, task, start, rng):
            return Point(np.array([2.0]), -1.0, 0.0)

    follower = Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 4)], constraints=lambda x, y: y[0] - 1)
    result = solve(
        Problem(TARGET, follower), seed=0, overrides=QUICK, parts={"follower": Careless()}
    )
    assert result.success
    assert result.y == pytest.approx(np.minimum(result.x, 1), abs=1e-5)


def test_a_constant_and_a_penalty_term_together_hide_no_gap():
    follower = Level(lambda x, y: 1e6 + (y[0] - x[0]) ** 2 + 1e6 * y[1], [(0, 4), (0, 10)])
    assert not verify(Problem(TARGET, follower), [1], [1.9, 0]).valid
    result = solve(Problem(TARGET, follower), seed=0, overrides=QUICK)
    assert result.evaluations.total < 60_000


def test_a_noisy_follower_ends_the_run_unverified():
    noise = np.random.default_rng(0)
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2 + 0.01 * noise.normal(), [(0, 4)])
    overrides = [*QUICK, "referee.early=false", "referee.starts=1", "leader.max_iterations=2"]
    result = solve(Problem(TARGET, follower), seed=0, overrides=overrides)
    assert not result.success
    assert "noisy" in result.message


@pytest.mark.parametrize(("jitter", "success"), [(1e-8, True), (1e-5, False)])
def test_noise_counts_from_the_referees_tolerance(jitter, success):
    signs = itertools.cycle([1, -1])
    leader = Level(lambda x, y: 1 + x[0] + jitter * next(signs), [(0, 1)])
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 1)])
    result = solve(Problem(leader, follower), seed=0, overrides=QUICK)
    assert result.success == success
    assert ("different values at one point" in result.message) != success


def test_a_point_far_outside_a_tiny_box_is_invalid():
    level = Level(lambda x, y: 0.0, [(0, 1e-9)])
    assert not verify(Problem(level, level), [5e-7], [0]).valid


@pytest.mark.parametrize(("violation", "valid"), [(4e-7, True), (1.1e-6, False)])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("role", ["leader", "follower"])
def test_a_valid_point_breaks_no_constraint_by_a_millionth_of_its_size(
    role, unit, violation, valid
):
    levels = {
        name: Level(lambda x, y: -y[0], [(0, 2)], constraints=lambda x, y: unit * (y[0] - 1))
        if name == role
        else Level(lambda x, y: (y[0] - 1) ** 2, [(0, 2)])
        for name in ("leader", "follower")
    }
    verdict = verify(Problem(**levels), [0], [1 + violation])
    assert (verdict.valid, verdict.violation) == (valid, pytest.approx(unit * violation, 1e-6, 0))


@pytest.mark.parametrize(
    ("claim", "rival", "expected"),
    [
        ((1.0, 0.0), (0.9997, 0.0), (3e-4, True)),
        ((1.0, 0.0), (0.9997, 1e-7), (0.0, False)),  # a cusp could sell that much for 1e-7
        ((1.0, 0.0), (0.99, 1e-7), (0.01, True)),
        ((1.0, 0.0), (-1e6, 1e-3), (0.0, False)),
        ((1.0, 0.5), (2.0, 0.0), (0.0, True)),
        ((1.0, 0.5), (0.0, 0.1), (0.0, False)),
    ],
)
def test_only_a_feasible_rival_wins_and_never_by_its_violation(claim, rival, expected):
    points = [Point(np.zeros(1), *each) for each in (claim, rival)]
    assert Referee().gain(*points, variation=1.0) == pytest.approx(expected)


def test_a_reply_on_which_the_referees_descents_differ_is_checked_again(monkeypatch):
    found, challenge = [], GlobalCheck.run

    def noted(*arguments):
        found.append(challenge(*arguments))
        return found[-1]

    monkeypatch.setattr(GlobalCheck, "run", noted)
    follower = Level(lambda x, y: np.cos(12 * y[0]) + y[0], [(0, 2)])
    problem = Problem(Level(lambda x, y: y[0], [(0, 0)]), follower)
    overrides = ["leader.patience=1", "follower=sqp", "referee.restarts=0"]
    assert solve(problem, seed=0, overrides=overrides).success
    assert (found[0].beaten, found[0].agreed) == (True, False)
    corrected = min(each.objective for each in found[0].replies)
    assert any(e.replies[0].objective == pytest.approx(corrected) for e in found[1:])


def test_a_verdict_lapses_when_a_leader_overwrites_the_reply_with_a_poorer_one():
    class Local:
        def solve(self, task, start, rng):
            return task.at(start)

    class Overwrites:
        def start(self, search):
            record = search.solve([0.5], Guess([-1.0])).record
            search.verify_best()
            search.solve([0.5], Guess([1.0]), correct=record)

        def step(self, search, state):
            return "max_iterations"

    wells = Level(lambda x, y: min((y[0] + 1) ** 2, (y[0] - 1) ** 2 + 1), [(-2, 2)])
    problem = Problem(Level(lambda x, y: -y[0], [(0, 1)]), wells)
    result = solve(problem, seed=0, parts={"leader": Overwrites(), "follower": Local()})
    assert result.success
    assert result.y == pytest.approx([-1], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_referee_follows_the_edge_of_a_region_of_nan(seed):
    edged = Level(lambda x, y: np.nan if y[0] < 0 else y[0] + (y[1] - 1) ** 2, [(-1, 1), (-2, 2)])
    verdict = verify(Problem(Level(lambda x, y: x[0], [(0, 1)]), edged), [0], [0, 0.9], seed=seed)
    assert verdict.follower_gap == pytest.approx(0.01, abs=1e-6)
