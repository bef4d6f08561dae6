"""Values that are noisy or rounded."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi.algorithms import Budget, Evaluated, solve
from phipsi.problems import Level, Problem

QUICK = ["expensive.leader.passes=1", "expensive.leader.starts=1"]


def cost(x, y):
    return (x[0] - 1) ** 2 + (y[0] - 2) ** 2


def distance(x, y):
    return np.cosh(y[0] - x[0])


def problem(F=cost, f=distance, **options):
    return Problem(Level(F, [(0, 4)]), Level(f, [(0, 5)], **options))


def noisy(function, size, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x, y: function(x, y) + size * rng.normal()


def printed(function, form):
    return lambda x, y: float(format(function(x, y), form))


def probed(f, **options):
    """Give what the probe finds of the follower, and the evaluations that it takes there."""
    events, budget = [], Budget(26)
    stop = ["expensive.leader.passes=1", "expensive.leader.per_variable=1"]
    found = solve(problem(f=f, **options), budget=budget, overrides=stop, callbacks=[events.append])
    probes = [e for e in events if isinstance(e, Evaluated) and e.purpose == "probe"]
    return found.precision.get("follower"), sum(
        len(e.points) for e in probes if e.level == "follower"
    )


@pytest.mark.sampled(0, 2, 3, 4, 5, 6)
@pytest.mark.parametrize(
    "f",
    [
        distance,
        lambda x, y: 1e9 + distance(x, y),
        lambda x, y: 1e-12 * distance(x, y),
        lambda x, y: np.exp(40 * y[0]),
        lambda x, y: np.sin(1e4 * y[0]),
        lambda x, y: 3.0,
        lambda x, y: np.floor(4 * y[0] + 0.1) / 4,
        lambda x, y: max(0.0, y[0] - 4),
    ],
)
def test_exact_functions_are_taken_for_exact(f):
    assert probed(f)[0] is None


def test_that_costs_two_evaluations_and_none_if_it_is_stated():
    assert probed(distance)[1] == 3
    assert probed(noisy(distance, 0.1), noise=0) == (None, 1)
    stated, spent = probed(distance, noise=0.25, digits=4)
    assert (stated.noise.tolist(), stated.digits, spent) == ([0.25], 4, 1)


def test_what_is_not_stated_is_still_probed():
    limit = noisy(lambda x, y: y[0] - 9, 0.01)
    own, found = probed(distance, noise=0.25, constraints=limit)[0].noise
    assert (own, 0.002 < found < 0.025) == (0.25, True)
    found, _ = probed(printed(noisy(distance, 0.1), ".4g"), digits=4)
    assert (found.digits, 0.02 < found.noise[0] < 0.25) == (4, True)


@pytest.mark.sampled(1)
@pytest.mark.parametrize(("form", "step"), [(".3f", 1e-3), (".4g", 0.0)])
def test_fixed_decimals_are_told_from_significant_digits(form, step):
    rounded = problem(f=printed(lambda x, y: (y[0] - x[0]) ** 2, form))
    overrides = [*QUICK, "referee.tolerance=1e-4"]
    result = solve(rounded, seed=0, budget=Budget(200), overrides=overrides)
    assert result.precision["follower"].resolution == pytest.approx([step], abs=1e-8)
    assert (result.success, "too rounded" in result.message) == (not step, bool(step))


@pytest.mark.sampled
@given(power=st.integers(-7, 0), seed=st.integers(0, 100))
def test_the_size_of_noise_is_found(power, seed):
    found, _ = probed(noisy(distance, 10.0**power, seed))
    assert 0.2 < found.noise[0] / 10.0**power < 2.5


@pytest.mark.sampled(2)
@pytest.mark.parametrize("digits", [4, 6, 9])
def test_printed_digits_are_counted(digits):
    assert probed(printed(distance, f".{digits}g"))[0].digits == digits


def test_single_precision_and_rounding_in_other_units_are_found():
    assert probed(lambda x, y: float(np.float32(distance(x, y))))[0].digits == 7
    found, _ = probed(lambda x, y: np.pi * round(distance(x, y), 5))
    assert np.pi * 0.99e-5 < found.resolution[0] < np.pi * 1e-3


@pytest.mark.parametrize("options", [{"noise": -1}, {"noise": np.nan}, {"digits": 0}])
def test_a_wrong_statement_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        problem(**options)


def test_rounded_values_are_solved_without_a_budget():
    rounded = problem(printed(cost, ".6g"), printed(distance, ".6g"))
    result = solve(rounded, seed=0, overrides=[*QUICK, "referee.tolerance=5e-4"])
    assert (result.success, result.checked) == (True, "aimed")
    assert cost(result.x, result.y) == pytest.approx(0.5, abs=1e-3)
    assert "values are rounded" in result.message
    assert "6 digits" in result.message


def test_the_reported_value_is_a_fresh_mean_and_not_the_luckiest_draw():
    events, overrides = [], [*QUICK, "referee.tolerance=2e-2"]
    blurred = problem(noisy(cost, 0.02), noisy(distance, 0.002, 1))
    result = solve(
        blurred, seed=0, budget=Budget(500), overrides=overrides, callbacks=[events.append]
    )
    true = cost(result.x, result.y)
    assert (result.success, true) == (True, pytest.approx(0.5, abs=0.04))
    fresh = [e for e in events if isinstance(e, Evaluated) and e.level == "leader"][-1]
    assert (fresh.purpose, len(fresh.points)) == ("verification", 8)
    assert result.leader_value == pytest.approx(fresh.objective.mean())
    assert abs(result.leader_value - true) < 3 * result.leader_error < 0.05
    assert 0 < result.follower_error < 0.002


def test_noise_beyond_the_tolerance_is_no_success_and_the_remedy_works():
    def run(*overrides):
        blurred = problem(f=noisy(distance, 0.01))
        return solve(blurred, seed=0, budget=Budget(900), overrides=[*QUICK, *overrides])

    result = run()
    assert not result.success
    assert distance(result.x, result.y) - 1 <= result.gap_bound < 0.1
    wanted = result.message.split("Raise that to ")[1].split()[0]
    assert run(f"referee.tolerance={wanted}").success


def test_a_noisy_constraint_is_kept_with_room_to_spare():
    limit = noisy(lambda x, y: x[0] - 1.2, 0.01)
    leader = Level(cost, [(0, 4)], constraints=limit)
    options = {"budget": Budget(400), "overrides": [*QUICK, "referee.tolerance=1e-3"]}
    result = solve(Problem(leader, Level(distance, [(0, 5)])), seed=0, **options)
    assert result.success
    assert 1.1 < result.x[0] < 1.2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(0, 2)
def test_no_lucky_draw_of_the_followers_constraint_is_a_success(seed):
    limit = noisy(lambda x, y: y[0] - x[0], 0.02, seed)
    blurred = problem(f=lambda x, y: -y[0], constraints=limit)
    result = solve(blurred, seed=seed, budget=Budget(300), overrides=["referee.tolerance=0.1"])
    assert result.y[0] < result.x[0] or not result.success
    assert "follower's constraints have noise" in result.message
