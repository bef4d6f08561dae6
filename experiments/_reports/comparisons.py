"""The tables that compare a study's variants."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from .._studies.grid import Grid
from .formats import Table, number
from .measure import Measure
from .statistics import Frame, by_unit, friedman, holm, paired

_TEST = (
    "Won and lost count the {units} with a lower and a higher {name}. The ratio is a geometric "
    "mean, with its t interval. The effect is the rank-biserial correlation, which is positive "
    "if the variant is worse, and p is from "
    "Wilcoxon's signed-rank test on the log ratios, with Holm's correction over this table."
)

_COUNTED = {"evaluations": "of both levels' sum", "follower_solves": "solved or not"}


def units_of(runs: Frame) -> str:
    return "problems" if runs.problem.nunique() > 1 else "seeds"


def _unit_note(runs: Frame) -> str:
    several = units_of(runs) == "problems"
    return " Each problem counts once, with its geometric mean over the seeds." * several


def against(costs: Frame, baseline: str, **labels: str) -> list[dict[str, Any]]:
    """Compare each column with the baseline's, over the rows that have both."""
    if baseline not in costs:
        return []
    both = {name: by_unit(costs[[name, baseline]]) for name in costs if name != baseline}
    return [
        {**labels, "level": name, **asdict(paired(*pair.to_numpy().T))}
        for name, pair in both.items()
        if len(pair)
    ]


def interval(record: Any, prefix: str = "") -> str:
    ratios = [record[f"{prefix}ratio{end}"] for end in ("", "_low", "_high")]
    if ratios == [1, 1, 1]:  # an interval of no width would claim that they are equal
        return "all tied"
    return "{} [{}, {}]".format(
        *(
            number(e, ".2f" if 0.1 <= e < 100 else ",.0f" if 100 <= e < 1e5 else ".2g")
            for e in ratios
        )
    )


def _tests(
    name: str,
    title: str,
    caption: str,
    columns: dict[str, str],
    records: list[Any],
    measure: Measure,
    units: str,
) -> Table | None:
    if not records:
        return None
    data: Frame = pd.DataFrame(records)
    data["p_holm"] = holm(data.p)
    rows = [
        [
            *(r[column] for column in columns),
            *(str(r[count]) for count in ("pairs", "cheaper", "dearer")),
            interval(r),
            *(f"{r.rank_biserial:.2f}", number(r.p_holm)),
        ]
        for _, r in data.iterrows()
    ]
    data = data.rename(columns={"level": columns["level"].lower()})
    return Table(
        name,
        title,
        f"{caption} {_TEST.format(units=units, name=measure.name)}",
        [
            *columns.values(),
            units.title(),
            "Won",
            "Lost",
            f"{measure.name.title()} ratio [95%]",
            "Effect",
            "Holm p",
        ],
        rows,
        len(columns),
        data,
    )


def costs_of(runs: Frame) -> Frame:
    return runs.pivot(index=["problem", "seed"], columns="variant", values="cost")[
        runs.variant.unique()
    ]


def overall(runs: Frame, grid: Grid, measure: Measure) -> Table | None:
    caption = f"Each variant against {grid.baseline}, on the seeds that both ran.{_unit_note(runs)}"
    records, columns = against(costs_of(runs), grid.baseline), {"level": "Variant"}
    return _tests("tests", "Paired tests", caption, columns, records, measure, units_of(runs))


def by_problem(runs: Frame, grid: Grid, measure: Measure) -> Table | None:
    groups = list(runs.groupby("problem", sort=False))
    records = [
        r
        for problem, group in groups
        for r in against(costs_of(group), grid.baseline, problem=problem)
    ]
    caption = f"Each variant against {grid.baseline}, paired by seed."
    columns = {"problem": "Problem", "level": "Variant"}
    return _tests(
        "tests-by-problem",
        "Paired tests by problem",
        caption,
        columns,
        records * (len(groups) > 1),
        measure,
        "seeds",
    )


def ranks(runs: Frame, grid: Grid, measure: Measure) -> Table:
    """A variant that ran few of the problems has no rank, or all would be ranked on those few."""
    ran = runs.groupby("variant", sort=False).problem.agg(set)
    ranked = [name for name, own in ran.items() if own >= ran.get(grid.baseline, set())]
    complete = by_unit(costs_of(runs)[ranked])
    runs = runs.assign(overturned=runs.overturned | (runs.overturned_points > 0))
    data = runs.groupby("variant", sort=False, as_index=False).agg(
        runs=("solved", "size"),
        solved=("solved", "sum"),
        verified=("success", "sum"),
        overturned=("overturned", "sum"),
        evaluations=("evaluations", "median"),
        follower_solves=("follower_solves", "median"),
    )
    means, statistic, p = friedman(complete) if len(complete) else (float("nan"),) * 3
    data["rank"] = data.variant.map(pd.Series(means, index=ranked))
    data = data.assign(
        friedman_statistic=statistic, friedman_p=p, units=len(complete), measure=measure.name
    ).sort_values("rank", kind="stable")
    caption = (
        f"{measure.meaning} Variants are ranked by {measure.name} within each of the "
        f"{len(complete)} {units_of(runs)} that all of them ran; 1 is best.{_unit_note(runs)} "
        f"The last column is the median over all runs, {_COUNTED[grid.cost]}."
    )
    if any(cell.optimum is None and cell.problem not in grid.fronts for cell in grid.cells):
        caption += " Where no optimum is known, solved means as good as this study's best run."
    if len(ranked) < len(ran):
        caption += f" Those that lack a problem of {grid.baseline}'s have no rank."
    if not pd.isna(p):
        caption += f" Friedman's test: χ² = {statistic:.1f}, p = {p:.2g}."
    rows = [
        [
            *(
                r.variant,
                number(r["rank"], ".2f"),
                f"{r.solved}/{r.runs}",
                f"{r.solved / r.runs:.0%}",
            ),
            *(str(r.verified), str(r.overturned), number(r[grid.cost], ",.0f")),
        ]
        for _, r in data.iterrows()
    ]
    header = ["Variant", "Mean rank", "Solved", "Rate", "Verified", "Overturned"]
    header += [grid.cost.replace("_", " ").capitalize()]
    return Table("ranks", "Overview and Friedman ranks", caption, header, rows, 1, data)


def factor_levels(runs: Frame, grid: Grid) -> Frame:
    """Give each run's level of each factor that has more than one."""
    levels = {cell.variant: cell.levels for cell in grid.cells}
    frame: Frame = pd.DataFrame([levels[variant] for variant in runs.variant], index=runs.index)
    return frame[[name for name in frame if frame[name].nunique() > 1]]


def effects(runs: Frame, grid: Grid, measure: Measure) -> Table | None:
    levels, records = factor_levels(runs, grid), []
    for factor in levels:
        others = [levels[other].rename(None) for other in levels if other != factor]
        keys = [runs.problem, runs.seed, *others]
        order = levels[factor].unique()
        costs = runs.cost.groupby([*keys, levels[factor].rename(None)]).first().unstack()[order]
        shares = runs.solved.groupby(levels[factor]).mean()
        records += [
            record | {"solved": shares[record["level"]], "solved_against": shares[order[0]]}
            for record in against(costs, order[0], factor=factor, against=order[0])
        ]
    caption = (
        f"Each level against the factor's first, with all other factors the same.{_unit_note(runs)}"
    )
    columns = {"factor": "Factor", "level": "Level", "against": "Against"}
    return _tests(
        "effects", "Effect of each factor", caption, columns, records, measure, units_of(runs)
    )
