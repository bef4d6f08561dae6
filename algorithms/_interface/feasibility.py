"""The relaxed feasible region: both levels' constraints, without the follower's optimality."""

import numpy as np

from .._numerics import Array, Task, Values, find_feasible
from .search import Search


def restore_feasibility(
    search: Search, x: Array, y: Array, *, y_first: bool = True
) -> tuple[Array, Array]:
    """Move a point into it (Sinha, Bedi & Deb 2018, eq. 16–18; Bao et al. 2019, problem 9).

    With `y_first`, moving y alone comes first, since moving x would crowd a sample on a boundary.
    """
    n, start = search.x_box.size, np.concatenate([x, y])

    def evaluate(points: Array) -> Values:
        x, y = points[:, :n], points[:, n:]
        leader = search.evaluate_leader(x, y, purpose="feasibility")
        follower = search.evaluate_follower(x, y, purpose="feasibility")
        return Values.joined(leader.objective, leader, follower)

    if y_first:
        point = find_feasible(Task(evaluate, search.box.fixing(np.arange(n), start)), start)
        if point.feasible:
            return point.z[:n], point.z[n:]
        start = point.z
    z = find_feasible(Task(evaluate, search.box), start).z
    return z[:n], z[n:]
