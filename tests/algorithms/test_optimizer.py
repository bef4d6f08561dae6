"""Ask and tell."""

import pickle
import signal

import numpy as np
import pandas as pd
import pytest

from phipsi.algorithms import Budget, Evaluated, Optimizer, solve
from phipsi.experiments import Tracker
from phipsi.problems import Level, Problem

BOUNDS = [(0, 4)], [(0, 5)]
QUICK = {"seed": 0, "budget": Budget(300), "overrides": ["mapping=none"]}


def F(x, y):
    return (x[0] - 1) ** 2 + (y[0] - 2) ** 2


def f(x, y):
    return np.cosh(y[0] - x[0])


def g(x, y):
    return [y[0] - 1.4]


PROBLEM = Problem(Level(F, BOUNDS[0]), Level(f, BOUNDS[1], constraints=g))


def answer(request):
    at = request.x, request.y
    return F(*at) if request.level == "leader" else {"objective": f(*at), "constraints": g(*at)}


def drive(optimizer, answer=answer, batches=10**6):
    asked = []
    while len(asked) < batches and (requests := optimizer.ask()):
        asked.append([(each.level, *each.x, *each.y) for each in requests])
        optimizer.tell(list(map(answer, requests)))
    return asked


def solved(**options):
    events = []
    result = solve(PROBLEM, callbacks=[events.append], **options)
    batches = [each for each in events if isinstance(each, Evaluated)]
    return result, [(each.level, *z) for each in batches for z in each.points]


@pytest.mark.sampled(0)
@pytest.mark.parametrize("options", [QUICK, {"seed": 1, "budget": Budget(70), "x0": [3]}])
def test_it_asks_in_batches_for_the_points_of_solve(options):
    optimizer = Optimizer(*BOUNDS, **options)
    assert optimizer.result is None
    asked, (expected, points) = drive(optimizer), solved(**options)
    assert [each for batch in asked for each in batch] == points
    assert max(map(len, asked)) > 5
    for name in ("x", "y", "leader_value", "success", "message", "evaluations"):
        assert getattr(optimizer.result, name) == getattr(expected, name)
    assert optimizer.ask() == []


@pytest.mark.parametrize("carrier", ["file", "pickle"])
def test_it_goes_on_from_a_copy_without_asking_twice(tmp_path, carrier):
    optimizer, asked = Optimizer(*BOUNDS, **QUICK), []
    for turn in range(6):
        asked += drive(optimizer, batches=turn)
        requests = optimizer.ask() if turn % 2 else None
        if carrier == "file":
            optimizer.save(tmp_path / "state.json")
            optimizer = Optimizer.load(tmp_path / "state.json")
        else:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        if requests:  # which were sent off before it was saved
            asked.append([(each.level, *each.x, *each.y) for each in requests])
            optimizer.tell(list(map(answer, requests)))
    assert [each for batch in asked + drive(optimizer) for each in batch] == solved(**QUICK)[1]


def test_a_tracked_one_stays_one_run_over_several_processes(store, runs, python):
    script = (
        "from phipsi.algorithms import *; from phipsi.experiments import Tracker\n"
        f"o = Optimizer(*{BOUNDS}, seed=0, budget=Budget(300), overrides=['mapping=none'],"
        " callbacks=[Tracker(figures=False)])\n"
        "o.ask(); o.tell([1.25, {'objective': 1.1276259652063807, 'constraints': [1.1]}])\n"
        "o.ask(); o.save('state.json')"
    )
    assert python("-c", script).wait().returncode == 0
    assert [each.info.status for each in runs()] == ["KILLED"]
    with Optimizer.load("state.json", callbacks=[Tracker(figures=False)]) as optimizer:
        drive(optimizer, batches=5)
        optimizer.save("state.json")
        with pytest.raises(ValueError, match="Another Optimizer"):
            Optimizer.load("state.json", callbacks=[Tracker()]).ask()
    drive(optimizer := Optimizer.load("state.json", callbacks=[tracker := Tracker(figures=False)]))
    assert [each.info.status for each in runs()] == ["FINISHED"]
    log = pd.read_parquet(tracker.path / "evaluations")
    assert list(zip(log.level, log.x0, log.y0, strict=True)) == solved(**QUICK)[1]


def test_two_may_take_turns_with_one_tracker(store, runs):
    tracker = Tracker(figures=False)
    both = [Optimizer(*BOUNDS, **QUICK | {"seed": k}, callbacks=[tracker]) for k in range(2)]
    while [each for each in both if drive(each, batches=1)]:
        assert signal.getsignal(signal.SIGINT).__class__.__name__ != "method"
    totals = [run.data.metrics["evaluations/total"] for run in runs()]
    assert totals == [each.result.evaluations.total for each in both]


@pytest.mark.sampled(0)
@pytest.mark.parametrize("failure", [None, RuntimeError("lost"), np.nan])
def test_failed_evaluations_can_be_told_even_the_first(failure):
    count = iter(range(10**6))
    optimizer = Optimizer(*BOUNDS, **QUICK | {"budget": Budget(1500)})
    drive(optimizer, lambda request: failure if next(count) in (0, 1, 9) else answer(request))
    result = optimizer.result
    assert (result.success, result.y) == (True, pytest.approx([1.4], abs=1e-4))
    assert result.failures == {"not_finite" if failure is np.nan else "error": 3}


def test_stop_gives_the_best_so_far_and_ask_goes_on():
    optimizer = Optimizer(*BOUNDS, **QUICK)
    asked = drive(optimizer, batches=30)
    early = optimizer.stop()
    assert (early.status, early.evaluations.total) == ("interrupted", sum(map(len, asked)))
    assert [each for batch in asked + drive(optimizer) for each in batch] == solved(**QUICK)[1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda v: v * 2, "one for each"),
        (lambda v: v[0], "list"),
        (lambda v: [(1.0, 2.0)] * len(v), "Name them in a dict"),
        (lambda v: [1.0] * len(v), "had constraints before"),
        (lambda v: [e | {"constraints": [1, 2]} for e in v], "must return 1 values"),
        (lambda v: [e | {"equalities": [1]} for e in v], "must return 0 values"),
        (lambda v: [e | {"constraint": 1} for e in v], "Did you mean"),
        (lambda v: [e | {"objective": "low"} for e in v], "not real numbers"),
    ],
)
def test_wrong_values_are_refused_and_nothing_is_lost(change, words):
    optimizer = Optimizer(*BOUNDS, **QUICK)
    asked = drive(optimizer, batches=1)
    with pytest.raises((ValueError, TypeError), match=words):
        optimizer.tell(change(list(map(answer, optimizer.ask()))))
    assert [each for batch in asked + drive(optimizer) for each in batch] == solved(**QUICK)[1]


def test_misuse_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"budget\.seconds"):
        Optimizer(*BOUNDS, budget=Budget(seconds=5))
    with pytest.raises(ValueError, match="Did you mean 'sense'"):
        Optimizer(*BOUNDS, leader={"sens": "max"})
    (tmp_path / "other.json").write_text("[]")
    with pytest.raises(ValueError, match="not a file that"):
        Optimizer.load(tmp_path / "other.json")
    drive(optimizer := Optimizer(*BOUNDS, **QUICK), batches=1)
    with pytest.raises(ValueError, match="No request is waiting"):
        optimizer.tell([])
