"""`phipsi study` and `phipsi report`."""

import sys
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...conf._compose import compose_file
from ...conf._source import SUFFIXES
from .._console import short, show
from .._exit import Exit
from .._files import file_name, json_text
from .._tracking import Tracking
from .accuracy import complete_accuracy
from .data import Study, load_study
from .grid import Grid, make_grid, run_key
from .landscape import landscape_file, survey
from .ledger import SWEEP
from .published import unnoted
from .session import open_session
from .spec import Request, Spec, read_request

if TYPE_CHECKING:
    from .._reports.report import Written

_MOST_LINES = 12  # of the summary; the report has them all


def study(name: str, overrides: Sequence[str], folder: Path | None, *, dry: bool) -> Exit:
    request = read_request("study", Spec, name, overrides, folder)
    if not dry:
        return run_study(request)[1]
    grid = _announced(make_grid(request))
    for cell in grid.cells:
        print(f"  {cell.key}  {cell.problem}: {cell.variant}")
    return Exit.SUCCESS


def _announced(grid: Grid) -> Grid:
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
    print(f"{grid.name}: {len(grid.runs()):,} runs", flush=True)
    return grid


def run_study(request: Request[Spec]) -> tuple[Study, Exit]:
    grid = make_grid(request)
    try:
        with open_session(request, grid.name) as session:
            if request.spec.no_surrogate is None and session.ledger.lacks_control:
                grid = make_grid(replace(request, spec=replace(request.spec, no_surrogate=False)))
            _announced(grid)
            counts = session.complete(grid)
            for cell in grid.surveyed():
                name, seed = landscape_file(cell, grid.seeds[0]), grid.seeds[0]
                if session.ledger.is_finished(run_key(cell, seed)) and not session.ledger.read(
                    name
                ):
                    session.ledger.write(name, json_text(survey(cell, seed)))
            complete_accuracy(grid, session.ledger, request.tracking)
    except KeyboardInterrupt:
        print("The same command goes on from here.", file=sys.stderr)
        raise
    states = "{finished:,} finished now, {kept:,} before, {failed:,} failed".format_map(counts)
    show({"runs": states})
    loaded = Study(session.ledger, grid)
    _publish(loaded, _write(loaded, request.tracking))
    return loaded, Exit.FAILURE if counts["failed"] else Exit.SUCCESS


def report(name: str, tracking: Tracking, baseline: str | None, tolerance: float | None) -> None:
    if Path(name).suffix.lower() in SUFFIXES and Path(name).is_file():
        name = str(compose_file("study", name, None)[0].get("name") or Path(name).stem)
    place: Any = {"uri": tracking.uri, "folder": tracking.folder, "experiment": tracking.experiment}
    loaded = load_study(name, **place, baseline=baseline, tolerance=tolerance)
    written = _write(loaded, tracking)
    if SWEEP in loaded._ledger.parent.tags:  # which has no end of its own at which to do that
        _publish(loaded, written)


def _write(loaded: Study, tracking: Tracking) -> "Written":
    from .._reports.report import write_report

    ended: Any = loaded.runs[loaded.runs["state"] != "missing"]
    groups = sorted(ended.groupby("variant", sort=False), key=lambda group: -group[1].solved.mean())
    for variant, runs in groups[:_MOST_LINES]:
        share, median = f"{runs.solved.sum()}/{len(runs)}", runs.evaluations.fillna(0).median()
        print(f"  {share:>9} solved, median {median:>7,.0f} evaluations  {variant}")
    if len(groups) > _MOST_LINES:
        print(f"  and {len(groups) - _MOST_LINES} more variants")
    if unknown := {
        cell.problem: None
        for cell in loaded._grid.cells
        if cell.optimum is None and cell.problem not in loaded._grid.fronts
    }:
        print(f"  No optimum is known for {', '.join(unknown)}: the best run stands in for it.")
    for table in loaded._grid.published:
        if missing := unnoted(table, [each.get("tallies", {}) for each in loaded._results]):
            print(f"{table.title}: {missing}", file=sys.stderr)
    if failed := (ended.part_failures > 0).sum():
        print(f"  In {failed:,} of the runs a part failed, and a simpler one stood in.")
    written = write_report(loaded, tracking.store.folder / "reports")
    for each in written.contents.sections["Summary"]:
        if isinstance(each, str) and each.startswith("Warning: "):
            print(textwrap.fill(each, 100, initial_indent="  ", subsequent_indent="  "))
    show({"report": str(short(written.page))})
    return written


def _publish(loaded: Study, written: "Written") -> None:
    """Put each variant's summary and the report on the study's own run."""
    tables: list[Any] = [e for e in written.contents.items() if getattr(e, "name", "") == "ranks"]
    metrics = {}
    for row in tables[0].data.itertuples() if tables else ():
        figures = {"solved": row.solved / row.runs, "verified": row.verified / row.runs}
        figures |= {"mean_rank": row.rank, "median_evaluations": row.evaluations}
        metrics |= {f"{key}/{file_name(row.variant)}": value for key, value in figures.items()}
    loaded._ledger.publish(metrics, written.page.parent)
