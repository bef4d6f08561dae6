"""What the user already has: `x0` and `data`."""

import numpy as np
import pandas as pd
import pytest

from phipsi.algorithms import Budget, Evaluated, solve
from phipsi.experiments import Tracker, rerun
from phipsi.problems import Level, Problem

KNOWN = np.array([7.3, 2.1])
SHORT = ["leader.population=6", "leader.max_iterations=2", "follower=sqp"]


def needle(x, y):
    return 0.02 * ((y - 3) ** 2).sum() - 2 * np.exp(-((x - KNOWN) ** 2).sum() / 0.01)


def distance(x, y):
    return np.cosh(y - x).sum()


def cost(x, y):
    return -((x[0] - 1) ** 2) - (y[0] - 2) ** 2


HAYSTACK = Problem(Level(needle, [(0, 10)] * 2), Level(distance, [(0, 10)] * 2))
SMALL = Problem(
    Level(cost, [(0, 4)], sense="max", names=["price"]),
    Level(distance, [(0, 5)], constraints=lambda x, y: y - 4),
)


@pytest.mark.parametrize(
    ("overrides", "evaluations"),
    [([], None), ([], 150), (["algorithm=de_de", *SHORT], None), (["algorithm=eda", *SHORT], None)],
)
def test_the_answer_is_no_worse_than_a_known_point(overrides, evaluations):
    events, x0 = [], [[1.0, 1.0], KNOWN]
    options = {"budget": Budget(evaluations), "overrides": overrides, "callbacks": [events.append]}
    result = solve(HAYSTACK, seed=0, x0=x0, **options)
    assert result.leader_value <= needle(KNOWN, KNOWN) + 1e-3
    first = next(e for e in events if isinstance(e, Evaluated) and e.purpose != "probe")
    assert first.points[0, :2].tolist() == x0[0]


@pytest.mark.parametrize(
    ("x0", "words"),
    [([1.0], "shape"), ([1, 11], "from 0 to 10"), ([1, np.nan], "nan for x1"), ("ab", "array")],
)
def test_a_wrong_x0_is_refused(x0, words):
    with pytest.raises((ValueError, TypeError), match=words):
        solve(HAYSTACK, x0=x0)


def table():
    rows = []
    for x, y in np.random.default_rng(0).uniform(0, 4, (30, 2, 1)):
        point = {"x.price": x[0], "y0": y[0]}
        rows.append({"level": "leader", **point, "objective": cost(x, y)})
        rows.append(
            {"level": "follower", **point, "objective": distance(x, y), "constraint0": y[0] - 4}
        )
    return pd.DataFrame(rows)


def test_data_feed_the_models_for_nothing_and_a_tracked_run_keeps_them(store):
    options = {"seed": 0, "budget": Budget(36), "overrides": ["referee.tolerance=1e-3"]}
    tracker = Tracker()
    result = solve(SMALL, data=table(), callbacks=[tracker], **options)
    assert (result.success, result.x) == (True, pytest.approx([1.5], abs=0.05))
    assert len(pd.read_parquet(tracker.path / "evaluations")) == result.evaluations.total <= 36
    refits = pd.read_parquet(tracker.path / "refits")
    assert (refits["size"].min() > 30, set(refits.model)) == (True, {"anova"})
    assert rerun(tracker.run_id, SMALL).matched


def test_an_algorithm_without_such_models_starts_from_a_logs_replies(store):
    tracker, overrides = Tracker(figures=False), ["algorithm=de_de", *SHORT]
    solve(HAYSTACK, seed=0, x0=KNOWN, overrides=overrides, callbacks=[tracker])
    result = solve(HAYSTACK, seed=1, data=tracker.path / "evaluations", overrides=overrides)
    assert (result.success, result.x) == (True, pytest.approx(KNOWN, abs=0.05))
    assert "data had no effect" in solve(SMALL, data=table(), overrides=overrides).message


def test_stale_data_bring_no_success_for_their_values(store):
    tracker, overrides = Tracker(figures=False), ["algorithm=de_de", *SHORT]
    solve(SMALL, seed=0, overrides=overrides, callbacks=[tracker])
    log = pd.read_parquet(tracker.path / "evaluations")
    log.loc[log.level == "leader", "objective"] += 5
    result = solve(SMALL, seed=1, data=log, overrides=overrides)
    assert not result.success


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.drop(columns="y0"), "no column 'y0'"),
        (lambda t: t.drop(columns="constraint0"), "0 values for the follower's constraints"),
        (lambda t: t.assign(level="upper"), "'upper'"),
        (lambda t: t.assign(objective="high"), "numbers"),
        (lambda t: t.assign(y0=99.0), "within the bounds"),
        (lambda t: "missing.parquet", "table"),
    ],
)
def test_wrong_data_are_refused(change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        solve(SMALL, data=change(table()))
