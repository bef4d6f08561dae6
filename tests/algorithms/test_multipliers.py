"""A leader that is paid the follower's multipliers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from phipsi import Level, Problem, solve, verify
from phipsi.algorithms import Box, Evaluated, Status, Task, Values
from phipsi.algorithms._numerics.duals import Stationarity

COSTS, SIZES = np.array([0, 50, 100, 1000]), [(0, 100), (0, 40), (0, 40), (0, 100)]
MARKET = Level(
    lambda x, y: y @ COSTS,
    SIZES,
    constraints=lambda x, y: [y[0] - x[0]],
    equalities=lambda x, y: [100 - y.sum()],
)


def market(bounds=(0, 100), follower=MARKET, revenue=lambda x, y, p: p[1] * y[0], **options):
    """Up to 20 units the price is 1000, and then 100. At 20, it may be anything between."""
    return Problem(Level(revenue, [bounds], sense="max", multipliers=True), follower, **options)


def dispatch(x, sign=1):
    found = linprog(COSTS, [[1, 0, 0, 0]], x, [[1] * 4], [100], SIZES)
    return found.x, np.r_[-found.ineqlin.marginals, sign * found.eqlin.marginals]


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "follower",
    [MARKET, replace(MARKET, solver=dispatch), Level(None, SIZES, solver=dispatch)],
    ids=["ours", "solver", "solver alone"],
)
def test_the_producer_withholds_until_the_price_would_fall(follower):
    events = []
    result = solve(market(follower=follower), seed=0, callbacks=[events.append])
    assert (result.success, result.leader_value) == (True, pytest.approx(20_000, rel=1e-4))
    assert result.multipliers == pytest.approx([1000, 1000])
    paid = [e for e in events if isinstance(e, Evaluated) and e.level == "leader"]
    assert all((e.objective == e.multipliers[:, 1] * e.points[:, 1]).all() for e in paid)


@pytest.mark.parametrize(("position", "price"), [("optimistic", 1000), ("pessimistic", 100)])
def test_the_position_decides_between_multipliers(position, price):
    result = solve(market((20, 20), position=position), seed=0)
    assert (result.success, result.multipliers[1]) == (True, pytest.approx(price))


def test_a_leader_may_like_multipliers_between_the_extremes():
    result = solve(market((20, 20), revenue=lambda x, y, p: -((p[1] - 333) ** 2)), seed=0)
    assert result.multipliers[1] == pytest.approx(333, abs=1e-2)


def test_a_price_without_a_cap_is_unbounded():
    tight = replace(MARKET, bounds=[*SIZES[:3], (0, 0)])
    result = solve(market((20, 20), tight), seed=0)
    assert (result.success, result.status) == (False, Status.UNBOUNDED)


def test_the_referee_refuses_a_solvers_multipliers_of_the_wrong_sign():
    wrong = replace(MARKET, solver=lambda x: dispatch(x, -1))
    result = solve(market(follower=wrong, revenue=lambda x, y, p: -p[1] * y[0]), seed=0)
    assert not result.success
    assert "order and signs" in result.message


def test_verify_checks_multipliers():
    x, y = [20], [20, 40, 40, 0]
    assert verify(market(), x, y).valid
    assert verify(market(), x, y, multipliers=[500, 500]).valid
    assert "KKT" in verify(market(), x, y, multipliers=[2000, 2000]).message
    assert not verify(market(), x, y, multipliers=[500, 400]).valid
    assert not verify(market(position="pessimistic"), x, y, multipliers=[500, 500]).valid


def test_a_dear_plant_does_not_hide_a_wrong_price():
    dear = market(follower=replace(MARKET, objective=lambda x, y: y @ [0, 50, 100, 1e7]))
    valid = [verify(dear, [70], [70, 30, 0, 0], multipliers=[p, p]).valid for p in (0, 50, 51)]
    assert valid == [False, True, False]


def test_rounded_values_give_no_false_multiplier():
    """The multiplier is 2 (5 - x). Over a short step, six digits show no slope at all."""
    follower = Level(
        lambda x, y: float(f"{(y[0] - 5) ** 2:.6g}"), [(0, 9)], constraints=lambda x, y: y - x
    )
    problem = market((0.5, 4), follower, lambda x, y, p: -((p[0] - 4) ** 2))
    assert [verify(problem, [2], [2], multipliers=[p]).valid for p in (0, 6)] == [False, True]
    result = solve(problem, seed=0)
    assert result.multipliers == pytest.approx(2 * (5 - result.x), rel=1e-3)


@given(seed=st.integers(0, 999))
def test_multipliers_are_those_of_highs(seed):
    rng = np.random.default_rng(seed)
    c, rows = rng.normal(size=4), rng.normal(size=(4, 4))
    limits = rows @ rng.uniform(0, 5, 4) + [0, 1, 1, 1]
    found = linprog(c, rows[1:], limits[1:], rows[:1], limits[:1], (0, 5))

    def evaluate(y):
        return Values.of(y @ c, y @ rows[1:].T - limits[1:], y @ rows[:1].T - limits[:1])

    box = Box(np.tile([0.0, 5.0], (4, 1)))
    kkt = Stationarity(Task(evaluate, box), box, found.x, careful=seed % 2 == 0)
    true = -np.r_[found.ineqlin.marginals, found.eqlin.marginals]
    assert kkt.duals().one == pytest.approx(true, abs=1e-4)
    assert kkt.admits(true)
    assert not kkt.admits(true + 0.1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: market(revenue=lambda x, y: 0), r"take \(x, y, multipliers\)"),
        (lambda: market(follower=Level(np.dot, [(0, 1)])), "no constraints"),
        (lambda: solve(market(), "kriging"), "cannot honour a leader that takes multipliers"),
        (lambda: solve(market(follower=Level(None, [(0, 100)], solver=abs))), "y alone"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()
