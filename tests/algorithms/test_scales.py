"""Variables on a log scale, categories, and choices."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi import Budget, Level, Problem, solve, verify
from phipsi.algorithms import Box, Evaluated, Optimizer
from phipsi.algorithms._models.encoded import fit_mapping
from phipsi.algorithms._run.prior import read_data
from phipsi.experiments import Tracker, rerun
from phipsi.experiments._replay import StoredLog
from phipsi.surrogates import KNN, RBF

PRICE = {"gas": 3.0, "wind": 1.0, "coal": 2.0}
YIELD = {"oats": 0.5, "rye": 2.0, "corn": 1.0}


def rates(**options):
    """The reply is y = 100 x, and the optimum 0 at x = 1e-5."""
    leader = Level(lambda x, y: np.log(x[0] * y[0] / 1e-8) ** 2, [(1e-9, 1e3)], log=[True])
    follower = Level(lambda x, y: np.log(y[0] / x[0] / 100) ** 2, [(1e-9, 1e6)], log=[True])
    return Problem(leader, replace(follower, **options))


def farm(fuels=("gas", "wind", "coal")):
    """Corn is best for the follower on wind alone. The optimum is 1 with wind, 0.5 and corn."""
    leader = Level(lambda x, y: PRICE[x[0]] + (x[1] - 0.5) ** 2 + (y[0] != "corn"), [fuels, (0, 1)])
    follower = Level(
        lambda x, y: abs(YIELD[y[0]] - PRICE[x[0]]) + (y[1] - x[1]) ** 2, [list(YIELD), (0, 1)]
    )
    return Problem(leader, follower)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"solver": lambda x: 100 * x},
        {"gradient": lambda x, y: 2 * np.log(y / x / 100) / y},
    ],
)
def test_log_variables_are_found_to_many_digits_and_seen_in_the_users_units(options):
    events = []
    result = solve(rates(**options), seed=0, x0=[1e-2], callbacks=[events.append])
    assert result.success
    assert [*result.x, *result.y] == pytest.approx([1e-5, 1e-3], rel=1e-4)
    points = np.vstack([each.points for each in events if isinstance(each, Evaluated)])
    assert (points >= 1e-9).all()
    assert np.isclose(points[:, 0], 1e-2, 1e-12, 0).any()
    assert np.median(points[:, 0]) < 1  # of a uniform sample, it would be 500
    mean, error = result.psi([1e-4])
    assert mean[0, 0] == pytest.approx(1e-2, rel=0.01)
    assert error[0, 0] < 1e-3


def test_verify_sees_a_reply_that_is_off_by_a_factor_far_down_the_range():
    verdict = verify(rates(), [1e-8], [2e-6])
    assert not verdict.valid
    assert verdict.better_reply == pytest.approx([1e-6], rel=1e-4)
    assert verify(rates(), [1e-8], [1e-6]).valid
    assert not verify(rates(), [1e-8], [-1.0]).valid


def test_categories_go_by_their_labels():
    result = solve(farm(), seed=0, x0=["coal", 0.2])
    assert result.success
    assert (result.x[0], result.y[0]) == ("wind", "corn")
    assert (result.x[1], result.leader_value) == pytest.approx((0.5, 1), abs=1e-4)
    assert "x0 = wind" in str(result)
    assert result.on_bounds == {}
    assert result.history[0].x[0] == "coal"
    assert pickle.loads(pickle.dumps(result)).psi([["wind", 0.5]])[0][0, 0] == "corn"
    ticks = result.plot_psi().axes[0].get_xticklabels()
    assert [each.get_text() for each in ticks] == ["gas", "wind", "coal"]
    assert verify(farm(), result.x, result.y).valid
    assert verify(farm(), ["gas", 0.5], ["oats", 0.5]).better_reply[0] == "rye"


@pytest.mark.parametrize("surrogate", [KNN(), RBF()])
@given(order=st.permutations(range(4)), seed=st.integers(0, 99))
def test_a_model_does_not_depend_on_the_order_of_the_labels(surrogate, order, seed):
    rng, box = np.random.default_rng(seed), Box(np.array([[0, 3], [0, 1.0]]), [1, 0], [1, 0])
    kinds, amounts = np.arange(28) % 4, rng.random(28)
    values = (rng.normal(size=4)[kinds] + np.sin(5 * amounts))[:, None]

    def predicted(positions):
        points = np.c_[positions[kinds] / 3, amounts]
        return fit_mapping(surrogate, points[:20], values[:20], box, None).mean(points[20:])

    assert predicted(np.array(order)) == pytest.approx(predicted(np.arange(4)), abs=1e-6)


def test_the_best_of_many_labels_is_found_wherever_it_is_listed():
    names, costs = [f"site {k}" for k in range(24)], np.random.default_rng(0).permutation(24)
    table = dict(zip(names, costs, strict=True))
    leader = Level(lambda x, y: table[x[0]] + table[x[1]] + y[0], [names, names])
    follower = Level(None, [(0, 1)], solver=lambda x: [0.5 * (x[0] == "site 3")])
    assert solve(Problem(leader, follower), seed=0).leader_value == 0


def test_ask_and_tell_has_labels_and_scales():
    problem = farm()
    levels = {"leader": problem.leader, "follower": problem.follower}
    bounds = [list(PRICE), (1e-3, 1)], [list(YIELD), (0, 1)]
    optimizer = Optimizer(*bounds, leader={"log": [False, True]}, seed=0, budget=Budget(300))
    for requests in itertools.takewhile(bool, iter(optimizer.ask, None)):
        optimizer.tell([levels[each.level].objective(each.x, each.y) for each in requests])
    assert optimizer.result.x[0] in PRICE
    assert optimizer.result.departed is None


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Level(np.add, [(-1, 1)], log=[True]), "must be positive"),
        (lambda: Level(np.add, [(1, 9)], log=[True], integer=[True]), "only a continuous"),
        (lambda: Level(np.add, [["a", "a"]]), "distinct strings"),
        (lambda: Level(np.add, [["a", 1]]), "distinct strings"),
        (lambda: solve(farm(), x0=["wnd", 0.5]), "wind"),
        (lambda: verify(farm(), [1, 0.5], ["rye", 0.5]), "in place of a label"),
        (lambda: solve(farm(), "kriging"), "cannot honour"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


SIZES = [0.65, 0.1, 0.25, 0.15, 1.0, 0.4]


def pipes(**follower):
    """The follower takes the size nearest twice the leader's, so the best are 0.25 and 0.4."""

    def F(x, y):
        assert {x[0], y[0]} <= set(SIZES)
        return (x[0] - 0.3) ** 2 + 3 * (y[0] - 0.45) ** 2 + (x[1] - 1) ** 2

    leader = Level(F, [(0.1, 1), (0, 2)], choices=[SIZES, None])
    own = Level(lambda x, y: (y[0] - 2 * x[0]) ** 2, [(0, 1)], choices=[SIZES], **follower)
    return Problem(leader, own)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("solver", [None, lambda x: [min(SIZES, key=lambda e: abs(e - 2 * x[0]))]])
def test_choices_at_both_levels(solver):
    budget = Budget(follower_solves=60) if solver else None
    result = solve(pipes(solver=solver), seed=0, x0=[0.65, 0.5], budget=budget)
    assert (result.success, result.x.dtype, result.x[0], result.y[0]) == (True, float, 0.25, 0.4)
    assert result.x[1] == pytest.approx(1, abs=1e-2)
    assert result.psi([[0.25, 1.0]])[0].tolist() == [[0.4]]
    assert [verify(pipes(), [0.25, 1], [y]).valid for y in (0.4, 0.65)] == [True, False]


@pytest.mark.sampled
def test_a_log_has_the_numbers_and_is_read_back(store):
    tracker, budget = Tracker(), Budget(follower_solves=8)
    first = solve(pipes(), seed=0, budget=budget, callbacks=[tracker])
    rows = pd.read_parquet(tracker.path / "evaluations")
    assert {0.25} < {*rows.x0, *rows.y0} <= set(SIZES)
    assert rerun(tracker.run_id, pipes()).matched
    (batch, *_) = StoredLog(tracker.path, pipes(), leader_only=False).part(0)
    assert sorted(SIZES)[int(batch.points[0, 0])] == rows.x0[0]
    data = read_data(pipes(), rows.astype({"x0": "float32"}))
    assert sum(len(each.points) for each in data) == first.evaluations.total


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ([[]], "one or more finite numbers"),
        ([[0.1, "0.2"]], "Labels go in bounds"),
        ([[0.1, np.nan]], "finite numbers"),
        ([[0.2, 0.1, 0.2]], "0.2 more than once"),
        ([[0.1, 2]], r"outside bounds\[0\]"),
        ([0.1, 0.2], "for each of the 1 variables"),
        ([0.1], "a list of one or more"),
    ],
)
def test_bad_choices_are_named(choices, words):
    with pytest.raises(ValueError, match=words):
        Level(lambda x, y: 0.0, [(0, 1)], choices=choices)


def test_a_number_that_is_no_choice_is_refused():
    with pytest.raises(ValueError, match=r"x0 has 0.3 in place of one of the choices: 0.1, 0.15"):
        solve(pipes(), x0=[0.3, 1])
