"""The two promises: the examples of a release still run, and what it stored still opens.

Each folder here is named for a release, and was written by scripts/freeze_release.py.
"""

import json
import runpy
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phipsi import __version__
from phipsi.experiments import load_study, rerun, resume

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/store.tar.gz"))


def former_pages():
    """Give the pages with an example that today's manual lacks. The others are run as that."""
    pages = [HERE.parents[1] / "README.md", *HERE.parents[1].glob("docs/*.md")]
    today = "".join(page.read_text(encoding="utf-8") for page in pages)
    return [
        pytest.param(blocks, id=f"{path.parent.name}-{name}")
        for path in sorted(HERE.glob("*/manual.json"))
        for name, blocks in json.loads(path.read_bytes()).items()
        if any(code not in today for _, code in blocks)
    ]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def old(release, tmp_path, monkeypatch):
    """Unpack the release's store here. Give a client, and each run with its files, by name."""
    from mlflow import MlflowClient

    monkeypatch.chdir(tmp_path)
    with tarfile.open(release / "store.tar.gz") as archive:
        archive.extractall(filter="data")
    load_study("pair")  # which corrects the store's paths
    client = MlflowClient(f"sqlite:///{tmp_path}/outputs/mlflow.db")
    found = client.search_runs([client.get_experiment_by_name("phipsi").experiment_id])
    ids = {run.info.run_name: run.info.run_id for run in found}
    return client, {
        name: (run, Path("outputs/runs", run, "artifacts")) for name, run in ids.items()
    }


@pytest.mark.parametrize("blocks", former_pages())
def test_the_examples_of_its_manual(blocks, run_examples):
    run_examples(blocks)


def test_finished_runs_open_and_repeat(old):
    client, runs = old
    for name in ("file", "front"):
        run, files = runs[name]
        result = json.loads((files / "result.json").read_text())
        assert resume(run) is None
        assert "evaluations" in [each.path for each in client.list_artifacts(run)]
        counts, rows = result["evaluations"], pd.read_parquet(files / "evaluations")
        assert len(rows) == counts["leader"] + counts["follower"]
    again = rerun(runs["file"][0]).result
    assert (again.success, again.leader_value) == (True, pytest.approx(0.5, abs=1e-6))


def test_its_study_reports_and_needs_no_run_again(old, root, capsys):
    from phipsi.experiments._cli import main

    study = load_study("pair")
    assert study.runs.solved.tolist() == [True, True]
    assert len(study.evaluations()) == study.runs.evaluations.sum()
    assert set(study.refits().model) == {"rbf", "knn"}
    Path("pair.yaml").write_text(runpy.run_path(str(root / "scripts/freeze_release.py"))["STUDY"])
    assert main(["study", "pair.yaml"]) == 0
    assert "0 finished now, 2 before" in capsys.readouterr().out
    client, runs = old
    version = client.get_run(runs["file"][0]).data.tags["version.phipsi"]
    if version != __version__:
        assert main(["study", "pair.yaml", "seeds=2"]) == 2
        assert f"has runs of phipsi {version}" in capsys.readouterr().err
    assert "surrogate=knn" in Path("outputs/reports/pair/report.html").read_text(encoding="utf-8")


def test_its_killed_run_resumes_without_paying_twice(old):
    client, runs = old
    run, files = runs["killed"]
    before, config = pd.read_parquet(files / "evaluations"), (files / "config.yaml").read_bytes()
    result = resume(run)
    after = pd.read_parquet(files / "evaluations")
    assert (result.success, result.leader_value) == (True, pytest.approx(0.5, abs=1e-6))
    assert client.get_run(run).info.status == "FINISHED"
    assert after[before.columns].head(len(before)).equals(before)
    assert np.array_equal(after.evaluation, np.arange(result.evaluations.total))
    assert (files / "config.yaml").read_bytes() == config
    point = ["level", "x0", "x1", "y0", "y1"]
    again = after[len(before) :].merge(before[point].drop_duplicates())
    assert len(again) < len(before) / 4
