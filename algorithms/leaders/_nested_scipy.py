"""The baseline that anyone would write first, as a function for `leader=function`."""

import contextlib
import functools
import math
import time
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution, minimize

from ...problems import Level, Problem
from .._interface import Budget
from .._numerics import FEASIBLE, Array

_PENALTY = 1e6  # for each unit by which the leader's constraints are broken
_NO_REPLY = 1e12
_SHARE_OF_TIME = 0.95  # so that the answer is in time


class _Spent(Exception):
    pass


def nested_scipy(
    problem: Problem, budget: Budget, seed: int, *, generations: int = 40, tolerance: float = 1e-6
) -> tuple[Array, Array]:
    """Run SciPy's differential evolution over x, with SLSQP from the centre for each reply.

    It ends with SciPy's polish, or with its best point when the budget is spent.
    """
    leader, (follower,) = problem.leader, problem.followers
    left = budget.evaluations or math.inf
    deadline = time.perf_counter() + _SHARE_OF_TIME * (budget.seconds or math.inf)
    centre = follower.bounds.mean(axis=1)
    best = math.inf, leader.bounds.mean(axis=1), centre

    def evaluate(level: Level, x: Array, y: Array) -> tuple[float, Array, Array]:
        nonlocal left
        if (left := left - 1) < 0 or time.perf_counter() > deadline:
            raise _Spent
        rules = level.constraints, level.equalities
        g, h = (np.atleast_1d(rule(x, y)) if rule else np.zeros(0) for rule in rules)
        return level.objective(x, y), g, h

    def cost(x: Array) -> float:
        nonlocal best
        at = functools.cache(lambda *y: evaluate(follower, x, np.array(y)))
        rules: list[Any] = []
        if follower.constraints:
            rules += [{"type": "ineq", "fun": lambda y: -at(*y)[1]}]
        if follower.equalities:
            rules += [{"type": "eq", "fun": lambda y: at(*y)[2]}]
        options = {"method": "SLSQP", "bounds": follower.bounds, "constraints": rules, "tol": 1e-9}
        y = minimize(lambda y: at(*y)[0], centre, **options).x
        f, g, h = at(*y)
        if not (np.isfinite(f) and (np.r_[g, abs(h)] <= FEASIBLE).all()):
            return _NO_REPLY
        F, G, H = evaluate(leader, x, y)
        value = F + _PENALTY * np.r_[G, abs(H)].clip(0).sum()
        if value < best[0]:
            best = value, x.copy(), y
        return value if np.isfinite(value) else _NO_REPLY

    with contextlib.suppress(_Spent):
        stops: dict[str, Any] = {"maxiter": generations, "tol": tolerance, "atol": tolerance / 10}
        differential_evolution(cost, leader.bounds, rng=seed, **stops)
    return best[1:]
