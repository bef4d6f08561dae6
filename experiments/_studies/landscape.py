"""The true φ and F of a problem in two leader variables, beside the φ̂ that one run learnt."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...algorithms import Event, Record, Refitted, Search, SQPFollower, Status
from ...algorithms._records.result import MAPPINGS, outline_of
from ...algorithms._run.method import Offer
from ...algorithms._run.plan import Plan
from ...algorithms._run.solve import execute
from ...surrogates import NoMapping
from .grid import Cell

_TICKS = 31


@dataclass(frozen=True)
class _Survey:
    """A leader that only asks for the reply at each point."""

    several_objectives = None  # either will do

    points: np.ndarray
    records: list[Record] = field(default_factory=list)

    def start(self, search: Search) -> None:
        if not self.records:
            self.records.extend(search.replies(self.points))

    def step(self, search: Search, state: None) -> Status:
        return Status.MAX_ITERATIONS


def landscape_file(cell: Cell, seed: int) -> str:
    return f"landscape-{cell.key}-{seed}.json"


def survey(plan: Plan) -> dict[str, Any]:
    """Repeat a run for its last model, then solve the follower on a grid."""
    refits = []

    def listen(event: Event) -> None:
        if isinstance(event, Refitted) and event.mapping == "phi":
            refits[:] = [event]

    problem, result = plan.problem, execute(plan, [listen])
    outline, ticks = outline_of(result), np.linspace(0, 1, _TICKS)
    box, scales = outline.x_box, outline.x_scales
    units = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    grid = _Survey(box.from_unit(units))
    whole = any(any(each.integer or ()) for each in problem.followers)
    follower = plan.parts.follower if whole else SQPFollower(starts=2)
    parts = replace(plan.parts, leader=grid, follower=follower, mapping=NoMapping())
    execute(replace(plan, offer=Offer(parts), budget=type(plan.budget)()), [])
    up, down = 1 if problem.leader.sense == "min" else -1, problem._follower_sign
    return {
        "names": [
            "ln " * bool(log) + name for log, name in zip(scales.log, problem.x_names, strict=True)
        ],
        "points": grid.points,
        "phi": [down * r.follower_value if r.has_reply else None for r in grid.records],
        "F": [up * r.leader_value if r.feasible else None for r in grid.records],
        "learnt": down * refits[0].model.predict(units)[0][:, 0] if refits else None,
        "samples": box.from_unit(refits[0].points) if refits else [],
        "answer": vars(result)[MAPPINGS].centre[: box.size],
    }
