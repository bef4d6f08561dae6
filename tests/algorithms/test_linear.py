"""Declared linear and mixed-integer models, against trying every x and every y."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog
from scipy.sparse import csr_array, eye_array, hstack

from phipsi import Budget, Level, Problem, solve, verify

FREE = [(0, None)]


def drawn(seed):
    """Give whole-number data: the bounds, both costs, and both levels' rows with their limits."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 4, 2)
    bounds = np.c_[rng.integers(-1, 1, n + m), rng.integers(1, 4, n + m)]
    inside, (c, d) = rng.integers(0, 2, n + m), rng.integers(-5, 6, (2, n + m))
    d = d * (rng.random(n + m) < 0.6)  # so that replies tie
    c = np.r_[c[:n], -d[n:]] if rng.random() < 0.2 else c

    def rows(count):
        A = rng.integers(-4, 5, (count, n + m)) * (rng.random((count, n + m)) < 0.7)
        slack = rng.choice([0, 1, 2.5, 6, np.inf], (2, count))
        return A, A @ inside - slack[0], A @ inside + slack[1]

    return n, bounds, c, d, rows(rng.integers(3)), rows(rng.integers(1, 4))


def stated(data, position="optimistic", integer=True, **follower):
    n, bounds, c, d, upper, lower = data

    def level(own, cost, rows, **rest):
        rules = LinearConstraint(csr_array(rows[0]), *rows[1:])
        return Level.linear(cost, own, constraints=rules, integer=[integer] * len(own), **rest)

    levels = level(bounds[:n], c, upper), level(bounds[n:], d, lower, **follower)
    return Problem(*levels, position=position)


def by_trying_all(data, position):
    n, bounds, c, d, upper, lower = data
    xs, ys = (
        list(itertools.product(*(range(a, b + 1) for a, b in e))) for e in np.split(bounds, [n])
    )

    def meets(z, A, low, high):
        return ((z @ A.T >= low) & (z @ A.T <= high)).all(axis=1)

    best = np.inf
    for x in xs:
        z = np.c_[np.tile(x, (len(ys), 1)), ys]
        if len(z := z[meets(z, *lower)]):
            z = z[z @ d == (z @ d).min()]
            values = np.where(meets(z, *upper), z @ c, np.inf)
            best = min(best, values.min() if position == "optimistic" else values.max())
    return best


@pytest.mark.parametrize("position", ["optimistic", "pessimistic"])
@pytest.mark.parametrize("first", range(0, 100, 20))
@pytest.mark.sampled(0, 6)
def test_the_answer_and_the_bound_are_those_of_trying_every_x(first, position):
    for seed in range(first, first + 20):
        best, result = (
            by_trying_all(drawn(seed), position),
            solve(stated(drawn(seed), position), seed=0),
        )
        if best == np.inf:
            assert (result.success, result.status) == (False, "infeasible"), seed
        else:
            assert (result.success, result.leader_value, result.leader_bound) == (
                True,
                best,
                best,
            ), seed
            assert "The optimum is proven." in result.message


def by_vertices(data):
    """An optimistic linear problem has its optimum at a vertex of both levels' rows and bounds."""
    n, bounds, c, d, *levels = data
    A, low, high = map(np.concatenate, zip(*levels, (np.eye(len(c)), *bounds.T), strict=True))
    A, b = np.vstack([A, -A])[np.isfinite(b := np.r_[high, -low])], b[np.isfinite(b)]
    own, limits = np.vstack([levels[1][0], -levels[1][0]]), np.r_[levels[1][2], -levels[1][1]]
    chosen = np.array(list(itertools.combinations(range(len(b)), len(c))))
    chosen = chosen[np.abs(np.linalg.det(A[chosen])) > 0.5]
    zs = np.linalg.solve(A[chosen], b[chosen][..., None])[..., 0]
    for z in sorted(np.unique(zs[(zs @ A.T <= b + 1e-9).all(axis=1)], axis=0), key=c.dot):
        room = np.minimum(limits - own[:, :n] @ z[:n], 1e9) + 1e-9
        if d[n:] @ z[n:] <= linprog(d[n:], own[:, n:], room, bounds=bounds[n:]).fun + 1e-7:
            return c @ z
    return np.inf


@pytest.mark.parametrize("first", range(0, 100, 20))
@pytest.mark.sampled(0)
def test_continuous_variables_reach_the_best_vertex(first):
    for seed in range(first, first + 20):
        best, result = by_vertices(drawn(seed)), solve(stated(drawn(seed), integer=False), seed=0)
        assert result.success == (best < np.inf), seed
        if result.success:
            assert result.leader_value == pytest.approx(best, abs=1e-3), seed
            assert best - 2e-3 < result.leader_bound <= best + 1e-9, seed


def interdiction(items, seed=0, **follower):
    profit, weight, price = np.random.default_rng(seed).integers(1, 100, (3, items))
    binary = {"bounds": [(0, 1)] * items, "integer": [True] * items}
    rules = [
        LinearConstraint(np.r_[0 * weight, weight], ub=weight.sum() // 2),
        LinearConstraint(hstack([eye_array(items)] * 2), ub=1),
    ]
    budget, c = (
        LinearConstraint(np.r_[price, 0 * price], ub=price.sum() // 3),
        np.r_[0 * price, profit],
    )
    problem = Problem(
        Level.linear(c, constraints=budget, **binary),
        Level.linear(c, constraints=rules, sense="max", **binary, **follower),
    )
    return problem, profit, weight, price


def test_an_interdiction_is_proven_in_few_solves_and_a_budget_leaves_a_true_gap():
    problem, profit, weight, price = interdiction(10)
    every = np.array(list(itertools.product([0, 1], repeat=10)))
    xs, ys = every[every @ price <= price.sum() // 3], every[every @ weight <= weight.sum() // 2]
    best = ((1 - xs) * profit @ ys.T).max(axis=1).min()
    whole, cut = (solve(problem, seed=0, budget=Budget(follower_solves=e)) for e in (100, 4))
    assert whole.leader_value == whole.leader_bound == best
    assert whole.evaluations.follower_solves < 20
    assert cut.leader_bound < best <= cut.leader_value
    assert "proven." not in cut.message
    assert solve(problem, seed=0, budget=Budget(follower_solves=1)).leader_bound <= best
    assert f"{cut.leader_value - cut.leader_bound:.2g} off" in cut.message


@pytest.mark.parametrize("seed", range(4))
def test_the_dual_of_a_continuous_follower_gives_the_true_bound(seed):
    whole, profit, weight, price = interdiction(6, seed)
    problem = replace(whole, follower=replace(whole.follower, integer=None))
    xs = [
        x
        for x in np.array(list(itertools.product([0, 1], repeat=6)))
        if x @ price <= price.sum() // 3
    ]
    best = min(
        -linprog(-profit, [weight], [weight.sum() // 2], bounds=np.c_[0 * x, 1 - x]).fun for x in xs
    )
    result = solve(problem, seed=0)
    assert (result.leader_value, result.leader_bound) == pytest.approx((best, best))


def test_a_users_solver_takes_the_place_of_highs_and_is_checked():
    exact, calls = interdiction(6)[0], []
    own = interdiction(6, solver=lambda x: calls.append(x) or exact.follower.solver(x))[0]
    result = solve(own, seed=0)
    assert result.leader_value == solve(exact, seed=0).leader_value
    assert len(calls) == result.evaluations.follower_solves
    lazy = solve(interdiction(6, solver=lambda x: np.zeros(6))[0], seed=0)
    assert not lazy.success
    assert "the referee beat" in lazy.message
    assert "proven." not in lazy.message
    with pytest.raises(ValueError, match=r"gave no reply at x = .*, but its rows allow"):
        solve(interdiction(6, solver=lambda x: None)[0], seed=0)


def tied():
    """The follower is indifferent between y = 0 and y = x, and the leader minimises x − 2y."""
    whole = {"bounds": [(0, 3)], "integer": [True]}
    follower = Level.linear([0, 0], constraints=LinearConstraint([-1, 1], ub=0), **whole)
    return Problem(Level.linear([1, -2], **whole, offset=10), follower)


def test_another_position_breaks_ties_the_other_way_also_in_a_worker():
    gloomy = pickle.loads(pickle.dumps(replace(tied(), position="pessimistic")))
    assert [solve(each, seed=0).leader_value for each in (tied(), gloomy)] == [7, 10]
    assert verify(tied(), [3], [3]).valid
    assert verify(gloomy, [3], [3]).worse_reply == [0]


def test_a_pessimist_fears_a_tied_reply_that_breaks_its_row_though_f_is_lower_there():
    rule = LinearConstraint([0, 1], ub=1)
    leader = Level.linear([-1, -1], [(0, 3)], constraints=rule, integer=[True])
    result = solve(Problem(leader, tied().follower, position="pessimistic"), seed=0)
    assert (result.success, result.x, result.leader_value) == (True, [1], -1)


def test_a_pessimist_does_not_fear_a_pooled_reply_that_is_beaten():
    """With x = 0 the follower takes y = (0, 1), which is dear. With x = 1 it prefers (1, 0)."""
    rows = [LinearConstraint([-1, 1, 0], ub=0), LinearConstraint([0, 1, 1], 1, 1)]
    follower = Level.linear([0, 1, 2], [(0, 1)] * 2, constraints=rows, integer=[True] * 2)
    leader = Level.linear([1, 0, 9], [(0, 1)], integer=[True])
    result = solve(Problem(leader, follower, position="pessimistic"), seed=0, x0=[0])
    assert (result.leader_value, result.leader_bound) == (1, 1)


def test_another_objective_of_the_leader_leaves_no_trace_of_the_old_one():
    leader = replace(tied().leader, objective=lambda x, y: (x[:, 0] - 2) ** 2 + y[:, 0])
    changed = replace(tied(), leader=leader)
    assert (changed.linear, changed.follower.solver) == (None, None)
    assert solve(changed, seed=0).leader_value == 0


def test_the_referee_finds_the_exact_reply():
    problem, profit, *_ = interdiction(30)
    y = problem.follower.solver(x := np.zeros(30))
    assert verify(problem, x, y).valid
    y[least := np.where(y, profit, np.inf).argmin()] = 0
    assert verify(problem, x, y).follower_gap == pytest.approx(profit[least])


def test_what_has_no_optimum_is_said():
    above = LinearConstraint([-1, 1], lb=0)
    greedy = Level.linear([0, -1], FREE, constraints=above)
    result = solve(Problem(Level.linear([1, 1], [(0, 1)]), greedy), seed=0)
    assert (result.success, result.status) == (False, "unbounded")
    assert "The follower is unbounded" in result.message
    result = solve(
        Problem(Level.linear([0, -1], FREE), Level.linear([0, 1], FREE, constraints=above)), seed=0
    )
    assert (result.success, result.status) == (False, "unbounded")
    assert "leader's problem" in result.message
    stuck = Level.linear([0, 1], [(0, 1)], constraints=above)
    assert solve(Problem(Level.linear([1, 1], [(2, 3)]), stuck), seed=0).status == "infeasible"


def test_missing_bounds_that_the_rows_imply_still_give_a_proof():
    """Moore & Bard 1990, with coefficients that are no whole numbers."""
    rows = LinearConstraint(
        np.array([[-25, 20], [1, 2], [2, -1], [-2, -10]]) / 4, ub=np.array([30, 10, 15, -15]) / 4
    )
    whole = {"bounds": FREE, "integer": [True]}
    problem = Problem(
        Level.linear([1, 10], sense="max", **whole), Level.linear([0, 1], constraints=rows, **whole)
    )
    result = solve(problem, seed=0)
    assert (result.leader_value, result.leader_bound, result.x, result.y) == (22, 22, [2], [2])


MOORE = LinearConstraint([[-25, 20], [1, 2], [2, -1], [-2, -10]], ub=[30, 10, 15, -15])


@pytest.mark.parametrize(("most", "cost"), [(1e6, 0), (10, 1e6)])
def test_neither_a_generous_bound_nor_a_large_cost_blurs_the_proof(most, cost):
    """With continuous x, F falls towards −22.5 as x nears 2.5, where y drops from 2 to 1."""
    leader = Level.linear([cost, -1, -10], [(0, 1), (0, most)], integer=[True, False])
    rows = LinearConstraint(np.c_[np.zeros(4), MOORE.A], ub=MOORE.ub)
    follower = Level.linear([0, 0, 1], FREE, constraints=rows, integer=[True])
    result = solve(Problem(leader, follower), seed=0)
    assert -22.501 < result.leader_bound < -22.5 < result.leader_value < -22.499
    assert not result.on_bounds.keys() & {"x1", "y0"}
    assert "Narrow" not in result.message


@pytest.mark.parametrize("position", ["optimistic", "pessimistic"])
def test_a_small_term_of_f_beside_a_large_one_is_no_tie(position):
    leader = Level.linear([1, 0, 1 if position == "pessimistic" else -1], [(0, 1)])
    follower = Level.linear([0, 1e5, 1e-4], [(1, 2), (0, 1)])
    assert solve(Problem(leader, follower, position=position), seed=0).y[1] < 1e-5


@pytest.mark.sampled(0)
@pytest.mark.parametrize("factor", [1e-7, 1e8])
def test_the_units_of_rows_and_of_f_do_not_matter(factor):
    for seed in range(12):
        n, bounds, c, d, *levels = data = drawn(seed)
        scaled = n, bounds, c, d * factor, *([e * factor for e in rows] for rows in levels)
        result = solve(stated(scaled, "pessimistic"), seed=0)
        found = result.leader_bound if result.success else np.inf
        assert found == by_trying_all(data, "pessimistic"), seed


def test_ties_among_which_f_has_no_limit_are_refused():
    with pytest.raises(ValueError, match="Give bounds to the y"):
        solve(Problem(Level.linear([1, -1], [(0, 1)]), Level.linear([0, 0], FREE)), seed=0)


def test_a_large_coefficient_is_not_taken_for_an_unbounded_leader():
    follower = Level.linear([0, 1], FREE, constraints=LinearConstraint([-1e5, 1], lb=0))
    result = solve(Problem(Level.linear([0, -1], [(0, 1)]), follower), seed=0)
    assert (result.success, result.leader_value) == (True, -1e5)


def test_it_may_have_more_variables_than_a_search_takes():
    size = 3000
    gains = np.r_[np.zeros(size), np.arange(1.0, size + 1)]
    binary = {"bounds": [(0, 1)] * size, "integer": [True] * size}
    leader = Level.linear(gains, constraints=LinearConstraint(gains == 0, ub=2), **binary)
    kept = LinearConstraint(hstack([eye_array(size)] * 2), ub=1)
    problem = Problem(leader, Level.linear(-gains, FREE * size, constraints=kept))
    result = solve(problem, seed=0)
    assert result.leader_bound == pytest.approx((size - 2) * (size - 1) / 2)
    assert (
        result.evaluations.follower_solves == 2
    )  # any x, and the best: a linear follower's dual is exact
    with pytest.raises(ValueError, match="limit is 500"):
        solve(problem, overrides=["applied.enabled=false"])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"c": [1, 2, 3]}, "c has 3 entries, but x and y have 2"),
        ({"c": [1, np.nan]}, "Every coefficient must be a number"),
        ({"c": "ab"}, "c must be a list of numbers"),
        ({"constraints": np.eye(2)}, "must be a scipy.optimize.LinearConstraint"),
        ({"constraints": LinearConstraint([1], ub=1)}, "matrix has 1 columns"),
        ({"constraints": LinearConstraint([1, 1], 2, 1)}, "Row 0 must lie between 2 and 1"),
        ({"c": np.zeros(50_001)}, "the limit is 50,000"),
    ],
)
def test_a_mistake_in_the_matrices_is_named(given, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        replace(tied(), leader=Level.linear(**{"c": [1, 1], "bounds": [(0, 1)]} | given))
