"""The solver for small budgets."""

import numpy as np
import pytest

from phipsi.algorithms import Budget, Evaluated, Refitted, UnfitError, solve
from phipsi.problems import Level, Problem

LOOSE = "referee.tolerance=1e-3"


def cost(x, y):
    return (x[0] - 1) ** 2 + (y[0] - 2) ** 2


def bent(F=cost, f=lambda x, y: np.cosh(y[0] - x[0]), **options):
    """The follower copies x, so the optimum is F = 0.5 at x = 1.5."""
    return Problem(Level(F, [(0, 4)]), Level(f, [(0, 5)], **options))


def run(problem, evaluations, *overrides, seed=0, **options):
    events, budget = [], Budget(evaluations)
    options |= {"overrides": overrides, "callbacks": [events.append]}
    return solve(problem, seed=seed, budget=budget, **options), events


def of(kind, events):
    return [each for each in events if isinstance(each, kind)]


def test_auto_solves_a_problem_in_80_evaluations_and_says_how(metered):
    problem, calls = metered(bent())
    result, events = run(problem, 80, LOOSE)
    assert (result.success, result.checked) == (True, "aimed")
    assert (*result.x, *result.y) == pytest.approx((1.5, 1.5), abs=0.02)
    assert "algorithm=expensive, since the budget is small" in result.message
    spent = calls["leader", "objective"] + calls["follower", "objective"]
    assert result.evaluations.total == spent <= 80
    assert calls["outside"] == 0
    assert np.cosh(result.y[0] - result.x[0]) - 1 <= result.gap_bound < 0.01
    refits = of(Refitted, events)
    assert {each.mapping for each in refits} == {"leader", "follower"}
    assert all(each.points.shape[1] == 2 for each in refits)
    assert np.nanmean([each.coverage for each in refits]) > 0.6
    checks = [each for each in of(Evaluated, events) if each.purpose == "verification"]
    ys = np.concatenate([each.points[:, 1] for each in checks if each.level == "follower"])
    assert ys.min() < result.y[0] < ys.max()  # the verdict rests on real values round the reply


def test_a_vertex_of_a_linear_follower_is_found_exactly():
    def limits(x, y):  # Clark & Westerberg 1988, with the optimum at (19, 14)
        return [-2 * x[0] + y[0], 2 * x[0] + 5 * y[0] - 108, 2 * x[0] - 3 * y[0] + 4]

    follower = Level(lambda x, y: y[0], [(0, 30)], constraints=limits)
    result, _ = run(Problem(Level(lambda x, y: x[0] - 4 * y[0], [(0, 30)]), follower), 120)
    assert result.success
    assert (*result.x, *result.y) == pytest.approx((19, 14), abs=1e-4)


@pytest.mark.sampled
def test_an_optimum_at_a_jump_is_approached_from_its_own_side():
    leader = Level(lambda x, y: (x[0] - 0.5) ** 2 - y[0], [(-1, 1)])
    follower = Level(lambda x, y: (y[0] ** 2 - 1) ** 2 + x[0] * y[0], [(-2, 2)])
    result, _ = run(Problem(leader, follower), 200)
    assert result.success
    assert (-1e-3 < result.x[0] <= 1e-6, result.y[0]) == (True, pytest.approx(1, abs=1e-3))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sampled(0)
def test_where_the_band_is_wide_the_leaders_own_optimum_is_tried(seed):
    aim = np.array([0.3, -0.4, 0.5, 0.1])
    leader = Level(lambda x, y: (x[0] - 0.2) ** 2 + ((y - aim) ** 2).sum(), [(-1, 1)])

    def f(x, y):  # ripples, and a well that a sample is unlikely to meet
        return np.sin(7 * y + x[0]).prod() - 9 * np.exp(-40 * ((y - aim) ** 2).sum())

    problem = Problem(leader, Level(f, [(-1, 1)] * 4))
    _, events = run(problem, 120, LOOSE, "expensive.leader.rounds=3", seed=seed)
    tried = np.vstack([each.points for each in of(Evaluated, events) if each.level == "follower"])
    assert np.abs(tried - np.r_[0.2, aim]).max(axis=1).min() < 0.01


@pytest.mark.parametrize("evaluations", [1, 2, 5, 9, 14, 22, 35])
def test_any_budget_is_kept_and_no_success_is_false(metered, evaluations):
    problem, calls = metered(bent())
    result, _ = run(problem, evaluations, "expensive.leader.starts=1")
    spent = calls["leader", "objective"] + calls["follower", "objective"]
    assert result.evaluations.total == spent <= evaluations
    assert result.success <= (abs(result.y[0] - result.x[0]) < 2e-3)
    assert evaluations < 35 or np.isfinite(result.gap_bound)


def welled(x, y):
    return 0.2 * (y[0] - x[0]) ** 2 - 2.5 * np.exp(-(((y[0] - 4.3) / 0.25) ** 2))


@pytest.mark.parametrize("seed", [1, 2, 5])
@pytest.mark.sampled(0)
def test_a_well_that_few_evaluations_fell_into_is_not_taken_for_their_error(seed):
    result, _ = run(bent(f=welled), 150, LOOSE, seed=seed)
    least = welled(result.x, [np.linspace(0, 5, 5001)]).min()
    assert (result.success, result.follower_value < least + 1e-3) == (True, True)


def test_a_generous_budget_gets_the_descent_and_the_full_check():
    result, _ = run(bent(), None, "algorithm=expensive", "leader.starts=1")
    assert (result.success, result.checked) == (True, "global")
    assert result.x == pytest.approx([1.5], abs=1e-5)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("surrogate", ["kriging", "gp", "rbf", "knn", "quadratic"])
def test_any_surrogate_will_do(surrogate):
    problem = bent(f=lambda x, y: (y[0] - x[0]) ** 2)
    quick = "expensive.leader.rounds=2", "expensive.leader.starts=1"
    result, events = run(problem, 60, LOOSE, f"surrogate={surrogate}", *quick)
    assert result.leader_value == pytest.approx(0.5, abs=0.5 if surrogate == "knn" else 0.05)
    assert events[0].config["expensive"].keys() >= {"leader"}
    assert "surrogate" not in events[0].config["expensive"]
    assert not any("nugget" in each.model.parameters for each in of(Refitted, events))  # ANOVA's


def test_a_follower_in_tiny_units_is_held_to_its_own_scale_when_the_surrogate_fails():
    broken = type("Broken", (), {"max_points": 50, "fit": lambda *_: 1 / 0})()
    result, _ = run(
        bent(f=lambda x, y: 1e-9 * np.cosh(y[0] - x[0])), 400, parts={"surrogate": broken}
    )
    assert result.failures["fit"] > 0
    assert result.y == pytest.approx(result.x, abs=2e-3)


@pytest.mark.sampled(1, 2)
@pytest.mark.parametrize("bounds", [([(1, 1)], [(0, 5)]), ([(0, 4)], [(1, 1)]), ([(1, 1)],) * 2])
def test_a_level_may_have_nothing_to_choose(bounds):
    levels = map(Level, (cost, lambda x, y: np.cosh(y[0] - x[0])), bounds)
    result, _ = run(Problem(*levels), 200, LOOSE)
    assert (result.success, result.leader_value) == (True, pytest.approx(1, abs=0.03))


@pytest.mark.sampled
def test_it_keeps_away_from_where_evaluations_fail():
    result, _ = run(bent(F=lambda x, y: cost(x, y) if x[0] > 0.8 else np.nan), 120, LOOSE)
    assert result.failures["not_finite"] > 0
    assert (result.success, result.leader_value) == (True, pytest.approx(0.5, abs=0.01))


@pytest.mark.parametrize(
    ("overrides", "options"),
    [
        (["mapping=none"], {}),
        (["expensive.evaluations=0"], {}),
        (["leader=trust"], {}),
        ([], {"integer": [True]}),
    ],
)
def test_auto_keeps_to_its_descent_when_told_to_or_the_models_do_not_fit(overrides, options):
    result, events = run(bent(**options), 60, *overrides)
    assert "expensive" not in result.message
    assert "model" not in {each.purpose for each in of(Evaluated, events)}


@pytest.mark.sampled(1)
@pytest.mark.parametrize(("noise", "evaluations", "tolerance"), [(0, 120, 1e-3), (1e-3, 300, 1e-2)])
def test_whole_numbers_in_x_beside_a_continuous_one(noise, evaluations, tolerance):
    """The relaxed optimum has x[0] = 5.4, and its x[1] is wrong for either whole number."""
    rng = np.random.default_rng(0)

    def F(x, y):
        assert x[0] == round(x[0])
        return (y[0] - 5.4) ** 2 + (x[1] - x[0] / 2) ** 2

    leader = Level(F, [(0, 12), (0, 6)], integer=[True, False])
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2 + noise * rng.normal(), [(0, 12)])
    result, _ = run(Problem(leader, follower), evaluations, f"referee.tolerance={tolerance}")
    assert result.success
    assert (*result.x, *result.y) == pytest.approx((5, 2.5, 5), abs=0.05)


@pytest.mark.sampled
def test_a_category_in_x_under_a_noisy_follower():
    rng, shift = np.random.default_rng(0), {"coal": 3.0, "wind": 1.0, "gas": 4.0}
    leader = Level(lambda x, y: (x[1] - 1) ** 2 + y[0], [list(shift), (0, 4)])
    follower = Level(lambda x, y: (y[0] - shift[x[0]]) ** 2 + 1e-3 * rng.normal(), [(0, 5)])
    result, _ = run(Problem(leader, follower), 300, "referee.tolerance=1e-2")
    assert (result.success, result.x[0]) == (True, "wind")
    assert result.leader_value == pytest.approx(1, abs=0.05)


def test_a_setting_of_it_that_was_not_needed_is_reported():
    result = solve(bent(), seed=0, overrides=["expensive.leader.rounds=3", "leader.patience=1"])
    assert "expensive.leader.rounds had no effect" in result.message


def test_a_name_in_place_of_a_parts_keys_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match="as surrogate=NAME"):
        run(bent(), 60, "expensive.surrogate=rbf")


def test_of_many_rows_of_x0_the_best_is_solved_and_the_rest_are_owned_up_to():
    x0 = np.r_[np.linspace(0, 4, 29), 1.5][:, None]
    result, _ = run(bent(), 200, LOOSE, x0=x0)
    assert (result.success, result.leader_value) == (True, pytest.approx(0.5, abs=0.005))
    assert "of the 30 in x0" in result.message
    assert "x0" not in run(bent(), 80, LOOSE, x0=[[1.0], [2.0]])[0].message


def test_what_it_cannot_do_is_refused():
    level = Level(lambda x, y: y[0] ** 2, [(0, 1)])
    for problem in (Problem(level, [level, level]), Problem(level, level, position="pessimistic")):
        with pytest.raises(UnfitError, match="algorithm=auto"):
            solve(problem, "expensive")


@pytest.mark.sampled(1)
@pytest.mark.parametrize("evaluations", [None, 90])
def test_with_a_solver_thirty_solves_find_the_optimum_of_three_variables(evaluations):
    calls, aim = [], np.array([0.3, 0.6, 0.8])

    def reply(x):
        calls.append(x)
        return np.r_[np.sin(x), x.sum()]

    def F(x, y):  # with y held fixed, x would seem best at 0
        return ((y[:3] - np.sin(aim)) ** 2).sum() + (x.sum() - y[3]) * x[0] + 1

    problem = Problem(Level(F, [(0, 1.5)] * 3), Level(None, [(0, 5)] * 4, solver=reply))
    result = solve(problem, seed=0, budget=Budget(evaluations, follower_solves=30))
    assert (result.success, len(calls) <= 30) == (True, True)
    assert result.leader_value < 1.01
    assert ("algorithm=expensive" if evaluations else "with regression") in result.message
