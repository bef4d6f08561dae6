from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, rosen
from scipy.stats import qmc

from phipsi.algorithms import Box, DELeader, EDALeader
from phipsi.algorithms._numerics.evolutionary.genetic import mutated, survivors
from phipsi.algorithms._numerics.simplex import nelder_mead_step
from phipsi.algorithms._records.tally import Tallies
from phipsi.algorithms.leaders._design import uniform_design


@pytest.mark.parametrize(
    ("strategy", "weights"),
    [("rand", [-0.25, 0.25, 1]), ("best", [-0.25, 0.25]), ("rand_to_best", [-0.25, 0.25, 0.75])],
)
def test_each_strategy_has_its_formula_and_distinct_donors(strategy, weights):
    """With unit vectors as members, a trial shows the weight of each."""
    members, best = np.eye(6)[None, :5], np.eye(6)[None, 5]
    how, rng, used = (
        DELeader(strategy=strategy, mutation=0.25, crossover=1),
        np.random.default_rng(0),
        0,
    )
    for _ in range(200):
        trials = how._trials(members, best, rng)[0]
        assert not trials.diagonal().any()
        assert all(sorted(row[row != 0]) == weights for row in trials[:, :5])
        assert trials[:, 5] == pytest.approx(1 - sum(weights))
        used = used + (trials[:, :5] == -0.25)
    assert used[~np.eye(5, dtype=bool)].min() > 30  # of 50 expected


def test_crossover_always_takes_one_variable():
    rng = np.random.default_rng(0)
    members = rng.random((3, 8, 50))
    trials = DELeader(crossover=0)._trials(members, members[:, 0], rng)
    assert ((trials != members).sum(axis=-1) == 1).all()


def test_the_simplex_moves_as_scipys_does():
    def record(x):
        return SimpleNamespace(x=np.array(x), rank=(0, rosen(x)))

    start = [[-1.2, 1.0, 0.3], [0.0, 2.0, 1.0], [2.0, -1.0, 0.5], [1.5, 1.5, -2.0]]
    simplex = list(map(record, start))
    for _ in range(60):
        simplex = nelder_mead_step(EDALeader(), record, simplex)
    options = {"initial_simplex": start, "maxiter": 61, "xatol": 0, "fatol": 0}
    theirs = minimize(rosen, start[0], method="Nelder-Mead", options=options).final_simplex[0]
    assert np.array([r.x for r in sorted(simplex, key=lambda r: r.rank)]) == pytest.approx(theirs)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_uniform_design_fills_each_stratum_and_beats_random_points(size):
    points, rng = uniform_design(50, size), np.random.default_rng(0)
    assert (np.arange(50) == np.sort((points * 50).astype(int), axis=0).T).all()
    assert qmc.discrepancy(points) < min(qmc.discrepancy(rng.random((50, size))) for _ in range(20))


def test_polynomial_mutation_has_its_mean_step():
    box, rng = Box(np.array([[-1.0, 1.0]])), np.random.default_rng(0)
    steps = mutated(np.zeros((40_000, 1)), 0.5, 20, box, rng) / 2
    assert np.abs(steps).mean() == pytest.approx(0.5 / 22, rel=0.03)
    assert abs(steps.mean()) < 1e-3


@given(st.lists(st.integers(0, 9), min_size=6, max_size=9), st.integers(0, 99))
def test_offspring_only_replace_worse_members_and_never_the_spared(values, seed):
    young, ranks = values[:2], values[2:]
    pairs = survivors(ranks, young, 0, np.random.default_rng(seed))
    assert all(place != 0 and young[child] <= ranks[place] for place, child in pairs)
    assert all(max(Counter(side).values()) == 1 for side in zip(*pairs, strict=True))


@given(st.lists(st.floats(-1e3, 1e3), min_size=1))
def test_a_tally_agrees_with_numpy(values):
    tallies = Tallies(lambda *_: None)
    for value in values:
        tallies.note("v", value)
    expected = len(values), np.mean(values), np.std(values), min(values), max(values)
    assert tuple(vars(tallies.summary()["v"]).values()) == pytest.approx(expected, abs=1e-6)
