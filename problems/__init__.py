"""Bilevel problems: how to state one, and a catalogue of published ones."""

from ._catalogue import get_problem, problem_names
from ._file import load_problem
from ._level import Level
from ._problem import BestFront, Optimum, Problem

__all__ = [
    "BestFront",
    "Level",
    "Optimum",
    "Problem",
    "get_problem",
    "load_problem",
    "problem_names",
]
