"""The arm without a surrogate, which a comparison of surrogates needs to show that any helps."""

import json
import re

from ...algorithms._run.plan import Plan
from ...conf._compose import parse

NO_SURROGATE = "no surrogate"
_LEARNING = re.compile(r"(mapping|surrogate|expensive)\b")

Where = tuple[str, str]


def no_surrogate_arm(
    plans: dict[Where, Plan], jobs: dict[Where, list[str]], baseline: str | None
) -> tuple[str, dict[str, list[str]]] | None:
    """Give the variant that it copies and its overrides by problem, if the study lacks one.

    That is so if all variants learn and choose a surrogate, and two of one algorithm differ in it.
    """
    seen: dict[tuple[str, str], set[str]] = {}
    for (problem, name), plan in plans.items():
        chosen = any(parse(each).key_or_group == "surrogate" for each in jobs[problem, name])
        if not (chosen and plan.parts.mapping.learns):
            return None
        place = problem, plan.config["choices"]["algorithm"]
        seen.setdefault(place, set()).add(json.dumps(plan.config["surrogate"], sort_keys=True))
    if max(map(len, seen.values())) < 2:
        return None
    variant = baseline or next(iter(plans))[1]
    kept = {
        problem: [e for e in jobs[problem, name] if not _LEARNING.match(parse(e).key_or_group)]
        for problem, name in plans
        if name == variant
    }
    return (variant, {name: [*job, "mapping=none"] for name, job in kept.items()}) if kept else None


def without_surrogate(levels: dict[str, str]) -> dict[str, str]:
    """Give that arm's level of each factor, from those of the variant that it copies."""
    return {k: "none" if _LEARNING.match(k) or k == "variant" else v for k, v in levels.items()}
