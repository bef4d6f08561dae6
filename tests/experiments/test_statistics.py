"""Worked examples, small enough to follow on paper."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi.experiments import Study
from phipsi.experiments._reports import comparisons, running_time, summary
from phipsi.experiments._reports.measure import Cost, measure_for
from phipsi.experiments._reports.plots import solving_time
from phipsi.experiments._reports.ranks import cliques
from phipsi.experiments._reports.statistics import (
    critical_difference,
    errors,
    friedman,
    holm,
    paired,
    quartiles,
)


def test_holm():
    # Sorted: 0.005·4, 0.01·3, 0.03·2, and 0.04·1, which is raised to the one before.
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]).tolist() == [1, 1]


def test_a_paired_comparison():
    # Ratios of 2 to the -6, -5, -4, -3, -2, +1 and 0. The tie is dropped, and W+ = 1 of 21.
    powers = np.array([-6, -5, -4, -3, -2, 1, 0])
    found = paired(64 * 2.0**powers, np.full(7, 64))
    assert (found.pairs, found.cheaper, found.dearer) == (7, 5, 1)
    assert found.p == pytest.approx(2 * 2 / 64)  # two of the 64 sign patterns have W+ ≤ 1
    assert found.rank_biserial == pytest.approx((1 - 20) / 21)
    half = 2.446912 * math.sqrt((91 - 19**2 / 7) / 6 / 7)  # t at 6 degrees of freedom
    expected = 2 ** (-19 / 7 + np.array([0, -half, half]))
    assert (found.ratio, found.ratio_low, found.ratio_high) == pytest.approx(expected, 1e-5)
    assert paired([5, 6], [5, 6]).p == 1


@given(st.lists(st.integers(-6, 6).filter(bool), min_size=2, max_size=7))
def test_wilcoxons_p_is_the_share_of_sign_patterns_as_extreme(powers):
    ranks = pd.Series(np.abs(powers)).rank().to_numpy()
    patterns = np.array(list(itertools.product([1, -1], repeat=len(powers))))
    expected = np.mean(np.abs(patterns @ ranks) >= abs(np.sign(powers) @ ranks))
    assert paired(2.0 ** np.array(powers), np.ones(len(powers))).p == pytest.approx(expected)


def test_friedman():
    # Rank sums are 5, 8 and 11, so χ² = 12 / (4·3·4) · 210 - 3·4·4 = 4.5, and p = exp(-χ²/2).
    ranks, statistic, p = friedman([[1, 2, 3], [10, 30, 20], [5, 4, 9], [1, 7, 8]])
    assert ranks.tolist() == [5 / 4, 8 / 4, 11 / 4]
    assert (statistic, p) == pytest.approx((4.5, math.exp(-2.25)))


def test_failures_count_in_quartiles():
    assert quartiles([1, 2, 3, np.inf, np.inf, np.nan]).tolist() == [2, 3, np.inf]
    assert quartiles([1, 2, 3, np.inf]).tolist() == [1.75, 2.5, np.inf]


def compared(spent, solved):
    """Each is indexed by problem, seed and variant."""
    index = pd.MultiIndex.from_product(
        map(range, np.shape(spent)), names=["problem", "seed", "variant"]
    )
    runs = index.to_frame(index=False).assign(cost=np.ravel(spent), solved=np.ravel(solved))
    return Cost().compare(comparisons.by_arm(runs, runs.variant), 1, 0)


def test_an_unsolved_run_costs_what_it_spent_and_no_penalty():
    # The baseline spends 400 on three solutions, and the other variant 224 on as many.
    found = compared([[[100, 56]] * 4], [[[1, 1], [1, 0], [0, 1], [1, 1]]])
    assert (found.ratio, found.cheaper, found.dearer) == (pytest.approx(0.56), 3, 1)
    assert running_time.with_interval([10, 20, 60], [1, 1, 0])[0] == 45


def test_a_problem_that_a_variant_never_solves_is_lost_and_is_in_no_ratio():
    spent = [[[8, 2]], [[8, 8]], [[8, 1]], [[8, 1]]]
    found = compared(spent, [[[1, 1]], [[1, 1]], [[1, 0]], [[0, 0]]])
    assert (found.pairs, found.rated, found.cheaper, found.dearer) == (4, 2, 1, 1)
    assert found.ratio == pytest.approx(0.5)
    assert comparisons.interval(vars(found)).endswith("on 2")


def test_a_summary_gives_no_ratio_that_leaves_out_the_problems_on_which_it_lost():
    rows = [(k, 0, "a", 100, True) for k in range(10)] + [(k, 0, "b", 20, k < 2) for k in range(10)]
    runs = pd.DataFrame(rows, columns=["problem", "seed", "variant", "cost", "solved"])
    grid = SimpleNamespace(cells=[], baseline="a")
    text = summary.findings(grid, Cost(), "problems", comparisons.overall(runs, grid, Cost()), None)
    assert "lower cost than a on 2 of the 10 problems and a higher one on 8" in text


def test_the_interval_of_an_expected_running_time_covers_it():
    rng = np.random.default_rng(0)  # a run costs 100 on average, and solves four times in five
    ends = [
        running_time.with_interval(rng.gamma(4, 25, 15), rng.random(15) < 0.8) for _ in range(300)
    ]
    assert 0.91 <= np.mean([low <= 125 <= high for _, low, high in ends]) <= 0.99


def test_factor_effects_recover_a_multiplicative_design():
    factors = {"a": {"x": 1, "y": 2}, "b": {"p": 1, "q": 0.25, "r": 1}}
    cells = [SimpleNamespace(variant=a + b, levels={"a": a, "b": b}) for a in "xy" for b in "pqr"]
    runs = pd.DataFrame(
        {"problem": problem, "seed": seed, "variant": cell.variant, "solved": True}
        | {"cost": size * (seed + 1) * math.prod(factors[k][v] for k, v in cell.levels.items())}
        for cell in cells
        for problem, size in zip("abcdefg", range(10, 80, 10), strict=True)
        for seed in range(2)
    )
    data = comparisons.effects(runs, SimpleNamespace(cells=cells), Cost()).data
    assert data.level.tolist() == ["y", "q", "r"]
    assert data.ratio.tolist() == pytest.approx([2, 0.25, 1])
    assert data.pairs.tolist() == [7, 7, 7]  # the problems, however many seeds and other factors
    assert data.p_holm.tolist() == pytest.approx([3 * 2 / 2**7, 3 * 2 / 2**7, 1])


def test_a_false_optimum_on_the_way_does_not_count_as_solving():
    run = SimpleNamespace(
        solved=True,
        reference=1.0,
        allowed_error=1e-3,
        leader_value=1.0,
        evaluations=99,
        seconds=7.0,
    )
    values = {10: 1.0, 20: 0.5, 30: 3.0, 40: 1.0005, 50: 1.0}
    history = [{"evaluations": n, "leader_value": v, "feasible": True} for n, v in values.items()]
    assert (solving_time(run, history), solving_time(run, history, "seconds")) == (40, 7)


def test_nemenyis_critical_difference_and_its_bars():
    # The studentised range of 3 means at 5% is 3.314, and of 2 it is √2 times the normal's 1.96.
    assert critical_difference(3, 8) == pytest.approx(3.314 / 2**0.5 * (12 / 48) ** 0.5, 1e-3)
    assert critical_difference(2, 25) == pytest.approx(1.96 / 5, 1e-3)
    assert cliques([1.0, 1.5, 1.9, 2.6, 4.0], 1.0) == [(0, 2), (2, 3)]


def test_errors_tie_within_the_tolerance_and_no_unverified_answer_wins():
    runs = pd.DataFrame(
        {"problem": list("aaaab"), "leader_error": [0, 0.05, 40, np.inf, np.inf], "scale": 100}
        | {"solved": [True, True, False, False, False], "success": [True] * 3 + [False] * 2}
    )
    assert errors(runs.assign(front_size=np.nan), 1e-3, 0.1).tolist() == [1e-3, 1e-3, 0.4, 4, 1]


@pytest.mark.parametrize(
    ("budgets", "name"),
    [
        ([{"evaluations": 9}, {"seconds": 1}], "error"),
        ([{"evaluations": 9, "target": 0.0}], "cost"),
        ([{"evaluations": 9}, {}], "cost"),
    ],
)
def test_the_measure_follows_from_the_budgets(budgets, name):
    cells = [SimpleNamespace(config={"budget": each}) for each in budgets]
    assert (
        measure_for(SimpleNamespace(cells=cells, measure="auto", cost="evaluations")).name == name
    )


def verdict(rng, gain):
    """Grade and report on made-up runs under a budget, with no known optimum.

    Each variant suits some problems and not others, the same on all seeds. That is no difference
    across problems, though a test with the seeds as its units would mostly find one.
    """
    names = ["problem", "variant", "seed"]
    index = pd.MultiIndex.from_product([range(12), ["a", "b"], range(8)], names=names)
    logs = rng.normal(size=(12, 2, 1)) + rng.normal(0, 0.2, (12, 2, 8)) - np.log([[1], [gain]])
    study, config = Study.__new__(Study), {"budget": {"evaluations": 500}}
    cells = [
        SimpleNamespace(problem=k, sense="min", optimum=None, config=config, is_oracle=False)
        for k in range(12)
    ]
    grid = SimpleNamespace(
        cells=cells,
        tolerance=1e-3,
        targets="ignored",
        front_tolerance=1,
        baseline="a",
        measure="auto",
        cost="evaluations",
    )
    study.results = [{}] * len(index)
    study.grid, study.runs = (
        grid,
        index.to_frame(index=False).assign(
            leader_value=np.exp(logs).ravel(),
            follower_value=0.0,
            front_size=np.nan,
            follower_solves=1,
            oracle=False,
            success=rng.random(len(index)) > 0.02,
            evaluations=np.where(index.get_level_values("variant") == "b", 499, 450),
        ),
    )
    study._grade()
    measure = measure_for(grid)
    runs = study.runs.assign(cost=measure.of(study.runs, grid))
    return summary.findings(
        grid, measure, "problems", comparisons.overall(runs, grid, measure), None
    )


def test_equal_variants_are_called_different_at_the_nominal_rate_and_a_gain_is_found():
    rng = np.random.default_rng(0)
    false = sum("No difference shown" not in verdict(rng, 1) for _ in range(150))
    assert false <= 12  # a true rate of 5% gives no more than this, 96 times in 100
    found = [verdict(rng, 10) for _ in range(20)]
    assert sum(each.startswith("Across these problems, b has 0.") for each in found) >= 18
