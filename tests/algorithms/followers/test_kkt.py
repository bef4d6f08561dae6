import numpy as np
import pytest
from scipy.optimize import linprog

from phipsi.algorithms import Evaluated, solve
from phipsi.algorithms.followers._smoothed import Programmes, solve_smoothed
from phipsi.problems import Level, Problem, get_problem

XS = np.linspace(-1, 1, 21)[:, None]


def test_the_smoothed_system_holds_and_an_empty_programme_is_told():
    rng, count, m, mu = np.random.default_rng(0), 300, 3, 1e-4
    root = rng.normal(size=(count, 2, m)) * (np.arange(count) % 2)[:, None, None]
    sides = np.broadcast_to(np.vstack([np.eye(m), -np.eye(m)]), (count, 2 * m, m))
    A = np.concatenate([rng.uniform(-1, 1, (count, 4, m)), sides], axis=1)
    b = np.hstack([rng.uniform(-0.6, 0.4, (count, 4)), np.full((count, 2 * m), -0.5)])
    model = Programmes(root.mT @ root / 4, rng.uniform(-1, 1, (count, m)), A, b, 0)
    d, gamma, solved, empty = solve_smoothed(model, np.zeros(b.shape), np.full(count, mu))
    truth = [linprog(model.c[k], A[k], -b[k], bounds=(None, None)) for k in range(count)]
    feasible = np.array([each.success for each in truth])
    assert not (empty & feasible).any()
    assert not (solved & ~feasible).any()
    assert solved[feasible].mean() > 0.97 < empty[~feasible].mean()
    for k in np.flatnonzero(solved):
        assert model.H[k] @ d[k] + model.c[k] + gamma[k] @ A[k] == pytest.approx(0, abs=1e-8)
        assert -gamma[k] * (A[k] @ d[k] + b[k]) == pytest.approx(0, abs=2 * mu**2)
        assert k % 2 or model.c[k] @ d[k] == pytest.approx(truth[k].fun, abs=1e-6)


@pytest.mark.sampled(0, 2, 3)
@pytest.mark.parametrize(
    ("follower", "reply"),
    [
        (
            Level(lambda x, y: np.exp(y[0]) - (2 + x[0]) * y[0], [(-3, 3)]),
            lambda x: [np.log(2 + x)],
        ),
        (
            Level(
                lambda x, y: -y[0] - x[0] * y[1], [(-2, 2)] * 2, constraints=lambda x, y: y @ y - 1
            ),
            lambda x: np.array([1, x]) / np.hypot(1, x),
        ),
        (
            Level(lambda x, y: 1e-5 * y @ y, [(-3, 3)] * 2, equalities=lambda x, y: y @ [1, 2] - x),
            lambda x: [x / 5, 2 * x / 5],
        ),
        (
            Level(
                lambda x, y: 1e5 * (y[0] + y[1]),
                [(0, 1), (2, 2)],
                constraints=lambda x, y: y[0] - abs(x),
                sense="max",
            ),
            lambda x: [abs(x), 2],
        ),
    ],
    ids=["smooth", "curved constraint", "equality", "no interior at 0"],
)
def test_replies_equal_their_closed_forms(replies, follower, reply):
    records, result = replies(follower, "kriging", XS, "follower=kkt", "mapping=none")
    expected = np.array([reply(x) for x in XS[:, 0]])
    assert np.array([y for y, _, _ in records]) == pytest.approx(expected, abs=3e-4)
    assert result.tallies["fallback"].mean < 0.2


@pytest.mark.parametrize(
    ("f", "least"),
    [
        (lambda x, y: -(y[0] ** 2) + y[1] ** 2, -1),  # a saddle
        (lambda x, y: y[0] * y[1], -1),  # which no axis shows
        (lambda x, y: (y[0] ** 2 - 0.25) ** 2 + y[1] ** 2, 0),  # a local maximum
    ],
)
def test_a_kkt_point_that_is_no_minimum_does_not_pass(replies, f, least):
    follower = Level(f, [(-1, 1)] * 2)
    records, _ = replies(follower, "kriging", XS[:1], "follower=kkt", start=np.zeros(2))
    assert records[0][1] == pytest.approx(least, abs=1e-6)


def test_an_x_without_a_reply_is_told_without_a_search(replies):
    follower = Level(lambda x, y: y[0], [(0, 1)], constraints=lambda x, y: y[0] - x[0])
    records, result = replies(follower, "kriging", XS, "follower=kkt", "mapping=none")
    assert [feasible for _, _, feasible in records] == (XS[:, 0] >= 0).tolist()
    assert result.tallies["fallback"].max == 0


def coupled(**options):
    def f(x, y):
        return -((y - x) ** 2).sum() - (y.sum() - 1) ** 4

    return Level(f, [(-2, 2)] * 6, sense="max", **options)


def gradient(x, y):
    return -2 * (y - x) - 4 * (y.sum() - 1) ** 3


@pytest.mark.parametrize("rules", [None, lambda x, y: y[0] - 0.1])
def test_a_gradient_gives_the_same_replies_from_fewer_evaluations(replies, rules):
    (plain, dear), (sloped, cheap) = (
        replies(
            coupled(gradient=given, constraints=rules),
            "kriging",
            XS,
            "follower=kkt",
            "mapping=none",
        )
        for given in (None, gradient)
    )
    assert np.array([r[0] for r in sloped]) == pytest.approx(
        np.array([r[0] for r in plain]), abs=1e-4
    )
    assert cheap.raw.follower_evaluations < 0.7 * dear.raw.follower_evaluations


@pytest.mark.parametrize(
    ("given", "follower", "words"),
    [
        (lambda x, y: -gradient(x, y), "kkt", "does not match its objective"),
        (lambda x, y: gradient(x, y)[:5], "kkt", "6 values a point, one for each"),
        (gradient, "de", "cannot honour a gradient.*follower=kkt"),
    ],
)
def test_a_wrong_gradient_is_named_before_the_search(given, follower, words):
    problem, events = Problem(Level(lambda x, y: x[0], [(0, 1)]), coupled(gradient=given)), []
    with pytest.raises(ValueError, match=words):
        solve(problem, "kriging", overrides=[f"follower={follower}"], callbacks=[events.append])
    assert {event.purpose for event in events if isinstance(event, Evaluated)} <= {"probe"}


@pytest.mark.sampled
def test_it_serves_a_preset_with_one_objective():
    result = solve(get_problem("tp3"), "hdeab", seed=0, overrides=["follower=kkt"])
    assert (result.success, result.leader_value) == (True, pytest.approx(-18.6787109, abs=1e-5))
