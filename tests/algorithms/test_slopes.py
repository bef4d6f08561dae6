"""The slopes of F and φ at a reply, against differences of whole solves."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, brentq
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from phipsi import Budget, Level, Problem, solve
from phipsi.algorithms import Refitted, Status

M = 6


def allocation(seed, kind):
    """The follower spends on M goods, with a budget that x sets and a cap on each."""
    rng = np.random.default_rng(seed)
    push, stiff, goal = rng.normal(size=(M, 2)), rng.uniform(1, 3, M), rng.normal(size=M)

    def solver(x):
        def spent(price):
            return np.arcsinh((push @ x - price) / stiff).clip(-3, 0.5)

        if "budget" not in kind:
            return spent(0)
        return spent(brentq(lambda v: spent(v).sum() - x[0] + 1, -99, 99, xtol=1e-15))

    more = {"equalities": lambda x, y: y.sum() - x[0] + 1} if "budget" in kind else {}
    more |= {"gradient": lambda x, y: stiff * np.sinh(y) - push @ x} if "gradient" in kind else {}
    follower = Level(
        lambda x, y: stiff @ np.cosh(y) - y @ push @ x, [(-3, 0.5)] * M, solver=solver, **more
    )
    rules = {"constraints": lambda x, y: [y[0] * x[1] - 9, x.sum() - 9]}
    return Problem(
        Level(lambda x, y: ((y - goal) ** 2).sum() + x[0] * y[1], [(-1, 2)] * 2, **rules), follower
    )


@dataclass
class Asking:
    x: np.ndarray
    honours = ("solver",)

    def start(self, search):
        y = search.reply(self.x).y
        self.slopes = np.vstack(
            [search.slopes.of_leader(self.x, y, [0, 1]), search.slopes.of_phi(self.x, y)]
        )

    def step(self, search, state):
        return Status.CONVERGED


@given(st.integers(0, 999), st.sampled_from(["", "gradient", "budget", "budget gradient"]))
def test_they_are_those_of_the_solved_problem(seed, kind):
    problem, x = allocation(seed, kind), np.random.default_rng(seed).uniform(0, 1, 2)
    leader, follower = problem.leader, problem.follower

    def values(x):
        y = follower.solver(x)
        return np.r_[leader.objective(x, y), leader.constraints(x, y), follower.objective(x, y)]

    solve(problem, seed=0, parts={"leader": (asking := Asking(x))}, overrides=["referee.starts=1"])
    assert asking.slopes == pytest.approx(3 * approx_fprime(x, values, 1e-7), rel=2e-3, abs=2e-3)


def smooth(m, n=8, **more):
    rng = np.random.default_rng(0)
    push, goal = rng.normal(size=(m, n)), rng.uniform(-0.6, 0.6, n)
    leader = Level(lambda x, y: ((y - np.arcsinh(push @ goal)) ** 2).sum(), [(-1, 1)] * n)
    follower = Level(
        lambda x, y: np.cosh(y).sum() - y @ push @ x,
        [(-5, 5)] * m,
        solver=lambda x: np.arcsinh(push @ x),
    )
    return Problem(leader, replace(follower, **more)), push, goal


@pytest.mark.sampled(0)
@pytest.mark.parametrize("m", [70, 150])
def test_a_large_follower_needs_no_more_solves(m):
    problem, _, goal = smooth(m)
    result = solve(problem, seed=0, budget=Budget(follower_solves=20))
    assert result.x == pytest.approx(goal, abs=1e-2)
    assert "with slopes" in result.message


@pytest.mark.parametrize("form", [np.ndarray.tolist, csr_array, aslinearoperator])
def test_a_jacobian_serves_a_follower_that_is_not_stated(form):
    _, push, goal = smooth(12)
    problem = smooth(12, objective=None, jacobian=lambda x, y: form(push / np.cosh(y)[:, None]))[0]
    assert solve(problem, seed=0, budget=Budget(follower_solves=25)).x == pytest.approx(
        goal, abs=1e-2
    )


def test_a_jacobian_is_in_the_users_units_on_a_log_scale():
    leader = Level(lambda x, y: y[0], [(1e-3, 1e3)], log=[True])
    follower = Level(
        None, [(1e-9, 1e9)], log=[True], solver=lambda x: x**2, jacobian=lambda x, y: 2 * x
    )
    asking = Asking(np.log([3.0]))
    asking.start = lambda search: setattr(
        asking, "slopes", search.slopes.of_leader(asking.x, search.reply(asking.x).y, [0])
    )
    solve(Problem(leader, follower), parts={"leader": asking})
    assert asking.slopes[0] == pytest.approx([18 * np.log(1e6)], rel=1e-4)


def test_a_jacobian_of_the_wrong_shape_is_named():
    problem = smooth(12, objective=None, jacobian=lambda x, y: np.zeros((8, 12)))[0]
    with pytest.raises(
        ValueError, match=r"jacobian returned shape \(8, 12\), but must return \(12, 8\)"
    ):
        solve(problem, overrides=["evaluation.on_error=continue"])


def test_slopes_make_a_better_model_of_phi():
    problem, errors = smooth(5, n=4)[0], []
    xs = np.random.default_rng(1).uniform(-1, 1, (50, 4))
    truth = [problem.follower.objective(x, problem.follower.solver(x)) for x in xs]
    for slopes in ("false", "true"):
        events, settings = [], ["leader=de", "mapping=phi", f"mapping.slopes={slopes}"]
        solve(
            problem,
            seed=0,
            budget=Budget(follower_solves=25),
            overrides=settings,
            callbacks=[events.append],
        )
        model = next(each for each in events if isinstance(each, Refitted)).model
        errors.append(np.abs(model.mean((xs + 1) / 2)[:, 0] - truth).mean())
    assert errors[1] < errors[0] / 3


def test_a_wrong_jacobian_is_noticed_and_left():
    _, push, goal = smooth(4, n=2)
    wrong = smooth(4, n=2, objective=None, jacobian=lambda x, y: -push / np.cosh(y)[:, None])[0]
    result = solve(wrong, seed=0, budget=Budget(follower_solves=35))
    assert "did not fit the jacobian" in result.message
    assert result.x == pytest.approx(goal, abs=1e-2)


def test_a_solvers_replies_need_no_bounds_but_x_does():
    push = 1e4 * np.random.default_rng(0).random((70, 5))
    follower = Level(
        lambda x, y: ((y - push @ x) ** 2).sum(), [(0, None)] * 70, solver=lambda x: push @ x
    )
    leader = Level(lambda x, y: ((y - 0.3 * push.sum(axis=1)) ** 2).sum(), [(0, 1)] * 5)
    result = solve(Problem(leader, follower), seed=0, budget=Budget(follower_solves=20))
    assert (result.success, result.x) == (True, pytest.approx([0.3] * 5, abs=1e-3))
    problem = Problem(replace(leader, bounds=[(0, None)] * 5), follower)
    assert "missing or vast" in solve(problem, seed=0, budget=Budget(follower_solves=2)).message
