"""The pool of replies, against brute force. A bound that is not true is a false claim."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from phipsi import Budget, Level, Problem, get_problem, solve
from phipsi.algorithms import Evaluated, Management, Refitted, Status
from phipsi.algorithms.leaders._applied.form import Form

N = 7
ALL = np.array(list(itertools.product([0.0, 1.0], repeat=N)))
BINARY = {"bounds": [(0, 1)] * N, "integer": [True] * N}
QUICK = ["referee.starts=1"]


def knapsack(seed, units=(1.0, 1.0), extra=lambda x: 0.0, sense="min"):
    """Give the problem, each x that is asked, and the optimum."""
    profit, weight, price = np.random.default_rng(seed).integers(1, 40, (3, N))
    packs, asked = ALL[ALL @ weight <= 0.5 * weight.sum()], []
    sign, purse = 1 if sense == "min" else -1, 0.4 * price.sum()

    def solver(x):
        left = packs[packs @ x == 0]
        return left[(left @ profit).argmax()]

    def F(x, y):
        return sign * units[0] * (profit @ y + extra(x))

    leader = Level(
        F, **BINARY, sense=sense, constraints=lambda x, y: units[1] * (price @ x - purse)
    )
    follower = Level(
        lambda x, y: units[1] * (profit @ y),
        **BINARY,
        sense="max",
        solver=lambda x: asked.append(x) or solver(x),
        constraints=lambda x, y: np.r_[weight @ y - 0.5 * weight.sum(), x + y - 1],
    )
    best = sign * min(sign * F(x, solver(x)) for x in ALL[ALL @ price <= purse])
    return Problem(leader, follower), asked, best


@given(st.integers(0, 10**6), st.tuples(*[st.sampled_from([1e-7, 1.0, 1e8])] * 2), st.booleans())
def test_an_interdiction_is_proven_in_any_units(seed, units, maximises):
    problem, asked, best = knapsack(seed, units, sense="max" if maximises else "min")
    result = solve(problem, seed=0, overrides=QUICK)
    assert (result.success, result.leader_value) == (True, pytest.approx(best, rel=1e-12))
    assert 0 <= (best - result.leader_bound) / best < 1e-5
    assert len({x.tobytes() for x in asked}) == len(asked) < 20
    assert all(problem.leader.constraints(x, None) <= 0 for x in asked)
    assert "opposed and linear in x" in result.message


def test_a_bound_that_a_budget_cuts_short_is_still_true():
    problem = get_problem("robust_portfolio", assets=10, shocks=2)
    result = solve(problem, seed=0, budget=Budget(follower_solves=5), overrides=["surrogate=pool"])
    assert result.leader_bound > problem.optimum.leader_value > result.leader_value


@pytest.mark.parametrize(
    "extra", [lambda x: -90 * x[0] * x[1], lambda x: -300 * x[:2].prod() * (1 - x[2:5]).prod()]
)
def test_a_term_that_is_not_linear_leaves_no_bound(extra):
    result = solve(
        knapsack(0, extra=extra)[0], seed=0, budget=Budget(follower_solves=25), overrides=QUICK
    )
    assert result.success
    assert np.isnan(result.leader_bound)


def test_a_constraint_that_only_the_solver_knows_leaves_no_bound():
    problem = knapsack(1)[0]
    vague = replace(
        problem.follower, constraints=lambda x, y: problem.follower.constraints(x, y)[0]
    )
    result = solve(replace(problem, follower=vague), seed=0, budget=Budget(follower_solves=12))
    assert not result.leader_bound > knapsack(1)[2]


@pytest.mark.sampled(1, 3)
@pytest.mark.parametrize(
    ("name", "sizes", "proves"),
    [
        ("facility_interdiction", {"sites": 8, "towns": 6}, True),
        ("flow_interdiction", {"width": 4, "depth": 2}, None),
        ("robust_portfolio", {"assets": 8, "shocks": 2}, True),
        ("patrol_allocation", {"targets": 5}, False),
        ("product_pricing", {"products": 3, "segments": 4}, False),
    ],
)
def test_it_finds_the_optimum_that_the_formulas_give(name, sizes, proves):
    problem = get_problem(name, instance=7, **sizes)
    best, sign = problem.optimum.leader_value, 1 if problem.leader.sense == "min" else -1
    result = solve(problem, seed=0, budget=Budget(follower_solves=25), overrides=QUICK)
    assert (result.success, result.leader_value) == (True, pytest.approx(best, rel=1e-4))
    assert not sign * result.leader_bound > sign * best + 1e-9
    assert proves in (None, np.isfinite(result.leader_bound))


@pytest.mark.parametrize("solves", [4, 6, 8])
def test_an_excused_reply_proves_nothing(solves):
    problem = get_problem("flow_interdiction", instance=2, width=4, depth=2)
    result = solve(problem, seed=0, budget=Budget(follower_solves=solves), overrides=QUICK)
    assert np.isnan(result.leader_bound)


@pytest.mark.parametrize("curved", [False, True])
def test_a_price_stays_clear_of_a_tie_that_the_solver_breaks_against_it(curved):
    def f(x, y):  # ours at the price x, or a rival's at 3
        return y @ [x[0] + curved * 0.1 * (x[0] - 3) * (x[0] + 3), 3]

    def solver(x):
        return np.eye(2)[int(f(x, np.eye(2)[0]) > 3 - 1e-9)]

    buyer = Level(f, [(0, 1)] * 2, equalities=lambda x, y: y.sum() - 1, solver=solver)
    seller = Level(lambda x, y: x[0] * y[0], [(0, 5)], sense="max")
    result = solve(Problem(seller, buyer), seed=0, budget=Budget(follower_solves=4))
    assert (result.success, result.leader_value) == (True, pytest.approx(3, abs=1e-3))


@pytest.mark.parametrize("bend", [1.0, -1.0])
def test_a_minimax_fit_has_a_bound_only_if_it_is_convex(bend):
    grid = np.linspace(-1, 1, 4001)

    def F(x, y):
        return bend * (np.polyval(x, y[0]) - np.exp(y[0])) ** 2

    def solver(x):
        return [grid[F(x, grid[None]).argmax()]]

    leader, follower = Level(F, [(-2, 2)] * 3), Level(F, [(-1, 1)], sense="max", solver=solver)
    result = solve(Problem(leader, follower), seed=0, budget=Budget(follower_solves=30))
    rows = np.c_[np.r_[np.vander(grid, 3), -np.vander(grid, 3)], -np.ones(8002)]
    least = linprog([0, 0, 0, 1], rows, np.r_[np.exp(grid), -np.exp(grid)], bounds=(None, None)).fun
    if bend > 0:
        assert 0.999 * least**2 < result.leader_bound <= least**2 + 1e-12
    else:
        assert np.isnan(result.leader_bound)


def test_a_management_picks_what_is_pooled_and_each_fit_is_told():
    class Latest(Management):
        def training(self, replies):
            return np.arange(len(replies.x))[-2:]

    events, budget = [], Budget(follower_solves=6)
    solve(
        knapsack(3)[0],
        seed=0,
        budget=budget,
        parts={"management": Latest()},
        callbacks=[events.append],
    )
    fits = [(e.surrogate, len(e.points)) for e in events if isinstance(e, Refitted)]
    assert fits == [("pool", 1), *[("pool", 2)] * 5]


def test_any_leader_can_guess_from_the_pool_and_every_call_is_counted():
    problem, events = get_problem("product_pricing", products=2, segments=3), []
    settings = {"seed": 0, "overrides": ["leader=de", "leader.max_iterations=8", "surrogate=pool"]}
    result = solve(problem, callbacks=[events.append], **settings)
    settings["overrides"] += ["management=solve_all"]
    assert (
        result.evaluations.follower_solves
        < solve(problem, **settings).evaluations.follower_solves / 2
    )
    assert result.evaluations.total == sum(
        len(e.points) for e in events if isinstance(e, Evaluated)
    )
    assert result.psi([result.x])[0][0] == pytest.approx(result.y)


@pytest.mark.parametrize("seed", range(3))
def test_levels_that_are_opposed_at_most_x_are_not_taken_to_be_everywhere(seed):
    seller = Level(lambda x, y: (x[0] - 20) * y[0], [(0, 1e4)], sense="max")
    buyer = Level(
        lambda x, y: (50 - x[0]) * y[0], [(0, 10)], sense="max", solver=lambda x: 10.0 * (x <= 50)
    )
    result = solve(Problem(seller, buyer), seed=seed, budget=Budget(follower_solves=20))
    assert (result.leader_value, np.isnan(result.leader_bound)) == (
        pytest.approx(300, rel=1e-3),
        True,
    )


def test_nor_are_those_that_differ_only_at_sparse_replies():
    def solver(x):
        return np.eye(N)[(np.arange(N) + 9 * x).argmin()]

    def length(x, y):
        return (np.arange(N) + 9 * x) @ y

    def F(x, y):  # a bonus if the follower takes its third choice
        return length(x, y) + 50 * max(0, 1 - y[[0, 1, 3, 4, 5, 6]].sum())

    leader = Level(F, **BINARY, sense="max", constraints=lambda x, y: x.sum() - 4)
    follower = Level(length, [(0, 1)] * N, equalities=lambda x, y: y.sum() - 1, solver=solver)
    result = solve(Problem(leader, follower), seed=0, budget=Budget(follower_solves=30))
    assert (result.leader_value, np.isnan(result.leader_bound)) == (52, True)


@pytest.mark.parametrize(("bonus", "opposed"), [(0, True), (50, False)])
def test_corners_show_that_before_any_such_reply_is_seen(bonus, opposed):
    class Probing:
        def start(self, search):
            forms.append(Form.of(search))

        def step(self, search, state):
            return Status.CONVERGED

    leader = Level(lambda x, y: bonus * max(0, 1 - y[1:].sum()) - x @ y, [(1, 2)] * 20)
    problem, forms = Problem(leader, Level(lambda x, y: x @ y, [(0, 1)] * 20)), []
    solve(problem, seed=0, parts={"leader": Probing()})
    assert forms[0].opposed == opposed


def matrix_game(seed, allowed=slice(None)):
    """The solver picks among the `allowed` columns, though the follower states no such rule."""
    payoff = np.random.default_rng(seed).normal(size=(12, 15))

    def solver(x):
        return np.eye(15)[allowed][(x @ payoff)[allowed].argmax()]

    def loss(x, y):
        return x @ payoff @ y

    leader = Level(loss, [(0, 1)] * 12, equalities=lambda x, y: x.sum() - 1)
    shares = {"equalities": lambda x, y: y.sum() - 1}
    follower = Level(loss, [(0, 1)] * 15, **shares, sense="max", solver=solver)
    rows = np.c_[payoff.T[allowed], -np.ones(15)[allowed]]
    bounds = [(0, 1)] * 12 + [(None, None)]
    value = linprog(np.eye(13)[-1], rows, 0 * rows[:, 0], [[1] * 12 + [0]], [1], bounds).fun
    return Problem(leader, follower), value


def test_a_linear_follower_is_rehearsed_so_that_the_second_solve_is_the_optimum():
    problem, value = matrix_game(0)
    result = solve(problem, seed=0, budget=Budget(follower_solves=2), overrides=QUICK)
    assert result.success
    assert result.leader_value == pytest.approx(value, abs=1e-4)


def test_no_bound_rests_on_a_rehearsed_reply():
    problem, value = matrix_game(1, slice(6))
    result = solve(problem, seed=0, budget=Budget(follower_solves=30), overrides=QUICK)
    assert not result.leader_bound > value + 1e-9
