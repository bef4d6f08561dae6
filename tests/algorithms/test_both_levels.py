"""Followers with several objectives, against Pareto sets that are known in closed form."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phipsi import Budget, Level, Problem, get_problem, solve, verify
from phipsi.algorithms import Optimizer, UnfitError, follower_front
from phipsi.experiments import igd

SMALL = [f"both_levels.leader.{each}" for each in ("points=12", "population=30", "tolerance=0.02")]
LINE = np.linspace([0, 1], [1, 0], 100)
BOUNDS = [(0, 1), (-4, 4)]
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]


def concave(x, y):
    """Its replies have any y₀, and y₁ = x. A weighted sum finds only the two ends."""
    height = 1 + (y[1] - x[0]) ** 2
    return [y[0], height - y[0] ** 2 / height]


def flattered(x, y):
    return np.array([y[0], 1 - y[0]]) + (x[0] - 0.3) ** 2 - (y[1] - x[0]) ** 2


def wells(x, y):
    """The replies have y₁ = −2. A wider well at 2 holds fronts that are only locally optimal."""
    return np.array([y[0], 1 - y[0]]) + min((y[1] - 2) ** 2 / 9 + 0.5, (y[1] + 2) ** 2)


def many_wells(y):
    """A random start is hardly ever in the narrow well of every variable."""
    heights = np.fmin((y[1:] - 2) ** 2 / 9 + 0.5, 4 * (y[1:] + 2) ** 2)
    return np.array([y[0], 1 - y[0]]) + heights.sum()


def beside_nan(y):
    return np.nan if y[1] < 0 else [y[0] + y[1], 1 - y[0] + y[1] + (y[2] - 1) ** 2]


def in_pieces(y):
    """ZDT3, whose front has gaps with points that are only locally optimal."""
    g = 1 + 9 * y[1]
    return [y[0], g - np.sqrt(y[0] * g) - y[0] * np.sin(10 * np.pi * y[0])]


def alone(f, *bounds):
    return Problem(Level(lambda x, y: x[0], [(0, 1)]), Level(lambda x, y: f(y), [(0, 1), *bounds]))


def posed(follower=concave, leader=flattered, **options):
    return Problem(Level(leader, [(-1, 1)]), Level(follower, BOUNDS, **options))


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.sampled(1)
def test_the_leader_picks_from_a_concave_front_and_is_not_flattered(sense):
    sign = 1 if sense == "min" else -1
    problem = posed(lambda x, y: sign * np.array(concave(x, y)), sense=sense)
    front = solve(problem, seed=0, overrides=SMALL).front
    assert igd(front, LINE) < 0.05
    assert front.y[:, 1] == pytest.approx(front.x[:, 0], abs=2e-3)
    assert front.follower_values == pytest.approx(
        sign * np.array([concave(*e) for e in zip(front.x, front.y, strict=True)])
    )


def test_a_leader_with_one_objective_gets_one_point_and_sets_what_the_follower_ignores():
    leader = Level(lambda x, y: (y[0] - 0.6) ** 2 + (x[0] - 0.3) ** 2 + (y[2] - 1) ** 2, [(-1, 1)])
    result = solve(Problem(leader, Level(concave, [*BOUNDS, (-4, 4)])), seed=0)
    assert (result.success, result.front) == (True, None)
    assert np.r_[result.x, result.y] == pytest.approx([0.3, 0.6, 0.3, 1], abs=1e-4)
    assert result.follower_values == pytest.approx([0.6, 0.64], abs=1e-4)
    assert result.psi([[0.3, 0.0], [0.3, 1.0]])[0][:, 0] == pytest.approx([0, 1], abs=0.2)
    with pytest.raises(ValueError, match="no φ"):
        result.phi([[0.3, 0.5]])


@pytest.mark.parametrize(("name", "most"), [("deb_tp1", 0.1), ("ds4", 0.1), ("ds1", 0.08)])
@pytest.mark.sampled(0)
def test_published_fronts_are_met_by_replies_that_nothing_dominates(root, name, most):
    measured = runpy.run_path(str(root / "benchmarks/both_levels.py"))["measured"]
    problem = get_problem(name, **{"K": 4, "deceptive": True} if name == "ds1" else {})
    found = measured(name, problem, seed=0, overrides=SMALL)
    assert found["IGD"] < most
    assert found["dominated by"] < 1e-5


@settings(max_examples=15)
@given(st.integers(0, 2**31))
def test_a_reply_is_valid_exactly_if_it_is_between_the_optima_of_two_bowls(seed):
    rng = np.random.default_rng(seed)
    first, second, away = rng.uniform(-1, 1, (3, 3))
    units = 10 ** rng.uniform(-3, 3, 2)
    bowls = Level(lambda x, y: units * ((y - [first, second]) ** 2).sum(axis=1), [(-4, 4)] * 3)
    problem = Problem(Level(lambda x, y: x[0], [(0, 1)]), bowls)
    y = first + rng.choice([0, 1, rng.random()]) * (second - first)
    assert verify(problem, [0], y, seed=seed).valid
    away = np.cross(away, second - first)
    off = y + 0.1 * away / np.linalg.norm(away)
    verdict = verify(problem, [0], off, seed=seed)
    gains = bowls.objective(0, off) - bowls.objective(0, verdict.better_reply)
    assert not verdict.valid
    assert gains.min() > -1e-9 * units.max()
    assert gains.max() == pytest.approx(verdict.follower_gap)


@pytest.mark.parametrize(
    ("problem", "x", "good", "bad"),
    [
        (posed(), [0.5], [0, 0.5], [0, 0.6]),  # only the second objective can gain
        (get_problem("ds4"), [1.5], [0] + [2] * 4 + [0] * 4, [0] * 8 + [0.02]),
        (posed(wells), [0], [0.4, -2], [0.4, 2]),
        (alone(many_wells, *[(-4, 4)] * 5), [0], [0.4] + [-2] * 5, [0.4] + [-2] * 4 + [2]),
        (alone(lambda y: [y[0], 1 - y[0] + y[1] ** 2], (-1e6, 1e6)), [0], [0, 0], [0, 0.03]),
        (
            alone(lambda y: [abs(y[0] - 2 * y[1]), (y[0] - 1) ** 2], (-2, 2)),
            [0],
            [1, 0.5],
            [0.9, 0.45],
        ),
        (alone(beside_nan, (-1, 1), (-2, 2)), [0], [0.4, 0, 1], [0.4, 0, 0.9]),
        (alone(in_pieces, (0, 1)), [0], [0.05, 0], [0.18, 0]),
        (get_problem("deb_tp1"), [0.5], [-0.5, 0], [-0.5 * np.cos(0.01), 0.5 * np.sin(0.01)]),
        (get_problem("deb_tp1"), [0.5], [-0.3, -0.4], [-0.4, -0.4]),  # which is infeasible
    ],
)
def test_the_referee_sees_weak_and_distant_dominance(problem, x, good, bad):
    assert verify(problem, x, good).valid
    assert not any(verify(problem, x, bad, seed=seed).valid for seed in range(4))


def test_the_referee_follows_a_kink_that_runs_along_no_axis():
    def f(x, y):
        along, *across = TURN @ y
        return np.array([along**2, (along - 1) ** 2]) + 3 * np.abs(across).sum()

    problem = Problem(Level(lambda x, y: x[0], [(0, 1)]), Level(f, [(-3, 3)] * 4))
    assert verify(problem, [0], 0.5 * TURN[0]).valid
    assert verify(problem, [0], -0.02 * TURN[0], seed=1).follower_gap > 0.02


def test_no_reply_on_a_front_is_from_the_poorer_well():
    problem = posed(wells, lambda x, y: np.array([y[0], 1 - y[0]]) + x[0] ** 2 - y[1])
    front = solve(problem, seed=0, overrides=[*SMALL, "both_levels.follower.explorations=0"]).front
    assert len(front.y) > 6
    assert front.y[:, 1] == pytest.approx(-2, abs=1e-4)


def test_the_referee_corrects_and_counts_the_flattering_replies_of_nested_nsga2():
    overrides = ["leader.population=20", "leader.replies=5", "leader.max_iterations=4"]
    overrides += ["follower.population=8", "follower.max_iterations=4"]
    front = solve(posed(), "nested_nsga2", seed=0, overrides=overrides).front
    assert 0 < front.flattered <= front.overturned
    assert front.y[:, 1] == pytest.approx(front.x[:, 0], abs=2e-3)


@pytest.mark.sampled
def test_the_surrogate_saves_most_of_the_followers_evaluations():
    overrides = [*SMALL, "both_levels.leader.max_iterations=2"]
    learnt, blind = (
        solve(get_problem("deb_tp2", K=3), seed=0, overrides=overrides + more)
        for more in ([], ["mapping=none"])
    )
    best = get_problem("deb_tp2").best_front
    assert igd(learnt.front, best) < 1.2 * igd(blind.front, best)
    assert learnt.evaluations.follower < blind.evaluations.follower / 4


def test_integers_at_both_levels():
    leader = Level(
        lambda x, y: np.array([y[0], 5 - y[0]]) + (x[0] - 2) ** 2, [(0, 3)], integer=[True]
    )
    follower = Level(
        lambda x, y: np.array([y[0] ** 2, (y[0] - 5) ** 2]) + (y[1] - x[0]) ** 2,
        [(-3, 9), (0, 3)],
        integer=[True, True],
    )
    front = solve(Problem(leader, follower), seed=0, overrides=SMALL).front
    assert front.y.tolist() == [[k, 2] for k in range(6)]


@pytest.mark.parametrize("budget", [40, 600, 2500])
def test_a_budget_is_kept_and_leaves_only_verified_points(budget):
    result = solve(posed(), seed=0, budget=Budget(budget))
    assert result.evaluations.total <= budget
    assert result.success == (len(result.front.x) > 0) == (budget > 40)
    assert result.front.y[:, 1] == pytest.approx(result.front.x[:, 0], abs=2e-3)


def test_the_followers_front_at_one_x_is_evenly_spread_and_drawn():
    found = follower_front(get_problem("deb_tp1"), [0.5], points=9)
    assert np.hypot(*found.values.T) == pytest.approx(0.5)
    assert np.diff(found.values) == pytest.approx(np.linspace(0.5, -0.5, 9)[:, None], abs=1e-5)
    curve, chosen = found.plot([-0.3, -0.4]).axes[0].lines
    assert (len(curve.get_xdata()), list(chosen.get_ydata())) == (9, [-0.4])
    with pytest.raises(ValueError, match="one objective"):
        follower_front(get_problem("tp1"), [10, 10])


def test_wide_bounds_do_not_hide_that_the_objectives_conflict():
    problem = alone(lambda y: [y[0], 1 - y[0] + y[1] ** 2], (-1e3, 1e3))
    assert follower_front(problem, [0], points=3).y[:, 0] == pytest.approx([0, 0.5, 1], abs=1e-5)


def test_three_objectives_have_a_triangle_of_replies():
    corners = np.array([[0, 0], [1, 0], [0, 1]])
    follower = Level(lambda x, y: ((y - corners) ** 2).sum(axis=1), [(-2, 2)] * 2)
    y = follower_front(Problem(Level(lambda x, y: x[0], [(0, 1)]), follower), [0], points=20).y
    assert (len(y), y.min() > -1e-5, y.sum(axis=1).max() < 1 + 1e-5) == (20, True, True)
    assert np.abs(y[:, None] - [*corners, [0.3, 0.3]]).max(axis=2).min(axis=0).max() < 0.2


def test_ask_and_tell_gives_what_solve_does():
    settings = {"seed": 0, "budget": Budget(600)}
    optimizer = Optimizer([(-1, 1)], BOUNDS, **settings)
    while requests := optimizer.ask():
        levels = {"leader": flattered, "follower": concave}
        optimizer.tell([{"objective": levels[e.level](e.x, e.y)} for e in requests])
    assert np.array_equal(optimizer.result.front.y, solve(posed(), **settings).front.y)


@pytest.mark.parametrize(
    ("problem", "overrides", "words"),
    [
        (replace(posed(leader=lambda x, y: x[0]), position="pessimistic"), [], "pessimistic"),
        (replace(posed(), position="pessimistic"), [], "pessimistic"),
        (replace(posed(), follower=[posed().follower] * 2), [], "several followers"),
        (posed(solver=lambda x: [0, x[0]]), [], "its own solver"),
        (replace(posed(), follower=Level(concave, [(0, 1), (0, None)])), [], "without bounds"),
        (posed(), ["mapping=phi"], "mapping=psi"),
        (posed(), ["algorithm=moead"], "KKTFollower, cannot honour a follower with several"),
        (posed(leader=lambda x, y: x[0]), ["algorithm=de_de"], "DELeader, cannot honour"),
        (get_problem("li1"), ["algorithm=both_levels"], "follower has one objective"),
    ],
)
def test_what_cannot_be_done_is_refused_at_the_first_evaluations(problem, overrides, words):
    with pytest.raises(UnfitError, match=words):
        solve(problem, overrides=overrides, budget=Budget(60))


def test_verify_refuses_the_pessimistic_position():
    with pytest.raises(UnfitError, match="pessimistic"):
        verify(replace(posed(), position="pessimistic"), [0], [0, 0])


def test_a_setting_for_other_problems_is_reported():
    result = solve(posed(), seed=0, budget=Budget(40), overrides=["leader.radius=0.1"])
    assert "leader.radius had no effect" in result.message
