import numpy as np
import pytest

from phipsi.algorithms import Evaluated, solve
from phipsi.problems import Level, Problem

AIM = np.linspace(0.2, 0.8, 4)


def F(x, y):
    return ((x - AIM) ** 2).sum(axis=-1) + (y**2).sum(axis=-1)


def dF(x, y):
    return np.concatenate([2 * (x - AIM), 2 * y], axis=-1)


def f(x, y):  # the reply is x, so the optimum is AIM / 2
    return np.cosh(y - x).sum(axis=-1) + (y - x).sum(axis=-1) ** 2


def df(x, y):
    return np.sinh(y - x) + 2 * (y - x).sum(axis=-1, keepdims=True)


def stated(leader=None, follower=None, **options):
    sign = -1 if options.get("sense") == "max" else 1

    def signed(function):
        return function and (lambda x, y: sign * np.asarray(function(x, y)))

    return Problem(
        Level(signed(F), [(-1, 1)] * 4, gradient=signed(leader), **options),
        Level(signed(f), [(-2, 2)] * 4, gradient=signed(follower), **options),
    )


@pytest.mark.sampled(1)
@pytest.mark.parametrize("options", [{}, {"sense": "max"}, {"vectorized": True}])
def test_they_replace_differences_at_both_levels(options):
    plain, given = (solve(stated(*each, **options), seed=0) for each in ((), (dF, df)))
    assert given.success
    assert given.x == pytest.approx(AIM / 2, abs=1e-5)
    own = [e.evaluations.follower - e.evaluations.verification for e in (plain, given)]
    assert own[1] < 0.7 * own[0]
    check = 1 + 2 * 8  # of the gradient, by central differences
    assert given.evaluations.leader - check < plain.evaluations.leader


@pytest.mark.parametrize(("pair", "vectorized"), [(tuple, False), (list, False), (tuple, True)])
def test_the_leaders_may_come_as_a_pair(pair, vectorized):
    def parts(x, y):
        return pair([2 * (x - AIM), 2 * y])

    leader = Level(F, [(-1, 1)] * 4, gradient=parts, vectorized=vectorized)
    assert solve(Problem(leader, stated().followers), seed=0).x == pytest.approx(AIM / 2, abs=1e-5)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (stated(follower=lambda x, y: -df(x, y)), "follower's gradient does not match"),
        (stated(lambda x, y: dF(x, y) * (np.arange(8) != 6)), "leader's gradient.*entry 6 is -?0,"),
        (stated(lambda x, y: 2 * (x - AIM)), "8 values a point, for x and then y"),
        (stated(follower=dF), "4 values a point, one for each of its variables"),
    ],
)
def test_a_wrong_one_is_refused_before_the_search(problem, words):
    events = []
    with pytest.raises(ValueError, match=words):
        solve(problem, callbacks=[events.append])
    assert {event.purpose for event in events if isinstance(event, Evaluated)} == {"probe"}


def test_the_referee_does_not_rely_on_them():
    events = []
    solve(stated(dF, df), seed=0, callbacks=[events.append])
    used = {e.purpose for e in events if isinstance(e, Evaluated) and e.gradient.size}
    assert used == {"probe", "reply", "model"}


def test_a_preset_without_use_for_them_refuses():
    with pytest.raises(ValueError, match="cannot honour a gradient"):
        solve(stated(follower=df), "de_de")
