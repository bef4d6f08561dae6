"""The fifth part: the loop obeys each of its methods, and says so if it had no use for one."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from phipsi import Budget, Level, Problem, solve
from phipsi.algorithms import (
    AuditedManagement,
    BandManagement,
    Candidates,
    Evaluated,
    Management,
    Refitted,
    Values,
)
from phipsi.algorithms._run.plan import Plan
from phipsi.conf._compose import compose
from phipsi.experiments import run_study
from phipsi.experiments._reports.cautions import cautions

PROBLEM = Problem(
    Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]),
    Level(lambda x, y: np.cosh(y[0] - x[0] ** 2 / 4), [(0, 5)]),
)
NESTED = "leader=de leader.population=9 leader.max_iterations=8 follower=sqp surrogate=knn"


def run(overrides, budget=None, **parts):
    events = []
    settings = {"overrides": overrides.split(), "parts": parts, "callbacks": [events.append]}
    return solve(PROBLEM, seed=0, budget=budget, **settings), events


def refits(events):
    return [each for each in events if isinstance(each, Refitted)]


@dataclass(frozen=True)
class Newest(Management):
    def training(self, replies):
        return np.arange(len(replies.x))[-6:]


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "overrides",
    [
        NESTED,
        "algorithm=kriging surrogate=knn leader.max_iterations=2",
        "algorithm=bleaq leader.max_iterations=4 follower=sqp",
        "algorithm=expensive surrogate=quadratic leader.passes=1 leader.descends=false",
    ],
)
def test_every_leaders_fits_have_the_training_points(overrides):
    result, events = run(overrides + " referee.early=false", Budget(1500), management=Newest())
    assert max(len(each.points) for each in refits(events)[:2]) == 6
    assert "management" not in result.idle


def test_a_refit_waits_until_it_is_due():
    class Seldom(Management):
        def refit_due(self, replies, fitted):
            return len(replies.x) >= fitted + 20

    sizes = [len(each.points) for each in refits(run(NESTED, management=Seldom())[1])]
    assert len(sizes) >= 2
    assert min(np.diff([0, *sizes])) >= 20


def test_only_the_chosen_are_solved_and_any_that_would_lead():
    class Never(Management):
        def choose(self, candidates):
            return []

        def observe(self, candidates, records):
            seen.extend((each.solved, each.leader_value, candidates.best) for each in records)

    seen = []
    result, every = (run(NESTED, management=each)[0] for each in (Never(), Management()))
    assert result.success
    assert result.evaluations.follower_solves < every.evaluations.follower_solves / 2
    assert {solved for solved, *_ in seen} == {True, False}
    assert all(solved or value >= result.leader_value for solved, value, _ in seen)


def test_the_infill_score_picks_the_next_point():
    class Worst(Management):
        def infill(self, mean, error, best):
            return -super().infill(mean, error, best)

    def points(management):
        events = run("algorithm=expensive surrogate=knn", Budget(60), management=management)[1]
        return np.vstack([each.points for each in events if isinstance(each, Evaluated)]).tolist()

    assert points(Worst()) != points(Management())


@pytest.mark.sampled
def test_an_audit_widens_the_trust_in_a_good_model():
    good = NESTED.replace("knn", "rbf")
    audited, every = (run(f"{good} management={e}")[0] for e in ("audited", "solve_all"))
    assert audited.leader_value == pytest.approx(every.leader_value, abs=1e-2)
    assert audited.evaluations.follower_solves < every.evaluations.follower_solves / 2


def test_models_of_the_functions_guess_replies_for_any_leader():
    result, events = run(f"{NESTED} mapping=functions surrogate=rbf leader.max_iterations=2")
    assert result.success
    assert {each.mapping for each in refits(events)} == {"follower"}


@pytest.mark.parametrize(
    ("method", "value"),
    [
        ("training", []),
        ("training", [999]),
        ("training", None),
        ("choose", [0.5]),
        ("choose", [[0]]),
    ],
)
def test_a_wrong_return_is_named(method, value):
    wrong = type("Wrong", (Management,), {method: lambda *_: value})
    with pytest.raises(ValueError, match=f"A management's {method} must give"):
        run(NESTED, management=wrong())


@pytest.mark.sampled(0, 2, 3, 4, 5)
@pytest.mark.parametrize(
    ("overrides", "idle"),
    [
        ("mapping=none surrogate=knn", ("surrogate",)),
        ("management=audited", ("management",)),
        ("mapping.trust=0.5 leader.radius=0.1", ("mapping.trust",)),
        ("budget.target_tolerance=1", ("budget.target_tolerance",)),
        ("expensive.leader.zooms=false", ("expensive.leader.zooms",)),
        (f"{NESTED} mapping.trust=0.5", ()),
    ],
)
def test_what_was_never_used_is_said_to_have_no_effect(overrides, idle):
    result = run(overrides)[0]
    assert result.idle == idle
    assert result.message.count("had no effect") == len(idle)


def test_a_studys_report_says_so_too(store, warm_workers):
    variants = {"usual": "leader.patience=1", "trusting": "mapping.trust=0.5"}
    study = run_study("s", problems=[PROBLEM], variants=variants, seeds=1)
    found = [each for each in cautions(study, study.runs, study.refits()) if "setting" in each]
    assert len(found) == 1
    assert "mapping.trust had no effect in trusting" in found[0]


def offered(errors, guessed):
    """Candidates at y = 0, 1, 2 and so on, where f = y."""
    y = np.arange(len(errors), dtype=float)[:, None]

    def level(values):
        return lambda x, y: Values.of(values(y[:, 0]), y[:, :0], y[:, :0])

    levels = level(lambda y: np.array(guessed)[y.astype(int)]), level(lambda y: y)
    rng, limits = np.random.default_rng(0), np.array([0.5, 0.5, -np.inf])
    return Candidates(
        y, y, np.c_[errors], np.inf, {}, rng, print, lambda: np.c_[errors], lambda: limits, levels
    )


def test_bands_solve_what_is_above_the_threshold_or_has_none():
    assert BandManagement().choose(offered([0, 0, 0], [1, 2, 3])).tolist() == [False, True, True]


def outcome(values):
    return [
        SimpleNamespace(solved=True, feasible=True, leader_value=e, rank=(0.0, e)) for e in values
    ]


@pytest.mark.parametrize(("guessed", "trust"), [([1.0, 2, 3], 0.55), ([9.0, 2, 3], 0.4)])
def test_an_audit_narrows_the_trust_once_a_guess_would_have_misranked(guessed, trust):
    candidates = offered([1e-3] * 3, guessed)
    (management := AuditedManagement(share=1.0, trust=0.5)).choose(candidates)
    management.observe(candidates, outcome([1.0, 2.0, 3.0]))
    assert candidates.memory["audit"].trust == pytest.approx(trust)


def test_it_solves_the_most_hopeful_and_a_doubtful_guess_is_hopeful():
    management, doubts = AuditedManagement(share=0.0, trust=0.75), [0.1, 0.1, 0.1, 1.0]
    first, second = (offered(doubts, [2.0, 1.0, 3.0, 4.0]) for _ in range(2))
    assert management.choose(first).tolist() == [1]
    management.observe(first, outcome([2.5, 1.5, 3.5, 9.0]))  # each misses by 5 times its doubt
    second.memory = first.memory
    first.memory["audit"].hopes, first.memory["audit"].trust = [], 0.75
    assert management.choose(second).tolist() == [3]


@pytest.mark.sampled(0, 2, 3, 5, 6, 7, 8)
@pytest.mark.parametrize(
    ("overrides", "name"),
    [
        ("", "audited"),
        ("mapping=phi mapping.slopes=true", "audited"),
        ("mapping.trust=0.1", "bands"),
        ("mapping.relaxation=1 management.share=0.5", "audited"),
        ("mapping.trust=0.1 management=audited", "audited"),
        *((f"algorithm={each}", "bands") for each in ("kriging", "hdeab", "bleaq2", "eda_nm")),
    ],
)
def test_the_default_is_audited_but_for_the_papers_and_a_band_that_was_set(overrides, name):
    plan = Plan.of(PROBLEM, compose(overrides.split()), overrides=overrides.split())
    again = Plan.of(PROBLEM, plan.config)
    for each in (plan, again):
        assert each.config["choices"]["management"] == name
        assert isinstance(each.parts.management, AuditedManagement) == (name == "audited")
