"""A study that explains its surrogates, and its export for a reviewer."""

import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from phipsi import Level, Problem
from phipsi.experiments import load_study, run_study, write_report
from phipsi.experiments._reports.guessing import _agreement

NESTED = "leader=de follower=sqp referee.starts=1 budget.target=optimum"
OWN = """from phipsi.surrogates import KNN
class Own(KNN):
    pass
"""


def table(study, name):
    return pd.read_csv(f"outputs/reports/{study}/tables/{name}.csv")


def test_a_report_explains_its_guesses_and_lets_no_oracle_win(store, warm_workers, model):
    model()
    variants = {"best": "surrogate=oracle", "none": "mapping=none", "knn": "surrogate=knn"}
    settings = {"variants": variants, "overrides": NESTED, "best_known": {"model": 0.5}}
    settings["tolerance"] = 1e-5
    study = run_study("why", problems=["model.py"], seeds=2, cost="follower_solves", **settings)
    page, runs, guesses = write_report(study).read_text("utf-8"), study.runs, study.guesses()
    assert (study.grid.baseline, runs.solved.all()) == ("none", True)
    assert (runs.status == "target_reached").all()
    assert (runs.leader_error > 1e-6).any()  # so the study's tolerance has stopped them

    ranks = table("why", "ranks").set_index("variant")["rank"]
    assert (ranks.fillna(0).to_dict()) == {"knn": 1, "none": 2, "best (oracle)": 0}
    assert "against the follower solves after which" in page
    means = runs.groupby("variant").follower_solves.mean()
    assert table("why", "running-times").set_index("variant").ert["knn"] == means["knn"]
    found = table("why", "headroom").set_index("variant")
    assert found.ratio["knn"] == pytest.approx(means["knn"] / means["none"])
    assert found.model_error["best (oracle)"] < 1e-4 < found.model_error["knn"]

    solved = guesses.dropna(subset="error")
    assert solved.error.to_numpy() == pytest.approx(np.abs(solved.y0 - solved.x0) / 4, abs=0.03)
    fates = table("why", "guesses").set_index("variant")
    assert fates.accepted["knn"] == pytest.approx(guesses.query("variant == 'knn'").accepted.mean())
    assert (fates.wrong["best (oracle)"], fates.coverage["best (oracle)"]) == (0, 1)
    counted = study.evaluations().groupby("run_id").follower_solves.max()
    assert counted[runs.run_id].tolist() == runs.follower_solves.tolist()
    curve = store.get_metric_history(runs.run_id.iloc[-1], "notes/trust")
    tally = study.results[-1]["tallies"]["trust"]
    assert len(curve) > 1
    assert all(tally["min"] <= each.value <= tally["max"] for each in curve)


def test_agreement_is_kendalls_tau_within_batches():
    rows = pd.DataFrame({"evaluations": [1, 1, 1, 2, 2], "guessed_value": [1, 2, 3, 0, 9]})
    rows = rows.assign(run_id="a", guess=range(5), leader_value=[1, 3, 2, 8, 9])
    assert _agreement(rows) == (3 - 1) / 4


def test_a_run_that_reached_its_target_is_solved(store, warm_workers):
    loose = f"{NESTED} budget.target_tolerance=5 surrogate=knn"
    study = run_study("loose", problems=["smd1"], seeds=1, overrides=loose, cost="seconds")
    assert 0.01 < study.runs.leader_error[0] <= 5
    assert (study.runs.solved[0], load_study("loose", tolerance=1e-3).runs.solved[0]) == (
        True,
        False,
    )
    assert "Expected running time" in write_report(study).read_text("utf-8")


def test_an_export_reruns_elsewhere_and_holds_nothing_else(
    cli, model, tmp_path_factory, monkeypatch
):
    home, away = Path.cwd(), tmp_path_factory.mktemp("reviewer")
    Path("plant").mkdir()
    model("y = y - float(Path('plant/shift.txt').read_text())", "plant/model.py")
    Path("plant/shift.txt").write_text("0.25")
    Path("conf/surrogate").mkdir(parents=True)
    Path("conf/reviewed.py").write_text(OWN)
    Path("conf/surrogate/own.yaml").write_text("_target_: reviewed.Own")
    own = "leader=de leader.max_iterations=2 follower=sqp surrogate=own tracking.evaluations=leader"
    design = {
        "problems": ["plant/model.py"],
        "seeds": 2,
        "overrides": f"{own} tracking.keep=[plant/*.txt]",
    }
    Path("paper.yaml").write_text(yaml.safe_dump(design))
    assert cli("study", "paper.yaml", "--config-dir", "conf").returncode == 0
    assert cli("run", "budget.evaluations=50", "tracking.name=unpublished").returncode in (0, 1)
    before = load_study("paper").runs
    assert "ends in .zip" in cli("export", "paper", "model.py").stderr
    assert cli("export", "paper", "paper.yaml/a.zip").stderr.startswith("error: Cannot write")
    assert cli("export", "paper", "paper.zip").returncode == 0
    with zipfile.ZipFile("paper.zip") as archive:
        everything = b"".join(map(archive.read, archive.namelist()))
        archive.extractall(away)
    for private in (home, tmp_path_factory.getbasetemp(), "unpublished", "/tmp/tmp"):
        assert str(private).encode() not in everything

    monkeypatch.chdir(away)
    for name in ("conf", "outputs", "plant"):
        shutil.rmtree(home / name)
    del sys.modules["reviewed"]
    assert cli("report", "paper").returncode == 0
    after = pd.read_csv("outputs/reports/paper/runs.csv")
    assert after.leader_value.tolist() == pytest.approx(before.leader_value.tolist())
    done = cli("rerun", after.run_id[1])
    assert done.returncode == 0, done.stdout + done.stderr
    assert "changed" not in done.stdout


@pytest.mark.sampled
def test_labels_beside_numbers_and_an_oracle_that_sets_no_mark(store, warm_workers):
    follower = Level(lambda x, y: (y[0] - x[1]) ** 2, [(0, 4)])
    problems = {
        name: Problem(Level(lambda x, y: (y[0] - 1) ** 2, [first, (0, 4)]), follower)
        for name, first in (("numbers", (0, 1)), ("labels", ["a", "b"]))
    }
    variants = {"short": "surrogate=knn leader.max_iterations=1", "long": "surrogate=oracle"}
    overrides = "leader=de referee.starts=1 budget.follower_solves=28"
    study = run_study("mixed", problems=problems, variants=variants, seeds=1, overrides=overrides)
    assert {"a", "b"} < set(study.guesses().x0)
    short, long = (study.runs[study.runs.variant == each] for each in variants)
    assert (long.leader_value.to_numpy() < short.leader_value.to_numpy()).any()
    assert short.reference.tolist() == short.leader_value.tolist()
    with pytest.raises(ValueError, match="another cost than seconds"):
        run_study("timed", problems=problems, variants=variants, cost="seconds")
