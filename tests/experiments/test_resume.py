"""Resuming where the log is stale, or where the run no longer follows it."""

import contextlib
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phipsi.algorithms import Budget, Evaluated, solve
from phipsi.experiments import Tracker, _tables, load_study, resume
from phipsi.problems import Level, Problem


class Model:
    """The follower copies x plus `shift`, and the optimum is F = 0.5. It notes every call."""

    def __init__(self, kind="plain"):
        self.calls, self.shift, self.bonus, self.noise = [], 0.0, lambda x, y: 0.0, 0.0
        self._rng = np.random.default_rng(0)
        options = {
            "gradient": {"gradient": lambda x, y: 2 * (y - x - self.shift)},
            "solver": {"solver": lambda x: self._paid("follower", x, x) + x + self.shift},
        }.get(kind, {})
        objective = (lambda x, y: [self.F(x, y), x[0]]) if kind == "front" else self.F
        follower = Level(None if kind == "solver" else self.f, [(0, 5)], **options)
        self.problem = Problem(Level(objective, [(0, 4)]), follower)

    def _paid(self, level, x, y):
        self.calls.append((level, x[0], y[0]))
        return self.noise * self._rng.normal()

    def F(self, x, y):
        return (x[0] - 1) ** 2 + (y[0] - 2) ** 2 + self._paid("leader", x, y) + self.bonus(x, y)

    def f(self, x, y):
        return (y[0] - x[0] - self.shift) ** 2 + self._paid("follower", x, y)


def interrupted(model, when, evaluations="all", **options):
    """Run until `when` holds for a batch, or for a number of evaluations."""

    def stop(event):
        if isinstance(event, Evaluated) and (when(event) if callable(when) else event.first > when):
            raise KeyboardInterrupt

    tracker = Tracker(figures=False, evaluations=evaluations)
    assert (
        solve(model.problem, seed=0, callbacks=[tracker, stop], **options).status == "interrupted"
    )
    model.calls.clear()
    return tracker, rows(tracker)


def rows(tracker):
    return pd.read_parquet(tracker.path / "evaluations")


def depart(tracker):
    """Make the run go another way, as another machine's rounding would."""
    config = tracker.path / "config.yaml"
    config.write_text(config.read_text().replace("seed: 0", "seed: 1"))


def everything(store, tracker):
    run = store.get_run(tracker.run_id)
    return run.to_dictionary(), {path: path.read_bytes() for path in tracker.path.rglob("*.*")}


SMALL = ["leader.population=8", "leader.max_iterations=12", "follower=sqp"]
RUNS = {
    "auto": ("plain", [], 200),
    "expensive": ("plain", ["budget.evaluations=130", "referee.tolerance=1e-3"], 50),
    "gradient": ("gradient", [], 100),
    "solver": ("solver", [], 30),
    "kriging": ("plain", ["algorithm=kriging", "surrogate=rbf", "leader.patience=2"], 600),
    "de": ("plain", ["algorithm=de_de", *SMALL], 1000),
    "ga": ("plain", ["algorithm=bleaq", *SMALL], 300),
    "eda": ("plain", ["algorithm=eda_nm", *SMALL], 900),
    "front": ("front", ["algorithm=nsga2", *SMALL], 900),
}


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.sampled(0, 8)
def test_a_run_that_departs_keeps_all_that_it_paid_for(store, monkeypatch, name):
    monkeypatch.setattr(_tables, "_PART_BATCHES", 41)
    kind, overrides, stop = RUNS[name]
    model, events = Model(kind), []
    tracker, before = interrupted(model, stop, overrides=overrides)
    depart(tracker)
    result, after = resume(tracker.run_id, model.problem, callbacks=[events.append]), rows(tracker)
    assert (result.success, result.leader_value) == (True, pytest.approx(0.5, abs=0.05))
    assert 2 <= result.departed < 110
    assert f"departed from its log at evaluation {result.departed}" in result.message
    assert store.get_run(tracker.run_id).data.metrics["departed"] == result.departed
    assert after.head(len(before)).equals(before)
    assert after.evaluation.tolist() == list(range(result.evaluations.total))
    assert [e.first for e in events if isinstance(e, Evaluated)] == sorted(
        {e.first for e in events if isinstance(e, Evaluated)}
    )
    assert Counter(after.level) == {
        k: getattr(result.evaluations, k) for k in ("leader", "follower")
    }
    assert (after.purpose == "verification").sum() == result.evaluations.verification
    assert (after.purpose == "recheck").sum() == result.evaluations.recheck > 0
    new = after[len(before) :]
    if kind != "solver":
        assert sorted(model.calls) == sorted(zip(new.level, new.x0, new.y0, strict=True))
    again = new.merge(before[["level", "x0", "y0"]])
    assert set(again.purpose[again.get("gradient0", again.x0 * np.nan).isna()]) <= {
        "recheck",
        "verification",
    }
    best = before.query("purpose == 'assessment'").objective.min()
    seeded = [point.leader_value for point in result.history if point.evaluations <= len(before)]
    assert min(seeded, default=np.nan) == pytest.approx(best, abs=1e-6, nan_ok=name == "expensive")
    if (tracker.path / "refits").exists():
        refits = pd.read_parquet(tracker.path / "refits")
        assert refits.refit.tolist() == list(range(len(refits)))
        assert refits.evaluations.max() >= len(before) or name == "ga"


@pytest.mark.sampled
def test_a_population_starts_from_the_logs_best_points(store):
    model, overrides = Model(), ["algorithm=de_de", *SMALL, "leader.max_iterations=30"]
    tracker, before = interrupted(model, 2000, overrides=overrides)
    depart(tracker)
    resume(tracker.run_id, model.problem)
    tried = rows(tracker)[len(before) :].query("purpose == 'assessment'").x0[:9]
    assert np.median(np.abs(tried - 1.5)) < 0.05


@pytest.mark.parametrize("evaluations", ["all", "leader"])
def test_the_whole_log_counts_against_the_budget(store, evaluations):
    model, options = Model(), {"budget": Budget(1500), "overrides": ["algorithm=de_de", *SMALL]}
    tracker, before = interrupted(model, 1000, evaluations, **options)
    depart(tracker)
    result = resume(tracker.run_id, model.problem)
    assert (result.status, result.success) == ("max_evaluations", True)
    assert result.leader_value <= before.query("purpose == 'assessment'").objective.min() + 1e-6
    assert before.evaluation.max() + len(model.calls) - 50 < result.evaluations.total <= 1500
    assert rows(tracker).evaluation.is_monotonic_increasing
    assert (rows(tracker).level == "leader").sum() == result.evaluations.leader
    assert result.evaluations.follower_solves >= (before.purpose == "assessment").sum()


def test_a_run_may_depart_more_than_once(store):
    model = Model()
    tracker, first = interrupted(model, 150)
    depart(tracker)

    def stop(event):
        if isinstance(event, Evaluated) and event.first > len(first) + 60:
            raise KeyboardInterrupt

    assert resume(tracker.run_id, model.problem, callbacks=[stop]).status == "interrupted"
    before, result = rows(tracker), resume(tracker.run_id, model.problem)
    assert (result.success, result.x) == (True, pytest.approx([1.5], abs=1e-4))
    assert rows(tracker).head(len(before)).equals(before)
    assert rows(tracker).evaluation.tolist() == list(range(result.evaluations.total))


@pytest.mark.parametrize("kind", ["plain", "solver"])
@pytest.mark.parametrize("change", [{"shift": 1e-3}, {"bonus": lambda x, y: 1e-4}])
def test_a_stale_log_is_refused_and_nothing_changes(store, kind, change):
    model = Model(kind)
    tracker, _ = interrupted(model, 30 if kind == "solver" else 200)
    before = everything(store, tracker)
    vars(model).update(change)
    with pytest.raises(ValueError, match="The log is stale"):
        resume(tracker.run_id, model.problem, accept_changes=True)
    assert everything(store, tracker) == before
    assert len(model.calls) < 12


@pytest.mark.parametrize("change", [{"bonus": lambda x, y: 1e-13}, {"noise": 1e-2}])
def test_rounding_and_noise_do_not_make_a_log_stale(store, change):
    model = Model()
    model.noise = change.get("noise", 0.0)
    tracker, _ = interrupted(model, 100, budget=Budget(400), overrides=["leader=trust"])
    vars(model).update(change)
    assert resume(tracker.run_id, model.problem).status != "interrupted"


def until_the_end(model, **options):
    """Stop a run at its very last batch, so that the log has the whole of its verification."""
    whole = solve(model.problem, seed=0, **options)
    end = whole.evaluations.total
    return whole, *interrupted(model, lambda e: e.first + len(e.points) == end, **options)


def test_a_verification_that_is_in_the_log_is_repeated_live(store):
    whole, tracker, before = until_the_end(model := Model())
    result = resume(tracker.run_id, model.problem)
    assert (result.success, result.x, result.departed) == (True, whole.x, None)
    checked = before.query("purpose == 'verification' and x0 == @whole.x[0]")
    assert set(zip(checked.level, checked.x0, checked.y0, strict=True)) <= set(model.calls)
    assert result.evaluations.total - result.evaluations.recheck == whole.evaluations.total


@pytest.mark.parametrize("kind", ["plain", "solver", "front"])
@pytest.mark.parametrize("departs", [False, True])
def test_a_change_that_only_the_answer_shows_is_no_success(store, monkeypatch, kind, departs):
    monkeypatch.setattr("phipsi.algorithms._evaluation.recheck.Recheck._samples", lambda *_: [])
    overrides = ["algorithm=nsga2", *SMALL, "leader.max_iterations=2"] * (kind == "front")
    whole, tracker, _ = until_the_end(model := Model(kind), overrides=overrides)
    if kind == "solver":
        model.shift = 0.5
    else:
        model.bonus = lambda x, y: 1.0 * (x[0] == whole.x[0])
    if departs:
        depart(tracker)
    result = resume(tracker.run_id, model.problem)
    if result.success:  # with a new point, which was evaluated live
        assert departs
        assert result.leader_value == pytest.approx(model.F(result.x, result.x + model.shift))
    else:
        assert "stale" in result.message or "different values" in result.message


def test_a_logged_check_that_the_budget_cannot_repeat_is_no_success(store):
    whole, tracker, _ = until_the_end(
        model := Model(), budget=Budget(260), overrides=["leader=trust"]
    )
    result = resume(tracker.run_id, model.problem)
    assert (whole.success, result.success) == (True, False)
    assert "no room to repeat its logged check live" in result.message
    assert result.evaluations.total <= 260


def test_ctrl_c_before_the_live_check_leaves_no_success(store):
    whole, tracker, before = until_the_end(model := Model())

    def stop(event):
        if isinstance(event, Evaluated) and event.first > len(before) + 20:
            raise KeyboardInterrupt

    result = resume(tracker.run_id, model.problem, callbacks=[stop])
    assert (whole.success, result.status, result.success) == (True, "interrupted", False)


def test_a_logged_exception_is_still_unknown_after_resuming(store):
    def f(x, y):
        return (y[0] - x[0]) ** 2 / int(abs(y[0] - 4) > 0.2)

    model = Model()
    model.problem = Problem(model.problem.leader, Level(f, [(0, 5)]))
    with np.errstate(all="raise"):
        whole, tracker, before = until_the_end(model, overrides=["evaluation.on_error=continue"])
        result = resume(tracker.run_id, model.problem)
    assert (before.failure == "error").sum() == result.failures["error"] == whole.failures["error"]
    assert (result.success, result.departed) == (False, None)


def test_a_study_goes_on_with_a_departed_run_and_leaves_a_stale_one(cli, model, runs):
    model("assert calls < 100 or Path('mended').exists(); y = y + Path('edited').exists()")
    Path("grid.yaml").write_text("problems: [model.py]\nseeds: 1")
    assert cli("study", "grid.yaml", "launcher.workers=1").returncode == 1
    (run,) = (each for each in runs() if "phipsi.key" in each.data.tags)
    Path("mended").touch()
    Path("edited").touch()
    done = cli("study", "grid.yaml", "launcher.workers=1")
    assert (done.returncode, "The log is stale" in done.stderr) == (1, True)
    assert runs()[1].to_dictionary() == run.to_dictionary()
    Path("edited").unlink()
    (part,) = Path("outputs/runs", run.info.run_id).rglob("evaluations/part-*")
    table = _tables.read_part(part)
    nudged = table["x0"].to_numpy() * (1 + 1e-15 * (np.arange(len(table)) > 50))
    table = table.set_column(3, "x0", [nudged])
    with contextlib.closing(_tables.pq.ParquetWriter(part, table.schema)) as writer:
        writer.write_table(table)
    assert cli("study", "grid.yaml", "launcher.workers=1").returncode == 0
    (row,) = load_study("grid").runs.itertuples()
    assert (row.run_id, row.departed, row.solved) == (run.info.run_id, True, True)
    assert "1 departed from their logs" in Path("outputs/reports/grid/report.md").read_text()


def test_noise_does_not_excuse_a_change_that_is_far_larger(store):
    model = Model()
    tracker, _ = interrupted(model, 200)
    model.noise, model.bonus = 1e-4, lambda x, y: 1.0
    with pytest.raises(ValueError, match="The log is stale"):
        resume(tracker.run_id, model.problem, accept_changes=True)


class Asking:
    """A leader that evaluates the follower at x = 0 and its rows of y, until it is interrupted."""

    ys, values = (), None

    def start(self, search):
        Asking.values = search.evaluate_follower([0.0], np.array(self.ys)[:, None]).objective

    def step(self, search, state):
        raise KeyboardInterrupt


def test_a_departed_log_answers_its_own_rows_of_a_batch_but_not_those_that_failed(
    store, monkeypatch
):
    model, failing = Model(), [3.0]
    model._paid = lambda level, x, y: model.calls.append(y[0]) or 0 / (y[0] not in failing)
    monkeypatch.setattr("phipsi.algorithms.Asking", Asking, raising=False)
    monkeypatch.setattr(Asking, "ys", [1.0, 2.0, 3.0])
    overrides = ["algorithm=de_de", "leader=trust", "leader._target_=phipsi.algorithms.Asking"]
    tracker, _ = interrupted(model, 99, overrides=[*overrides, "evaluation.on_error=continue"])
    failing.clear()
    monkeypatch.setattr(Asking, "ys", [4.0, 3.0, 2.0, 5.0, 1.0])
    assert resume(tracker.run_id, model.problem).departed is not None
    assert Asking.values.tolist() == [16, 9, 4, 25, 1]
    assert model.calls[-3:] == [4, 3, 5]


CALLS = []


def wanderer(problem, budget, seed):
    """It goes another way each time, and is interrupted the first."""
    CALLS.append(seed)
    for x in np.linspace(0, len(CALLS), 20):
        problem.leader.objective([x], [x])
    if len(CALLS) == 1:
        raise KeyboardInterrupt
    return [1.5], [1.5]


def test_a_function_that_departs_from_its_log_is_called_afresh(store):
    problem, tracker = Model().problem, Tracker()
    CALLS.clear()
    assert not solve(problem, wanderer, seed=0, callbacks=[tracker]).success
    result = resume(tracker.run_id, problem)
    assert (result.success, result.leader_value, len(CALLS)) == (True, pytest.approx(0.5), 3)
