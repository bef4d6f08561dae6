import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi.algorithms import EvaluationError, solve
from phipsi.experiments import (
    Tracker,
    c_metric,
    hypervolume,
    igd_plus,
    load_study,
    resume,
    s_metric,
)
from phipsi.problems import Level, Problem, get_problem

SHORT = ["leader.population=12", "leader.max_iterations=6"]
FRONTS = st.lists(st.tuples(st.integers(0, 10), st.integers(0, 10)), min_size=1, max_size=6)


def test_worked_examples():
    assert c_metric([[0, 2], [2, 0]], [[0, 2], [1, 3], [1, 1], [3, 0]]) == 0.5
    assert c_metric([[0, 2], [2, 0]], [[0, 1], [3, 3]], sense="max") == 0.5
    assert s_metric([[0, 9], [1, 8], [4, 5], [9, 0]]) == pytest.approx(np.std([2, 2, 6]))
    assert igd_plus([[10, 500]], [[0, 1000], [20, 0]]) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="one point a row"):
        hypervolume([1, 2], [[0, 1], [1, 0]])


@given(FRONTS)
def test_hypervolume_counts_the_dominated_cells_in_either_sense(front):
    cells = sum(
        any(a <= i and b <= j for a, b in front) for i, j in itertools.product(range(11), repeat=2)
    )
    reference = np.array([[0, 10], [10, 0]])
    assert hypervolume(front, reference) == pytest.approx(cells / 100)
    assert hypervolume(-np.array(front), -reference, sense="max") == pytest.approx(cells / 100)


@pytest.mark.pictures
def test_a_front_reaches_the_summary_the_store_and_a_rerun(cli, runs):
    done = cli("run", "problem=li6", "algorithm=moead", "seed=0", *SHORT)
    assert (done.returncode, "leader F2" in done.stdout) == (0, True)
    (run,) = runs()
    folder = Path("outputs/runs", run.info.run_id, "artifacts")
    values = json.loads((folder / "result.json").read_text())["front"]["leader_values"]
    best, logged = get_problem("li6").best_front.leader_values, run.data.metrics
    assert (logged["front/size"], logged["front/igd_plus"]) == (len(values), igd_plus(values, best))
    assert {"front/hypervolume", "front/s_metric", "front/c_metric"} <= set(logged)
    rows = pd.read_parquet(folder / "evaluations").query("level == 'leader'")
    assert rows.objective1.tolist() == pytest.approx((4 * rows.x0 - 8 * rows.y1 + 1).tolist())
    assert (folder / "figures/front.png").exists()
    assert "Matched" in cli("rerun", run.info.run_id).stdout


def test_a_run_with_several_followers_and_a_gradient_resumes(store):
    calls = []

    def gradient(x, y):
        calls.append(0)
        return 2 * (y - x) * (1 / (len(calls) != 150))

    first = Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 1)], gradient=gradient)
    second = Level(lambda x, y: y[0], [(0, 1)], constraints=lambda x, y: 1 - x - y)
    problem, tracker = (
        Problem(Level(lambda x, y: y, [(0, 1)]), [first, second]),
        Tracker(figures=False),
    )
    with pytest.raises(EvaluationError):
        solve(problem, "moead", seed=0, overrides=SHORT, callbacks=[tracker])
    resumed, paid = resume(tracker.run_id, problem), len(calls)
    whole = solve(problem, "moead", seed=0, overrides=SHORT)
    assert resumed.front.y.tolist() == whole.front.y.tolist()
    assert paid == len(calls) - paid + 1


def test_the_papers_study_measures_and_draws_fronts(cli):
    fewer = "fewer_seeds=[{variant:'*SF*',seeds:0},{variant:'pen*',seeds:0}]"
    done = cli(
        "study", "li2016", "problems=[li1]", "seeds=1", fewer, SHORT[0], "leader.max_iterations=100"
    )
    assert done.returncode == 0
    runs, problem = load_study("li2016").runs.set_index("variant"), get_problem("li1")
    ours, theirs = (
        solve(
            problem, name, seed=0, overrides=[SHORT[0], "leader.max_iterations=100"]
        ).front.leader_values
        for name in ("nsga2", "moead")
    )
    assert runs.covered.nsga2 == c_metric(theirs, ours, sense="max")
    assert runs.leader_error.nsga2 == igd_plus(ours, problem.best_front.leader_values, sense="max")
    assert runs.solved.tolist() == (runs.igd_plus <= 0.01).tolist()
    folder = Path("outputs/reports/li2016")
    assert "and its front's IGD+ is at most 0.01" in (folder / "report.md").read_text("utf-8")
    table = pd.read_csv(folder / "tables/published-6.csv").query("variant == 'nsga2'")
    assert table["s_metric.mean"].tolist() == pytest.approx([0.021, s_metric(ours)])
    assert {"fronts-1", "evenness-1", "series-8"} <= {p.stem for p in folder.glob("figures/*.png")}
