"""Optima on kinks, cliffs and ties, and beyond plateaus. Each is known by construction."""

import importlib

import numpy as np
import pytest

from phipsi import Budget, Level, Problem, get_problem, solve
from phipsi.algorithms import Status
from phipsi.algorithms._numerics.bundle import Bundle
from phipsi.algorithms._numerics.edges import Edge, is_smooth
from phipsi.algorithms.leaders._trust.poll import poll

COPY = Level(lambda x, y: ((y - x) ** 2).sum(), [(-2, 2)] * 3)


@pytest.fixture
def generated(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    return importlib.import_module("_generated").generated


class Plain:
    """A landscape that notes its lowest feasible value."""

    equalities, is_continuous = 0, False

    def __init__(self, function):
        self.function, self.lowest = function, np.inf

    def near(self, points):
        return np.array([np.atleast_1d(self.function(10 * (u - 0.5))) for u in points], float)

    def solve(self, points):
        rows = self.near(points)
        self.lowest = np.fmin.reduce([self.lowest, *rows[(rows[:, 1:] < 1e-7).all(axis=1), 0]])
        return rows


LANDSCAPES = {
    "sum": lambda w: abs(np.cumsum(w)).sum(),
    "concave pieces": lambda w: np.sqrt(abs(w) + 1).sum() - 3 + abs(w[0] + w[1] ** 2 / 4),
    "constraint": lambda w: [abs(w[0]) - w[1] - w[2], ((w[1:] + 2) ** 2).sum() - 8],
    "corner": lambda w: -w.sum() if (w <= 0).all() else 1e12,
    "ball": lambda w: -w.sum() if ((w + 2) ** 2).sum() <= 12 else np.nan,
    "hole": lambda w: w @ w - w.sum() + 90 * (((w - 3) ** 2).sum() < 27),
}


@pytest.mark.sampled(0, 1, 2, 3, 4)
@pytest.mark.parametrize("name", LANDSCAPES)
def test_the_bundle_method_reaches_a_least_value_of_zero(name):
    for seed in range(3):
        rng, landscape = np.random.default_rng(seed), Plain(LANDSCAPES[name])
        Bundle(landscape, rng, 1.0, lambda _: False).descend(rng.uniform(0.2, 0.4, 3), 0.05, None)
        assert abs(landscape.lowest) < 1e-3


def test_planes_are_not_handed_on_from_a_function_that_is_not_convex():
    def planes(name):
        bundle = Bundle(Plain(LANDSCAPES[name]), np.random.default_rng(0), 1.0, lambda _: False)
        return bundle.descend(np.array([0.1, 0.2, 0.3]), 0.05, None)

    assert planes("sum") is not None
    assert planes("concave pieces") is None


def test_an_edge_has_the_normal_of_its_plane():
    rng = np.random.default_rng(0)
    for _ in range(20):
        normal, centre = rng.uniform(0.3, 1, 4) * rng.choice([-1, 1], 4), np.full(4, 0.5)
        normal /= np.linalg.norm(normal)

        def heights(u, normal=normal):
            return u[:, 0] + 5.0 * ((u - 0.5) @ normal > 0.05)

        outer = centre + 0.2 * normal + rng.uniform(-0.03, 0.03, 4)
        edge = Edge.between(heights, centre, 0.5, outer, heights(outer[None])[0])
        point, found = edge.tangent(heights)
        assert found == pytest.approx(normal, abs=0.03)
        assert (point - 0.5) @ normal == pytest.approx(0.05, abs=1e-3)


def test_a_steep_slope_is_no_edge_and_a_ripple_no_kink():
    zero, one, rng = np.zeros(1), np.ones(1), np.random.default_rng(0)
    assert Edge.between(lambda u: 1e6 * u[:, 0] ** 2, zero, 0.0, one, 1e6) is None
    places = rng.uniform(0.05, 0.95, 50)
    assert all(is_smooth(lambda u, a=a: np.sin(9 * (u[:, 0] - a)), zero, one) for a in places)
    assert sum(is_smooth(lambda u, a=a: abs(u[:, 0] - a), zero, one) for a in places) <= 3


class Poller:
    """A leader that only polls round one point."""

    def __init__(self, x):
        self.x = x

    def start(self, search):
        start = search.reply(self.x)
        self.gain = start.leader_value - poll(search, start, None).leader_value

    def step(self, search, state):
        return Status.CONVERGED


@pytest.mark.parametrize(("x", "improves"), [([0, 1, 0], True), ([0.6, 0.8, 0], False)])
def test_a_poll_moves_along_a_constraint_that_curves(x, improves):
    sphere = {"equalities": lambda x, y: x[0] ** 2 + y[1] ** 2 + x[2] ** 2 - 1}
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    leader = Level(lambda x, y: -(turn.T @ y) @ [3, 4, 0], [(-2, 2)] * 3, **sphere)
    solve(Problem(leader, COPY), parts={"leader": (poller := Poller(turn @ x))}, seed=0)
    assert (poller.gain > 1e-4) == improves


def test_a_poll_follows_the_line_in_which_two_constraints_meet():
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
    groove = np.array([[90, 1, 0], [-90, 1, 0]]) @ turn
    leader = Level(
        lambda x, y: [0, -3, -1] @ turn @ y, [(-2, 2)] * 3, constraints=lambda x, y: groove @ y
    )
    solve(Problem(leader, COPY), parts={"leader": (poller := Poller(np.zeros(3)))}, seed=0)
    assert poller.gain > 1e-4


@pytest.mark.parametrize("dip", [lambda e: e > 1.95, lambda e: e < -1.95, lambda e: 1 < e < 1.01])
def test_a_poll_leaves_a_plateau_for_a_dip_at_a_bound_or_at_its_end(dip):
    leader = Level(lambda x, y: -1.0 if dip(y[1]) else 1.0 + (y[1] > 1), [(-2, 2)] * 3)
    solve(Problem(leader, COPY), parts={"leader": (poller := Poller(np.zeros(3)))}, seed=0)
    assert poller.gain == 2


def test_a_worst_case_with_tied_peaks_is_found_cheaply():
    """The best parabola for exp on [0, 1] misses it by 0.008756, at four places."""

    def error(x, y):
        return (np.polyval(x, y[0]) - np.exp(y[0])) ** 2

    problem = Problem(Level(error, [(-2, 2)] * 3), Level(error, [(0, 1)], sense="max"))
    result = solve(problem, seed=0)
    assert result.leader_value**0.5 == pytest.approx(0.008756, rel=1e-3)
    assert result.evaluations.total < 8000


@pytest.mark.parametrize(
    ("family", "number", "most"),
    [
        ("corner", 4, 4000),
        ("cliff", 1, 12_000),
        ("jump", 3, 6000),
        ("minimax", 2, 6000),
        ("commitment", 3, 4000),
        ("pricing", 1, 30_000),
    ],
)
def test_an_optimum_that_no_slope_shows(generated, family, number, most):
    result = solve(generated(family, number), seed=number)
    assert result.success
    assert result.leader_value == pytest.approx(0, abs=1e-4)
    assert result.evaluations.total < most


@pytest.mark.sampled(0)
@pytest.mark.parametrize(("seed", "norm"), [(100, 1), (102, np.inf)])
def test_neither_a_stalled_descent_nor_a_last_digit_calls_for_more_descents(seed, norm):
    """The smooth twin of this 20x20 takes 4,000 evaluations."""
    (a, b), bounds = np.random.default_rng(seed).uniform(-1, 1, (2, 20)), [(-3, 3)] * 20
    leader = Level(lambda x, y: np.linalg.norm(np.r_[x - a, y - b], norm), bounds)
    follower = Level(lambda x, y: ((y - x - b + a) ** 2).sum(), bounds)
    result = solve(Problem(leader, follower), seed=seed)
    assert result.leader_value < 1e-5
    assert result.evaluations.total < 20_000


def test_cheap_descents_go_on_long_enough_to_find_a_small_basin():
    problem = get_problem("raspanti2000_ex4")
    found = [solve(problem, seed=seed).leader_value for seed in range(100, 108)]
    assert found == pytest.approx([0.6] * 8, abs=1e-4)


def test_a_tie_of_a_linear_follower_is_reached_from_its_good_side_in_a_few_solves():
    seller = Level(lambda x, y: x[0] * y[0], [(0, 4)], sense="max")
    buyer = Level(lambda x, y: (np.exp(-x[0]) - np.exp(-2)) * -y[0], [(0, 1)])
    once = ["leader.max_iterations=1"]
    hidden = Level(lambda x, y: (np.sqrt(x[0]) - np.sqrt(2)) * y[0], [(0, 1)])
    for follower in (buyer, hidden, Level(lambda x, y: (x[0] ** 2 - 4) * y[0], [(0, 1)])):
        result = solve(Problem(seller, follower), seed=0, x0=[1.0], overrides=once)
        assert result.leader_value == pytest.approx(2, abs=1e-5)
        assert result.evaluations.follower_solves < 20


def test_a_budget_without_room_for_a_poll_is_not_called_converged():
    follower = Level(lambda x, y: np.cosh(y[0] - x[0]), [(0, 5)])
    problem = Problem(Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]), follower)
    result = solve(problem, seed=0, budget=Budget(80), overrides=["referee.tolerance=1e-3"])
    assert (result.success, result.status) == (True, "max_evaluations")
