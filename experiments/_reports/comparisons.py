"""The tables that compare a study's variants."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from .._studies.grid import Grid
from .formats import Table, amount, number
from .measure import Cost, Measure
from .running_time import with_interval
from .statistics import Frame, friedman, holm

_TEST = (
    "Won and lost count the {units} with a lower and a higher {name}. The ratio is a geometric "
    "mean, with its {interval} interval{left_out}. The effect is the rank-biserial correlation, "
    "which is positive if the variant is worse, and p is from Wilcoxon's signed-rank test on the "
    "log ratios, with Holm's correction over this table."
)


def units_of(runs: Frame) -> str:
    return "problems" if runs.problem.nunique() > 1 else "seeds"


def _unit_note(runs: Frame, measure: Measure) -> str:
    return f" Each problem counts once, with {measure.pooled}." * (units_of(runs) == "problems")


def against(table: Frame, baseline: str, measure: Measure, **labels: str) -> list[dict[str, Any]]:
    """Compare each arm with the baseline, over the rows that have both."""
    costs = table["cost"]
    return [
        {**labels, "level": name, **asdict(measure.compare(table, name, baseline))}
        for name in (costs if baseline in costs else ())
        if name != baseline and len(costs[[name, baseline]].dropna())
    ]


def interval(record: Any, prefix: str = "") -> str:
    ratios = [record[f"{prefix}ratio{end}"] for end in ("", "_low", "_high")]
    if ratios == [1, 1, 1]:  # an interval of no width would claim that they are equal
        return "all tied"
    forms = (".2f" if 0.1 <= e < 100 else ",.0f" if 100 <= e < 1e5 else ".2g" for e in ratios)
    rated, pairs = record[f"{prefix}rated"], record[f"{prefix}pairs"]
    return "{} [{}, {}]".format(*map(number, ratios, forms)) + f" on {rated}" * int(rated < pairs)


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
    left_out = ". It is on fewer problems where a variant solved no run of one"
    words = {"interval": measure.interval, "left_out": left_out * any(data.rated < data.pairs)}
    data = data.rename(columns={"level": columns["level"].lower()})
    return Table(
        name,
        title,
        f"{caption} {_TEST.format(units=units, name=measure.name, **words)}",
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


def by_arm(runs: Frame, arms: Frame, others: Sequence[Frame] = ()) -> Frame:
    """Give a `cost` and `solved` for each arm, with a row for each problem, seed and `others`."""
    keys = [runs.problem, runs.seed, *(each.rename(None) for each in (*others, arms))]
    table = runs[["cost", "solved"]].astype(float).groupby(keys).first().unstack()
    return table.reindex(columns=arms.unique(), level=1)


def overall(runs: Frame, grid: Grid, measure: Measure) -> Table | None:
    caption = f"Each variant against {grid.baseline}, on the seeds that both ran."
    caption += _unit_note(runs, measure)
    records, columns = (
        against(by_arm(runs, runs.variant), grid.baseline, measure),
        {"level": "Variant"},
    )
    return _tests("tests", "Paired tests", caption, columns, records, measure, units_of(runs))


def by_problem(runs: Frame, grid: Grid, measure: Measure) -> Table | None:
    groups = list(runs.groupby("problem", sort=False))
    records = [
        r
        for problem, group in groups
        for r in against(by_arm(group, group.variant), grid.baseline, measure, problem=problem)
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
    oracles = set(runs.variant[runs.oracle])
    ranked = [name for name in ranked if name not in oracles]
    complete = measure.by_unit(by_arm(runs, runs.variant), ranked) if ranked else runs[:0]
    runs = runs.assign(overturned=runs.overturned | (runs.overturned_points > 0))
    data = runs.groupby("variant", sort=False, as_index=False).agg(
        runs=("solved", "size"),
        solved=("solved", "sum"),
        verified=("success", "sum"),
        overturned=("overturned", "sum"),
        **{name: (name, "median") for name in ("evaluations", "follower_solves", grid.cost)},
    )
    means, statistic, p = friedman(complete) if len(complete) else (float("nan"),) * 3
    data["rank"] = data.variant.map(pd.Series(means, index=ranked))
    data = data.assign(
        friedman_statistic=statistic, friedman_p=p, units=len(complete), measure=measure.name
    ).sort_values("rank", kind="stable")
    caption = (
        f"{measure.meaning} Variants are ranked by {measure.name} within each of the "
        f"{len(complete)} {units_of(runs)} that all of them ran; 1 is best."
        f"{_unit_note(runs, measure)} The last column is the median over all runs, solved or not."
    )
    if any(cell.optimum is None and cell.problem not in grid.fronts for cell in grid.cells):
        caption += " Where no optimum is known, solved means as good as this study's best run."
    if oracles:
        caption += " An oracle solves off the books, so it has no rank."
    if len(ranked) + len(oracles) < len(ran):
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
            *(str(r.verified), str(r.overturned), amount(r[grid.cost])),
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
        others, order = [levels[e] for e in levels if e != factor], levels[factor].unique()
        table = by_arm(runs, levels[factor], others)
        shares = runs.solved.groupby(levels[factor]).mean()
        records += [
            record | {"solved": shares[record["level"]], "solved_against": shares[order[0]]}
            for record in against(table, order[0], measure, factor=factor, against=order[0])
        ]
    caption = "Each level against the factor's first, with all other factors the same."
    caption += _unit_note(runs, measure)
    columns = {"factor": "Factor", "level": "Level", "against": "Against"}
    return _tests(
        "effects", "Effect of each factor", caption, columns, records, measure, units_of(runs)
    )


def running_times(runs: Frame, measure: Cost) -> Table:
    records = [
        (*where, own.solved.sum(), len(own), *with_interval(own.cost, own.solved))
        for where, own in runs.groupby(["problem", "variant"], sort=False)
    ]
    names = ["problem", "variant", "solved", "runs", "ert", "ert_low", "ert_high"]
    rows = [[*e[:2], f"{e[2]}/{e[3]}", "{} [{}, {}]".format(*map(amount, e[4:]))] for e in records]
    header = [
        "Problem",
        "Variant",
        "Solved",
        f"{measure.unit.capitalize()} [95%]",
    ]
    caption = f"{measure.meaning} The intervals are from a bootstrap over the runs."
    data = pd.DataFrame(records, columns=pd.Index(names))
    return Table("running-times", "Expected running time", caption, header, rows, 2, data)
