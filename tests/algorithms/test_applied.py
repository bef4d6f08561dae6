"""A follower that is a black box: rules on x, whole numbers, noise, warm starts, a lost model."""

import numpy as np
import pytest
from scipy.optimize import minimize

from phipsi import Budget, Level, Problem, solve
from phipsi.surrogates import Model

WORTH = np.linspace(1, 3, 4)
RULES = {
    "a budget": ({"constraints": lambda x, y: x.sum() - 3}, lambda x: x.sum() <= 3 + 1e-6),
    "shares": ({"equalities": lambda x, y: x.sum() - 1}, lambda x: abs(x.sum() - 1) < 1e-6),
    "a ball": ({"constraints": lambda x, y: [x @ x - 4, y[0] - 9]}, lambda x: x @ x <= 4 + 1e-6),
    "a count": (
        {"constraints": lambda x, y: np.count_nonzero(x) - 2, "integer": [True] * 4},
        lambda x: np.count_nonzero(x) <= 2,
    ),
}


@pytest.mark.parametrize("choice", ["surrogate=rbf", "leader=de", "mapping=none"])
@pytest.mark.parametrize("name", RULES)
def test_no_solve_is_paid_for_an_x_that_a_rule_forbids(name, choice):
    asked, (rules, holds) = [], RULES[name]
    leader = Level(lambda x, y: WORTH @ y, [(0, 5)] * 4, sense="max", **rules)
    follower = Level(None, [(0, 3)] * 4, solver=lambda x: asked.append(x) or np.sqrt(x + 0.1))
    result = solve(
        Problem(leader, follower), seed=0, budget=Budget(follower_solves=12), overrides=[choice]
    )
    assert result.success
    assert len(asked) == 12
    assert all(map(holds, asked))


def test_a_constraint_that_only_the_replies_move_is_no_rule_for_long():
    def rule(x, y):  # which y relaxes in a sliver of its range
        return x[0] - 1 - 2 * (abs(y[0] - 0.123) < 1e-6)

    problem = Problem(
        Level(lambda x, y: -x[0], [(0, 4)], constraints=rule),
        Level(None, [(0, 1)], solver=lambda x: [0.123]),
    )
    assert solve(problem, seed=0, budget=Budget(follower_solves=30)).x == pytest.approx(
        [3], abs=1e-3
    )


def test_whole_numbers_and_labels_are_each_solved_once():
    asked, cost = [], {"gas": 3.0, "wind": 0.0, "coal": 2.0, "oil": 1.0}

    def solver(x):
        asked.append(tuple(x))
        return [x[1] + 0.3 * x[2], x[2] - 0.2 * x[1], cost[x[0]]]

    leader = Level(
        lambda x, y: ((y - [20.1, 3.4, 0]) ** 2).sum(),
        [list(cost), (0, 30), (0, 30)],
        integer=[True] * 3,
    )
    result = solve(
        Problem(leader, Level(None, [(-9, 40)] * 3, solver=solver)),
        seed=0,
        budget=Budget(follower_solves=30),
    )
    assert result.x.tolist() == ["wind", 18, 7]
    assert len(set(asked)) == len(asked) - 1  # the one repeat that would show a noisy solver


@pytest.mark.sampled(1)
@pytest.mark.parametrize("solver", [None, lambda x: x])
def test_a_noisy_leader_finds_its_whole_number(solver):
    rng = np.random.default_rng(0)
    leader = Level(
        lambda x, y: (x[0] - 6) ** 2 + (y[0] - 8) ** 2 + 0.5 * rng.normal(),
        [(1, 20)],
        integer=[True],
    )
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 20)], solver=solver)
    result = solve(Problem(leader, follower), seed=0, budget=Budget(700))
    assert (result.success, result.x[0]) == (True, 7)
    assert abs(result.leader_value - 2) < 3 * result.leader_error


@pytest.mark.parametrize("choice", ["surrogate=rbf", "leader=de"])
def test_a_warm_solver_starts_from_the_predicted_reply(choice):
    misses = []

    def solver(x, start):
        y = np.array([x[0] + x[1], np.sin(x[0])])
        misses.append(np.inf if start is None else np.abs(start - y).max())
        return y

    leader = Level(lambda x, y: ((y - 0.4) ** 2).sum(), [(-1, 1)] * 2)
    problem = Problem(leader, Level(None, [(-2, 2)] * 2, solver=solver, warm_start=True))
    solve(
        problem,
        seed=0,
        budget=Budget(follower_solves=40),
        overrides=[choice, "management=solve_all"],
    )
    assert misses[0] == np.inf
    assert np.median(misses[-15:]) < 1e-2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"warm_start": True}, "Give solver="),
        ({"jacobian": lambda x, y: 0}, "Give solver="),
        ({"warm_start": True, "solver": lambda x: x}, r"must take \(x, start\)"),
    ],
)
def test_options_of_a_solver_are_checked(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Level(lambda x, y: 0, [(0, 1)], **options)


class Misleading(Model):
    max_points = 50

    def fit(self, points, values):
        self.outputs = values.shape[1]
        return self

    def predict(self, points):
        mean = np.tile(50 * np.sin(40 * points).sum(axis=1, keepdims=True), self.outputs)
        return mean, 0 * mean


def test_a_model_that_misleads_is_given_up_and_the_message_says_so():
    leader = Level(lambda x, y: 1 + ((y - 0.3) ** 2).sum(), [(-1, 1)] * 2)
    problem = Problem(leader, Level(None, [(-2, 2)] * 2, solver=np.sinh))
    result = solve(
        problem, seed=0, budget=Budget(follower_solves=100), parts={"surrogate": Misleading()}
    )
    assert "stopped predicting well, so the search went on with no model" in result.message
    assert result.leader_value == pytest.approx(1, abs=1e-4)


def test_a_solver_that_picks_any_of_tied_replies_does_not_stall_the_search():
    mix = np.random.default_rng(0).uniform(0, 1, (6, 6))

    def solver(x):  # each total takes one of four routes, as it happens
        routes = np.random.default_rng(x.view(np.uint32)).integers(4, size=6)
        return (np.eye(4)[routes] * np.sqrt(mix @ x + 0.1)[:, None]).ravel()

    def F(x, y):
        return ((x - 1) ** 2).sum() + (y.reshape(6, 4).sum(axis=1) ** 3).sum() / 20

    best = minimize(lambda x: F(x, solver(x)), np.ones(6), bounds=[(0, 20)] * 6).fun
    problem = Problem(Level(F, [(0, 20)] * 6), Level(None, [(0, 12)] * 24, solver=solver))
    result = solve(problem, seed=0, budget=Budget(follower_solves=60))
    assert result.leader_value == pytest.approx(best, abs=1e-5)
