"""A study from its request to its report, for the command and for Python."""

import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...conf._checks import InputError
from ...conf._compose import use_folder
from ...problems import Problem
from .._files import file_name, json_text
from .accuracy import complete_accuracy
from .data import Study
from .earlier import with_earlier_versions
from .grid import Grid, make_grid, run_key
from .landscape import landscape_file, survey
from .session import open_session
from .spec import Request, Spec, as_in_a_file, make_request, read_request, spelt

if TYPE_CHECKING:
    from .._reports.report import Written

_LEVELS = str | int | float | list | None


def run_study(
    name: str | Path,
    *,
    overrides: str | Sequence[str] | Mapping[str, Any] = (),
    config_dir: str | Path | None = None,
    **settings: Any,
) -> Study:
    """Run what a study still lacks, in worker processes, and return it. It writes no report.

    `settings` are the keys of a study's file: `problems`, `variants`, `seeds` and the rest. With
    `problems` they define a study called `name`. Without, `name` is a packaged study or a file,
    whose keys they replace. `overrides` are for every run, and may set `tracking` and `launcher`.

    A problem may be a `Problem`. A variant may be a function as `FunctionLeader` takes, or a
    mapping in which a part is an object: `{"mapping": "psi", "surrogate": Plane()}`. If the code of
    such an object changes, or the data that it names, its runs are made again.
    """
    if folder := None if config_dir is None else Path(config_dir):
        use_folder(folder)
    settings = as_in_a_file(settings)
    if isinstance(settings.get("problems"), Problem | str):
        settings["problems"] = [settings["problems"]]
    for key, values in settings.get("factors", {}).items():
        if isinstance(values, list) and not all(isinstance(e, _LEVELS) for e in values):
            raise InputError(f"The factor {key} takes names and numbers. Put objects in variants.")
    typed = spelt("overrides", overrides)
    if "problems" in settings and not Path(name).is_file():
        node = settings | {"name": str(name), "overrides": typed}
        request = make_request("study", Spec, node, Path.cwd(), (), folder)
    else:
        request = read_request("study", Spec, str(name), typed, folder, settings)
    return carry_out(request, note_gaps)[0]


def write_report(study: Study, folder: str | Path | None = None) -> Path:
    """Write a study's tables and figures, and return the path of the page that has them all.

    They go in a folder of the study's name under `folder`, by default `outputs/reports`, and are
    kept with the study's MLflow run too.
    """
    from .._reports.report import write_report as write

    written = write(study, Path(folder or study.ledger.parent.store.folder / "reports"))
    publish(study, written)
    return written.page


def carry_out(
    request: Request[Spec], announce: Callable[[Grid], Any]
) -> tuple[Study, Counter[str]]:
    """Give the study, and the counts of `Session.complete`."""
    grid = make_grid(request)
    with open_session(request, grid.name) as session:
        ledger = session.ledger
        if request.spec.no_surrogate is None and ledger.lacks_control:
            grid = make_grid(replace(request, spec=replace(request.spec, no_surrogate=False)))
        announce(grid := with_earlier_versions(grid, ledger))
        counts = session.complete(grid)
        for cell in grid.surveyed():
            name, seed = landscape_file(cell, grid.seeds[0]), grid.seeds[0]
            if ledger.is_finished(run_key(cell, seed)) and not ledger.read(name):
                ledger.write(name, json_text(survey(grid.plan(cell, seed))))
        complete_accuracy(grid, ledger, request.tracking)
    return Study(ledger, grid), counts


def note_gaps(grid: Grid) -> None:
    """Say what was skipped, and which of the study's settings match no run."""
    reasons = [each.reason for each in grid.skipped]
    for reason in dict.fromkeys(reasons):
        first, more = grid.skipped[reasons.index(reason)], reasons.count(reason) - 1
        others = f" and {more} more" if more else ""
        print(f"skipped {first.variant} on {first.problem}{others}: {reason}", file=sys.stderr)
    problems, variants = ({getattr(c, name) for c in grid.cells} for name in ("problem", "variant"))
    rows = [pair for paper in grid.published for pair in paper.rows.items()]
    unused = {variant for variant, _ in rows} - variants
    unused |= {*grid.landscapes, *(problem for _, each in rows for problem in each)} - problems
    if absent := [name for name in grid.curves if name not in variants]:
        print(f"in curves, but in no run: {', '.join(absent)}", file=sys.stderr)
    if unused:
        names = textwrap.shorten(", ".join(sorted(unused)), 200, placeholder=" …")
        print(f"in published or landscapes, but in no run: {names}", file=sys.stderr)
    if grid.unmatched:
        print(f"in fewer_seeds, but in no run: {'; '.join(grid.unmatched)}", file=sys.stderr)


def publish(loaded: Study, written: "Written") -> None:
    """Put each variant's summary and the report on the study's own run."""
    tables: list[Any] = [e for e in written.contents.items() if getattr(e, "name", "") == "ranks"]
    metrics = {}
    for row in tables[0].data.itertuples() if tables else ():
        figures = {"solved": row.solved / row.runs, "verified": row.verified / row.runs}
        figures |= {"mean_rank": row.rank, "median_evaluations": row.evaluations}
        figures |= {f"median_{loaded.grid.cost}": getattr(row, loaded.grid.cost)}
        metrics |= {f"{key}/{file_name(row.variant)}": value for key, value in figures.items()}
    loaded.ledger.publish(metrics, written.page.parent)
