import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from phipsi.algorithms import Box, Budget, Evaluated, Task, Values, solve, verify
from phipsi.algorithms._numerics import miqp
from phipsi.problems import Level, Problem


def whole(function, x_mask, y_mask):
    def checked(x, y):
        z = np.r_[x[x_mask], y[y_mask]]
        assert (z == np.round(z)).all()
        return function(x, y)

    return checked


def quadratic(seed, n, m):
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(1, 5, n), rng.uniform(1, 5, m)
    B, root = rng.normal(size=(m, n)), rng.normal(size=(m + 1, m))
    return (
        lambda x, y: ((x - a) ** 2).sum() + ((y - b) ** 2).sum(),
        lambda x, y: ((root @ (y - 3 - B @ (x - 3))) ** 2).sum(),
    )


def build(F, f, n, m, top, x_whole, y_whole, G=None, g=None):
    masks = np.full(n, x_whole), np.full(m, y_whole)
    return Problem(
        Level(whole(F, *masks), [(0, top)] * n, constraints=G, integer=masks[0]),
        Level(whole(f, *masks), [(0, top)] * m, constraints=g, integer=masks[1]),
    )


def lattice(size, top):
    return np.array(list(itertools.product(range(top + 1), repeat=size)), float)


def brute_force(F, f, xs, ys, g=lambda x, y: [0]):
    best = np.inf
    for x in xs:
        allowed = [y for y in ys if max(g(x, y)) <= 1e-9]
        values = np.array([f(x, y) for y in allowed])
        for y, value in zip(allowed, values, strict=True):
            best = min(best, F(x, y)) if value <= values.min() + 1e-9 else best
    return best


def check(problem, relaxed, truth, tolerance=1e-6):
    result = solve(problem, seed=0)
    assert result.success
    assert result.leader_value == pytest.approx(truth, abs=tolerance)
    assert abs(solve(relaxed, seed=0).leader_value - truth) > max(0.01, 3 * tolerance)
    return result


def test_moore_and_bards_example():
    def g(x, y):
        return [-25 * x[0] + 20 * y[0] - 30, x[0] + 2 * y[0] - 10, 2 * x[0] - y[0] - 15,
                15 - 2 * x[0] - 10 * y[0]]  # fmt: skip

    F, f = (lambda x, y: -x[0] - 10 * y[0]), (lambda x, y: y[0])
    problems = [build(F, f, 1, 1, 10, kind, kind, g=g) for kind in (True, False)]
    assert brute_force(F, f, lattice(1, 10), lattice(1, 10), g) == -22
    result = check(*problems, -22)
    assert (result.x.tolist(), result.y.tolist()) == ([2], [2])


@pytest.mark.sampled(0, 2, 3, 4)
@pytest.mark.parametrize(
    ("seed", "n", "m"), [(0, 1, 2), (1, 2, 2), (2, 2, 1), (3, 3, 2), (4, 2, 3)]
)
def test_whole_numbers_at_both_levels(seed, n, m):
    F, f = quadratic(seed, n, m)
    truth = brute_force(F, f, lattice(n, 6), lattice(m, 6))
    check(*(build(F, f, n, m, 6, kind, kind) for kind in (True, False)), truth)


@pytest.mark.sampled(0)
@pytest.mark.parametrize("seed", [5, 6, 7])
def test_a_continuous_leader_over_whole_replies(seed):
    F, f = quadratic(seed, 1, 2)
    xs, ys = np.linspace(0, 6, 3001), lattice(2, 6)
    # f is a parabola in x at each y, so three values give it whole.
    known = [[f(np.array([x]), y) for y in ys] for x in (0, 3, 6)]
    replies = np.array(ys)[(np.vander(xs, 3) @ np.polyfit([0, 3, 6], known, 2)).argmin(axis=1)]
    truth = min(F(np.array([x]), y) for x, y in zip(xs, replies, strict=True))
    check(*(build(F, f, 1, 2, 6, False, kind) for kind in (True, False)), truth, 0.005)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.sampled(0, 2)
def test_a_whole_leader_over_a_linear_follower(seed):
    rng = np.random.default_rng(seed)
    A, B, c = rng.uniform(0.2, 1, (3, 2)), rng.uniform(-1, 1, (3, 2)), -rng.uniform(1, 2, 2)
    F = quadratic(seed, 2, 2)[0]
    found = [(x, linprog(c, A, 3 + B @ x, bounds=(0, 12)).x) for x in lattice(2, 12)]
    truth = min(F(x, y) for x, y in found if y is not None)
    rules = {"g": lambda x, y: A @ y - 3 - B @ x}
    problems = [build(F, lambda x, y: c @ y, 2, 2, 12, k, False, **rules) for k in (True, False)]
    check(*problems, truth, 1e-5)


def test_a_follower_that_chooses_a_mode_and_a_level():
    def f(x, y):  # the level is x / 2 in mode 0, and x in mode 1, which wins from x = 2
        return (2 - y[0]) * y[1] ** 2 - 2 * x[0] * y[1] + 2 * y[0]

    leader = Level(lambda x, y: (x[0] - 1) ** 2 - 2 * y[0] + (y[1] - 2) ** 2 / 4, [(0, 4)])
    result = solve(Problem(leader, Level(f, [(0, 1), (0, 5)], integer=[True, False])), seed=0)
    assert result.success
    assert np.r_[result.x, result.y, result.leader_value] == pytest.approx([2, 1, 2, -1], abs=1e-4)


def test_a_leader_with_both_kinds_and_wide_ranges():
    def F(x, y):
        return (x[0] - 612.4) ** 2 / 100 + (x[1] - x[0] / 1000) ** 2 + (y[0] - 0.6) ** 2

    leader = Level(F, [(-0.5, 1000.7), (0, 1)], integer=[True, False])
    result = solve(Problem(leader, Level(lambda x, y: (y[0] - x[1]) ** 2, [(0, 1)])), seed=0)
    assert result.x == pytest.approx([612, 0.606], abs=1e-4)


def test_a_knapsack_follower_of_ten_items():
    rng = np.random.default_rng(0)
    worth, weight, harm = rng.integers(1, 20, (3, 10))
    F, f = (lambda x, y: harm @ y - 3 * x[0]), (lambda x, y: -worth @ y)
    g, ys = (lambda x, y: [weight @ y - 4 * x[0]]), lattice(10, 1)
    problem = Problem(
        Level(F, [(0, 12)], integer=[1]), Level(f, [(0, 1)] * 10, constraints=g, integer=[1] * 10)
    )
    assert solve(problem, seed=0).leader_value == brute_force(F, f, lattice(1, 12), ys, g)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sampled(0)
def test_a_knapsack_of_twenty_items_as_dynamic_programming_packs_it(seed, capfd):
    rng = np.random.default_rng(seed)
    weight = rng.integers(10, 60, 20)
    worth, room = weight + rng.uniform(0, 10, 20), weight.sum() // 2
    best = np.zeros(room + 1)
    for size, value in zip(weight, worth, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + value)
    rules = {"constraints": lambda x, y: weight @ y - room, "integer": [True] * 20}
    follower = Level(lambda x, y: worth @ y, [(0, 1)] * 20, sense="max", **rules)
    result = solve(Problem(Level(lambda x, y: x[0], [(0, 1)], integer=[True]), follower), seed=0)
    assert result.follower_value == pytest.approx(best[-1])
    assert "too many assignments" in result.message
    assert capfd.readouterr() == ("", "")


def test_a_follower_whose_walks_disagree_is_enumerated():
    def g(x, y):  # the fewest coins that make x
        return [change := y @ [3, 7, 11] - x[0] - 30, -change]

    F, f = (lambda x, y: (x[0] - 7.2) ** 2 + y[0]), (lambda x, y: y.sum() ** 2)
    result = solve(build(F, f, 1, 3, 8, True, True, g=g), seed=0)
    assert result.leader_value == pytest.approx(brute_force(F, f, lattice(1, 8), lattice(3, 8), g))


@pytest.mark.parametrize("seed", range(6))
def test_an_assignment_with_two_optima_is_judged_by_the_better(seed):
    def f(x, y):
        return 3 * (y[1] ** 2 - 1) ** 2 - y[1] / 2 if y[0] == 1 else (y[0] + (y[1] + 1) ** 2) / 100

    problem = Problem(Level(f, [(0, 1)]), Level(f, [(0, 9), (-2, 2)], integer=[True, False]))
    assert verify(problem, [0], [0, -1], seed=seed).better_reply == pytest.approx([1, 1], abs=0.03)


def test_verify_wants_whole_numbers():
    problem = build(lambda x, y: y[0], lambda x, y: (y[0] - x[0]) ** 2, 1, 1, 5, False, True)
    assert verify(problem, [2.4], [2]).valid
    assert verify(problem, [2.4], [2.4]).violation == pytest.approx(0.4)
    assert verify(problem, [2.4], [3]).better_reply.tolist() == [2]


def test_a_front_over_whole_numbers():
    problem = build(
        lambda x, y: [x[0], 9 - y[0]], lambda x, y: (y[0] - 0.7 * x[0]) ** 2, 1, 1, 4, True, True
    )
    shorter = [
        "several_objectives.leader.population=12",
        "several_objectives.leader.max_iterations=5",
    ]
    front = solve(problem, seed=0, overrides=shorter).front
    assert front.leader_values.tolist() == [[0, 9], [1, 8], [3, 7], [4, 6]]


@pytest.mark.parametrize(
    ("preset", "words"),
    [
        ("kriging", "leader=reduced"),
        ("hdeab", "leader=de_hybrid"),
        ("de_de", "follower=de_larcher"),
    ],
)
def test_other_presets_refuse_by_name(preset, words):
    problem, events = build(lambda x, y: 0, lambda x, y: 0, 1, 1, 5, True, True), []
    with pytest.raises(ValueError, match=f"{words} cannot honour integer variables. Choose algo"):
        solve(problem, preset, callbacks=[events.append])
    assert not any(isinstance(each, Evaluated) for each in events)


@pytest.mark.parametrize(
    ("bounds", "integer", "words"),
    [([(0.2, 0.8)], [True], "no whole number"), ([(0, 1)], [2], "True or False")],
)
def test_mistakes_are_named(bounds, integer, words):
    with pytest.raises(ValueError, match=words):
        Level(lambda x, y: 0, bounds, integer=integer)


def test_mixed_integers_at_both_levels_fit_a_small_budget():
    """The optimum is approached at x = (3, 8), just where y[1] = 1 stops being feasible."""
    kinds = {"bounds": [(0, 15)] * 2, "integer": [False, True]}
    leader = Level(
        lambda x, y: x @ [20, -38] + y @ [1, 42],
        constraints=lambda x, y: [x @ [7, 5] + 7 * y[1] - 62, x @ [6, 9] + y @ [10, 2] - 117],
        **kinds,
    )
    follower = Level(
        lambda x, y: -y @ [39, 27],
        constraints=lambda x, y: [8 * x[0] + y @ [2, 8] - 53, 9 * x[0] + y @ [2, 1] - 28],
        **kinds,
    )
    result = solve(Problem(leader, follower), seed=7, budget=Budget(5000))
    assert (result.success, result.leader_value) == (True, pytest.approx(-243.5, abs=1e-3))


@given(seed=st.integers(0, 999))
def test_a_fitted_programme_has_the_optimum_of_each_assignment(seed):
    rng, box = np.random.default_rng(seed), Box(np.array([[0, 3.0], [0, 1], [-2, 2]]), [1, 1, 0])
    root, c, limit = rng.normal(size=(3, 3)), rng.normal(size=3), rng.uniform(-1, 2)

    def evaluate(y, shift=0.0):
        objective = ((y @ root) ** 2).sum(axis=1) + y @ (c + shift)
        return Values.of(objective, y[:, 2:] - y[:, 1:2] - limit, y[:, :0])

    older = miqp.fit(Task(evaluate, box), None, rng)
    model = miqp.fit(Task(lambda y: evaluate(y, 1.0), box), older, rng)
    grid = np.c_[np.tile([2.0, 1.0], (4001, 1)), np.linspace(-2, min(2, 1 + limit), 4001)]
    least = evaluate(grid, 1.0).objective.min()
    assert model.solve(grid[0]).objective == pytest.approx(least, abs=1e-4)
    bent = Task(lambda y: Values.of(np.exp(y[:, 2]), y[:, :0], y[:, :0]), box)
    assert miqp.fit(bent, None, rng) is None


@pytest.mark.parametrize(("size", "seed"), [(1e6, 2), (1e6, 3), (1e9, 4), (1e11, 3)])
@pytest.mark.sampled(3)
def test_a_knapsack_with_huge_weights_is_packed_to_the_unit(size, seed, capfd):
    rng, packs = np.random.default_rng(seed), np.array([*itertools.product([0, 1], repeat=16)])
    cost = size * rng.integers(2, 9, 16) + rng.integers(0, 4, 16)
    worth, room = cost / size + rng.uniform(0, 0.5, 16), 30 * size + 2
    rules = {"integer": [True] * 16, "constraints": lambda x, y: cost @ y - room}
    follower = Level(lambda x, y: -(worth @ y), [(0, 1)] * 16, **rules)
    problem = Problem(Level(lambda x, y: x[0], [(0, 1)], integer=[True]), follower)
    result, values = solve(problem, seed=0), packs @ worth
    assert result.success
    assert -result.follower_value == pytest.approx(values[packs @ cost <= room].max())
    assert not verify(
        problem, [0], packs[np.where(packs @ cost > room, packs @ cost, np.inf).argmin()]
    ).valid
    assert capfd.readouterr().out == ""
