import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi.algorithms import solve
from phipsi.algorithms._numerics.hessian import SparseHessian
from phipsi.problems import Level, Problem


class Counted:
    def __init__(self, function):
        self.function, self.points = function, 0

    def __call__(self, u):
        self.points += len(u)
        return self.function(u)[:, None]

    def hessian(self, couplings, u):
        self.points = 0
        return couplings.expand(self, u, self.function(u[None]), 1e-4)[1][0]


@given(st.integers(0, 2**31), st.integers(0, 3))
def test_constant_couplings_are_measured_twice_and_then_only_checked(seed, flat):
    rng, m = np.random.default_rng(seed), 8
    Q = rng.normal(size=(m, m))
    rows = Counted(lambda u: (u @ Q * u).sum(1) + np.exp(u).sum(1) + u[:, 6] ** 2 * u[:, 7])
    couplings = SparseHessian(m, flat)
    for u in rng.uniform(0.1, 0.9, (4, m)):
        truth = Q + Q.T + np.diag(np.exp(u))
        truth[6:, 6:] += [[2 * u[7], 2 * u[6]], [2 * u[6], 0]]
        assert rows.hessian(couplings, u)[flat:] == pytest.approx(truth[flat:], abs=1e-3)
    assert rows.points <= 2 * m + 3


@given(st.integers(0, 2**31))
def test_a_coupling_that_appears_later_is_noticed(seed):
    rng, m = np.random.default_rng(seed), 7
    i, j = rng.choice(m, 2, replace=False)
    rows = Counted(lambda u: (u**2).sum(1) + np.maximum(u[:, i] - 0.5, 0) * u[:, j])
    couplings = SparseHessian(m)
    for level, expected in [(0.2, 0), (0.3, 0), (0.8, 1), (0.2, 0)]:
        found = rows.hessian(couplings, np.full(m, level))
        assert found[i, j] == pytest.approx(expected, abs=1e-4)


def test_ripples_that_the_follower_does_not_feel_cost_no_solves():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)))[0]

    def F(x, y):
        z = turn @ x - 0.7
        return (z[:3] ** 2 + 1 - np.cos(5 * z[:3])).sum() + (y[0] - 1) ** 2

    problem = Problem(
        Level(F, [(-4, 4)] * 4), Level(lambda x, y: (y[0] - turn[3] @ x) ** 2, [(-9, 9)])
    )
    result = solve(problem, seed=0)
    assert result.leader_value == pytest.approx(0, abs=1e-6)
    assert result.evaluations.follower_solves < 200


@given(st.integers(0, 2**31), st.integers(0, 4), st.integers(0, 3))
def test_a_few_couplings_are_found_by_group_tests_even_if_they_sum_to_zero(seed, flat, count):
    rng, m = np.random.default_rng(seed), 20
    Q = np.zeros((m, m))
    for i, j, k in (rng.choice(m, 3, replace=False) for _ in range(count)):
        Q[i, [j, k]] += 1.0, -1.0
    rows = Counted(lambda u: (u @ Q * u).sum(1) + np.exp(u).sum(1))
    found = rows.hessian(SparseHessian(m, flat), u := rng.uniform(0.1, 0.4, m))
    assert found[flat:] == pytest.approx((Q + Q.T + np.diag(np.exp(u)))[flat:], abs=1e-3)
    assert rows.points <= 6 * m  # of 230 for every pair
