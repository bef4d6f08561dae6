"""A cutting-set method run on a model of the follower, whose stated functions are linear in y.

Cutting planes need about as many replies as x has continuous variables. Here HiGHS gives those
from the model, and only the last x is solved. Its replies are no ground for a bound.
"""

from collections.abc import Callable

import numpy as np

from ..._interface import Guess, Search
from ..._numerics import Array, Milp, read_planes
from .options import CurvedError
from .proposal import Master

_ROOM = 15_000  # cheap evaluations: what three solves may take, and the fewest that a bound needs
_GAP = 1e-4  # of F's size, within which the model's optimum has been found


def rehearse(search: Search, new: Callable[[], Master]) -> None:
    """Solve at the best x of the rehearsal. `new` gives an empty pool."""
    if not (first := search.best) or 3 * search.x_box.size * search.box.size > _ROOM:
        return
    end = search.evaluations + min(_ROOM, search.remaining / 4)
    xs, ys, values = [first.x], [first.y], [first.leader_value if first.feasible else np.inf]
    try:
        pool = new()
        while search.evaluations < end:
            pool.learn(np.array(xs), np.array(ys))
            below = min(values) - _GAP * np.nan_to_num(abs(min(values)))
            if (found := pool.propose(below)).x is None or found.value >= below:
                break
            if (y := _modelled_reply(search, x := search.rules.mended(found.x))) is None:
                break
            leader = search.evaluate_leader(x, y)
            xs, ys = [*xs, x], [*ys, y]
            values.append(leader.objective[0] if leader.point(x[None], 0).feasible else np.inf)
    except CurvedError:
        pass
    if best := int(np.argmin(values)):
        search.solve(xs[best], Guess(ys[best]))


def _modelled_reply(search: Search, x: Array) -> Array | None:
    box, counts = search.y_box, list[int]()

    def table(ys: Array) -> Array:
        found = search.evaluate_follower(x, ys, purpose="model")
        counts.append(found.equalities.shape[1])
        return found.table()

    planes, linear = read_planes(table, box, search.rng, slice(1, None))
    if not linear.all():
        return None
    milp, sizes = Milp(box), np.abs(planes[:, 1:]).max(axis=1, keepdims=True)
    objective, *rows = planes / np.where(sizes > 0, sizes, 1.0)
    for k, row in enumerate(rows):
        milp.require((milp.x, row[1:]), low=-row[0] if k < counts[0] else -np.inf, high=-row[0])
    z = milp.minimise((milp.x, objective[1:])).z
    return None if z is None else box.from_steps(z)
