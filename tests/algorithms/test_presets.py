import itertools
from dataclasses import fields, replace

import numpy as np
import pytest

from phipsi.algorithms import Budget, Evaluated, Refitted, Status, TrustLeader, UnfitError, solve
from phipsi.conf._build import build
from phipsi.conf._compose import PARTS, compose, compose_file, options
from phipsi.problems import Level, Problem, get_problem

SMALL = {"population": 8, "samples_per_variable": 8, "max_iterations": 1, "line_solves": 0}
SMALL |= {"points": 2, "replies": 2}
# Linear, so that every follower part can solve it. The reply is y = x.
PROBLEM = Problem(
    Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]),
    Level(lambda x, y: y[0], [(0, 4)], constraints=lambda x, y: x[0] - y[0]),
)
TWO = replace(PROBLEM, leader=Level(lambda x, y: [PROBLEM.leader.objective(x, y)] * 2, [(0, 4)]))


def small_parts(group):
    """Build each option once, since Hydra takes longer than such a run. Keep one of each class."""
    parts = {}
    for name in sorted(options(group), key=len):
        part = build(group, compose_file(group, name, None)[0])
        if group in ("leader", "follower"):
            part = replace(part, **{f.name: SMALL[f.name] for f in fields(part) if f.name in SMALL})
        if name == "trust":
            part = replace(part, samples=3, samples_per_variable=0, polish=False, max_iterations=2)
        if name == "expensive":
            short = TrustLeader(samples=3, samples_per_variable=0, polish=False, max_iterations=2)
            part = replace(part, per_variable=5, starts=1, passes=3, zooms=False, descent=short)
        if name == "applied":
            part = replace(part, descent=TrustLeader(samples=3, polish=False, max_iterations=2))
        if name == "nested_nsga2":  # for as many x as the others have
            part = replace(part, population=16)
        if name == "function":
            part = replace(part, options={"generations": 1})
        if (group, name) == ("leader", "cma"):
            part = replace(part, max_iterations=3)
        if name == "kriging":
            part = replace(part, iterations=1)
        if name == "sklearn":
            part.estimator.set_params(n_estimators=1)
        if type(part) not in map(type, parts.values()):
            parts[name] = part
    return parts


PARTS = PARTS[:4]  # test_management.py has the fifth
CHOICES = {group: small_parts(group) for group in PARTS}


@pytest.mark.parametrize("follower", CHOICES["follower"])
@pytest.mark.parametrize("leader", CHOICES["leader"])
def test_every_combination_runs_or_is_refused_first(leader, follower, metered, pytestconfig):
    """Unless exhaustive, mappings and surrogates take turns, so that any two parts still meet."""
    several = hasattr(CHOICES["leader"][leader], "several_objectives")
    posed, pareto = TWO if several else PROBLEM, follower in ("nsga2", "tchebycheff")
    if pareto:
        posed = replace(posed, follower=replace(posed.follower, objective=lambda x, y: [y[0]] * 2))
    for names in itertools.product([leader], [follower], CHOICES["mapping"], CHOICES["surrogate"]):
        turns = [list(CHOICES[group]).index(n) for group, n in zip(PARTS, names, strict=True)]
        turn = 11 * turns[0] + turns[1]  # 11 shares no factor with the number of either
        is_due = turns[2:] == [turn % len(CHOICES[each]) for each in PARTS[2:]]
        if not (is_due or pytestconfig.getoption("exhaustive")):
            continue
        (problem, calls), events = metered(posed), []
        parts = {group: CHOICES[group][name] for group, name in zip(PARTS, names, strict=True)}
        settings = {"parts": parts, "overrides": ["referee.early=false", "referee.starts=1"]}
        learns, honours = parts["mapping"].learns, getattr(parts["leader"], "honours", ())
        if pareto and (set(learns) - {"psi"} or "pareto" not in honours):
            with pytest.raises(ValueError, match=r"several objectives|mapping=none"):
                solve(problem, **settings)
            continue
        unfit = {
            "none": ("reduced", "expensive", "applied"),
            "phi": ("gde3",),
            "functions": ("reduced", "gde3"),
        }
        if names[3] == "oracle" and (names[2] == "functions" or leader == "expensive"):
            with pytest.raises(UnfitError):
                solve(problem, **settings)
            continue
        if leader in (*unfit.get(names[2], ()), "function" * bool(learns)):
            with pytest.raises(ValueError, match="mapping=none"):
                solve(problem, **settings)
            assert not calls
            continue
        result = solve(problem, seed=0, callbacks=[events.append], **settings)
        assert result.success, names
        assert "follower" not in result.failures, names
        assert result.y == pytest.approx(result.x, abs=1e-5), names
        assert result.leader_value < 0.5 + 2 * 0.5**2, names  # x within a sample's spacing
        is_counted = calls["follower", "objective"] == result.evaluations.follower
        assert is_counted != ("was an oracle" in result.message)
        learnt = {event.mapping for event in events if isinstance(event, Refitted)}
        if leader == "expensive":  # whose descent may be over before it needs a guess
            assert (
                {"leader", "follower"} <= learnt <= {"leader", "follower", *parts["mapping"].learns}
            )
        elif leader == "applied":  # which hands this follower over at once
            assert learnt <= {"follower", *learns}
        elif learns == ("functions",):
            assert learnt == {"follower"} or (leader == "ga" and "surrogate" in result.idle), names
        else:
            assert learnt == set(parts["mapping"].learns), names


@pytest.mark.parametrize(
    ("algorithm", "name", "overrides"),
    [
        ("hdeab", "smd2", []),
        ("hdeab", "smd10", []),
        ("hdeab", "tp1", ["leader.selection=worst", "follower.selection=worst"]),
        ("hdeab", "smd1", ["surrogate=kriging", "surrogate.max_points=30"]),
        ("bleaq", "smd1", []),
        ("bleaq2", "smd6", []),
        ("bleaq2", "tp3", ["leader.solve_offspring=true"]),
        ("de_lemke", "pr17", []),
        ("de_lemke", "pr2", []),
        ("eda_nm", "ren1", []),
        ("eda_nm", "tp1", ["follower=sqp", "mapping=psi", "surrogate=rbf"]),
        ("eda", "ren5", ["leader.covariance=diagonal"]),
    ],
)
@pytest.mark.sampled(4, 6, 7)
def test_each_preset_reaches_a_published_optimum(algorithm, name, overrides, metered):
    original = get_problem(name)
    (problem, calls), best = metered(original), original.optimum.leader_value
    budget = Budget(target=best, target_tolerance=1e-4)
    result = solve(problem, algorithm, seed=0, budget=budget, overrides=overrides)
    assert (result.success, result.status) == (True, Status.TARGET_REACHED)
    assert result.leader_value == pytest.approx(best, abs=1e-4)
    assert calls.pop("outside") == 0
    assert all(count == getattr(result.evaluations, role) for (role, _), count in calls.items())


@pytest.mark.parametrize("algorithm", options("algorithm"))
def test_no_preset_leaves_a_parameter_behind_when_its_parts_are_swapped(algorithm):
    config = compose([f"algorithm={algorithm}", "leader=de", "follower=sqp"])
    assert (len(config["leader"]), len(config["follower"])) == (1, 1)


def test_nested_evolution_finds_a_false_optimum_and_the_referee_catches_it():
    problem = get_problem("pr17")
    result = solve(problem, "de_de", seed=0, overrides=["leader.max_feasible=600"])
    assert result.raw.overturned
    assert result.raw.leader_value < problem.optimum.leader_value - 0.01
    assert result.success
    assert result.leader_value >= problem.optimum.leader_value - 1e-6


def counts(algorithm, name, *overrides):
    result = solve(get_problem(name), algorithm, seed=0, overrides=overrides)
    return result.evaluations, abs(result.leader_value)


@pytest.mark.sampled
def test_each_of_hdeabs_additions_pays():
    whole, error = counts("hdeab", "smd1")
    assert whole.follower < 0.3 * counts("hdeab", "smd1", "mapping=none")[0].follower
    assert error < 0.1 * counts("hdeab", "smd1", "leader.trigger=null")[1]


def test_problem_nine_moves_each_x_into_the_feasible_region():
    def infeasible(repair):
        events, overrides = [], [f"leader.repair={repair}", "leader.max_iterations=2"]
        solve(get_problem("tp1"), "hdeab", seed=0, overrides=overrides, callbacks=[events.append])
        tried = [e for e in events if isinstance(e, Evaluated) and e.purpose == "assessment"]
        return (np.vstack([each.constraints for each in tried])[:30].max(axis=1) > 1e-7).sum()

    assert infeasible(True) == 0 < infeasible(False)


@pytest.mark.sampled
def test_bleaqs_models_stand_in_for_solves():
    by_models, _ = counts("bleaq", "smd2", "leader.max_iterations=60")
    solving, _ = counts("bleaq", "smd2", "leader.max_iterations=60", "leader.solve_offspring=true")
    assert by_models.follower_solves < 0.8 * solving.follower_solves


@pytest.mark.parametrize("limit", [{"evaluations": 9000}, {"follower_solves": 7}])
def test_solves_side_by_side_do_not_all_fall_to_the_budget(limit):
    result = solve(get_problem("smd1"), "de_de", seed=0, budget=Budget(**limit))
    assert result.success
    assert result.evaluations.total <= limit.get("evaluations", np.inf)
    assert result.evaluations.follower_solves <= limit.get("follower_solves", np.inf)
    assert len(result.history) > 1
