from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import qmc

from phipsi.algorithms import Budget, Refitted, solve
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import KNN, RBF, Calibrated, Model

TEST = np.random.default_rng(0).random((1000, 2))


def hinged(x):
    return (np.maximum(0, 8 * x - 5) ** 2 + np.maximum(0, 1 - 8 * x) ** 2).sum(axis=1)


def cover(surrogate):
    designs = [qmc.Halton(2, rng=seed).random(50) for seed in range(20, 26)]
    mean, error = np.hstack([surrogate.fit(x, hinged(x)).predict(TEST) for x in designs])
    return np.mean(np.tile(hinged(TEST), 6) <= mean + 3 * error)


@pytest.mark.parametrize("surrogate", [KNN(), RBF()])
def test_it_keeps_the_mean_and_covers_what_the_plain_band_misses(surrogate):
    assert cover(surrogate) < 0.99 <= cover(Calibrated(surrogate))
    plain, own = (e.fit(TEST[:40], hinged(TEST[:40])) for e in (surrogate, Calibrated(surrogate)))
    assert own.predict(TEST)[0].tolist() == plain.predict(TEST)[0].tolist()


class Zero(Model):
    max_points = 1000

    def __init__(self, error):
        self.error = error

    def fit(self, points, values):
        return self

    def predict(self, points):
        return np.zeros((len(points), 1)), np.full((len(points), 1), self.error)


def test_a_band_that_is_far_too_wide_is_narrowed_to_the_errors_own_size():
    noise = np.random.default_rng(1).normal(size=(400, 1))
    error = Calibrated(Zero(1e3)).fit(TEST[:400], noise).predict(TEST)[1]
    assert 1 < error.min() <= error.max() < 1.5


def test_it_is_a_key_of_any_surrogate_and_is_off_by_default():
    def run(*overrides):
        events, own = [], ["surrogate=knn", *overrides]
        options = {"budget": Budget(1500), "callbacks": [events.append], "overrides": own}
        solve(get_problem("tp1"), "kriging", seed=0, **options)
        refit = next(each for each in events if isinstance(each, Refitted))
        return events[0].config["surrogate"], "calibration" in refit.model.parameters

    plain, calibrated = run()
    assert not calibrated
    assert run("surrogate.calibrated=false") == (plain, False)
    assert run("surrogate.calibrated=true") == (plain | {"calibrated": True}, True)
    with pytest.raises(TypeError, match="takes a surrogate"):
        Calibrated(KNN)


@dataclass(frozen=True)
class Sure:
    """Its ŝ is far too small."""

    max_points: int = 50

    def fit(self, points, values):
        model = KNN().fit(points, values)
        return type(
            "Sure", (Model,), {"predict": lambda _, x: (m := model.mean(x), 0 * m + 1e-9)}
        )()


HINGED = Problem(
    Level(lambda x, y: ((x - 0.3) ** 2).sum() + y[0], [(0, 1)] * 2),
    Level(lambda x, y: (y[0] - x[0] ** 2) ** 2 + hinged(x[None])[0], [(0, 1)]),
)
NESTED = ["leader=de", "follower=sqp", "leader.population=20", "leader.max_iterations=3"]


def test_a_band_is_calibrated_before_a_guess_replaces_a_solve_and_so_is_the_results():
    def run(algorithm):
        overrides = [*NESTED, "mapping=psi", "management=bands"]
        return solve(HINGED, algorithm, seed=0, overrides=overrides, parts={"surrogate": Sure()})

    default, printed = run("auto"), run("kriging")
    assert printed.evaluations.follower_solves < 40 < 70 < default.evaluations.follower_solves
    for (mean, error), truth in [
        (default.phi(TEST), hinged(TEST)),
        (default.psi(TEST), TEST[:, :1] ** 2),
    ]:
        assert np.mean(np.abs(mean - truth) <= 3 * error) >= 0.99
