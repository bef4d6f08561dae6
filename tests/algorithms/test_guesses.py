"""The log of guesses and the oracle, on a problem whose ψ and φ are known in closed form."""

from collections import Counter

import numpy as np
import pytest

from phipsi import Budget, Level, Problem, solve
from phipsi.algorithms import Evaluated, Guessed, Noted, Optimizer, Refitted, UnfitError
from phipsi.surrogates import Oracle

NESTED = "leader=de leader.max_iterations=5 follower=sqp referee.starts=1"


def psi(x):
    return 2 + np.sin(x)


def F(x, y):
    return 3 - (x - 1) ** 2 - y**2


def run(overrides, calls=None, **options):
    def f(x, y):
        (Counter() if calls is None else calls).update(f=1)
        return (y[0] - psi(x[0])) ** 2 + x[0] ** 2

    leader = Level(lambda x, y: F(x[0], y[0]), [(-2, 4)], sense="max")
    events, overrides = [], f"{NESTED} {overrides}".split()
    problem = Problem(leader, Level(f, [(0, 5)]))
    return solve(problem, seed=0, overrides=overrides, callbacks=[events.append], **options), events


def column(events, name, kind=Guessed):
    return np.concatenate([getattr(e, name) for e in events if isinstance(e, kind)])


@pytest.mark.sampled(0)
@pytest.mark.parametrize("management", ["audited", "bands", "solve_all"])
def test_each_guess_has_its_fate_and_its_true_error(management):
    result, events = run(f"surrogate=knn management={management}")
    (x, y), fate, error = (column(events, e).T for e in ("points", "fate", "error"))
    solved = fate != "stood"
    assert (len(x), result.evaluations.follower_solves) == (5 * 20, 20 + solved.sum())
    assert np.isnan(error[~solved]).all()
    assert error[solved] == pytest.approx(np.abs(y - psi(x))[solved] / 5, abs=1e-5)
    assert column(events, "leader_value")[solved] == pytest.approx(F(x, psi(x))[solved], abs=1e-3)
    assert ("audited" in fate) == (management == "audited")
    if management == "audited":
        assert column(events, "guessed_value") == pytest.approx(F(x, y))
        trusts = [e.value for e in events if isinstance(e, Noted) and e.name == "trust"]
        assert len(trusts) == result.tallies["trust"].count > 0


def test_the_log_and_the_history_count_the_solves_begun():
    result, events = run("mapping=none leader.max_iterations=1")
    batches = [e for e in events if isinstance(e, Evaluated) and e.purpose == "reply"]
    xs = list(dict.fromkeys(each.points[0, 0] for each in batches))
    assert [e.follower_solves for e in batches] == [1 + xs.index(e.points[0, 0]) for e in batches]
    assert [e.follower_solves for e in result.history] == [
        1 + xs.index(e.x[0]) for e in result.history
    ]


def test_an_oracle_guesses_the_truth_off_the_books_and_says_so():
    result, events = run("surrogate=oracle", calls := Counter())
    x, y = column(events, "points").T
    assert y == pytest.approx(psi(x), abs=1e-4)
    logged = sum(len(e.points) for e in events if isinstance(e, Evaluated) and e.level != "leader")
    assert logged == result.evaluations.follower < calls["f"] - len(x)
    assert result.evaluations.follower_solves < 40
    assert "was an oracle" in result.message


@pytest.mark.sampled
def test_so_it_does_of_phi():
    events = run("surrogate=oracle mapping=phi")[1]
    errors = [e.holdout_error for e in events if isinstance(e, Refitted) and e.holdout_size]
    assert errors == pytest.approx([0] * max(1, len(errors)), abs=1e-6)


def test_its_error_is_smooth_seeded_and_of_the_stated_share():
    xs = np.linspace(0, 1, 400)[:, None]

    def errors(seed):
        return Oracle(error=0.1).fit_truth(lambda x: 7 * x, 1, seed).predict(xs)[0] - 7 * xs

    many = np.hstack([errors(seed) for seed in range(100)])
    assert np.sqrt(np.mean(many**2)) == pytest.approx(0.1 * 7 / 12**0.5, rel=0.15)
    assert np.abs(np.diff(many, axis=0)).max() < 0.02
    assert (errors(0) == many[:, :1]).all()


def test_it_is_refused_where_it_cannot_know():
    with pytest.raises(UnfitError, match="An oracle knows φ and ψ"):
        run("surrogate=oracle mapping=functions")
    with pytest.raises(ValueError, match="An oracle calls the functions"):
        Optimizer([(0, 1)], [(0, 1)], budget=Budget(50), overrides=["surrogate=oracle"])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_relative_tolerance_stops_at_the_same_point_in_any_unit(unit):
    def stopped(unit):
        leader = Level(lambda x, y: unit * (x[0] ** 2 + y[0] ** 2), [(-2, 4)])
        problem = Problem(leader, Level(lambda x, y: (y[0] - x[0]) ** 2, [(-2, 4)]))
        overrides = ["leader=de", "follower=sqp", "mapping=none"]
        budget = Budget(target=0, relative_tolerance=1e-2)
        return solve(problem, seed=0, budget=budget, overrides=overrides)

    result = stopped(unit)
    assert result.status == "target_reached"
    assert 0 < result.leader_value <= 1e-2 * result.leader_scale
    assert result.x == pytest.approx(stopped(1.0).x)
