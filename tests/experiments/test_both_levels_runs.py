"""A follower with several objectives in the log, in a resumed run and in a study."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from phipsi import get_problem, solve
from phipsi.algorithms import Evaluated
from phipsi.experiments import Tracker, igd, resume
from phipsi.experiments._reports.fronts import _fronts

SMALL = ["leader.points=8", "leader.population=16", "leader.max_iterations=2"]


@pytest.mark.sampled(1)
@pytest.mark.parametrize("departs", [False, True])
def test_an_interrupted_run_resumes(store, monkeypatch, departs):
    problem, tracker = get_problem("deb_tp2", K=2), Tracker(models=True)
    whole = solve(problem, "both_levels", seed=0, overrides=SMALL)

    def interrupt(event):
        if isinstance(event, Evaluated) and event.first > 0.7 * whole.evaluations.total:
            raise KeyboardInterrupt

    solve(problem, "both_levels", seed=0, overrides=SMALL, callbacks=[tracker, interrupt])
    if departs:
        monkeypatch.setattr("phipsi.algorithms.followers._tchebycheff._SAMPLES", 13)
    resumed = resume(tracker.run_id)
    assert (resumed.success, resumed.departed is not None) == (True, departs)
    assert departs or np.array_equal(resumed.front.y, whole.front.y)
    assert igd(resumed.front, problem.best_front) < 0.06
    rows = pd.read_parquet(tracker.path / "evaluations").query("level == 'follower'")
    assert rows.objective1.to_numpy() == pytest.approx((rows.y0 - rows.x0) ** 2 + rows.y1**2)
    stored = json.loads((tracker.path / "result.json").read_text())["front"]
    assert np.shape(stored["follower_values"]) == np.shape(stored["leader_values"])
    assert {each.name for each in (tracker.path / "figures").iterdir()} == {"front.png", "psi.png"}


def test_a_report_has_igd_and_counts_the_false_points(cli):
    nested = (
        "leader.population=10 leader.replies=5 leader.max_iterations=2 follower.max_iterations=2"
    )
    Path("both.yaml").write_text(
        "problems: {tp2: deb_tp2 problem.K=2}\nseeds: 1\n"
        f"variants: {{ours: both_levels {' '.join(SMALL)}, nested: nested_nsga2 {nested}}}\n"
    )
    assert cli("study", "both.yaml").returncode == 0
    ours, theirs = pd.read_csv("outputs/reports/both/runs.csv").itertuples()
    assert ours.igd < 0.06
    assert ours.overturned_points == 0 < theirs.overturned_points
    overview = pd.read_csv("outputs/reports/both/tables/ranks.csv", index_col="variant")
    assert overview.overturned.to_dict() == {"ours": 0, "nested": 1}
    page = next(Path("outputs/reports/both").glob("*.html")).read_text()
    assert "False points on fronts" in page


def test_igd_is_the_mean_distance_in_the_objectives_own_units():
    assert igd([[0, 0], [9, 9]], [[3, 4], [0, 1], [9, 9]]) == pytest.approx(2)


def test_a_front_far_from_the_reference_does_not_squash_the_others():
    reference = np.array([[0.0, 1.0], [1.0, 0.0]])
    found = {"short": reference[:1], "far": reference + 100, "wide": 1.5 * reference}
    results = [{"front": {"leader_values": each.tolist()}} for each in found.values()]
    runs = pd.DataFrame({"problem": "p", "variant": list(found)})
    figure = _fronts(SimpleNamespace(results=results), runs, [*found], [("p", reference, [0, 1])])
    short, far, wide = ((*axes.get_xlim(), *axes.get_ylim()) for axes in figure.axes)
    assert short == wide == pytest.approx((0, 1.5, 0, 1.5), abs=0.1)
    assert far[0] < 0 < 101 < far[1]
