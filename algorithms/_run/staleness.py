"""Whether a problem still gives what a finished run of it has logged."""

from contextlib import closing
from typing import Any

import numpy as np

from .._evaluation.budget import Allowance, Budget
from .._evaluation.evaluator import Evaluator
from .._evaluation.recheck import Recheck
from .._evaluation.replay import Log
from .plan import Plan


def change_since(plan: Plan, log: Log, result: dict[str, Any]) -> str:
    """Evaluate a few logged points again, and word the first change. `result` is as stored."""
    evaluator = Evaluator(plan.problem, plan.calling, Allowance(Budget()), lambda _: None, log)
    if not evaluator.replay:
        return ""
    recheck = Recheck(evaluator, evaluator.replay, plan.parts.referee.tolerance)
    with evaluator.host, closing(evaluator.caller):
        if (change := recheck.of_samples()) or not (log.leader_only and result.get("success")):
            return change
        # Of the follower, such a log has only the answer.
        x = evaluator.x_scales.coded("x", result["x"])
        y = evaluator.y_scales.coded("y", result["y"])
        value = np.nan if result["follower_value"] is None else result["follower_value"]
        noise = result.get("follower_error") or 0.0
        return recheck.of_reply(np.array(x, float), np.array(y, float), value, noise)
