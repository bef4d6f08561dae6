import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi.algorithms._evaluation.lockstep import batched, side_by_side
from phipsi.algorithms._numerics.task import Values

PLANS = st.lists(st.lists(st.tuples(st.sampled_from([2, 3]), st.integers(1, 4)), max_size=5))


def times(factor, batches, points):
    batches.append(len(points))
    return Values.of(factor * points[:, 0], points, points[:, :0])


def search(number, plan, batches):
    """Each point depends on the last answer."""
    last, seen = number, []
    with warnings.catch_warnings(action="ignore"):
        for factor, count in plan:
            points = last + np.arange(count, dtype=float)[:, None]
            seen += batched(factor, partial(times, factor, batches), points).objective.tolist()
            last = seen[-1]
    return seen


@given(PLANS)
def test_each_search_gets_what_it_would_alone(plans):
    apart, together, filters = [], [], list(warnings.filters)
    expected = [search(*each, apart) for each in enumerate(plans)]
    assert side_by_side([partial(search, *each, together) for each in enumerate(plans)]) == expected
    assert (sum(together), warnings.filters) == (sum(apart), filters)


def test_points_of_a_kind_make_one_batch_even_from_within():
    batches = []
    work = partial(search, 1, [(2, 1), (2, 3)], batches)
    side_by_side([work, partial(side_by_side, [work, work])])
    assert batches == [3, 9]


def test_an_exception_ends_them_all():
    ended = []

    def work(number):
        try:
            search(number, [(2, 1)] * number, [])
            raise ValueError(number)
        finally:
            ended.append(number)

    with pytest.raises(ValueError, match="1"):
        side_by_side([partial(work, 3), partial(work, 1)])
    assert ended == [1, 3]
