import os
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from phipsi.algorithms import Budget, solve
from phipsi.experiments import load_study, rerun, run_study
from phipsi.problems import Level, Problem, get_problem, load_problem

ONE = "launcher.workers=1"


def children(runs):
    return [run for run in runs() if "mlflow.parentRunId" in run.data.tags]


def test_a_study_equals_its_solves_and_does_only_what_is_missing(cli, runs, model, write_grid):
    model("open('calls', 'a').write('.')")
    name = write_grid(problems=["tp3", "model.py"], factors={"mapping": ["phi", "psi", "none"]})
    done = cli("study", name)
    assert done.returncode == 0
    assert "skipped none on tp3 and 1 more: leader=reduced" in done.stderr
    assert "8 finished now, 0 before, 0 failed" in done.stdout
    (parent,) = (run for run in runs() if "phipsi.study" in run.data.tags)
    assert parent.info.status == "FINISHED"
    assert {run.data.tags["mlflow.parentRunId"] for run in children(runs)} == {parent.info.run_id}

    Path("calls").write_text("")
    assert "4 finished now, 8 before" in cli("study", name, "seeds=3", ONE).stdout
    study = load_study("grid")
    new = study.runs.query("problem == 'model' and seed == 2")
    assert (
        Path("calls").stat().st_size == new.follower_evaluations.sum() + 2 * 3
    )  # old runs' checks
    assert len(children(runs)) == len(study.runs) == 12
    for row in study.runs.itertuples():
        problem = get_problem("tp3") if row.problem == "tp3" else load_problem("model.py")
        overrides = ["algorithm=kriging", "surrogate=knn", f"mapping={row.mapping}"]
        result = solve(problem, seed=row.seed, budget=Budget(evaluations=700), overrides=overrides)
        assert (row.leader_value, row.evaluations) == (
            result.leader_value,
            result.evaluations.total,
        )
    counted = study.evaluations().groupby("run_id").size()
    assert counted[study.runs.run_id].tolist() == study.runs.evaluations.tolist()
    assert set(study.refits(problem="model", variant="psi").mapping) == {"psi"}
    assert "0 finished now, 4 before" in cli("study", name, "seeds=[2]").stdout


def test_any_change_that_could_change_a_run_changes_its_key(model, write_grid, grid_of):
    model("import beside_model; open('unrelated.py', 'a')")
    for name in ("beside_model.py", "data.csv", "unrelated.py"):
        Path(name).write_text("0")
    write_grid(problems=["model.py"], overrides="algorithm=kriging tracking.keep=[data.csv]")
    keys = [grid_of().cells[0].key, grid_of("grid.yaml", "mapping.relaxation=2").cells[0].key]
    for name in ("model.py", "beside_model.py", "data.csv"):
        Path(name).write_text(Path(name).read_text() + "\n1")
        keys.append(grid_of().cells[0].key)
    assert len(set(keys)) == 5
    Path("unrelated.py").write_text("1")
    same = {"too": "mapping.relaxation=3.0"}
    write_grid(problems={"renamed": "model.py"}, variants=same, overrides="algorithm=kriging")
    assert grid_of("grid.yaml", "tracking.keep=[*.csv]").cells[0].key == keys[-1]


def test_equal_files_in_different_folders_are_different_problems(model, write_grid, grid_of):
    for folder in "ab":
        Path(folder).mkdir()
        model(name=f"{folder}/m.py")
    assert len({cell.key for cell in grid_of(write_grid(problems=["a/m.py", "b/m.py"])).cells}) == 2


def test_the_files_of_a_nested_part_in_a_package_are_in_the_key(write_grid, grid_of):
    Path("own_package").mkdir()
    sys.path.append(str(Path.cwd()))
    variants = [
        "surrogate=sklearn",
        "surrogate=sklearn surrogate.estimator._target_=own_package.Own",
    ]
    Path("own_package/__init__.py").write_text("from own_package.inner import Own")
    keys = []
    for text in ("pass", "changed = True"):
        source = f"from sklearn.linear_model import Ridge\nclass Own(Ridge): {text}"
        Path("own_package/inner.py").write_text(source)
        keys.append(
            [cell.key for cell in grid_of(write_grid(problems=["tp1"], variants=variants)).cells]
        )
    assert keys[0][0] == keys[1][0]
    assert keys[0][1] != keys[1][1]


def test_a_run_resumed_with_changed_files_leaves_its_study(cli, model, runs, write_grid):
    model("assert calls < 30")
    cli("study", write_grid(problems=["model.py"], seeds=1), ONE)
    model()
    assert cli("resume", children(runs)[0].info.run_id, "--accept-changes").returncode == 0
    assert load_study("grid").runs.state.tolist() == ["missing"]


def test_failures_and_dying_workers_stop_nothing_else(cli, runs, model, write_grid):
    model("assert Path('mended').exists() or calls < 30, 'too hot'", "raises.py")
    model("calls == 30 and os.kill(os.getpid(), signal.SIGKILL)", "crashes.py")
    model(
        "calls == 30 and not Path('died').exists() and (Path('died').touch(), os._exit(1))",
        "once.py",
    )
    model("assert calls < 9 or os.environ['OPENBLAS_NUM_THREADS'] == '1'", "sound.py")
    name = write_grid(problems=["raises.py", "crashes.py", "once.py", "sound.py"], seeds=1)
    done = cli("study", name)
    assert done.returncode == 1
    assert "too hot" in done.stderr
    assert "worker process died" in done.stderr
    assert "Ended in an error: 2" in Path("outputs/reports/grid/report.md").read_text()
    found = load_study("grid").runs
    assert found.state.tolist() == ["failed", "failed", "finished", "finished"]
    assert found.solved.tolist() == [False, False, True, True]
    assert "too hot" in Path("outputs/reports/grid/tables/failures.csv").read_text()
    Path("mended").touch()
    assert (
        "1 finished now, 1 before, 0 failed"
        in cli("study", name, "problems=[raises.py,sound.py]").stdout
    )
    assert len(children(runs)) == 4


@pytest.mark.usefixtures("interruptible")
def test_a_study_killed_and_interrupted_ends_as_an_undisturbed_one(
    cli, spawn, runs, model, wait_for, write_grid
):
    model()
    # Without a budget, since one may leave no room for a resumed run's live checks.
    short = "algorithm=kriging surrogate=knn leader.max_iterations=1"
    factors = {"mapping": ["phi", "psi"]}
    name = write_grid(problems=["model.py", "tp3"], factors=factors, seeds=3, overrides=short)
    arguments = ["study", name, "launcher.workers=2", "tracking.flush_seconds=0.05"]

    def results():
        return len(list(Path("outputs").rglob("result.json")))

    for sign in (signal.SIGKILL, signal.SIGINT):
        count = results() + 2
        process = spawn(*arguments)
        wait_for(lambda count=count: results() >= count)
        if sign == signal.SIGKILL:
            with closing(sqlite3.connect("outputs/mlflow.db", timeout=60)) as database:
                database.execute("BEGIN EXCLUSIVE")  # so that it is not stopped with the lock held
                process.send_signal(signal.SIGSTOP)  # or else it could end meanwhile
            assert "running already" in cli(*arguments).stderr
            process.kill()  # the study alone: its workers must notice
        else:
            os.killpg(process.pid, sign)
        assert "Traceback" not in (done := process.wait(60)).stderr
    assert done.returncode == 130, done.stderr
    assert cli("report", "grid").returncode == 0
    assert "incomplete" in Path("outputs/reports/grid/report.md").read_text()
    assert cli(*arguments).returncode == 0
    assert [run.info.status for run in children(runs)] == ["FINISHED"] * 12
    assert cli("study", name, "name=calm", ONE).returncode == 0
    tables = [
        {path.name: path.read_text() for path in Path("outputs/reports", each, "tables").iterdir()}
        for each in ("grid", "calm")
    ]
    assert tables[0] == tables[1] != {}


def test_a_store_that_gives_its_runs_in_pages_is_read_whole(cli, monkeypatch, write_grid):
    monkeypatch.setattr("phipsi.experiments._studies.ledger._PAGE", 2)
    name = write_grid(problems=["tp1"], seeds=5, overrides="budget.evaluations=20")
    assert "5 finished now, 0 before" in cli("study", name, ONE).stdout
    assert "0 finished now, 5 before" in cli("study", name, ONE).stdout
    assert load_study("grid").runs.state.tolist() == ["finished"] * 5


def test_a_part_that_fails_is_counted_in_the_log_and_the_report(cli, runs, write_grid):
    Path("own/surrogate").mkdir(parents=True)
    Path("own/surrogate/broken.yaml").write_text("_target_: broken_part.Broken")
    Path("own/broken_part.py").write_text(
        "class Broken:\n    max_points = 9\n    def fit(self, points, values): return 1 / 0"
    )
    table = {"title": "T", "source": "S", "columns": ["tallies.pivots"]}
    name = write_grid(
        problems=["tp1"], seeds=1, overrides="surrogate=broken leader.samples=20", published=[table]
    )
    done = cli("study", name, ONE, "--config-dir", "own")
    assert "In 1 of the runs a part failed" in done.stdout
    assert "No run noted pivots. The runs noted: fallback." in done.stderr
    study = load_study("grid")
    count = study.refits().fallback.str.contains("ZeroDivisionError").sum()
    assert (study.runs.solved.item(), study.runs.part_failures.item()) == (True, count)
    assert children(runs)[0].data.metrics["failures/fit"] == count > 1
    shown = Path("outputs/reports/grid/tables/passed-over.csv").read_text().splitlines()
    assert shown[1] == f"tp1,default,1,0,0,0,{count},0,0"


def test_variants_that_may_and_may_not_begin_with_the_models_share_no_runs(cli, write_grid):
    variants = {"auto": "auto", "descent": "leader=trust"}
    name = write_grid(
        problems=["tp1"], variants=variants, factors={}, seeds=1, overrides="budget.evaluations=6"
    )
    assert cli("study", name, ONE).returncode == 0
    assert load_study("grid").runs.run_id.nunique() == 2


RIVAL = """
def search(problem, budget, seed, step=1.0):
    for _ in range(10 + seed):
        problem.leader.objective([0], [0])
    return [step], [{y}]
"""


def test_a_function_beside_the_study_is_a_variant_and_its_edits_are_noticed(
    cli, model, write_grid, grid_of
):
    model()
    Path("challenger.py").write_text(RIVAL.format(y="step"))
    variants = {"plain": "challenger.search", "tuned": "challenger.search leader.options.step=1.5"}
    name = write_grid(problems=["model.py"], variants=variants, overrides="")
    assert "4 finished now" in cli("study", name).stdout
    study = load_study("grid")
    assert study.runs.leader_value.tolist() == pytest.approx([1, 1, 0.5, 0.5])
    own = study.evaluations().query("purpose == 'function'").groupby(["variant", "seed"]).size()
    assert own.tolist() == [10, 11, 10, 11]
    before = {cell.key for cell in grid_of().cells}
    Path("challenger.py").write_text(RIVAL.format(y="2"))
    assert not before & {cell.key for cell in grid_of().cells}


def test_a_study_whose_runs_all_fail_still_reports(cli, model, write_grid):
    model("raise KeyError")
    done = cli("study", write_grid(problems=["model.py"], seeds=1), ONE)
    assert (done.returncode, "report.html" in done.stdout) == (1, True), done.stderr


@pytest.mark.sampled
def test_a_study_can_rank_by_follower_solves(cli, write_grid):
    variants = {"pool": "auto", "none": "mapping=none"}
    problems, settings = ["patrol_allocation problem.targets=3"], "budget.follower_solves=30"
    own = {"measure": "cost", "cost": "follower_solves", "tolerance": 0.2, "seeds": 1}
    assert (
        cli(
            "study", write_grid(problems=problems, variants=variants, overrides=settings, **own)
        ).returncode
        == 0
    )
    solves = load_study("grid").runs.set_index("variant").follower_solves
    ratio = pd.read_csv("outputs/reports/grid/tables/tests.csv").ratio
    assert ratio.tolist() == pytest.approx([solves["none"] / solves["pool"]])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("floor", [0, 1])
@pytest.mark.sampled(0, 3)
def test_what_counts_as_solved_does_not_depend_on_units(store, warm_workers, unit, floor):
    leader = Level(lambda x, y: unit * (floor + (x[0] - 1) ** 2 + (y[0] - 1) ** 2), [(0, 9)])
    problem = Problem(leader, Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 9)]))
    held = "leader=de budget.follower_solves=1 x0="
    variants = {"full": "auto", "near": f"{held}[1.0001]", "far": f"{held}[1.1]"}
    settings = {"seeds": 1, "best_known": {"beam": floor * unit}, "overrides": ONE}
    study = run_study("units", problems={"beam": problem}, variants=variants, **settings)
    assert study.runs.solved.tolist() == [True, True, False]


def test_a_folder_of_instances_is_run_again_only_where_a_file_has_changed(store, warm_workers):
    folder, model = Path("my models"), "max\n x + 2 y\nst\n r: y - x <= 0\nbinary\n x y\nend\n"
    folder.mkdir()
    for name in ("a=1", "b"):
        (folder / f"{name}.lp").write_text(model)
        (folder / f"{name}.aux").write_text("LC y\nLO 1\nLR r\n")
    first = run_study(name="files", problems=[f"{folder}/"], seeds=1).runs.set_index("problem")
    (folder / "b.aux").write_text("LC y\nLO -1\nLR r\n")
    second = run_study(name="files", problems=[f"{folder}/"], seeds=1).runs.set_index("problem")
    assert first.leader_value.to_dict() == {"a=1": 1, "b": 1}
    assert second.leader_value.to_dict() == {"a=1": 1, "b": 3}
    assert (first.run_id == second.run_id).to_dict() == {"a=1": True, "b": False}
    shutil.rmtree(folder)
    assert rerun(first.run_id["b"]).result.leader_value == 1  # from its own copy of both files
