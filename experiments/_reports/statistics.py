"""The statistics of a report. Every comparison is of one positive measure, in pairs of runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ...conf._quiet import quietly

Frame = Any  # pandas infers no useful types for chains of indexing

LEVEL = 0.05  # of every test
PENALTY = 10  # times the largest error on its problem: that of a run without a verified answer
_BEYOND = 1e3  # the logarithm of a ratio that outranks every finite one


def quartiles(values: ArrayLike, axis: int | None = None) -> np.ndarray:
    """Give the first quartile, the median and the third. An infinite value is ranked as such."""
    huge, data = 1e300, np.asarray(values, dtype=float)
    if axis is None and not (data := data[~np.isnan(data)]).size:
        return np.full(3, np.nan)
    found = np.quantile(np.minimum(data, huge), [0.25, 0.5, 0.75], axis=axis)
    return np.where(found > huge / 10, np.inf, found)


def errors(runs: Frame, tolerance: float, front_tolerance: float) -> Frame:
    """Give each run's verified error, relative to F's scale, and no less than the tolerance.

    Without a verified answer it is `PENALTY` times the largest on its problem, and at least 1.
    """
    floor = np.where(runs["front_size"].isna(), tolerance, front_tolerance)
    error = runs["leader_error"] / runs["scale"]
    error = error.mask(runs["solved"], 0).clip(lower=floor).where(runs["success"])
    worst = error.groupby(runs["problem"]).transform("max")
    return error.fillna((PENALTY * worst).fillna(1).clip(lower=1))


def unit_of(table: Frame) -> str:
    """Name the level of an index of `problem` and `seed` whose values are independent evidence.

    Runs on one problem are no such evidence of what happens on others. With one problem the seeds
    are the units, and a test speaks of that problem alone. Rows with gaps count for that choice, so
    that the seeds of a variant which ran one problem of many do not pass for problems.
    """
    return "problem" if table.index.get_level_values("problem").nunique() > 1 else "seed"


def by_unit(table: Frame) -> Frame:
    """Give each unit's geometric means over its whole rows."""
    logs: Frame = np.log(table.dropna())
    return np.exp(logs.groupby(level=unit_of(table), sort=False).mean())


def critical_difference(variants: int, units: int) -> float:
    """Give Nemenyi's least difference of mean ranks that is significant at `LEVEL`."""
    q = stats.studentized_range.ppf(1 - LEVEL, variants, np.inf) / np.sqrt(2)
    return float(q * np.sqrt(variants * (variants + 1) / (6 * units)))


def holm(p_values: ArrayLike) -> np.ndarray:
    """Adjust a family of p-values by Holm's step-down method, which SciPy lacks."""
    p = np.asarray(p_values, dtype=float)
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)


@dataclass(frozen=True)
class Paired:
    """`ratio` is the geometric mean of cost over the baseline's, with its 95% interval.

    `rank_biserial` runs from -1, cheaper in every pair, to 1. `p` is Wilcoxon's, two-sided. The
    ratio rests on so many `rated` pairs, and the test on all.
    """

    pairs: int
    rated: int
    cheaper: int
    dearer: int
    ratio: float
    ratio_low: float
    ratio_high: float
    rank_biserial: float
    p: float


def log_ratios(cost: ArrayLike, baseline: ArrayLike) -> np.ndarray:
    """Two infinite costs tie. They are rounded, so that equal ratios tie too."""
    with np.errstate(all="ignore"):
        logs = np.log(np.asarray(cost, dtype=float) / np.asarray(baseline, dtype=float))
    return np.nan_to_num(logs.round(12), posinf=_BEYOND, neginf=-_BEYOND)


def tested(logs: np.ndarray, rated: int, ratios: ArrayLike) -> Paired:
    """Test the logarithms of some ratios, given their estimate and its interval."""
    effect, p = 0.0, 1.0
    if len(unequal := logs[logs != 0]):
        ranks = stats.rankdata(np.abs(unequal))
        effect = float(np.sign(unequal) @ ranks / ranks.sum())
        test: Any = stats.wilcoxon(unequal)
        p = float(test.pvalue)
    ratio, low, high = np.asarray(ratios, float).tolist()
    cheaper, dearer = int((logs < 0).sum()), int((logs > 0).sum())
    return Paired(len(logs), rated, cheaper, dearer, ratio, low, high, effect, p)


def paired(cost: ArrayLike, baseline: ArrayLike) -> Paired:
    """The interval is Student's."""
    count = len(logs := log_ratios(cost, baseline))
    half = stats.t.ppf(0.975, count - 1) * logs.std(ddof=1) / count**0.5 if count > 1 else np.nan
    return tested(logs, count, np.exp(logs.mean() + np.array([0, -half, half])))


def friedman(table: ArrayLike) -> tuple[np.ndarray, float, float]:
    """Rank the columns within each row. Give their mean ranks, χ² and p, which needs three."""
    data = np.asarray(table, dtype=float)
    ranks = stats.rankdata(data, axis=1).mean(axis=0)
    if data.shape[1] < 3 or len(data) < 2:
        return ranks, np.nan, np.nan
    with quietly():  # every row is one tie
        statistic, p = stats.friedmanchisquare(*data.T)
    return ranks, float(statistic), float(p)
