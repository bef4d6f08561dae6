import contextlib
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import MultiTaskLasso, Ridge
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, PolynomialFeatures

from phipsi.algorithms import EvaluationError, solve
from phipsi.experiments import Tracker, _tables, rerun, resume
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import Sklearn

QUICK = ["algorithm=kriging", "seed=0", "leader.patience=2", "tracking.figures=false"]


def files(run_id):
    return Path("outputs/runs", run_id, "artifacts")


def curve(store, run_id, key):
    return sorted((point.step, point.value) for point in store.get_metric_history(run_id, key))


def test_a_killed_run_resumes_to_the_same_bits_without_paying_twice(
    cli, spawn, model, runs, store, wait_for, undisturbed
):
    body = (
        "open('calls', 'a').write('.'); calls == 700 and Path('hang').exists() and time.sleep(999)"
    )
    arguments = ["run", *model(body), *QUICK, "tracking.flush_seconds=0.05"]
    assert cli(*arguments).returncode == 0
    (whole,) = (run.info.run_id for run in runs())
    Path("calls").write_text("")
    Path("hang").touch()
    process = spawn(*arguments)
    wait_for(lambda: Path("calls").stat().st_size == 700)
    killed = runs()[1].info.run_id

    def logged():
        parts = list((files(killed) / "evaluations").glob("part-*"))
        return sum((pd.read_parquet(part).level == "follower").sum() for part in parts)

    wait_for(lambda: logged() >= 697)  # all but the batch under way
    assert "still going" in cli("resume", killed).stderr
    process.kill()
    process.wait()
    paid = logged()
    Path("hang").unlink()
    Path("calls").write_text("")
    assert cli("resume", killed[:6]).returncode == 0
    assert undisturbed(killed) == undisturbed(whole)
    rows = pd.read_parquet(files(killed) / "evaluations").query("level == 'follower'")
    checks = (rows.purpose == "recheck").sum()
    unpaid = undisturbed(whole)[0]["evaluations"]["follower"] - paid
    assert (Path("calls").stat().st_size, checks) == (unpaid + checks, 3)
    assert [run.info.status for run in runs()] == ["FINISHED"] * 2
    for key in ("best/leader_value", "refit/phi/size"):
        assert curve(store, killed, key) == curve(store, whole, key)
    assert "has finished" in cli("resume", files(killed)).stdout
    assert rerun(killed).matched


@pytest.mark.parametrize(
    ("name", "stops"), [("tp3", [1, 40, 3, 9, 150]), ("smd11", [2, 1, 5, 150, 60])]
)
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
@pytest.mark.sampled(0)
def test_a_run_stopped_again_and_again_ends_the_same(
    store, monkeypatch, undisturbed, name, stops, error
):
    monkeypatch.setattr(_tables, "_PART_BATCHES", 37)
    original, options = (
        get_problem(name),
        {"seed": 0, "overrides": ["surrogate=rbf", "leader.max_iterations=3"]},
    )

    def stopping(after):
        calls = iter(range(1, 10**9))

        def f(x, y):
            if next(calls) == after:
                raise error
            return original.follower.objective(x, y)

        level = original.follower
        follower = Level(
            f, level.bounds, constraints=level.constraints, vectorized=level.vectorized
        )
        return Problem(original.leader, follower)

    whole, broken = Tracker(figures=False), Tracker(figures=False)
    expected = solve(stopping(0), callbacks=[whole], **options)
    with contextlib.suppress(EvaluationError):
        solve(stopping(stops[0]), callbacks=[broken], **options)
    for after in stops[1:]:
        with contextlib.suppress(EvaluationError):
            resume(broken.run_id, stopping(after))
        assert store.get_run(broken.run_id).info.status in ("KILLED", "FAILED")
    with pytest.raises(ValueError, match="made in Python"):
        resume(broken.run_id)
    with pytest.raises(ValueError, match="has changed"):
        resume(broken.run_id, Problem(original.leader, original.follower))
    assert resume(broken.run_id, stopping(0)).x.tolist() == expected.x.tolist()
    assert undisturbed(broken.run_id) == undisturbed(whole.run_id)
    assert not (broken.path / "error.txt").exists()
    assert store.get_run(broken.run_id).data.metrics["success"] == 1


def test_a_changed_problem_is_resumed_only_when_vouched_for(cli, model, runs):
    cli("run", *model("assert calls < 200"), *QUICK)
    model()
    (run,) = (each.info.run_id for each in runs())
    assert "--accept-changes" in cli("resume", run).stderr
    assert "verified     yes" in cli("resume", run, "--accept-changes").stdout


def test_a_refused_resume_changes_nothing(cli, model, runs):
    cli("run", *model("assert calls < 200"), *QUICK)
    (run,) = runs()
    Path("model.py").unlink()  # so that the run's own copy is loaded
    copy = files(run.info.run_id) / "problem/model.py"
    copy.write_text(copy.read_text().replace("** 2", "** 4"))
    before = {path: path.read_bytes() for path in files(run.info.run_id).rglob("*.*")}
    for flags, words in (([], "--accept-changes"), (["--accept-changes"], "stale")):
        done = cli("resume", run.info.run_id, *flags)
        assert (done.returncode, words in done.stderr) == (2, True)
    assert {path: path.read_bytes() for path in files(run.info.run_id).rglob("*.*")} == before
    assert runs()[0].to_dictionary() == run.to_dictionary()


def test_rerun_matches_and_names_what_differs_around_it(cli, model, runs, store):
    cli("run", *model(), *QUICK)
    (run,) = (each.info.run_id for each in runs())
    done = cli("rerun", run)
    assert (done.returncode, done.stdout.split(":")[0]) == (0, "Matched")
    assert "The environment is the same" in done.stdout
    store.set_tag(run, "version.numpy", "1.0")
    model("y = y + 1")
    repeat = rerun(run)
    assert repeat.matched
    assert repeat.environment[0] == f"version.numpy: 1.0 then, {np.__version__} now"
    assert "own copy" in repeat.environment[1]
    assert store.get_run(repeat.run_id).data.tags["phipsi.rerun_of"] == run


def test_rerun_finds_where_two_runs_part(cli, model, runs, monkeypatch):
    cli("run", *model("y = y + float(os.environ.get('DRIFT', 0)) * (calls >= 50)"), *QUICK)
    (run,) = (each.info.run_id for each in runs())
    monkeypatch.setenv("DRIFT", "0.1")
    done = cli("rerun", run)
    rows = pd.read_parquet(files(run) / "evaluations").query("level == 'follower'")
    assert done.returncode == 1
    assert f"the logs part at evaluation {rows.evaluation.iloc[49]}\n" in done.stdout


def test_a_moved_folder_opens_elsewhere(cli, model, runs, tmp_path, monkeypatch):
    from mlflow import MlflowClient

    Path("shift.py").write_text("SHIFT = 0.0")
    cli("run", *model("import shift; y = y + shift.SHIFT"), *QUICK)
    (run,) = (each.info.run_id for each in runs())
    new = tmp_path / "é 100%/outputs"
    shutil.move("outputs", new)
    for name in ("model.py", "shift.py"):
        Path(name).unlink()
    monkeypatch.delitem(__import__("sys").modules, "shift")
    monkeypatch.chdir(new.parent)
    assert cli("rerun", run).returncode == 0
    client = MlflowClient(f"sqlite:///{str(new).replace('%', '%25')}/mlflow.db")
    for each in runs(client):
        assert "result.json" in [file.path for file in client.list_artifacts(each.info.run_id)]
    assert not (tmp_path / "outputs").exists()


def test_unknown_runs_and_newer_formats_are_explained(cli, model, runs):
    cli("run", *model(), *QUICK, "budget.evaluations=9")
    assert "No run" in cli("rerun", "zz").stderr
    config = files(runs()[0].info.run_id) / "config.yaml"
    config.write_text(config.read_text().replace("format_version: 1", "format_version: 2"))
    assert "Upgrade phipsi" in cli("rerun", config.parent).stderr


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(MinMaxScaler((-1, 1)), FunctionTransformer(np.tanh), Ridge(1e-6)),
        make_pipeline(PolynomialFeatures(2), MultiTaskLasso(1e-4)),
        MultiOutputRegressor(Ridge(1e-6)),
    ],
)
@pytest.mark.sampled(0)
def test_a_run_with_any_of_scikit_learns_regressors_repeats(store, estimator):
    tracker, parts = Tracker(figures=False), {"surrogate": Sklearn(estimator)}
    settings = {"overrides": ["mapping=psi", "leader.max_iterations=1"], "callbacks": [tracker]}
    result = solve(get_problem("tp1"), "kriging", seed=0, parts=parts, **settings)
    assert (result.predictions > 0, result.failures) == (True, {})
    assert rerun(tracker.run_id).matched
