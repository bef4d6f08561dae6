"""Settings that were asked for, and that a run has no use for. Its message names them."""

from collections.abc import Collection

from ...conf._compose import FRONTS, PARTS
from .._evaluation.evaluator import Evaluator
from .parts import Parts


def idle_remark(asked: Collection[str], parts: Parts, evaluator: Evaluator) -> str:
    """`asked` has the keys that were set, and `parts` are those before a front's took over."""
    replaced = parts.for_fronts if evaluator.objectives > 1 else None
    prefix, used = (f"{FRONTS}.", replaced) if replaced else ("", parts)
    reasons: dict[str, str] = {}
    if not used.mapping.learns:
        reasons[f"{prefix}surrogate"] = "the mapping learns nothing"
    if all(each.solver for each in evaluator.followers):
        reasons[f"{prefix}follower"] = "the follower has its own solver"
    if evaluator.allowance.budget.target is None:
        reasons["budget.target_tolerance"] = "there is no budget.target"
    if not replaced:
        reasons[FRONTS] = (
            "the leader has one objective" if parts.for_fronts else "only leader=trust uses it"
        )
    for role in PARTS if replaced else ():
        if getattr(used, role) is not getattr(parts, role):
            reasons[role] = f"for several objectives, {FRONTS}.{role} takes over"
    return " ".join(
        f"The setting {key} had no effect, since {reason}."
        for key in asked
        for name, reason in reasons.items()
        if f"{key}.".startswith(f"{name}.")
    )
