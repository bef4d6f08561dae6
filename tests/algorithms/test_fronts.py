import moocore
import numpy as np
import pytest

from phipsi.algorithms import Budget, Evaluated, Status, solve, verify
from phipsi.algorithms.leaders._pareto.weights import adjusted_weights
from phipsi.experiments import hypervolume, igd_plus, s_metric
from phipsi.problems import Level, Problem, get_problem

SHORT = ["leader.population=30", "leader.max_iterations=30"]
COPY = Level(lambda x, y: ((y - x) ** 2).sum(axis=1), [(0, 1)] * 2, vectorized=True)


def quality(problem, result):
    return igd_plus(
        result.front.leader_values, problem.best_front.leader_values, sense=problem.leader.sense
    )


@pytest.mark.parametrize(
    ("algorithm", "name", "more"),
    [
        ("moead", "li1", []),
        ("moead", "li6", []),
        ("moead_ws", "li8", []),
        ("nsga2", "li5", []),
        ("nsga2", "li7", ["mapping=phi", "surrogate=knn"]),
        ("moead_surrogate", "li1", []),
    ],
)
@pytest.mark.sampled(0)
def test_every_point_of_a_front_is_a_true_reply_and_none_is_dominated(
    algorithm, name, more, metered
):
    original = get_problem(name)
    problem, calls = metered(original)
    result = solve(problem, algorithm, seed=0, overrides=SHORT + more)
    front = result.front
    assert result.success
    assert quality(original, result) < 0.02
    assert front.leader_values == pytest.approx(original.leader.objective(front.x, front.y))
    assert moocore.is_nondominated(
        front.leader_values, maximise=problem.leader.sense == "max"
    ).all()
    assert all(verify(original, x, y, seed=1).valid for x, y in zip(front.x, front.y, strict=True))
    assert (result.x.tolist(), result.leader_value) == (
        front.x[0].tolist(),
        front.leader_values[0, 0],
    )
    assert calls.pop("outside") == 0
    assert all(count == getattr(result.evaluations, role) for (role, _), count in calls.items())


def test_both_pieces_of_a_disconnected_front_are_found():
    x = solve(get_problem("li2"), "moead", seed=0, overrides=SHORT).front.x[:, 0]
    assert x[0] == 0
    assert 40 / 3 - 1e-6 < x[1] < 14 < 17.4 < x[-1]


@pytest.mark.parametrize("algorithm", ["moead", "nsga2", "moead_surrogate"])
@pytest.mark.sampled(0)
def test_three_objectives(algorithm):
    def F(x, y):  # the front is the triangle on which the three sum to 1
        return np.column_stack([y[:, 0] * y[:, 1], y[:, 0] * (1 - y[:, 1]), 1 - y[:, 0]])

    problem = Problem(Level(F, [(0, 1)] * 2, vectorized=True), COPY)
    front = solve(problem, algorithm, seed=0, overrides=[*SHORT, "leader.population=45"]).front
    triangle = np.vstack([np.eye(3), np.random.default_rng(0).dirichlet([1, 1, 1], 500)])
    assert igd_plus(front.leader_values, triangle) < 0.08


def test_adjusted_weights_aim_at_evenly_spaced_points():
    t = np.linspace(0, 1, 200) ** 3
    weights = adjusted_weights(np.column_stack([t, 100 * (1 - t)]), 5)
    dense = np.linspace(0, 1, 1001)
    scores = (weights[:, None] * np.column_stack([dense, 100 * (1 - dense)])).max(axis=2)
    assert dense[scores.argmin(axis=1)] == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=2e-3)


@pytest.mark.sampled
def test_adjusting_the_weights_evens_the_front():
    fixed, adjusted = (
        solve(
            get_problem("li5"), "moead", seed=0, overrides=[*SHORT, f"leader.adjust_after={share}"]
        )
        for share in ("null", 0.5)
    )
    assert s_metric(adjusted.front.leader_values) < 0.3 * s_metric(fixed.front.leader_values)


def test_the_surrogate_spares_most_solves():
    problem = get_problem("li5")
    plain, learnt = (
        solve(problem, name, seed=0, overrides=SHORT) for name in ("moead", "moead_surrogate")
    )
    volumes = [
        hypervolume(r.front.leader_values, problem.best_front.leader_values)
        for r in (plain, learnt)
    ]
    assert volumes[1] > 0.99 * volumes[0]
    assert learnt.evaluations.follower_solves < 0.3 * plain.evaluations.follower_solves


def test_a_local_reply_that_flatters_the_leader_is_corrected():
    """The follower's minimum near y = 1 is only local, and would dominate the true front."""
    follower = Level(lambda x, y: (y[0] ** 2 - 1) ** 2 + 0.2 * y[0], [(-2, 2)])
    problem = Problem(Level(lambda x, y: [x[0] - y[0], 1 - x[0] - y[0]], [(0, 1)]), follower)
    results = [
        solve(problem, "moead", seed=s, overrides=[*SHORT, "leader.population=8"]) for s in range(4)
    ]
    assert all(each.success and (each.front.y < -1).all() for each in results)
    assert any("corrected" in each.message for each in results)


def test_a_budget_leaves_a_smaller_front_that_is_verified_and_spread():
    problem, events = get_problem("li5"), []
    result = solve(
        problem, "moead", seed=0, budget=Budget(evaluations=6000), callbacks=[events.append]
    )
    assert (result.success, result.status) == (True, Status.MAX_EVALUATIONS)
    assert 10 < len(result.front.x) < 100
    assert quality(problem, result) < 0.02
    checked = {
        e.points[0, 0] for e in events if isinstance(e, Evaluated) and e.purpose == "verification"
    }
    assert set(result.front.x[:, 0]) <= checked


@pytest.mark.sampled(0)
@pytest.mark.parametrize("algorithm", ["moead", "nsga2", "moead_surrogate"])
def test_failures_and_infeasibility(algorithm):
    def run(F, **options):
        problem = Problem(
            Level(F, [(0, 1)], **options), Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 1)])
        )
        return solve(
            problem,
            algorithm,
            seed=0,
            overrides=["leader.population=10", "leader.max_iterations=5"],
        )

    holed = run(
        lambda x, y: np.nan if 0.3 < x[0] < 0.7 else [y[0], np.nan if x[0] > 0.9 else -y[0]]
    )
    assert np.isfinite(holed.front.leader_values).all()
    assert holed.success
    none = run(lambda x, y: [y[0], -y[0]], constraints=lambda x, y: 1.0)
    assert (none.success, none.status, none.front.leader_values.shape) == (
        False,
        Status.NO_FEASIBLE_POINT,
        (0, 2),
    )


def test_a_preset_for_the_other_kind_is_refused_with_those_that_fit():
    with pytest.raises(ValueError, match=r"2 objectives.*auto, moead, moead_printed, .*, nsga2\.$"):
        solve(get_problem("li1"), "hdeab")
    with pytest.raises(ValueError, match=r"has one objective.*de_lemke.*kriging, .*scipy\.$"):
        solve(get_problem("tp1"), "nsga2")
    with pytest.raises(ValueError, match=r"Leave out budget\.target"):
        solve(get_problem("li1"), "moead", budget=Budget(target=0))


@pytest.mark.sampled(1)
@pytest.mark.parametrize("evaluations", [3000, 3800, 5000])
def test_a_budget_leaves_no_point_that_a_later_check_would_beat(evaluations):
    def f(x, y):
        return (y[0] - 0.2) ** 2 - np.exp(-(((y[0] - 0.8) / 0.01) ** 2)) * x[0]

    leader, events = Level(lambda x, y: [x[0] + y[0], 1 - x[0] + y[0]], [(0, 1)]), []
    settings = {
        "overrides": ["leader.population=12", "leader.max_iterations=10"],
        "callbacks": [events.append],
    }
    front = solve(
        Problem(leader, Level(f, [(0, 1)])), "moead", seed=0, budget=Budget(evaluations), **settings
    ).front
    assert any(
        e.objective.min() < -0.1
        for e in events
        if isinstance(e, Evaluated) and e.level == "follower"
    )
    assert not ((front.x[:, 0] > 0.37) & (front.y[:, 0] < 0.5)).any()


@pytest.mark.parametrize("algorithm", ["moead", "nsga2", "moead_surrogate"])
@pytest.mark.parametrize("kind", ["constraints", "equalities"])
@pytest.mark.sampled(0)
def test_a_constraint_holds_though_the_objectives_dwarf_its_penalty(algorithm, kind):
    def F(x, y):
        return 1e6 * np.column_stack([x[:, 0] + x[:, 1], 1 - y[:, 0] + x[:, 1]])

    leader = Level(F, [(0, 1)] * 2, vectorized=True, **{kind: lambda x, y: 0.5 - x[:, 1]})
    front = solve(
        Problem(leader, COPY), algorithm, seed=0, overrides=[*SHORT, "leader.population=12"]
    ).front
    assert len(front.x) > 3
    assert front.x[:, 1].min() == pytest.approx(0.51, abs=0.010001)


def test_a_tie_in_the_first_objective_is_settled_by_the_others():
    problem = Problem(
        Level(lambda x, y: [x[0], 1 - x[0] + y[0]], [(0, 1)]), Level(lambda x, y: 0.0, [(0, 1)])
    )
    front = solve(
        problem, "moead", seed=0, overrides=["leader.population=6", "leader.max_iterations=3"]
    ).front
    assert front.y == pytest.approx(0, abs=1e-6)
