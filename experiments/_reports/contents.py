"""What a report says, in order, whatever its format."""

import re
from dataclasses import dataclass

import pandas as pd

from .._files import file_name
from .._studies.accuracy import accuracy_files
from .._studies.data import Study, undisturbed
from .._studies.landscape import landscape_file
from . import (
    accuracy,
    benefit,
    comparisons,
    fronts,
    guessing,
    landscapes,
    papers,
    plots,
    summary,
    tables,
)
from .cautions import cautions
from .formats import Table
from .measure import Cost, measure_for
from .plots import Plot
from .ranks import diagram
from .statistics import Frame

Item = Table | Plot | str


@dataclass(frozen=True)
class Contents:
    title: str
    sections: dict[str, list[Item]]

    def items(self) -> list[Item]:
        return [item for items in self.sections.values() for item in items]


def contents(study: Study) -> Contents:
    study = guessing.with_oracles_marked(study)
    grid, every = study.grid, study.runs
    runs: Frame = every[every["state"] != "missing"]
    opening = [grid.description or None, _scope(study, runs)]
    if runs.empty:
        return Contents(study.name, {"Summary": [text for text in opening if text]})
    runs = undisturbed(runs)
    measure, refits, units = measure_for(grid), study.refits(), comparisons.units_of(runs)
    runs = runs.assign(cost=measure.of(runs, grid))
    single = runs[runs.front_size.isna()]
    ranks = comparisons.ranks(runs, grid, measure)
    effects = comparisons.effects(runs[~runs.oracle], grid, measure)
    tests = comparisons.overall(runs, grid, measure), comparisons.by_problem(runs, grid, measure)
    files = accuracy_files(grid).items()
    scored = {problem: data for problem, name in files if (data := study.ledger.read(name))}
    caption = "The ratios of the table above, with their 95% intervals."
    nothing_false = f"The referee overturned the raw answer of none of the {len(single):,} runs."
    sections = {
        "Summary": [
            *opening,
            summary.setting(study, measure),
            summary.findings(grid, measure, units, *tests),
            *cautions(study, runs, refits),
            summary.differences(grid),
            ranks,
            diagram(ranks, units),
            *benefit.items(runs, refits, grid, scored, measure),
            tables.not_run(runs, grid),
            tables.passed_over(study, runs),
        ],
        "Factors": [
            effects,
            effects
            and Plot("effects", "Effects", caption, plots.effects(effects.data, measure.name)),
        ],
        "Progress": _progress(study, single, ranks) if len(single) else [],
        "Fronts": fronts.items(study, runs[runs.front_size.notna()]),
        "Results": [
            tables.accuracy(single, grid) if len(single) else None,
            comparisons.running_times(runs, measure) if isinstance(measure, Cost) else None,
            tables.evaluations(runs),
        ],
        "Published figures": [
            *papers.tables(study, runs),
            *_landscapes(study),
            *_series(study, runs),
        ],
        "Comparisons": list(tests),
        "Guesses": guessing.items(study, runs, refits, measure),
        "Surrogates": [*_accuracy(study, scored), tables.surrogates(refits, grid)],
        "False optima": [
            *[tables.false_optima(single) or nothing_false] * bool(len(single)),
            *fronts.false_optima(runs),
        ],
        "Provenance": _provenance(study),
    }
    kept = {name: [item for item in items if item] for name, items in sections.items()}
    return Contents(study.name, {name: items for name, items in kept.items() if items})


def _scope(study: Study, ended: Frame) -> str:
    runs = study.runs
    counts = {name: runs[name].nunique() for name in ("problem", "variant", "seed")}
    sizes = ", ".join(f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items())
    solved, failed = ended.solved.sum(), (ended.state == "failed").sum()
    text = f"{len(runs):,} runs: {sizes}. Solved: {solved:,}. Ended in an error: {failed:,}."
    if fewer := sum(cell.seeds < len(study.grid.seeds) for cell in study.grid.cells):
        text += f" Of the pairs of problem and variant, {fewer} run only the first few seeds."
    if departed := ended.departed.sum():
        text += (
            f" Of the runs that were resumed, {departed:,} departed from their logs, and so differ "
            "from undisturbed ones."
        )
    if missing := len(runs) - len(ended):
        text += f" This study is incomplete: {missing:,} runs have not ended, and are left out."
    return text


def _progress(study: Study, runs: Frame, ranks: Table) -> list[Item]:
    """Draw a curve for each variant or, if they are too many, for each level of each factor."""
    levels, note = comparisons.factor_levels(runs, study.grid), ""
    histories = [result.get("history", []) for result in study.results]
    groupings = {"": (runs.variant, list(runs.variant.unique()))}
    if chosen := [name for name in study.grid.curves if name in groupings[""][1]]:
        groupings = {"": (runs.variant, chosen := chosen[: plots.MOST_CURVES])}
        note = f" Of the {runs.variant.nunique()} variants, {len(chosen)} are drawn."
    elif runs.variant.nunique() > plots.MOST_CURVES:
        groupings = {"": (runs.variant, _most_telling(study, list(ranks.data.variant)))}
        note = " Only the baseline, the best without a surrogate, and those of best rank are drawn."
        if len(levels.columns) and levels.nunique().max() <= plots.MOST_CURVES:
            groupings = {name: (levels[name], list(levels[name].unique())) for name in levels}
            note = " A curve pools the runs at one level of a factor."
    ran = runs.groupby("variant").problem.agg(frozenset)
    uneven = " The variants ran different problems, so compare them in the tables." * (
        ran.nunique() > 1
    )
    cost, unit = study.grid.cost, study.grid.cost.replace("_", " ")
    times = [plots.solving_time(run, histories[run.Index], cost) for run in runs.itertuples()]
    is_timed = all(cost in point for k in runs.index for point in histories[k][:1])
    caption = (
        f"The share of runs solved, against the {unit} after which the best point stayed within "
        "tolerance. Stopping and verifying come later."
        if is_timed
        else f"The share of runs solved, against the {unit} at their end, since not all of their "
        f"histories have the {unit}."
    ) + f"{note}{uneven}"
    figure = plots.profiles(pd.Series(times, index=runs.index, dtype=float), groupings, unit)
    clock = cost if is_timed and study.grid.convergence == "evaluations" else study.grid.convergence
    items: list[Item] = [Plot("profiles", "Data profiles", caption, figure)]
    caption = (
        "The median error of the best feasible point, with a band between the quartiles. A run "
        f"that has stopped keeps its last value. The axis ends at ten decimal places.{note}"
    )
    problems = runs.problem.unique()
    for factor, (groups, names) in groupings.items():
        for page, first in enumerate(range(0, len(problems), plots.MOST_PANELS)):
            shown = runs[runs.problem.isin(problems[first : first + plots.MOST_PANELS])]
            name = "-".join(
                ["convergence", *[file_name(factor)] * bool(factor), *[str(page + 1)] * bool(page)]
            )
            title = f"Convergence by {factor}" if factor else "Convergence"
            items.append(
                Plot(
                    name,
                    title,
                    caption,
                    plots.convergence(shown, histories, groups, names, clock),
                )
            )
    return items


def _most_telling(study: Study, ranked: list[str]) -> list[str]:
    plain = {e.variant for e in study.grid.cells if e.config["choices"]["mapping"] == "none"}
    first = [study.grid.baseline, *[name for name in ranked if name in plain][:1]]
    return [name for name in dict.fromkeys(first + ranked) if name in ranked][: plots.MOST_CURVES]


def _accuracy(study: Study, found: accuracy.Found) -> list[Item]:
    grid = study.grid
    if found:
        return accuracy.items(found)
    hint = (
        "Each model below is scored on the points that its own run visited, so their errors cannot "
        "be compared. Run the study with accuracy=true to score them all on one test set."
    )
    return [hint] * (len({cell.config["choices"]["surrogate"] for cell in grid.cells}) > 1)


def _landscapes(study: Study) -> list[Plot]:
    grid, made = study.grid, []
    for index, cell in enumerate(grid.surveyed(), 1):
        if data := study.ledger.read(landscape_file(cell, grid.seeds[0])):
            made += landscapes.plots(index, cell.problem, data)
    return made


def _series(study: Study, runs: Frame) -> list[Plot]:
    """Draw the tallies named NAME@ITERATION that a published table lists, for that table's rows."""
    made = []
    for index, paper in enumerate(study.grid.published, 1):
        found = [
            re.fullmatch(r"tallies\.(([^.]+)@(\d+))(?:\.mean)?", each) for each in paper.columns
        ]
        if len(found) < 2 or not all(found):
            continue
        rows = [
            (run.problem, run.variant, int(each[3]), tally["mean"])
            for run in runs.itertuples()
            for each in filter(None, found)
            if paper.shows(run.problem, run.variant)
            and (tally := study.results[run.Index].get("tallies", {}).get(each[1]))
        ]
        if rows and found[0]:
            data = pd.DataFrame(
                rows, columns=pd.Index(["problem", "variant", "iteration", "value"])
            )
            made.append(
                Plot(
                    f"series-{index}",
                    paper.title,
                    "Means over seeds.",
                    plots.series(data, found[0][2]),
                )
            )
    return made


def _provenance(study: Study) -> list[Item]:
    seen: dict[str, dict[str, None]] = {}
    for stored in filter(None, study.stored):
        for name, value in stored.tags.items():
            if name.startswith(("version.", "git.", "platform")) and value != "unknown":
                seen.setdefault(name.removeprefix("version."), {})[value] = None
    listed = "; ".join(f"{name} {' and '.join(values)}" for name, values in sorted(seen.items()))
    mixed = " The runs were not all made in one environment." * any(
        len(v) > 1 for v in seen.values()
    )
    seeds = study.grid.seeds
    in_a_row = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[0] + len(seeds)))
    named = f"{seeds[0]} to {seeds[-1]}" if in_a_row else ", ".join(map(str, seeds))
    return [f"Seeds {named}, shared by all variants. {listed}.{mixed}"]
