"""The opening of a report: what was run, and in plain words what the data support."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ...conf import TAKEOVERS
from ...conf._compose import EXPENSIVE, GROUPS, Config
from .._studies.data import Study
from .._studies.grid import Grid
from .formats import Table
from .measure import Measure
from .statistics import LEVEL, Frame

_UNITS = {"evaluations": "evaluations", "follower_solves": "follower solves", "seconds": "seconds"}
_MOST_KEYS, _MOST_NAMES = 6, 8


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + more


def setting(study: Study, measure: Measure) -> str:
    grid = study.grid
    budgets = list(dict.fromkeys(_budget(cell.config["budget"]) for cell in grid.cells))
    spent = (
        f"Each run had {budgets[0]}."
        if len(budgets) == 1
        else f"The runs' budgets differ: {'; '.join(budgets[:4])}."
    )
    checks = sorted({cell.config["referee"]["tolerance"] for cell in grid.cells})
    stored = [each.tags.get("version.phipsi", "unknown") for each in study.stored if each]
    versions = (
        " and ".join(dict.fromkeys(each for each in stored if each != "unknown")) or "unknown"
    )
    fronts = study.runs.front_size.notna()
    near = (
        f"F is within {grid.tolerance:g} of the optimum, relative to F's scale (the optimum's size "
        "or, if that is more, F's change over 3% of the range of x)"
    )
    own = {cell.config["budget"].get("target_tolerance") for cell in grid.cells} - {None}
    if own and grid.targets != "ignored":
        near += ", or" if grid.targets == "count too" else ". If it has a target, it is solved if"
        near += f" F is within its target_tolerance of {listed([f'{e:g}' for e in sorted(own)])}"
    covering = f"its front's IGD+ is at most {grid.front_tolerance:g}"
    near = (
        covering
        if fronts.any() and fronts.all()
        else near + f", or {covering}" * bool(fronts.any())
    )
    return (
        f"{spent} A run is solved if its answer is verified, with the reply optimal to "
        f"{' or '.join(f'{each:g}' for each in checks)}, and {near}. Runs are ranked by "
        f"{measure.unit}, since {measure.reason}. The version of phipsi is {versions}, and the "
        "last section has the others."
    )


def _budget(node: Mapping[str, Any]) -> str:
    limits = [f"{node[key]:,.10g} {unit}" for key, unit in _UNITS.items() if node.get(key)]
    text = f"a budget of {' and '.join(limits)}" if limits else "no limit"
    return text + ", and a target" * (node.get("target") is not None)


def _flat(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in node.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        elif name != "_target_":
            yield prefix + name, value


def differences(grid: Grid) -> Table | None:
    """List each variant's settings that are not the baseline's, on a problem that has both."""
    import pandas as pd

    configs = {(cell.problem, cell.variant): cell.config for cell in grid.cells}
    rows: dict[str, str] = {}
    for (problem, variant), config in configs.items():
        if (base := configs.get((problem, grid.baseline))) and variant not in rows:
            peers = [each for (name, _), each in configs.items() if name == problem]
            found = _settings(config, base, peers)
            more = f" and {len(found) - _MOST_KEYS} more" * (len(found) > _MOST_KEYS)
            rows[variant] = " ".join(found[:_MOST_KEYS]) + more or "nothing"
    if len(rows) < 2:
        return None
    data: Frame = pd.DataFrame({"variant": list(rows), "settings": list(rows.values())})
    caption = (
        f"The baseline, {grid.baseline}, is shown with its algorithm. Each other variant has the "
        "settings in which it differs. A part that is swapped brings its own default parameters."
    )
    header, cells = ["Variant", "Settings"], [list(each) for each in rows.items()]
    return Table("variants", "What differs", caption, header, cells, 2, data)


def _emulating(config: Config) -> str:
    """Name the surrogate of the parts for expensive functions, if there are any."""
    if not (section := config.get(EXPENSIVE)) or config["choices"]["mapping"] == "none":
        return ""
    return section.get("surrogate", config["surrogate"])["_target_"].rpartition(".")[2].lower()


def _settings(config: Config, base: Config, peers: list[Config]) -> list[str]:
    """Of a part that is swapped, name only the parameters that vary among the variants with it."""
    choices = config["choices"]
    groups = [each for each in GROUPS[1:] if each in choices]
    swapped = [e for e in groups if config is base or choices[e] != base["choices"].get(e)]
    idle = ["surrogate"] * (choices["mapping"] == "none")
    idle += ["management"] * (config is base or bool(idle))  # which the algorithm implies
    found = [f"{role}={choices[role]}" for role in swapped if role not in idle]
    if (own := _emulating(config)) and (config is base or own != _emulating(base)):
        shared = "surrogate" not in config[EXPENSIVE]
        found += [f"{EXPENSIVE}.surrogate={own}"] * (not (shared and "surrogate" in swapped))
    for section, node in config.items():
        others = [base]
        if section in swapped:
            others = [each for each in peers if each["choices"][section] == choices[section]]
        flat = [dict(_flat({section: each.get(section)})) for each in others]
        # These sections come and go with the parts, so what only one side has is no setting.
        optional = section in TAKEOVERS
        found += [
            f"{key}={value}"
            for key, value in _flat({section: node})
            if section not in ("choices", *idle)
            and any(each.get(key, value if optional else None) != value for each in flat)
        ]
    return found


def _rounded(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,g}"


def findings(
    grid: Grid, measure: Measure, units: str, overall: Table | None, each: Table | None
) -> str:
    """Speak from one family of tests alone, so that a false finding keeps its chance of `LEVEL`."""
    if overall is None:
        return ""
    oracles = {cell.variant for cell in grid.cells if cell.is_oracle}
    data, base, name = overall.data, grid.baseline, measure.name
    if (data := data[~data.variant.isin(oracles)]).empty:
        return ""
    count = int(data.pairs.max())
    if len(data) * 2.0 ** (1 - count) < LEVEL:  # the least p that Wilcoxon's test can give
        shown = data[data.p_holm < LEVEL]
        scope = "Across these problems" if units == "problems" else "On this one problem"
        said = [
            f"{r.variant} has {_rounded(r.ratio)} times the {name} of {base} "
            f"(95% interval {_rounded(r.ratio_low)} to {_rounded(r.ratio_high)})"
            if r.rated == r.pairs and 0 < r.ratio < math.inf
            else f"{r.variant} has a lower {name} than {base} on {r.cheaper} of the {r.pairs} "
            f"{units} and a higher one on {r.dearer}, counting those that only one of them solved"
            + f" ({_rounded(r.ratio)} times on the other {r.rated})"
            * (0 < r.ratio < math.inf)
            for r in shown.sort_values("ratio").head(_MOST_NAMES).itertuples()
        ]
        more = f"; and {len(shown) - len(said)} more differ" * (len(shown) > len(said))
        text = f"{scope}, {'; '.join(said)}{more}. " * bool(said)
    else:
        text = f"There are too few {units} ({count}) for a test across them to show anything. "
        shown = data[:0] if each is None else each.data[each.data.p_holm < LEVEL]
        shown = shown[~shown.variant.isin(oracles)]
        for (variant, lower), rows in shown.groupby(
            ["variant", shown.rank_biserial < 0], sort=False
        ):
            side = "lower" if lower else "higher"
            text += f"On {listed(list(rows.problem))}, {variant} has a {side} {name} than {base}. "
    if rest := [each for each in data.variant if each not in set(shown.variant)]:
        text += (
            f"No difference shown between {base} (the baseline) and {listed(rest)}. That is no "
            "proof that there is none, and the intervals below say how large one could be."
        )
    return text.strip()
