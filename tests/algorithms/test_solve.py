import itertools
import signal
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from phipsi.algorithms import Budget, Evaluated, EvaluationError, Finished, Refitted, Status, solve
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import Sklearn

QUICK = ["algorithm=kriging", "surrogate=rbf", "leader.patience=4"]
NESTED = [
    "algorithm=kriging",
    "leader=de",
    "mapping=none",
    "leader.population=8",
    "leader.max_iterations=40",
]


def F(x, y):
    return (x[0] - 1) ** 2 + (y[0] - 2) ** 2


def f(x, y):
    return (y[0] - x[0]) ** 2


def simple(leader=F, follower=f, **options):
    """The follower copies x, so the optimum is x = y = 1.5, with F = 0.5."""
    return Problem(Level(leader, [(0, 4)]), Level(follower, [(0, 4)], **options))


@pytest.mark.parametrize("name", ["tp1", "tp3", "tp5", "tp6", "tp7", "smd2", "smd11"])
@pytest.mark.sampled(3, 6)
def test_kriging_reaches_published_optima_and_counts_every_call(name, metered):
    original = get_problem(name)
    (problem, calls), best = metered(original), original.optimum.leader_value
    result = solve(problem, "kriging", seed=0, budget=Budget(target=best, target_tolerance=1e-4))
    assert (result.success, result.status) == (True, Status.TARGET_REACHED)
    assert result.leader_value == pytest.approx(best, abs=1e-4)
    assert calls.pop("outside") == 0
    assert all(count == getattr(result.evaluations, role) for (role, _), count in calls.items())
    assert 0 < result.evaluations.verification < result.evaluations.total


@pytest.mark.sampled
def test_a_mapping_saves_follower_solves():
    def run(*more):
        return solve(get_problem("smd2"), seed=0, overrides=[*NESTED, *more])

    plain = run()
    for mapping in ("psi", "both"):
        learnt = run(f"mapping={mapping}", "surrogate=quadratic")
        assert learnt.leader_value == pytest.approx(0, abs=1e-4), mapping
        assert learnt.evaluations.follower < 0.7 * plain.evaluations.follower, mapping


@pytest.mark.sampled
def test_the_relaxation_widens_the_bound():
    def coverage(relaxation):
        events, overrides = [], [*QUICK, f"mapping.relaxation={relaxation}"]
        solve(get_problem("tp5"), seed=0, overrides=overrides, callbacks=[events.append])
        return np.nanmean([event.coverage for event in events if isinstance(event, Refitted)])

    assert coverage(0) < 0.8 < coverage(10)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(("up", "down"), list(itertools.product([1, -1], repeat=2)))
def test_values_carry_the_users_sign(up, down):
    senses = {1: "min", -1: "max"}
    problem = Problem(
        Level(lambda x, y: up * F(x, y), [(0, 4)], sense=senses[up]),
        Level(lambda x, y: down * (f(x, y) + 7), [(0, 4)], sense=senses[down]),
    )
    result = solve(problem, seed=0, overrides=QUICK, budget=Budget(target=up * 0.5))
    assert result.status == Status.TARGET_REACHED
    assert (result.leader_value, result.follower_value) == pytest.approx((up / 2, down * 7), 1e-5)


@pytest.mark.parametrize("overrides", [[], QUICK, NESTED], ids=["auto", "reduced", "de"])
class TestAwkwardFollowers:
    @pytest.mark.sampled(0)
    def test_a_continuum_of_ties_goes_the_leaders_way(self, overrides):
        problem = Problem(
            Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 3) ** 2, [(0, 2)]),
            Level(lambda x, y: (y[0] + y[1] - x[0]) ** 2, [(-5, 5), (-5, 5)]),
        )
        result = solve(problem, seed=0, overrides=overrides)
        assert (*result.x, *result.y) == pytest.approx((1, 3, -2), abs=1e-2)

    @pytest.mark.parametrize("side", [1, -1])
    @pytest.mark.sampled(0)
    def test_separate_ties_go_the_leaders_way(self, overrides, side):
        problem = Problem(
            Level(lambda x, y: x[0] ** 2 / 2 - side * y[0], [(0.5, 3)]),
            Level(lambda x, y: (y[0] ** 2 - x[0] ** 2) ** 2, [(-4, 4)]),
        )
        result = solve(problem, seed=0, overrides=overrides)
        assert (*result.x, *result.y) == pytest.approx((1, side), abs=1e-2)

    @pytest.mark.sampled(0)
    def test_only_some_ties_meet_the_leaders_constraint(self, overrides):
        problem = Problem(
            Level(lambda x, y: x[0] + y[0], [(0, 1)], constraints=lambda x, y: 0.99 - y[0]),
            Level(lambda x, y: 0.0, [(0, 1)]),
        )
        result = solve(problem, seed=0, overrides=overrides)
        assert (*result.x, *result.y) == pytest.approx((0, 0.99), abs=1e-3)

    @pytest.mark.sampled(0, 1)
    def test_an_x_without_a_reply_is_no_answer(self, overrides):
        problem = Problem(
            Level(lambda x, y: -x[0], [(0, 10)]),
            Level(lambda x, y: y[0], [(0, 3)], constraints=lambda x, y: x[0] - y[0]),
        )
        result = solve(problem, seed=0, overrides=overrides)
        assert result.success
        assert (*result.x, *result.y) == pytest.approx((3, 3), abs=1e-3)

    @pytest.mark.sampled(0)
    def test_an_equality_binds_the_follower(self, overrides):
        follower = Level(lambda x, y: y @ y, [(0, 4)] * 2, equalities=lambda x, y: y.sum() - 2 * x)
        result = solve(Problem(Level(F, [(0, 4)]), follower), seed=0, overrides=overrides)
        assert (*result.x, *result.y) == pytest.approx((1.5, 1.5, 1.5), abs=1e-2)

    @pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
    @pytest.mark.sampled(0)
    def test_a_value_that_is_not_finite_marks_the_point_as_failed(self, overrides, bad):
        problem = simple(
            lambda x, y: bad if x[0] < 0.7 else F(x, y),
            lambda x, y: bad if y[0] > 3 else f(x, y),
            constraints=lambda x, y: bad if 1.9 < x[0] < 2.2 else [y[0] - 9, -y[0] - 9],
        )
        result = solve(problem, seed=0, overrides=overrides)
        assert result.success
        assert result.leader_value == pytest.approx(0.5, abs=1e-3)
        assert "gave NaN, infinity" in result.message

    @pytest.mark.parametrize(
        ("problem", "words"),
        [
            (simple(constraints=lambda x, y: 1 + y[0]), "the follower had no reply"),
            (simple(follower=lambda x, y: np.nan), "NaN"),
            (simple(leader=lambda x, y: np.nan), "NaN"),
            (
                Problem(Level(F, [(0, 4)], constraints=lambda x, y: 5 - y[0]), simple().follower),
                "leader's constraints",
            ),
        ],
    )
    @pytest.mark.sampled(0, 5, 7)
    def test_no_feasible_point_is_said_so(self, overrides, problem, words):
        result = solve(problem, seed=0, overrides=overrides)
        assert (result.success, result.status) == (False, "no_feasible_point")
        assert result.message.startswith("No feasible point")
        assert words in result.message


@given(
    evaluations=st.integers(1, 1500),
    seed=st.integers(0, 99),
    name=st.sampled_from(["tp3", "smd1"]),
    overrides=st.sampled_from([["leader=trust"], QUICK]),
)
def test_the_budget_is_never_exceeded_and_events_account_for_all(
    metered, evaluations, seed, name, overrides
):
    (problem, calls), events = metered(get_problem(name)), []
    budget = Budget(evaluations=evaluations)
    result = solve(
        problem, seed=seed, budget=budget, overrides=overrides, callbacks=[events.append]
    )
    batches = [event for event in events if isinstance(event, Evaluated)]
    sizes = [len(batch.points) for batch in batches]
    assert [batch.first for batch in batches] == np.cumsum([0, *sizes])[:-1].tolist()
    called = calls["leader", "objective"] + calls["follower", "objective"]
    assert sum(sizes) == called == result.evaluations.total <= evaluations
    assert result.success == np.isfinite(result.follower_gap) or result.violation > 1e-7


def test_a_spent_budget_still_leaves_room_to_verify():
    result = solve(get_problem("tp5"), seed=0, budget=Budget(evaluations=1500), overrides=QUICK)
    assert (result.status, result.success) == (Status.MAX_EVALUATIONS, True)


def test_budgets_of_solves_and_seconds(monkeypatch):
    result = solve(simple(), seed=0, budget=Budget(follower_solves=7))
    assert (result.status, result.evaluations.follower_solves) == (Status.MAX_FOLLOWER_SOLVES, 7)
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def slow(x, y):
        clock[0] += 1
        return f(x, y)

    result = solve(simple(follower=slow), seed=0, budget=Budget(seconds=600), overrides=NESTED)
    assert (result.status, result.success) == (Status.MAX_SECONDS, True)
    assert 300 < result.seconds <= 600


def test_one_seed_fixes_a_run_and_a_drawn_seed_is_kept():
    first = solve(get_problem("tp5"))
    again, other = (solve(get_problem("tp5"), seed=first.seed + more) for more in (0, 1))
    assert (again.x.tolist(), again.evaluations) == (first.x.tolist(), first.evaluations)
    assert other.history[0].x.tolist() != first.history[0].x.tolist()


def test_vectorised_functions_give_the_same_run():
    def levels(vectorized):
        return [
            Level(
                lambda x, y: abs(x[..., 0] - 1) + abs(y[..., 0] - 2) / 2,
                [(0, 4)],
                vectorized=vectorized,
            ),
            Level(
                lambda x, y: (y[..., 0] - x[..., 0]) * (y[..., 0] - x[..., 0]),
                [(0, 4)],
                constraints=lambda x, y: y[..., 0] - 3,
                vectorized=vectorized,
            ),
        ]

    rows, points = (solve(Problem(*levels(v)), seed=0, overrides=QUICK) for v in (True, False))
    assert rows.x.tolist() == points.x.tolist()
    assert rows.evaluations.total == points.evaluations.total + 2  # a second row in each probe


def test_functions_may_change_their_arguments_and_reuse_what_they_return():
    buffer = np.zeros(2)

    def messy(x, y):
        y -= x
        return [y[0] ** 2]

    def reused(x, y):
        buffer[:] = y[0] - 1, -y[0]
        return buffer

    tidy = simple(constraints=lambda x, y: [y - 1, -y[0]])
    first, second = (
        solve(problem, seed=0, overrides=[*QUICK, "follower=de", "follower.max_iterations=2"])
        for problem in (tidy, simple(follower=messy, constraints=reused))
    )
    assert first.x.tolist() == second.x.tolist() == pytest.approx([1], abs=1e-3)


@pytest.mark.parametrize(
    ("problem", "kind", "words"),
    [
        (simple(leader=lambda x, y: []), ValueError, "at least one number"),
        (simple(follower=lambda x, y: np.eye(2)), ValueError, r"follower's objective.*\(2, 2\)"),
        (simple(follower=lambda x, y: None), TypeError, "return statement missing"),
        (simple(follower=lambda x, y: "1"), TypeError, "not real numbers"),
        (simple(constraints=lambda x, y: y <= 3), TypeError, "Write a <= b as a - b"),
        (simple(constraints=lambda x, y: np.eye(2)), ValueError, "a flat list"),
        (simple(follower=lambda x, y: np.sum(y), vectorized=True), ValueError, "one point a row"),
        (simple(vectorized=True), ValueError, r"shape \(2,\) or .* for 2 points"),
    ],
)
def test_mistakes_in_a_problem_show_before_the_search(problem, kind, words):
    events = []
    with pytest.raises(kind, match=words):
        solve(problem, callbacks=[events.append])
    assert {event.purpose for event in events if isinstance(event, Evaluated)} <= {"probe"}


def test_a_change_in_the_number_of_constraints_is_named():
    with pytest.raises(ValueError, match="as it did before"):
        solve(simple(constraints=lambda x, y: [-1.0] * (2 + int(x[0] > 2))), seed=0)


def failing_at(number, action):
    count = itertools.count(1)

    def function(x, y):
        if next(count) == number:
            function.point = x.tolist(), y.tolist()
            action()
        return f(x, y)

    return function


def test_an_exception_reports_the_point_and_keeps_its_cause():
    function, events = failing_at(60, lambda: 1 / 0), []
    with pytest.raises(EvaluationError, match="follower's objective raised ZeroDivision") as caught:
        solve(simple(follower=function), seed=0, callbacks=[events.append])
    assert (caught.value.x.tolist(), caught.value.y.tolist()) == function.point
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert isinstance(events[-1], Finished)
    assert (events[-1].result.status, events[-1].result.evaluations.follower) == (Status.ERROR, 60)


def test_exiting_in_a_function_is_an_error():
    with pytest.raises(EvaluationError, match="SystemExit"):
        solve(simple(follower=failing_at(9, sys.exit)), seed=0)


def test_a_lone_nan_fails_a_vectorised_batch():
    def g(x, y):
        return np.nan if (x > 1.9).all() else np.hstack([y - 9, -y - 9])

    problem = simple(follower=lambda x, y: (y - x) ** 2, constraints=g, vectorized=True)
    assert solve(problem, seed=0, overrides=QUICK).leader_value == pytest.approx(0.5, abs=1e-3)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.usefixtures("interruptible")
class TestCtrlC:
    def test_in_a_function_it_returns_the_best_so_far(self):
        result = solve(simple(follower=failing_at(90, ctrl_c)), seed=0, overrides=NESTED)
        assert (result.status, result.success) == (Status.INTERRUPTED, False)
        assert result.evaluations.follower == 90
        assert result.leader_value == min(point.leader_value for point in result.history)

    def test_in_a_callback_it_waits_until_all_have_heard(self):
        seen = []

        def interrupt(event):
            if isinstance(event, Evaluated) and event.first >= 50:
                ctrl_c()

        result = solve(simple(), seed=0, callbacks=[interrupt, seen.append])
        logged = sum(len(event.points) for event in seen if isinstance(event, Evaluated))
        assert (result.status, result.evaluations.total) == (Status.INTERRUPTED, logged)

    def test_a_double_tap_does_not_cut_short_the_callbacks(self):
        heard = []

        def again(event):
            if isinstance(event, Finished):
                ctrl_c()
                heard.append(event.result.status)

        solve(simple(follower=failing_at(9, ctrl_c)), seed=0, callbacks=[again])
        assert heard == [Status.INTERRUPTED]

    def test_in_an_inner_solve_it_stops_the_outer(self):
        inner = simple(follower=failing_at(5, ctrl_c))
        result = solve(simple(leader=lambda x, y: solve(inner, seed=0).leader_value), seed=0)
        assert (result.status, result.evaluations.total) == (Status.INTERRUPTED, 1)


def test_a_solve_inside_a_solve_changes_neither():
    def inner():
        return solve(simple(), seed=1, overrides=QUICK).x.tolist()

    answers = []
    nested = solve(
        simple(follower=failing_at(20, lambda: answers.append(inner()))), seed=0, overrides=QUICK
    )
    assert answers == [inner()]
    assert nested.x.tolist() == solve(simple(), seed=0, overrides=QUICK).x.tolist()


def test_parts_can_be_objects_and_are_described_in_the_config():
    events, parts = [], {"surrogate": Sklearn(Ridge(alpha=0.5))}
    solve(simple(), budget=Budget(evaluations=50), parts=parts, callbacks=[events.append])
    estimator = events[0].config["surrogate"]["estimator"]
    assert (estimator["_target_"], estimator["alpha"]) == ("sklearn.linear_model.Ridge", 0.5)
    with pytest.raises(TypeError, match="cannot be the leader"):
        solve(simple(), parts={"leader": Ridge()})
