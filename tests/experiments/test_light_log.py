import itertools
import logging

import pandas as pd
import pyarrow.parquet as pq
import pytest

from phipsi.algorithms import Budget, EvaluationError, solve
from phipsi.experiments import Tracker, _disk, _tables, rerun, resume
from phipsi.problems import Level, Problem, get_problem

NESTED = {"algorithm": "de_de", "seed": 0, "overrides": ["leader.max_iterations=3"]}


def logged(problem, **settings):
    tracker = Tracker(figures=False, **settings)
    result = solve(problem, callbacks=[tracker], **NESTED)
    return tracker, result, pd.read_parquet(tracker.path / "evaluations")


def test_the_light_log_is_the_leaders_rows_of_the_whole_one(store, monkeypatch):
    monkeypatch.setattr(_tables, "_PART_BATCHES", 30)
    _, _, whole = logged(get_problem("pr1"))
    tracker, result, light = logged(get_problem("pr1"), evaluations="leader")
    assert light.equals(whole[whole.level == "leader"].reset_index(drop=True))
    assert len(light) == result.evaluations.leader < len(whole) / 100
    assert rerun(tracker.run_id).matched


@pytest.mark.sampled(0)
@pytest.mark.parametrize("level", ["leader", "follower"])
def test_a_run_with_a_light_log_resumes_without_the_leaders_calls(
    store, monkeypatch, undisturbed, level
):
    monkeypatch.setattr(_tables, "_PART_BATCHES", 7)
    calls, limits = {"leader": 0, "follower": 0}, {"leader": 50, "follower": 15_000}

    def counted(name, value):
        calls[name] += 1
        return value / (name != level or calls[name] != limits[name])

    problem = Problem(
        Level(lambda x, y: counted("leader", float(x[0] + y[0] ** 2)), [(0, 4)]),
        Level(lambda x, y: counted("follower", float((y[0] - x[0]) ** 2)), [(0, 4)]),
    )
    tracker = Tracker(figures=False, evaluations="leader")
    with pytest.raises(EvaluationError):
        solve(problem, callbacks=[tracker], **NESTED)
    result = resume(tracker.run_id, problem)
    assert calls["leader"] == result.evaluations.leader + (level == "leader")
    calm = logged(problem, evaluations="leader")[0]
    assert undisturbed(tracker.run_id) == undisturbed(calm.run_id)


def test_x_is_stored_once_a_solve_and_a_growing_log_is_announced(store, monkeypatch, caplog):
    monkeypatch.setattr(_disk, "_FIRST_NOTICE", 1e6)
    monkeypatch.setattr(_tables, "_PART_VALUES", 10**5)
    caplog.set_level(logging.WARNING, "phipsi")
    tracker = Tracker(figures=False)
    problem, budget = get_problem("smd1", n=10, m=6), Budget(evaluations=100_000)
    solve(problem, "de_de", seed=0, budget=budget, callbacks=[tracker])
    assert 2 <= len(caplog.messages) <= 3  # at each doubling
    assert all("bytes each" in text and "evaluations=leader" in text for text in caplog.messages)
    groups = [pq.read_metadata(p).row_group(0) for p in (tracker.path / "evaluations").iterdir()]
    sizes = {"x": 0, "y": 0}
    for group, index in itertools.product(groups, range(3, 19)):
        sizes[group.column(index).path_in_schema[0]] += group.column(index).total_compressed_size
    assert sizes["x"] / 10 < 0.05 * sizes["y"] / 6
