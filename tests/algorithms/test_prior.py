"""What the user already has: `x0` and `data`."""

import numpy as np
import pandas as pd
import pytest

from phipsi.algorithms import Budget, Evaluated, solve
from phipsi.algorithms._run.prior import read_data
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


@pytest.mark.sampled(0)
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


def test_a_log_of_another_model_is_refused(store):
    tracker, overrides = Tracker(figures=False), ["algorithm=de_de", *SHORT]
    solve(SMALL, seed=0, overrides=overrides, callbacks=[tracker])
    log = pd.read_parquet(tracker.path / "evaluations")
    log.loc[log.level == "leader", "objective"] += 5
    with pytest.raises(ValueError, match="data is not of this problem"):
        solve(SMALL, seed=1, data=log, overrides=overrides)


def test_so_are_the_replies_of_another_solver(store):
    def shifted(by):
        return Problem(SMALL.leader, Level(None, [(0, 5)], solver=lambda x: x + by))

    solve(shifted(1), seed=0, callbacks=[tracker := Tracker(figures=False)])
    options = {"data": tracker.path / "evaluations", "budget": Budget(follower_solves=3)}
    assert solve(shifted(1), seed=0, **options).x == pytest.approx([1], abs=1e-3)
    with pytest.raises(ValueError, match="solver does not give its reply"):
        solve(shifted(0), seed=0, **options)


def test_data_that_were_saved_with_few_digits_are_not_stale():
    assert solve(SMALL, seed=0, data=table().round(3), budget=Budget(20)).evaluations.total <= 20


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.drop(columns="y0"), "no column 'y0'"),
        (lambda t: t.drop(columns="constraint0"), "0 values for the follower's constraints"),
        (lambda t: t.assign(objective=-t.objective), "leader's functions do not give"),
        (lambda t: t.assign(constraint0=t.constraint0 + 0.001), "follower's functions do not"),
        (lambda t: t.assign(level="upper"), "'upper'"),
        (lambda t: t.assign(objective="high"), "numbers"),
        (lambda t: t.assign(y0=99.0), "within the bounds"),
        (lambda t: "missing.parquet", "table"),
    ],
)
def test_wrong_data_are_refused(change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        solve(SMALL, data=change(table()))


LABELLED = Problem(
    Level(lambda x, y: 0.0, [["None", "NA", "1.50"], (0, 5000)], names=["Plan", "size"]),
    Level(lambda x, y: 0.0, [(0, 1)]),
)
CLEAN = """level,x.Plan,x.size,y0,objective
leader,None,1234.5,0.25,-1.5
leader,NA,2.125,0.5,2e-3
leader,1.50,3,1,
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".5;", ",5;").replace("-1.5", "-1,5")
EUROPEAN = EUROPEAN.replace("2.125", "2,125").replace("0.25", "0,25")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        EUROPEAN,
        EUROPEAN.replace("1234,5", "1.234,5"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-1.5", "−1.5"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", " , "),
        "\ufeffsep=;\nTrials, of March\n\n" + EUROPEAN + ";;;;\n",
        CLEAN.replace("\nleader,NA", "\n,,,,\n\nLeader,NA").replace("level,x.Plan", "LEVEL,X.plan"),
    ],
)
def test_a_spreadsheets_file_gives_the_same_numbers_and_labels(tmp_path, text):
    (file := tmp_path / "Trials.CSV").write_bytes(text.encode())
    (batch,) = read_data(LABELLED, file)
    assert batch.points.tolist() == [[0, 1234.5, 0.25], [1, 2.125, 0.5], [2, 3, 1]]
    assert batch.objective == pytest.approx([-1.5, 2e-3, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"level;x.Plan;x.size;y0;objective\nleader;NA;1,234;1;2", "line 2.*decimals or thousands"),
        (EUROPEAN.replace(";3;", ";3.125;").encode(), "line 4.*decimals or thousands"),
        (EUROPEAN.replace(";", ",").encode(), "line 2, has more cells"),
        (CLEAN.replace("2e-3", "#DIV/0!").encode(), "line 3.*no number"),
        (CLEAN.replace("y0", "Objective").encode(), "two columns called 'objective'"),
        (CLEAN.encode("utf-16"), "UTF-8"),
        (CLEAN.partition("\n")[2].encode(), "no line that names"),
    ],
)
def test_a_file_that_is_ambiguous_is_refused_with_the_cause(tmp_path, data, words):
    (file := tmp_path / "trials.csv").write_bytes(data)
    with pytest.raises(ValueError, match=words):
        read_data(LABELLED, file)
