import math

import numpy as np
import pytest

from phipsi.algorithms import solve, verify
from phipsi.conf._compose import options
from phipsi.experiments import hypervolume, igd_plus
from phipsi.problems import get_problem, problem_names

SCALABLE = [(f"smd{k}", {"n": n, "m": m}) for k in range(1, 9) for n, m in ((5, 5), (3, 8))]
LI = [f"li{number}" for number in range(1, 12)]
HALVES = np.arange(1, 11) / 2
DEB = [f"deb_tp{k}" for k in range(1, 5)] + [f"ds{k}" for k in range(1, 6)]
SMD_OPTIMA = {"smd10": (4, 3), "smd11": (-1, 1), "smd12": (3, 4)}  # the others are (0, 0)


@pytest.mark.parametrize(
    ("name", "size"), [(name, {}) for name in problem_names() if name not in LI + DEB] + SCALABLE
)
def test_each_optimum_has_its_values_and_survives_the_referee(name, size):
    problem = get_problem(name, **size)
    best = problem.optimum
    x, y = np.array(best.x, float), np.array(best.y, float)
    blocks = zip(problem.followers, np.split(y, len(problem.followers)), strict=True)
    values = problem.leader.objective(x, y), sum(each.objective(x, own) for each, own in blocks)
    assert values == pytest.approx((best.leader_value, best.follower_value), 1e-8, 1e-9)
    if name.startswith("smd"):
        assert values == pytest.approx(SMD_OPTIMA.get(name, (0, 0)), abs=1e-12)
    assert verify(problem, x, y).valid
    assert problem.name == name
    assert problem.source


def test_smd_values_worked_by_hand():
    x, y = np.array([1.0, 2.0]), np.array([3.0, 4.0, math.pi / 4])
    assert get_problem("smd1").leader.objective(x, y) == pytest.approx(1 + 25 + 4 + 1)
    assert get_problem("smd3").follower.objective(x, y) == pytest.approx(1 + 25 + 9)
    y = np.array([3.0, 4.0, 1.0])
    assert get_problem("smd5").follower.objective(x, y) == pytest.approx(1 + 25 + 4 + 1)
    assert get_problem("smd6").follower.objective(x, y) == pytest.approx(1 + 1 + 1)
    assert get_problem("smd10").follower.constraints(x, y) == pytest.approx([64 - 3, 27 - 4])


@pytest.mark.parametrize(
    "name", [n for n in problem_names() if get_problem(n).followers[0].vectorized]
)
def test_rows_equal_single_points(name):
    problem = get_problem(name, **{"n": 5, "m": 7} if name.startswith("smd") else {})
    rng = np.random.default_rng(0)
    for level in filter(lambda level: level.vectorized, (problem.leader, *problem.followers)):
        boxes = problem.leader.bounds, problem.y_bounds if level is problem.leader else level.bounds
        x, y = (rng.uniform(*box.T, (4, len(box))) for box in boxes)
        for function in filter(None, (level.objective, level.constraints)):
            np.testing.assert_allclose(function(x, y), list(map(function, x, y)))


@pytest.mark.parametrize("risk", ["averse", "seeking"])
def test_no_point_of_a_grid_beats_the_contracts_optimum(risk):
    problem = get_problem("venture_capital", stages=1, risk=risk)
    funds = np.r_[0, np.geomspace(1e-3, 100, 4000)]
    y = np.vstack([np.outer(funds, mix) for mix in ([1, 0], [0.5, 0.5], [0, 1])])
    values = []
    for share in np.r_[np.linspace(0, 1, 101), np.linspace(0.198, 0.2, 41)]:
        reply = y[problem.follower.objective(np.array([[0, share]]), y).argmax()]
        x = np.column_stack([np.linspace(0, 10, 101), np.full(101, share)])
        values.append(problem.leader.objective(x, reply[None]).max())
    best = get_problem("venture_capital", stages=7, risk=risk)
    assert max(values) == pytest.approx(best.optimum.leader_value, rel=3e-4)
    assert verify(best, best.optimum.x, best.optimum.y).valid


@pytest.mark.parametrize("name", LI[:10])
@pytest.mark.sampled(0, 3, 6, 9)
def test_a_search_with_numerical_replies_meets_each_front_and_never_passes_it(name):
    problem, overrides = get_problem(name), ["leader.population=24", "leader.max_iterations=60"]
    found = solve(problem, "nsga2", seed=0, overrides=overrides).front.leader_values
    best, sense = problem.best_front.leader_values, problem.leader.sense
    assert igd_plus(found, best, sense=sense) < (0.15 if name == "li4" else 0.04)
    both = np.vstack([best, found])
    assert hypervolume(both, best, sense=sense) < hypervolume(best, best, sense=sense) + 1e-4
    assert problem.best_front.exact == (name != "li7")


def test_li11s_front_holds_the_best_of_its_uniform_points():
    """With all x equal, one dense scan of y gives the reply."""
    problem, ones = get_problem("li11"), np.ones((1, 10))
    values = []
    for x in np.linspace(-1, 1, 201):
        y = np.linspace(-1, min(1, 1 - x), 500)[:, None] * ones
        reply = y[problem.follower.objective(x * np.ones(y.shape), y).argmin()]
        values.append(problem.leader.objective(x * ones, reply[None])[0])
    best = problem.best_front.leader_values
    assert best.min(axis=0) == pytest.approx(np.min(values, axis=0), abs=0.02)
    assert hypervolume(np.vstack([best, values]), best) < hypervolume(best, best) + 1e-3


@pytest.mark.parametrize(
    ("name", "x", "y", "ends"),
    [
        ("deb_tp1", [0.5**0.5], [-0.5, -0.5], [-2, 0, -1, -1]),
        ("deb_tp2", [0.7], [0.7] + [0] * 13, [0.5, 0.5, 1, 0]),
        ("deb_tp4", [146.295454, 28.939394], [0, 67.931818, 0], [581.4, 1600.46, 474.68, 1850.06]),
        ("ds1", [2.25, *HALVES[:9]], [1.125, *HALVES[:9]], [0, 1.1, 1.1, 0]),
        ("ds2", [1] + [0] * 9, [0.25] + [0] * 9, [-0.2388, 0.0138, 0.809, -0.8378]),
        ("ds3", [0, 1, *HALVES[2:]], [-0.2, 1, *HALVES[2:]], [-0.1882, 1, 1.3, -0.2427]),
        ("ds4", [1.6], [0.75] + [0] * 8, [0, 2, 1, 0]),
        ("ds5", [1.2], [0.4] + [0] * 8, [0, 1.8, 1, 0]),
    ],
)
def test_deb_and_sinhas_fronts_hold_a_published_point_and_have_their_ends(name, x, y, ends):
    problem, x, y = get_problem(name), np.array(x, float), np.array(y, float)
    best, F = problem.best_front.leader_values, problem.leader.objective(x, y)
    assert best[[0, -1]].ravel() == pytest.approx(ends, rel=1e-4, abs=1e-3)
    assert np.abs((best - F) / np.ptp(best, axis=0)).max(axis=1).min() < 2e-3
    assert name == "deb_tp4" or verify(problem, x, y).valid  # whose digits are too few


@pytest.mark.parametrize("name", DEB[4:])
def test_in_a_deceptive_variant_a_poor_reply_flatters_the_leader(name):
    plain, deceptive = (get_problem(name, deceptive=each) for each in (False, True))
    x = plain.leader.bounds.mean(axis=1)
    good = x * 0.99 ** (np.arange(10) < 1) if len(x) > 1 else np.eye(9)[0] / 2
    poor = good + 0.1 * np.eye(len(good))[-1]
    F = deceptive.leader.objective
    assert F(x, good) == pytest.approx(plain.leader.objective(x, good))
    assert F(x, poor)[0] < F(x, good)[0] <= plain.leader.objective(x, poor)[0]


def test_an_unconfirmed_optimum_is_not_given():
    assert get_problem("smd10", n=5, m=5).optimum is None


@pytest.mark.parametrize(
    ("name", "size", "words"),
    [
        ("smd13", {}, "Did you mean 'smd"),
        ("TP1", {}, "Did you mean 'tp1'"),
        ("tp1", {"n": 3}, "Unknown key 'problem.n'"),
        ("smd1", {"n": 10, "m": 5}, "m > n // 2"),
        ("smd1", {"n": 2.5}, "problem.n cannot be 2.5"),
        ("smd1", {"n": 1e9, "m": 1e9}, "at most"),
    ],
)
def test_bad_requests_are_named(name, size, words):
    with pytest.raises(ValueError, match=words):
        get_problem(name, **size)


def test_every_problem_has_a_config():
    assert set(options("problem")) == {"file", *problem_names()}
