"""Parts that live outside the package can do all that the built-in ones can."""

import re
import shutil
import sys
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from phipsi.algorithms import (
    Budget,
    Evaluated,
    Guess,
    Point,
    Refitted,
    SQPFollower,
    Status,
    restore_feasibility,
    solve,
)
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import Band, Mapping

# The reply is y = x, so that φ = x and F = 0.5 at x = 1.5.
PLAIN = Problem(
    Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]),
    Level(lambda x, y: (y[0] - x[0]) ** 2 + x[0], [(0, 4)]),
)
NESTED = ["leader=de", "leader.population=8", "leader.max_iterations=8", "surrogate=quadratic"]


def logged(problem, **options):
    events = []
    result = solve(problem, seed=0, callbacks=[events.append], **options)
    batches = [each for each in events if isinstance(each, Evaluated)]
    rows = [(e.level, e.purpose, *z) for e in batches for z in e.points.tolist()]
    return result, rows, [each for each in events if isinstance(each, Refitted)]


@pytest.mark.sampled(0, 2)
@pytest.mark.parametrize(
    ("preset", "target", "name"),
    [
        ("auto", "_trust.leader.TrustLeader", "tp1"),
        ("auto", "_trust.leader.TrustLeader", "mirrlees1999"),
        ("hdeab", "_hybrid.HybridDELeader", "tp1"),
    ],
)
def test_a_copy_of_a_leader_makes_the_same_log(root, tmp_path, monkeypatch, preset, target, name):
    copy = shutil.copytree(root / "algorithms/leaders", tmp_path / f"ours_{preset}_{name}")
    for path in copy.rglob("*.py"):
        text = re.sub(r"from \.+_interface", "from phipsi.algorithms", path.read_text("utf-8"))
        text = re.sub(r"from \.+_numerics", "from phipsi.algorithms._numerics", text)
        path.write_text(re.sub(r"from \.+surrogates", "from phipsi.surrogates", text), "utf-8")
    (tmp_path / "leader").mkdir()
    (tmp_path / "leader/ours.yaml").write_text(f"_target_: {copy.name}.{target}")
    monkeypatch.setattr(sys, "path", list(sys.path))
    options = {
        "algorithm": preset,
        "budget": Budget(evaluations=30_000 if preset == "hdeab" else None),
    }
    ours = logged(get_problem(name), overrides=["leader=ours"], config_dir=tmp_path, **options)
    assert f"{copy.name}.{target}".rpartition(".")[0] in sys.modules
    assert ours[0].success
    assert ours[1] == logged(get_problem(name), **options)[1]


class TestMappings:
    def run(self, mapping):
        return logged(PLAIN, overrides=NESTED, parts={"mapping": mapping})

    @pytest.mark.sampled(0)
    @pytest.mark.parametrize("name", ["phi", "both"])
    def test_one_that_only_says_what_it_learns_is_the_built_in_one(self, name):
        learns = ("phi",) if name == "phi" else ("phi", "psi")
        _, rows, refits = self.run(SimpleNamespace(learns=learns))
        assert {each.mapping for each in refits} == set(learns)
        assert rows == logged(PLAIN, overrides=[*NESTED, f"mapping={name}"])[1]

    def test_its_threshold_decides_which_guesses_stand_in(self):
        @dataclass(frozen=True)
        class Left(Mapping):
            learns = ("psi",)

            def threshold(self, points, guesses, bands):
                assert np.array([each.y for each in guesses]) == pytest.approx(4 * points, abs=1e-3)
                return np.where(points[:, 0] < 1.5 / 4, np.inf, np.nan)

        result, rows, _ = self.run(Left())
        predicted = [x for _, purpose, x, _ in rows if purpose == "prediction"]
        assert result.success
        assert 1 < max(predicted) < 1.5

    def test_its_band_is_the_one_in_use(self):
        def solves(epsilon):
            mapping = SimpleNamespace(learns=["phi"], band=lambda model: Band(model, 0, epsilon))
            return self.run(mapping)[0].evaluations.follower_solves

        assert solves(-1.0) == 8 + 8 * 8 > 2 * solves(100.0)

    @pytest.mark.parametrize(
        ("has", "words"),
        [
            ({"learns": "phi"}, "learns must be a tuple of"),
            ({"learns": ("value",)}, "learns must be a tuple of"),
            ({"band": lambda model: model}, "must return a Band"),
            ({"threshold": lambda *_: 1.0}, "one number a point"),
            ({"threshold": lambda points, *_: points[:, 0] > 0}, "not bool"),
        ],
    )
    def test_a_mistake_is_named(self, has, words):
        with pytest.raises((ValueError, TypeError), match=words):
            self.run(SimpleNamespace(**{"learns": ("phi",)} | has))


class TestFollowers:
    def test_one_may_solve_in_batches(self):
        sizes = []

        class Together:
            def solve(self, task, start, rng):
                return task.at(4 * task.place)

            def solve_batch(self, tasks, starts, rng):
                sizes.append(len(starts))
                y = 4 * np.array([task.place for task in tasks.each])
                values = tasks.evaluate(np.arange(len(y)), y[:, None], False)
                return [values.point(y, row) for row in range(len(y))]

        result = solve(PLAIN, seed=0, overrides=NESTED[:3], parts={"follower": Together()})
        assert result.success
        assert sizes[0] == 7  # the first solve is alone, to show its cost
        Together.solve_batch = lambda *_: []
        with pytest.raises(TypeError, match="a Point for each task"):
            solve(PLAIN, seed=0, overrides=NESTED[:3], parts={"follower": Together()})

    def test_one_may_take_in_what_the_referee_finds(self):
        told = []

        class Learner:
            def solve(self, task, start, rng):
                found = [task.at(y) for y in (np.array([1.0]), *task.memory.get("known", ()))]
                return replace(min(found, key=lambda each: each.rank), optima=found)

            def add_optimum(self, memory, place, y):
                told.append(y.item())
                memory["known"] = [y]

        wells = Level(lambda x, y: min((y[0] - 1) ** 2, (y[0] - 3) ** 2 - 1), [(0, 4)])
        problem = replace(PLAIN, follower=wells)
        result = solve(problem, seed=0, overrides=NESTED[:3], parts={"follower": Learner()})
        assert result.success
        assert told == pytest.approx([3.0]) == result.y


class TestSearch:
    def within(self, work, problem=PLAIN, **options):
        leader = SimpleNamespace(start=work, step=lambda *_: Status.CONVERGED)
        leader.honours = ("integer", "gradient")
        return logged(problem, parts={"leader": leader}, **options)

    def test_evaluations_are_bounded_counted_and_logged_by_their_purpose(self):
        def work(search):
            before = search.evaluations
            values = search.evaluate_leader([9.0], [[0.0], [5.0]], purpose="mine")
            assert values.objective.tolist() == [-13.0, -13.0]
            assert search.evaluate_follower([[1.0], [2.0]], [[3.0], [3.0]]).objective.tolist() == [
                5,
                3,
            ]
            assert search.evaluations == before + 4

        problem = replace(PLAIN, leader=replace(PLAIN.leader, sense="max"))
        result, rows, _ = self.within(work, problem)
        assert [row[2:] for row in rows if row[1] == "mine"] == [(4.0, 0.0), (4.0, 4.0)]
        assert len(rows) == result.evaluations.total

    def test_a_gradient_comes_if_there_is_one_and_it_is_asked_for(self):
        def work(search):
            assert (search.traits.leader_gradient, search.traits.follower_gradient) == (False, True)
            assert search.evaluate_follower([1], [3], gradient=True).gradient.tolist() == [[4.0]]
            assert search.evaluate_follower([1], [3]).gradient is None
            assert search.evaluate_leader([1], [3], gradient=True).gradient is None
            search.reply([1.5])

        follower = replace(PLAIN.follower, gradient=lambda x, y: 2 * (y - x))
        assert self.within(work, replace(PLAIN, follower=follower))[0].success

    def test_a_record_can_be_corrected_by_another_follower(self):
        def work(search):
            lazy = SimpleNamespace(solve=lambda task, start, rng: task.at(start))
            rough = search.solve([1.0], Guess(np.array([2.0])), follower=lazy)
            assert (rough.record.leader_value, rough.leader.objective.item()) == (0.0, 0.0)
            search.solve([1.0], None, follower=SQPFollower(), correct=rough.record)
            assert (len(search.archive), search.best.leader_value) == (1, pytest.approx(1.0))
            search.archive.xs()[:] = 7.0

        assert self.within(work, overrides=["follower=sqp"])[0].x.tolist() == [1.0]

    def test_a_prediction_can_never_be_the_answer(self):
        def work(search):
            search.reply([0.5])
            assert search.record_prediction(np.ones(1), Point(np.array([2.0]), -9.0, 0.0)) is None
            assert not search.record_prediction(np.ones(1), Point(np.zeros(1), -9.0, 0.0)).solved

        assert self.within(work)[0].x.tolist() == [0.5]

    def test_a_whole_x_is_solved_once_and_a_point_is_made_feasible(self):
        def work(search):
            assert search.solve([1.2], None).record == search.solve([0.9], None).record
            x, y = restore_feasibility(search, np.ones(1), np.array([4.0]))
            assert (x.item(), y.item()) == (1.0, pytest.approx(3.0, abs=0.5))

        leader = replace(PLAIN.leader, integer=[True], constraints=lambda x, y: y[0] - 3)
        assert self.within(work, replace(PLAIN, leader=leader))[0].evaluations.follower_solves == 1

    @pytest.mark.parametrize(
        ("work", "words"),
        [
            (lambda s: s.evaluate_leader([1], [1], purpose="verification"), "cannot log"),
            (lambda s: s.evaluate_follower([1], [1], purpose="solver"), "cannot log"),
            (
                lambda s: s.evaluate_leader([1, 2], [1]),
                r"x must have the shape \(rows, 1\), not \(2,\)",
            ),
            (lambda s: s.evaluate_leader([[1], [2]], [1]), r"y must have the shape \(2, 1\)"),
            (lambda s: s.reply([[1], [2]]), r"x must have the shape \(1,\)"),
            (lambda s: s.reply([1], start=Guess(np.ones(1))), "start must be an array"),
            (lambda s: s.solve([1], np.ones(1)), r"must be a Guess\(y\)"),
            (lambda s: s.solve([1], None, follower="sqp"), "must be a part"),
            (lambda s: s.replies([[1], [2]], guesses=[None]), "1 guesses for 2 x"),
            (lambda s: s.record_prediction(np.ones(1), np.ones(1)), "must be a Point"),
            (lambda s: s.solve([2.0], None, correct=s.reply([1.0])), "the same x"),
        ],
    )
    def test_a_mistake_is_named(self, work, words):
        with pytest.raises((ValueError, TypeError), match=words):
            self.within(work)

    @pytest.mark.sampled(1)
    @pytest.mark.parametrize(
        ("seconds", "status"), [(None, "max_iterations"), (1e-9, "max_seconds")]
    )
    def test_steps_that_evaluate_nothing_end(self, seconds, status):
        leader = SimpleNamespace(start=lambda s: s.reply([1.0]), step=lambda *_: None)
        assert (
            solve(PLAIN, budget=Budget(seconds=seconds), parts={"leader": leader}).status == status
        )
        leader.step = lambda *_: True
        with pytest.raises(TypeError, match="a Status or None"):
            solve(PLAIN, parts={"leader": leader})
