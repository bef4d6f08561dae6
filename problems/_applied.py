"""Applied models of our own, each with its follower's solver, and data drawn for an `instance`.

Each optimum is found when the problem is made, by a method that needs the formulas.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, brentq, linprog, milp, minimize

from ..conf._checks import Count, Natural
from ._level import Array, Level
from ._problem import Optimum, Problem

_SOURCE = "Our own, after {}"


def _posed(leader: Level, follower: Level, best: Array, source: str) -> Problem:
    assert follower.solver is not None
    y = np.asarray(follower.solver(best))
    values = (float(each.objective(best, y)) for each in (leader, follower))
    optimum = Optimum(best.tolist(), y.tolist(), *values)
    return Problem(leader, follower, source=_SOURCE.format(source), optimum=optimum)


def _level(
    objective: Callable[..., Any], bounds: Any, *, whole: bool = False, **more: Any
) -> Level:
    return Level(objective, bounds, vectorized=True, integer=[whole] * len(bounds), **more)


def _exactly(cost: Array, rows: Array, most: Any, bounds: Any, integer: Any) -> Array:
    rules = LinearConstraint(rows, ub=most)
    found = milp(
        cost, constraints=rules, bounds=bounds, integrality=integer, options={"mip_rel_gap": 0}
    )
    return found.x


def facility_interdiction(instance: Natural = 0, sites: Count = 18, towns: Count = 25) -> Problem:
    """An attacker closes three depots, and each town is then served from the nearest one left."""
    rng = np.random.default_rng(instance)
    places, demand = rng.random((towns + sites, 2)), rng.uniform(1, 5, (towns, 1))
    cost = demand * np.linalg.norm(places[:towns, None] - places[towns:], axis=2)

    def served(y: Array) -> Array:
        return y.reshape(*y.shape[:-1], towns, sites)

    def total(_: Array, y: Array) -> Array:
        return y @ cost.ravel()

    def solver(x: Array) -> Array:
        return np.eye(sites)[(cost + 1e3 * x).argmin(axis=1)].ravel()

    leader = _level(
        total,
        [(0, 1)] * sites,
        whole=True,
        sense="max",
        constraints=lambda x, _: x.sum(axis=-1) - 3,
    )
    rules = {
        "constraints": lambda x, y: (served(y) + x[..., None, :] - 1).reshape(y.shape),
        "equalities": lambda _, y: served(y).sum(axis=-1) - 1,
    }
    follower = _level(total, [(0, 1)] * cost.size, solver=solver, **rules)
    attacks = np.eye(sites)[list(itertools.combinations(range(sites), 3))].sum(axis=1)
    best = attacks[(cost + 1e3 * attacks[:, None]).min(axis=2).sum(axis=1).argmax()]
    return _posed(leader, follower, best, "Church, Scaparra & Middleton 2004")


def flow_interdiction(instance: Natural = 0, width: Count = 5, depth: Count = 3) -> Problem:
    """An attacker cuts four inner arcs of a layered network, to leave the least maximum flow."""
    rng, inner = np.random.default_rng(instance), width * (depth + 1)
    arcs = [
        (k, k - k % width + width + (k + j) % width)
        for k in range(inner - width)
        for j in (0, 1, 3)
    ]
    n, ends = len(arcs), np.array(arcs)
    capacity, balance = rng.uniform(2, 20, n), np.zeros((inner, n))
    balance[ends[:, 0], range(n)], balance[ends[:, 1], range(n)] = 1, -1
    out, kept = balance[:width].sum(axis=0), balance[width:-width]

    def flow(_: Array, y: Array) -> Array:
        return y @ out

    def solver(x: Array) -> Array:
        bounds = np.c_[0 * x, capacity * (1 - x)]
        return linprog(-out, A_eq=kept, b_eq=np.zeros(len(kept)), bounds=bounds).x

    leader = _level(flow, [(0, 1)] * n, whole=True, constraints=lambda x, _: x.sum(axis=-1) - 4)
    rules = {
        "constraints": lambda x, y: y - capacity * (1 - x),
        "equalities": lambda _, y: y @ kept.T,
    }
    follower = _level(flow, np.c_[0 * capacity, capacity], sense="max", solver=solver, **rules)
    # By duality it is a cut: x, the arcs that are cut and left standing, and each node's side.
    rows = np.block([[-np.eye(n), -np.eye(n), balance.T], [np.ones(n), np.zeros(n + inner)]])
    sides = (
        np.r_[np.zeros(2 * n), np.arange(inner) < width],
        np.r_[np.ones(2 * n), np.arange(inner) < inner - width],
    )
    cost = np.r_[np.zeros(n), capacity, np.zeros(inner)]
    best = _exactly(cost, rows, np.r_[np.zeros(n), 4], sides, 1)[:n].round()
    return _posed(leader, follower, best + 0.0, "Wood 1993")


def product_pricing(instance: Natural = 0, products: Count = 8, segments: Count = 12) -> Problem:
    """A seller prices its products, and each segment buys the one of most surplus, or none."""
    rng = np.random.default_rng(instance)
    worth = rng.uniform(2, 10, (segments, products)) * (rng.random((segments, products)) < 0.5)
    size, cap = rng.uniform(1, 5, (segments, 1)), 10.0

    def bought(y: Array) -> Array:
        return y.reshape(*y.shape[:-1], segments, products)

    def solver(x: Array) -> Array:  # of those that tie, the dearest
        surplus = np.c_[worth - (1 - 1e-9) * x, np.zeros(segments)]
        return np.eye(products + 1)[surplus.argmax(axis=1), :-1].ravel()

    leader = _level(
        lambda x, y: (size * bought(y) * x[..., None, :]).sum(axis=(-2, -1)),
        [(0, cap)] * products,
        sense="max",
    )
    follower = _level(
        lambda x, y: (bought(y) * (worth - x[..., None, :])).sum(axis=(-2, -1)),
        [(0, 1)] * worth.size,
        whole=True,
        sense="max",
        solver=solver,
        constraints=lambda _, y: bought(y).sum(axis=-1) - 1,
    )
    # The variables are the prices, the purchases and each segment's surplus.
    prices, own = np.tile(np.eye(products), (segments, 1)), np.repeat(np.eye(segments), products, 0)
    rows = np.block(
        [
            [-prices, np.zeros((worth.size,) * 2), -own],
            [prices, cap * np.eye(worth.size), own],
            [np.zeros((segments, products)), own.T, np.zeros((segments,) * 2)],
            [np.zeros((segments, products)), -own.T * worth.ravel(), np.eye(segments)],
        ]
    )
    most = np.r_[-worth.ravel(), worth.ravel() + cap, np.ones(segments), np.zeros(segments)]
    rows[worth.size : 2 * worth.size, products:-segments] *= 2  # so that no surplus can bind it
    most[worth.size : 2 * worth.size] += cap
    kinds = np.repeat([0, 1, 0], [products, worth.size, segments])
    cost = np.r_[np.zeros(products), -(size * worth).ravel(), size[:, 0]]
    bought_at = _exactly(cost, rows, most, (0, np.where(kinds, 1, cap)), kinds).round() * kinds
    best = _exactly(cost, rows, most, (bought_at, np.where(kinds, bought_at, cap)), 0)[:products]
    return _posed(leader, follower, (1 - 1e-6) * best.clip(0, cap), "Dobson & Kalish 1988")


def newsvendor_contract(instance: Natural = 0, products: Count = 20) -> Problem:
    """A supplier sets wholesale prices, and a retailer fills one shelf for random demands."""
    rng = np.random.default_rng(instance)
    retail, mean, space = rng.uniform(8, 20, products), *rng.uniform(1, 4, (2, products))
    cost, shelf = retail * rng.uniform(0.1, 0.4, products), 0.4 * space @ mean

    def solver(x: Array) -> Array:
        def orders(rent: float) -> Array:
            return (mean * np.log(retail / (x + rent * space))).clip(0)

        if orders(0) @ space <= shelf:
            return orders(0)
        rent: Any = brentq(lambda v: orders(v) @ space - shelf, 0, 30, xtol=1e-14)
        return orders(rent)

    leader = _level(lambda x, y: ((x - cost) * y).sum(axis=-1), np.c_[cost, retail], sense="max")
    follower = _level(
        lambda x, y: (retail * mean * -np.expm1(-y / mean) - x * y).sum(axis=-1),
        np.c_[0 * mean, 3 * mean],
        sense="max",
        solver=solver,
        constraints=lambda _, y: y @ space - shelf,
    )
    # The supplier can have any orders that fit, at the prices that leave the shelf no rent.
    orders = minimize(
        lambda y: (cost - retail * np.exp(-y / mean)) @ y,
        mean / 4,
        method="SLSQP",
        bounds=Bounds(0, mean),
        constraints=LinearConstraint(space, ub=shelf),
        tol=1e-13,
    ).x
    return _posed(leader, follower, retail * np.exp(-orders / mean), "Lariviere & Porteus 2001")


def robust_portfolio(instance: Natural = 0, assets: Count = 30, shocks: Count = 5) -> Problem:
    """An investor shares out a fund, for the best return if the worst few assets do badly."""
    rng = np.random.default_rng(instance)
    usual = rng.uniform(4, 12, assets)
    fall = usual * rng.uniform(0.6, 2, assets)

    def earned(x: Array, y: Array) -> Array:
        return (x * (usual - fall * y)).sum(axis=-1)

    def solver(x: Array) -> Array:
        return np.eye(assets)[np.argsort(-x * fall, kind="stable")[:shocks]].sum(axis=0)

    leader = _level(
        earned, [(0, 1)] * assets, sense="max", equalities=lambda x, _: x.sum(axis=-1) - 1
    )
    follower = _level(
        earned, [(0, 1)] * assets, solver=solver, constraints=lambda _, y: y.sum(axis=-1) - shocks
    )
    rows = np.c_[np.diag(fall), -np.eye(assets), -np.ones(assets)]  # of the follower's dual
    shares = np.r_[np.ones(assets), np.zeros(assets + 1)][None]
    best = linprog(np.r_[-usual, np.ones(assets), shocks], rows, np.zeros(assets), shares, [1]).x
    return _posed(leader, follower, best[:assets], "Bertsimas & Sim 2004")


def patrol_allocation(instance: Natural = 0, targets: Count = 12) -> Problem:
    """A defender spreads patrols, which also watch nearby targets, and an attacker picks one."""
    rng = np.random.default_rng(instance)
    places, value = rng.random((targets, 2)), rng.uniform(2, 10, targets)
    reach = np.exp(-4 * np.linalg.norm(places[:, None] - places, axis=2))

    def damage(x: Array, y: Array) -> Array:
        return (y * value * np.exp(-x @ reach)).sum(axis=-1)

    def solver(x: Array) -> Array:
        return np.eye(targets)[(value * np.exp(-x @ reach)).argmax()]

    leader = _level(damage, [(0, 3)] * targets, constraints=lambda x, _: x.sum(axis=-1) - 5)
    follower = _level(
        damage,
        [(0, 1)] * targets,
        sense="max",
        solver=solver,
        equalities=lambda _, y: y.sum(axis=-1) - 1,
    )
    # The logarithm of each damage is linear in x.
    rows = np.block([[-reach, -np.ones((targets, 1))], [np.ones(targets), 0]])
    bounds = [(0, 3)] * targets + [(None, None)]
    best = linprog(np.eye(targets + 1)[-1], rows, np.r_[-np.log(value), 5], bounds=bounds).x
    return _posed(leader, follower, best[:targets], "Koopman 1957")
