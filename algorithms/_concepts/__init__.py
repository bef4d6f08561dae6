"""What counts as a reply. Each solution concept finds, compares and checks replies in its way."""

from .._checks.checks import Checks
from .._evaluation.evaluator import Evaluator
from .._replies.responder import Responder
from .linear import Linear
from .nash import Nash
from .optimistic import Concept, Ruling
from .own import Own
from .pareto import Pareto
from .pessimistic import Pessimistic

__all__ = ["Concept", "Ruling", "concept_of"]


def concept_of(evaluator: Evaluator, responder: Responder, checks: Checks) -> Concept:
    """Give the one that is in force. Only a first evaluation shows a follower's objectives."""
    problem, given = evaluator.statement, (evaluator, responder, checks)
    adverse = problem.position == "pessimistic"
    if problem.concept is not None:
        return Own(*given)
    if problem.linear:
        return Linear(*given)
    if problem.equilibrium:
        return Nash(*given, adverse=adverse)
    if evaluator.follower_objectives > 1:
        return Pareto(*given)
    return Pessimistic(*given, adverse=True) if adverse else Concept(*given)
