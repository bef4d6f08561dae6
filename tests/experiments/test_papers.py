import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from phipsi.algorithms import solve
from phipsi.experiments import load_study
from phipsi.problems import get_problem


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("sinha2018", 885),
        ("larcher", 1134),
        ("ren2013", 1300),
        ("bao2019", 737),
        ("li2016", 459),
    ],
)
def test_each_papers_study_is_sound(cli, name, count):
    done = cli("study", name, "--dry-run")
    assert (done.returncode, done.stderr) == (0, "")
    assert f"{name}: {count:,} runs" in done.stdout


@pytest.mark.parametrize("name", ["expensive", "surrogates", "rivals"])
def test_the_other_studies_of_the_docs_are_sound(cli, name):
    done = cli("study", name, "--dry-run")
    assert (done.returncode, done.stderr) == (0, "")


def test_an_optional_variant_gives_way_to_the_command_line(cli):
    done = cli("study", "sinha2018", "problems=[tp5]", "surrogate=rbf", "--dry-run")
    assert (done.returncode, "skipped with KNN on tp5 and 1 more" in done.stderr) == (0, True)
    assert ("with 0σ" in done.stdout, "with KNN" in done.stdout) == (True, False)


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    ("base", "own"),
    [
        ("larcher", {"problems": {"pr1": "pr1"}, "variants": ["de_lemke"]}),
        ("ren2013", {"problems": ["ren1"], "variants": ["eda"]}),
        ("bao2019", {"variants": ["bleaq"], "seeds": 1}),
        ("sinha2018", {"problems": ["tp1"], "factors": {"surrogate": ["knn", "rbf"]}}),
    ],
)
def test_a_study_that_built_on_a_released_one_still_loads(cli, base, own):
    Path("mine.yaml").write_text(yaml.safe_dump({"defaults": [base, "_self_"], **own}))
    assert cli("study", "mine.yaml", "--dry-run").returncode == 0


def test_a_papers_tables_hold_its_figures_and_ours(cli):
    limit = "leader.max_feasible=200"
    fewer = "fewer_seeds=[{variant:de_de,seeds:1},{variant:['*printed','de_lemke *'],seeds:0}]"
    assert cli("study", "larcher", "problems=[pr2,pr17]", "seeds=3", fewer, limit).returncode == 0
    assert load_study("larcher").runs.variant.tolist() == (["de_lemke"] * 3 + ["de_de"]) * 2
    pivots, values = (
        pd.read_csv(f"outputs/reports/larcher/tables/published-{k}.csv", index_col=[0, 1, 2])
        for k in (1, 2)
    )
    assert values.loc["pr17", "de_de", "published"].tolist()[1:] == [0.59, 0.74, 0.75, 0.77]
    false = solve(get_problem("pr17"), "de_de", seed=0, overrides=[limit])
    shown = values.sort_index()["leader_value.best"]["pr17", "de_de"]
    assert (shown.raw, shown.verified) == pytest.approx(
        (false.raw.leader_value, false.leader_value)
    )
    results = [solve(get_problem("pr2"), "de_lemke", seed=s, overrides=[limit]) for s in range(3)]
    F = [each.leader_value for each in results]  # which is maximised
    expected = [3, max(F), np.mean(F), np.median(F), min(F)]
    assert values.loc["pr2", "de_lemke", "verified"].tolist() == pytest.approx(expected, rel=1e-12)
    noted = [each.tallies["pivots"] for each in results]
    count = sum(t.count for t in noted)
    mean = sum(t.count * t.mean for t in noted) / count
    squares = sum(t.count * (t.sd**2 + t.mean**2) for t in noted) / count
    row = pivots.loc["pr2", "de_lemke", "raw"]
    assert (row["tallies.pivots.mean"], row["tallies.pivots.sd"] ** 2) == pytest.approx(
        (mean, squares - mean**2)
    )


def test_a_landscape_is_stored_with_the_study_and_shows_the_true_phi(cli, monkeypatch):
    monkeypatch.setattr("phipsi.experiments._studies.landscape._TICKS", 11)
    study = {"problems": ["tp1"], "seeds": 1, "landscapes": ["tp1"], "convergence": "iterations"}
    Path("s.yaml").write_text(yaml.safe_dump(study | {"overrides": "algorithm=kriging"}))
    assert cli("study", "s.yaml", "leader.patience=2").returncode == 0
    (path,) = Path("outputs").rglob("landscape-*.json")
    data = json.loads(path.read_text())
    truth = (np.maximum(np.array(data["points"]) - 10, 0) ** 2).sum(axis=1)
    assert data["phi"] == pytest.approx(truth, abs=1e-6)
    assert np.median(np.abs(data["learnt"] - truth)) < 0.1 * truth.max()
    drawn = {path.stem for path in Path("outputs/reports/s/figures").glob("*.png")}
    assert {"landscape-1", "learnt-1", "convergence"} <= drawn


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"columns": ["leader_vale"]}, "Did you mean 'leader_value'"),
        ({"columns": ["tallies.pivot.mean"]}, "Did you mean 'pivots'"),
        ({"columns": ["tallies.feasible_members@55"]}, "Unknown tally"),
        ({"columns": ["point.mean"]}, "Choose from: best, worst"),
        ({"columns": ["solved"], "rows": {"default": {"tp1": [1, 2]}}}, "one entry for each"),
        ({"columns": ["point"], "rows": {"default": {"tp1": [1]}}}, "a list for a point"),
    ],
)
def test_a_mistake_in_a_published_table_shows_before_the_runs(cli, more, words):
    study = {"problems": ["tp1"], "published": [{"title": "T", "source": "S", **more}]}
    Path("s.yaml").write_text(yaml.safe_dump(study))
    done = cli("study", "s.yaml")
    assert (done.returncode, words in done.stderr) == (2, True)
