"""Print a digest of every evaluation, refit and result of some reference runs.

    python scripts/reference_logs.py > before.txt

A change that only moves code must leave this output as it was, on the same machine.
"""

import hashlib
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phipsi.algorithms import Budget, Evaluated, Event, Improved, Refitted, solve, verify
from phipsi.problems import Level, Problem, get_problem

LEADER = Level(lambda x, y: (x[0] - 0.8) ** 2 + y.sum() / 2, [(0, 1)])
WELLS = Level(lambda x, y: (y[0] ** 2 - x[0] ** 2) ** 2, [(-1, 1)])
VALLEY = Level(lambda x, y: (y[0] - 2 * y[1] - x[0]) ** 2, [(-1, 1)] * 2)
ROUNDED = Level(lambda x, y: (y[0] - 0.7 * x[0]) ** 2 + y[-1] ** 2, [(0, 5), (-1, 1)])
COUNTS = Level(lambda x, y: (x[0] - 2.2) ** 2 + (x[1] - 0.3) ** 2 + y[0], [(0, 5)] * 2)
SLOPED = Level(lambda x, y: (y[0] - x[0]) ** 4, [(-1, 1)], gradient=lambda x, y: 4 * (y - x) ** 3)
RIVALS = [
    Level(lambda x, y, k=k: (y[k] - np.tanh((1 + x[0]) * y[1 - k])) ** 2, [(-1, 1)]) for k in (0, 1)
]
SHARING = [
    Level(lambda x, y, k=k: (y[k] - 1) ** 2, [(0, 1)], constraints=lambda x, y: y.sum() - x[0])
    for k in (0, 1)
]
MARKET = Level(
    lambda x, y: y @ [0, 5],
    [(0, 9)] * 2,
    constraints=lambda x, y: y[0] - x[0],
    equalities=lambda x, y: 4 - y.sum(),
)
PRODUCER = Level(lambda x, y, prices: -prices[1] * y[0], [(0, 6)], multipliers=True)
OWN = {
    "wells": Problem(LEADER, WELLS),
    "valley": Problem(LEADER, VALLEY),
    "worst wells": Problem(LEADER, WELLS, position="pessimistic"),
    "worst valley": Problem(LEADER, VALLEY, position="pessimistic"),
    "two followers": Problem(LEADER, [WELLS, VALLEY]),
    "fixed x": Problem(replace(LEADER, bounds=[(0.5, 0.5)]), VALLEY),
    "whole x": Problem(replace(COUNTS, bounds=[(0, 30)] * 2, integer=[True, True]), ROUNDED),
    "mixed": Problem(
        replace(COUNTS, integer=[True, False]), replace(ROUNDED, integer=[True, False])
    ),
    "gradients": Problem(replace(LEADER, gradient=lambda x, y: [2 * x[0] - 1.6, 0.5]), SLOPED),
    "solver": Problem(LEADER, replace(SLOPED, gradient=None, solver=lambda x: x)),
    "solver alone": Problem(LEADER, Level(None, [(0, 1)], solver=lambda x: abs(x - 0.5))),
    "loose": Problem(replace(LEADER, bounds=[(0, None)]), replace(WELLS, bounds=[(None, None)])),
    "game": Problem(LEADER, RIVALS, equilibrium="nash"),
    "worst game": Problem(LEADER, RIVALS, equilibrium="nash", position="pessimistic"),
    "shared game": Problem(LEADER, SHARING, equilibrium="nash"),
    "prices": Problem(PRODUCER, MARKET),
    "worst prices": Problem(PRODUCER, MARKET, position="pessimistic"),
    "pareto": Problem(LEADER, Level(lambda x, y: [y[0] ** 2, (y[0] - x[0]) ** 2], [(-1, 2)] * 2)),
    "rounded": Problem(LEADER, Level(lambda x, y: round(np.cosh(y[0] - x[0]), 8), [(-1, 1)])),
}


def runs() -> Iterator[tuple[str, str, int | None]]:
    """Give each run's problem, its overrides, and its budget."""
    for name in ("tp1", "tp3", "tp6", "tp8", "tp9", "smd2", "smd6", "smd8", "mirrlees1999", *OWN):
        yield name, "", 9000 if "worst" in name else None
    yield from [(name, "", 700) for name in ("tp1", "smd11")]
    yield from [(name, "algorithm=kriging surrogate=rbf", 4000) for name in ("tp3", "wells")]
    yield from [(name, "algorithm=hdeab", 30_000) for name in ("tp1", "smd2")]
    yield from [("tp3", f"algorithm={name}", 15_000) for name in ("bleaq", "bleaq2", "de_de")]
    yield from [("pr17", "algorithm=de_lemke", 4000), ("ren1", "algorithm=eda_nm", 4000)]
    yield from [("ren2", "algorithm=eda", 3000), ("tp1", "algorithm=kriging", 1500)]
    yield from [(name, "leader=de follower=tracking", 3000) for name in ("whole x", "solver")]
    for name in ("moead", "moead_ws", "moead_surrogate", "nsga2"):
        yield "li1", f"algorithm={name} leader.population=12 leader.max_iterations=12", None
    yield "li2", "several_objectives.leader.population=10", 3000
    yield "deb_tp1", "both_levels.leader.points=8 both_levels.leader.max_iterations=3", None
    yield from [(name, "", 150) for name in ("wells", "solver")]
    yield "wells", "algorithm=expensive", 400
    yield "smd1", "leader=de follower=sqp mapping=both surrogate=quadratic", 6000


def digest(name: str, overrides: str, evaluations: int | None) -> str:
    hashed = hashlib.sha256()

    def note(event: Event) -> None:
        if isinstance(event, Evaluated):  # row by row, since a slow batch comes in pieces
            for row in np.hstack([event.points, event.objectives, event.constraints]):
                hashed.update(f"{event.level} {event.purpose}".encode() + row.tobytes())
        elif isinstance(event, Refitted):
            hashed.update(b"%d" % event.evaluations + event.values.tobytes())
        elif isinstance(event, Improved):
            hashed.update(repr(event).encode())

    problem = OWN[name] if name in OWN else get_problem(name)
    settings = {"budget": Budget(evaluations), "overrides": overrides.split(), "callbacks": [note]}
    result = solve(problem, seed=1, **settings)
    hashed.update(
        repr((result.x, result.y, result.status, result.checked, result.tallies)).encode()
    )
    if result.success:
        verdicts = (verify(problem, result.x, y) for y in (result.y, 0.9 * result.y))
        hashed.update(repr(list(verdicts)).encode())
    return f"{hashed.hexdigest()[:16]} {result.evaluations.total:6} {result.success!s:5}"


if __name__ == "__main__":
    for run in runs():
        if not sys.argv[1:] or any(word in " ".join(run[:2]) for word in sys.argv[1:]):
            print(digest(*run), *run[:2], flush=True)
