"""Expected running time, as COCO defines it (Hansen et al. 2021), with bootstrap intervals.

It is all that some runs spent, solved or not, over the number that were solved. That is the mean
cost of a solution, if each failure is followed by a fresh run.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .statistics import Frame, Paired, log_ratios, tested, unit_of

_RESAMPLES = 2000


def expected(spent: ArrayLike, solved: ArrayLike, axis: int = 0) -> np.ndarray:
    """Give it along an axis. It is infinite where no run was solved."""
    with np.errstate(divide="ignore"):
        return np.sum(spent, axis=axis) / np.sum(solved, axis=axis)


def with_interval(spent: ArrayLike, solved: ArrayLike) -> np.ndarray:
    """Give it for one problem's runs, and the ends of its 95% interval."""
    spent, solved = np.asarray(spent, float), np.asarray(solved, float)
    return _bootstrap(lambda rows: expected(spent[rows], solved[rows], -1), len(spent))


def by_unit(spent: Frame, solved: Frame) -> Frame:
    """Give it for each unit and column, over the rows that all columns have."""
    whole, unit = spent.notna().all(axis=1), unit_of(spent)
    sums = (e[whole].astype(float).groupby(level=unit, sort=False).sum() for e in (spent, solved))
    return next(sums) / next(sums)


def compared(spent: Frame, solved: Frame) -> Paired:
    """Compare the first of two columns with the second.

    Across problems the ratio is the geometric mean over those on which both solved a run.
    """
    own, other = by_unit(spent, solved).to_numpy().T
    logs = log_ratios(own, other)
    if unit_of(spent) == "problem":
        finite = logs[np.isfinite(own) & np.isfinite(other)]
        ratios = _bootstrap(lambda rows: np.exp(finite[rows].mean(axis=-1)), len(finite))
        return tested(logs, len(finite), ratios)
    whole = spent.notna().all(axis=1)
    sums = [e[whole].astype(float).groupby(level="seed").sum().to_numpy() for e in (spent, solved)]

    def ratio(rows: np.ndarray) -> np.ndarray:
        times = expected(sums[0][rows], sums[1][rows], -2)
        return times[..., 0] / times[..., 1]

    return tested(logs, len(logs), _bootstrap(ratio, len(logs)))


@np.errstate(invalid="ignore")
def _bootstrap(statistic: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """Give a statistic of so many units, and its expanded percentile interval (Hesterberg 2015).

    SciPy's bootstrap has neither that correction for few units, nor room for infinite values.
    """
    found = np.full(3, np.nan)
    if count:
        found[0] = statistic(np.arange(count))
    if count > 1:
        draws = statistic(np.random.default_rng(0).integers(count, size=(_RESAMPLES, count)))
        tail = stats.norm.cdf(np.sqrt(count / (count - 1)) * stats.t.ppf(0.025, count - 1))
        if len(draws := draws[~np.isnan(draws)]):
            found[1:] = np.quantile(draws, [tail, 1 - tail], method="inverted_cdf")
    return found
