"""A study never passes off old runs as current, nor pools those of two versions."""

import json
from pathlib import Path

import pytest

from phipsi import __version__
from phipsi.experiments import load_study

MODEL = """
import json
from pathlib import Path
from phipsi import Level, Problem

data = json.loads((Path(__file__).parent / ("plant" + ".json")).read_text())
leader = Level(lambda x, y: data["unit"] * (data["floor"] + (x[0] - 1) ** 2 + y[0]), [(0, 4)])
follower = Level(lambda x, y: (y[0] - x[0]) ** 2 + data["cost"] * y[0], [(0, 4)])
if data["solver"]:
    follower = Level(None, [(-9, 4)], solver=lambda x: x - data["cost"])
problem = Problem(leader, follower)
"""
USUAL = {"floor": 2, "cost": 0, "unit": 1, "solver": False}


@pytest.fixture
def study(cli):
    Path("model.py").write_text(MODEL)
    Path("grid.yaml").write_text("problems: [model.py]\nvariants: [auto]\nseeds: 1")

    def run(*words, **data):
        Path("plant.json").write_text(json.dumps(USUAL | data))
        return cli("study", "grid.yaml", "launcher.workers=1", *words)

    return run


@pytest.mark.parametrize(
    ("log", "data", "change"),
    [
        ("all", {"unit": 1e-9}, {"floor": 2.01}),
        ("leader", {}, {"cost": 0.1}),
        ("leader", {"solver": True}, {"cost": 0.1}),
    ],
)
def test_changed_data_is_refused_and_nothing_is_lost(study, runs, log, data, change):
    assert study(f"tracking.evaluations={log}", **data).returncode == 0
    refused = study("seeds=2", **data | change)
    assert (refused.returncode, len(runs())) == (2, 2)
    assert "has changed since the run" in refused.stderr
    assert load_study("grid").runs.solved.tolist() == [True]
    assert "0 finished now, 1 before" in study(**data).stdout


def test_a_change_in_a_kept_file_makes_new_runs(study):
    for floor in (2, 7):
        assert study("tracking.keep=[plant.json]", floor=floor).returncode == 0
        assert load_study("grid").runs.leader_value[0] == pytest.approx(floor + 0.75)


def test_a_variant_has_runs_of_one_version_only(study, runs, store, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("phipsi.experiments._studies.identity.__version__", "0.0.1")
        assert study().returncode == 0
    store.set_tag(runs()[1].info.run_id, "version.phipsi", "0.0.1")
    refused = study("seeds=2")
    assert (refused.returncode, len(runs())) == (2, 2)
    assert "has runs of phipsi 0.0.1" in refused.stderr
    assert "1 finished now, 1 before" in study("variants=[auto,'mapping=none']").stdout
    assert "1 finished now, 0 before" in study("leader.patience=1").stdout


def test_the_changelog_begins_with_this_version(root):
    assert f"\n## {__version__}\n" in (root / "CHANGELOG.md").read_text(encoding="utf-8")[:400]
    assert f"\nversion: {__version__}\n" in (root / "CITATION.cff").read_text()


def test_a_later_sweep_is_refused_too(study, cli, runs):
    def sweep(seeds, **data):
        Path("plant.json").write_text(json.dumps(USUAL | data))
        own = ["problem=file", "problem.path=model.py", "tracking.figures=false"]
        return cli("run", "-m", *own, f"seed={seeds}", "hydra.sweep.dir=sw")

    assert (sweep("0").returncode, sweep("1,2").returncode, len(runs())) == (0, 0, 4)
    refused = sweep("3,4", cost=0.1)
    assert ("has changed since the run" in refused.stderr, len(runs())) == (True, 4)


def test_hydras_launcher_for_a_cluster_needs_a_server(cli):
    refused = cli("run", "-m", "seed=0,1", "hydra/launcher=submitit_slurm")
    assert (refused.returncode, "cannot share a SQLite" in refused.stderr) == (2, True)
