"""The rules that the papers print, where the presets have others."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi.algorithms import Box, DELeader, EDALeader, Evaluated, Status, solve
from phipsi.algorithms.leaders._pareto.weights import even_weights, stepped_weights
from phipsi.problems import Level, Problem, get_problem

FOLLOWER = Level(lambda x, y: y[0], [(0, 1)])
EXACT = ["follower=lp", "mapping=none", "referee.early=false", "leader=de"]


def tried(problem, *overrides):
    """Give the x at which a differential evolution assessed a reply, and its result."""
    events = []
    result = solve(problem, seed=0, overrides=[*EXACT, *overrides], callbacks=[events.append])
    rows = [e.points for e in events if isinstance(e, Evaluated) and e.purpose == "assessment"]
    return np.vstack(rows)[:, 0], result


def test_the_printed_variance_is_relative_to_the_first_unless_that_was_small():
    first, members = np.array([[-2, -0.01], [2, 0.01]]), np.array([[-1, -0.005], [1, 0.005]])
    found = DELeader(variance="first")._spread(members, first, Box(np.array([[-9, 9]] * 2)))
    assert found == pytest.approx(1 / 4 + 0.005**2)


def test_only_clipping_reaches_a_bound():
    problem = Problem(Level(lambda x, y: x[0], [(1, 2)]), FOLLOWER)
    ends = [
        tried(problem, f"leader.outside={e}", "leader.max_iterations=5")
        for e in ("clip", "halfway")
    ]
    assert ends[0][0].min() == 1 < ends[1][0].min()


@pytest.mark.sampled(1)
@pytest.mark.parametrize(("violation", "end"), [("largest", 1 / 3), ("sum", 1)])
def test_infeasible_members_gather_where_their_measure_is_least(violation, end):
    rules = {"constraints": lambda x, y: [1 + x[0], 2 - 2 * x[0]]}
    problem = Problem(Level(lambda x, y: 0, [(0, 1)], **rules), FOLLOWER)
    xs, _ = tried(problem, f"leader.violation={violation}", "leader.max_iterations=15")
    assert np.median(xs[-20:]) == pytest.approx(end, abs=0.02)


def test_without_the_level_stop_members_that_tie_go_on():
    flat = Problem(Level(lambda x, y: 0, [(0, 1)]), FOLLOWER)
    runs = [
        tried(flat, f"leader.stops_level={e}", "leader.max_iterations=3") for e in (True, False)
    ]
    assert [(len(xs), each.status) for xs, each in runs] == [
        (40, Status.CONVERGED),
        (80, Status.MAX_ITERATIONS),
    ]


def test_repeats_survive_only_as_printed():
    records = [SimpleNamespace(x=np.array([x]), rank=(0, x)) for x in (3, 1, 1, 2)]
    kept = [EDALeader(distinct=each)._fittest(records, 3) for each in (True, False)]
    assert [[each.rank[1] for each in own] for own in kept] == [[1, 2, 3], [1, 1, 2]]


@given(st.lists(st.floats(0, 1), min_size=2, max_size=12), st.floats(0.1, 10))
def test_algorithm_1_aims_at_even_points_of_a_straight_front(inner, height):
    t = np.array([0, 1, *inner])
    weights = even_weights(len(t), 2, 0.0)
    found = stepped_weights(np.column_stack([t, height * (1 - t)]), weights)
    # Tchebycheff's optimum is where both weighted distances are equal.
    aims = height * found[:, 1] / (found[:, 0] + height * found[:, 1])
    assert aims == pytest.approx(1 - weights[:, 0], abs=1e-9)


@pytest.mark.sampled(0)
@pytest.mark.parametrize(
    ("algorithm", "name", "overrides"),
    [
        ("kriging_printed", "tp1", ["leader.patience=1"]),
        ("hdeab_printed", "smd1", []),
        ("de_lemke_printed", "pr1", ["leader.max_feasible=500"]),
        ("eda_nm_printed", "ren6", ["leader.min_iterations=5"]),
        ("eda_printed", "ren3", ["leader.min_iterations=5"]),
    ],
)
def test_each_printed_preset_reaches_a_published_optimum(algorithm, name, overrides):
    problem = get_problem(name)
    result = solve(problem, algorithm, seed=0, overrides=overrides)
    best = pytest.approx(problem.optimum.leader_value, rel=1e-3, abs=1e-4)
    assert (result.success, result.leader_value) == (True, best)


def test_the_printed_adjustment_evens_a_front():
    def unevenness(*more):
        short = ["leader.population=20", "leader.neighbours=6", "leader.max_iterations=50"]
        front = solve(get_problem("li5"), "moead_printed", seed=0, overrides=[*short, *more]).front
        gaps = np.linalg.norm(np.diff(front.leader_values, axis=0), axis=1)
        return gaps.std() / gaps.mean()

    assert unevenness("leader.adjust_after=0.5") < 0.5 * unevenness("leader.adjust_after=null")


@pytest.mark.sampled
def test_hdeab_solves_the_contract():
    problem = get_problem("venture_capital", stages=1, risk="seeking")
    assert solve(problem, "hdeab", seed=0).leader_value == pytest.approx(101_875, rel=1e-4)


def test_smd6_with_one_free_variable_is_indifferent_to_it():
    f = get_problem("smd6", s=1).follower.objective
    assert f(np.array([1.0, 2]), np.array([3.0, 7, 5])) == 1 + 3**2 + (2 - 5) ** 2
    with pytest.raises(ValueError, match="s from 1 to"):
        get_problem("smd6", s=3)


def test_a_subclass_may_begin_the_evolution_in_its_own_way():
    class Own(DELeader):
        def start(self, search):
            return search.replies(search.x_box.sample(search.rng, 6))

    problem = Problem(Level(lambda x, y: x[0], [(1, 2)]), FOLLOWER)
    assert solve(problem, "de_lemke", seed=0, parts={"leader": Own(max_iterations=2)}).success
