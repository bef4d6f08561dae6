import numpy as np
import pytest
from scipy.optimize import Bounds

from phipsi.problems import Level, Problem


def f(x, y):
    return 0.0


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ([(0, 1), (5, 2)], r"bounds\[1\] is reversed"),
        ([(np.inf, None)], r"bounds\[0\].*holds no number"),
        ([(np.nan, 1)], "Write None"),
        ((0, 1), r"one \(low, high\) pair a variable"),
        ([(0, 1, 2)], r"shape \(1, 3\)"),
        ([(0, 1), (0,)], "pair a variable"),
        ([], "pair a variable"),
        ("wide", "pair a variable"),
    ],
)
def test_bad_bounds_are_named(bounds, words):
    with pytest.raises(ValueError, match=words):
        Level(f, bounds)


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ({"objective": 3}, TypeError, "objective must be a function"),
        ({"objective": lambda x: 0}, TypeError, r"must take \(x, y\)"),
        ({"constraints": [f, f]}, TypeError, "Join several in one"),
        ({"sense": "maximize"}, ValueError, "Did you mean 'max'"),
        ({"vectorized": "yes"}, TypeError, "True or False"),
        ({"names": ["a"]}, ValueError, "each of the 2 variables"),
        ({"names": "ab"}, ValueError, "each of the 2 variables"),
        ({"names": ["a", "a"]}, ValueError, "distinct"),
        ({"integer": [True]}, ValueError, "each of the 2 variables"),
    ],
)
def test_other_mistakes_are_named(arguments, kind, words):
    with pytest.raises(kind, match=words):
        Level(**{"objective": f, "bounds": [(0, 1), (0, 1)], **arguments})


def test_bounds_are_copied_and_may_be_scipys():
    given = np.array([[0.0, 1.0]])
    level = Level(f, given)
    given[0, 1] = 9
    assert level.bounds.tolist() == [[0, 1]]
    assert Level(f, Bounds([0, 1], [2, 3])).bounds.tolist() == [[0, 2], [1, 3]]


def test_a_problem_checks_its_levels_and_position():
    level = Level(f, [(0, 1)])
    with pytest.raises(TypeError, match="follower must be a Level"):
        Problem(level, f)
    with pytest.raises(ValueError, match="Did you mean 'optimistic'"):
        Problem(level, level, position="optimist")
    with pytest.raises(ValueError, match="empty list"):
        Problem(level, [])


def test_a_missing_bound_has_several_spellings():
    level = Level(np.add, [(None, 1), (0, np.inf), (-1.7e308, 1.7e308)])
    assert level.bounds.tolist() == [[-np.inf, 1], [0, np.inf], [-np.inf, np.inf]]
