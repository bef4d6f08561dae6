"""Plans for many runs at once, setting aside the combinations that cannot run."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from ..algorithms._run.plan import Plan
from ..conf._checks import UnfitError, UnknownNameError
from ..conf._compose import parse

Key = TypeVar("Key")


def plan_each(
    jobs: Mapping[Key, Sequence[str]], plan: Callable[[Sequence[str]], Plan]
) -> tuple[dict[Key, Plan], dict[Key, str]]:
    """Give the plans, and the reasons for skipping the rest. Any other mistake is raised.

    A parameter that only some of the swept parts have is no typing mistake, but an unfit pair.
    """
    plans: dict[Key, Plan] = {}
    errors: dict[Key, UnfitError | UnknownNameError] = {}
    for key, overrides in jobs.items():
        try:
            plans[key] = plan(overrides)
        except (UnfitError, UnknownNameError) as error:
            errors[key] = error
    accepted = {parse(text).key_or_group for key in plans for text in jobs[key]}
    reasons = {}
    for key, error in errors.items():
        if isinstance(error, UnfitError):
            reasons[key] = str(error)
        elif error.kind == "key" and error.name in accepted:
            reasons[key] = f"This {str(error.name).partition('.')[0]} has no {error.name}."
        else:
            raise error
    return plans, reasons
