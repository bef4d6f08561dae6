import numpy as np
import pytest

from phipsi.algorithms import Evaluated, Point, Refitted, SQPFollower, solve
from phipsi.problems import Level, Problem
from phipsi.surrogates import RBF, Model

PROBLEM = Problem(
    Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]),
    Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 4)]),
)


class Fragile(Model):
    """A spline whose second fit, or whose second model, has a fault."""

    max_points = 50

    def __init__(self, fault):
        self.fault, self.fits, self.calls = fault, 0, 0

    def fit(self, points, values):
        self.fits += 1
        self.model = RBF().fit(points, values)
        if self.fits == 2 and self.fault == "fit":
            raise ZeroDivisionError("no pivot")
        return self if self.fits == 2 else self.model

    def predict(self, points):
        mean, error = self.model.predict(points)
        self.calls += 1
        if self.calls > 1 and self.fault == "raises":
            raise KeyError("lost")
        if self.fault == "nan at once" or (self.calls > 1 and self.fault == "nan"):
            mean = mean * np.nan
        return mean, error + (np.inf if self.calls > 1 and self.fault == "inf" else 0)


@pytest.mark.sampled(0, 2, 4, 6, 8, 9)
@pytest.mark.parametrize("algorithm", ["auto", "kriging"])
@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        (
            "fit",
            "fit",
            "fit failed once, and the mean stood in (first: ZeroDivisionError: no pivot)",
        ),
        ("nan at once", "fit", "predict gave NaN"),
        ("nan", "prediction", "gave NaN"),
        ("inf", "prediction", "gave NaN or infinity"),
        ("raises", "prediction", "raised KeyError"),
    ],
)
def test_the_mean_stands_in_for_a_surrogate_that_fails(algorithm, fault, kind, words):
    events, parts = [], {"surrogate": Fragile(fault)}
    options = {"overrides": ["leader.patience=2"], "callbacks": [events.append]}
    options["overrides"] += ["leader.samples=40"] * (algorithm == "auto")  # for several refits
    result = solve(PROBLEM, algorithm, seed=0, parts=parts, **options)
    assert (result.success, result.x) == (True, pytest.approx([1.5], abs=1e-2))
    assert list(result.failures) == [kind]
    assert words in result.message
    fallbacks = [e.model.fallback for e in events if isinstance(e, Refitted) and e.model.fallback]
    assert len(fallbacks) == result.failures.get("fit", 0)


class Moody:
    def __init__(self, fault):
        self.fault, self.solves = fault, 0

    def solve(self, task, start, rng):
        self.solves += 1
        return self.fault(task) if self.solves % 3 == 0 else SQPFollower().solve(task, start, rng)


@pytest.mark.parametrize(
    "fault",
    [
        lambda task: np.linalg.inv(np.zeros((2, 2))),
        lambda task: task.at(np.array([np.nan])),
        lambda task: Point(np.array([1.0]), np.nan, 0.0),
    ],
)
def test_slsqp_stands_in_for_a_follower_part_that_fails(fault):
    result = solve(PROBLEM, seed=0, parts={"follower": (follower := Moody(fault))})
    assert (result.success, result.x) == (True, pytest.approx([1.5], abs=1e-4))
    assert result.failures == {"follower": follower.solves // 3}
    assert f"follower part failed {follower.solves // 3} times" in result.message


def test_a_part_that_returns_the_wrong_thing_is_refused():
    with pytest.raises(TypeError, match="must return a Point with 1 variables"):
        solve(PROBLEM, seed=0, parts={"follower": Moody(lambda task: [1.0])})
    forgetful = type("Forgetful", (), {"max_points": 9, "fit": lambda *_: None})()
    with pytest.raises(TypeError, match=r"fit must return a phipsi\.surrogates\.Model"):
        solve(PROBLEM, seed=0, parts={"surrogate": forgetful})


def test_a_callbacks_error_is_not_taken_for_the_followers():
    seen = []

    def callback(event):
        if isinstance(event, Evaluated) and event.purpose == "reply" and not seen:
            seen.append(event)
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        solve(PROBLEM, seed=0, callbacks=[callback])
