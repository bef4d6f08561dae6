"""The referee's aimed check, on replies that a leader only claims."""

import numpy as np
import pytest

from phipsi.algorithms import Budget, Status, UnfitError, solve
from phipsi.algorithms._numerics import Refined, Refinement
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import Model

LOOSE = "referee.tolerance=1e-3"


def run(problem, evaluations, *overrides, seed=0, **options):
    return solve(problem, seed=seed, budget=Budget(evaluations), overrides=overrides, **options)


class Claiming:
    """A leader that samples the box, and then claims a reply to x = 0.5."""

    keeps_samples = True

    def __init__(self, y):
        self.y = np.array(y, dtype=float)

    def start(self, search):
        if search.best is None:
            z = search.box.sample(search.rng, 20)
            search.evaluate_follower(z[:, :1], z[:, 1:])
            search.record([0.5], search.evaluate_follower([0.5], self.y).point(self.y, 0))

    def step(self, search, state):
        return Status.CONVERGED


def claimed(f, y, evaluations=400, seed=0, tolerance=1e-3, **options):
    problem = Problem(Level(lambda x, y: 0.0, [(0, 1)]), Level(f, [(-2, 2)] * len(y), **options))
    overrides = "algorithm=expensive", f"referee.tolerance={tolerance}"
    return run(problem, evaluations, *overrides, seed=seed, parts={"leader": Claiming(y)})


WRONG = {
    "the other well": (lambda x, y: (y[0] ** 2 - 1) ** 2 + 0.02 * y[0], [0.9975], -0.02),
    "a maximum": (lambda x, y: np.cos(3 * y[0]), [0.0], -1),
    "a slope": (lambda x, y: np.cosh(y[0] - 1) + y[1] ** 2, [0.9, 0.0], 1),
    "a valley": (lambda x, y: 20 * (y[1] - y[0] ** 2) ** 2 + (y[0] - 1) ** 2, [0.8, 0.64], 0),
}


@pytest.mark.parametrize("name", WRONG)
def test_the_aimed_check_corrects_a_wrong_reply(name):
    f, y, least = WRONG[name]
    result = claimed(f, y)
    assert result.raw.overturned
    assert result.follower_value == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("last", [0.3, 0.5])
def test_it_judges_a_reply_whose_constraints_meet_only_within_their_tolerance(last):
    def corner(x, y):
        return [0.5 - y[0], 0.5 - y[1], y[0] + y[1] - 1 + 5e-8]

    def f(x, y):
        return y[0] + 2 * y[1] + (y[2] - 0.3) ** 2

    result = claimed(f, [0.5, 0.5, last], 100, constraints=corner)
    assert (result.success, result.raw.overturned) == (True, last != 0.3)
    assert result.follower_value == pytest.approx(1.5, abs=2e-3)


def test_it_upholds_a_right_reply_on_a_constraint_for_a_tenth_of_a_full_check():
    result = claimed(lambda x, y: np.exp(-y[0]), [1.0], constraints=lambda x, y: y[0] ** 2 - 1)
    assert (result.success, result.raw.overturned, result.y) == (True, False, [1.0])
    assert result.evaluations.verification <= 24


def test_a_constraints_curvature_does_not_hide_a_slope_along_it():
    def lemniscate(x, y):  # on whose right lobe the least f is 0, at the origin
        return [(y @ y) ** 2 - y[0] ** 2 + y[1] ** 2, -y[0]]

    y = 0.03 * np.array([np.cos(angle := np.arccos(0.03**2) / 2), -np.sin(angle)])
    result = claimed(lambda x, y: y.sum(), y, 200, tolerance=1e-6, constraints=lemniscate)
    assert (result.raw.feasible, result.raw.follower_value > 1e-5) == (True, True)
    assert result.follower_value < 2e-6 or not result.success


@pytest.mark.parametrize("seed", [0, 3, 13, 16])
def test_it_finds_a_thin_island_of_better_replies_beside_an_infeasible_strait(seed):
    def limits(x, y):  # after Lu, Deb & Sinha 2016: they cross at y0 = 1.56 and at 1.98
        return [y[1] - y[0] ** 2 / 2 + 0.3, 1.77 * y[0] - 1.8444 - y[1], -y[0]]

    result = claimed(lambda x, y: -y[1], [1.56, 0.9168], 200, seed, constraints=limits)
    assert result.y == pytest.approx([2, 1.7], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_it_does_not_vouch_among_ripples_that_the_model_cannot_see(seed):
    def rippled(x, y):  # the least is -2, at 0
        return (0.1 * y**2 - np.cos(40 * y)).sum()

    result = claimed(rippled, [np.pi / 2, -np.pi / 2], 200, seed)
    assert not result.success or result.follower_value < -1.998
    assert result.gap_bound >= result.follower_value + 2


@pytest.mark.parametrize("seed", range(2))
def test_it_does_not_vouch_among_rings_that_the_model_cannot_see(seed):
    def rings(x, y):  # 3|y|² must lie in the lower half between two whole numbers
        return [np.floor(3 * y @ y + 0.5) - 3 * y @ y]

    def found(aim):
        return claimed(lambda x, y: ((y - aim) ** 2).sum(), [0, 1], 200, seed, constraints=rings)

    between = found(np.array([1.1, 0.85]))  # the nearest ring begins at 3|y|² = 6
    least = (np.sqrt(2) - np.hypot(1.1, 0.85)) ** 2
    assert not between.success or between.follower_value < least + 3e-3
    on_one = found(np.array([0.2, 1.0]))  # which no constraint could improve on
    assert on_one.success
    assert on_one.y == pytest.approx([0.2, 1.0], abs=0.03)


def test_beside_a_node_of_the_constraints_a_reply_must_meet_them_strictly():
    def lemniscate(x, y):
        return [(y @ y) ** 2 - y[0] ** 2 + y[1] ** 2, -y[0]]

    y = np.array([0.004, -np.sqrt(0.004**2 - 4 * 0.004**4 + 4e-9)])
    result = claimed(lambda x, y: y.sum(), y, 200, tolerance=1e-5, constraints=lemniscate)
    assert lemniscate(0, y)[0] > 3e-9
    assert max(lemniscate(0, result.y)) <= 0 <= result.follower_value < 1e-5


def test_a_reply_that_is_still_short_of_a_node_is_not_upheld():
    result = solve(get_problem("nie_wang_ye2017_ex3_4", warp=0.4), seed=0, budget=Budget(300))
    assert not result.success or result.follower_value < 2e-6  # the best reply has f = 0


def test_no_reply_is_upheld_whose_own_descent_did_not_settle(monkeypatch):
    def strays(self, y, *_, **__):
        higher = np.full(len(y), 0.75)
        point = self.values(higher[None]).point(self.task.box.from_free(higher), 0)
        return Refined(point, -np.inf, settled=False)

    monkeypatch.setattr(Refinement, "run", strays)
    assert not claimed(lambda x, y: y[0] ** 2, [0.02], 80, tolerance=1e-6).success


def test_a_verdict_lapses_when_later_evaluations_refute_it():
    class Late(Claiming):
        def step(self, search, state):
            if search.iteration == 1:
                assert not search.verify_best()
                search.evaluate_follower([0.51], [1.2345])
            return Status.CONVERGED

    def f(x, y):  # with a well that no check would meet by itself
        return y[0] ** 2 - 4 * np.exp(-(((y[0] - 1.2345) / 0.003) ** 2))

    problem = Problem(Level(lambda x, y: 0.0, [(0, 1)]), Level(f, [(-2, 2)]))
    result = run(problem, 300, "algorithm=expensive", LOOSE, parts={"leader": Late([0.0])})
    assert result.y == pytest.approx([1.2345], abs=1e-3)


class Cocksure(Model):
    """It knows a bowl round the origin, and has no doubt, though it misses its own data."""

    max_points = 150

    def fit(self, points, values):
        self.validation_errors = (values - self.predict(points)[0]).std(axis=0)
        return self

    def predict(self, points):
        return 16 * (points[:, 1:] - 0.5) ** 2, np.zeros((len(points), 1))


def test_nor_does_it_by_the_band_of_a_model_that_misses_its_own_data():
    def f(x, y):  # a narrow, deeper well lies at 1.5
        return y[0] ** 2 * (1 + np.sin(9 * y[0]) ** 2) - 6 * np.exp(-(((y[0] - 1.5) / 0.01) ** 2))

    problem = Problem(Level(lambda x, y: 0.0, [(0, 1)]), Level(f, [(-2, 2)]))
    parts = {"leader": Claiming([0.0]), "surrogate": Cocksure()}
    result = run(problem, 60, "algorithm=expensive", LOOSE, parts=parts)
    assert (result.success, result.checked) == (False, "none")


def test_a_check_that_the_leader_asks_for_may_use_the_referees_share():
    class Asking(Claiming):
        def step(self, search, state):
            search.evaluate_leader([0.5], np.zeros((int(search.remaining) - 2, 1)))
            search.verify_best()
            return Status.MAX_ITERATIONS

    problem = Problem(Level(lambda x, y: 0.0, [(0, 1)]), Level(lambda x, y: y[0] ** 2, [(-2, 2)]))
    result = run(problem, 200, "algorithm=expensive", LOOSE, parts={"leader": Asking([0.0])})
    assert (result.success, result.status) == (True, Status.MAX_ITERATIONS)


@pytest.mark.parametrize(
    ("options", "position"), [({"integer": [True]}, "optimistic"), ({}, "pessimistic")]
)
def test_no_leader_gets_the_aimed_check_for_what_it_cannot_see(options, position):
    leader = type("Able", (Claiming,), {"honours": ("integer", "pessimistic")})([0.0])
    follower = Level(lambda x, y: (y[0] - 3) ** 2, [(0, 5)], **options)
    with pytest.raises(UnfitError, match="algorithm=auto"):
        run(
            Problem(Level(lambda x, y: x[0] + y[0], [(0, 1)]), follower, position=position),
            60,
            parts={"leader": leader},
        )
