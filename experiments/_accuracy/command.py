"""`phipsi compare`."""

import json
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from ...conf._build import build
from ...conf._checks import checked, unknown
from ...conf._compose import compose, parse
from .._console import short, show
from .._files import file_name, json_text
from .._tracking import Tracking
from .compare import Design, labelled_surrogates, measure

_USUAL = ["kriging", "knn", "quadratic"]
_SECTIONS = ("problem", "tracking", "evaluation")


def compare(overrides: Sequence[str], folder: Path | None) -> None:
    from .._reports import accuracy, formats
    from .._reports.contents import Contents
    from .._reports.report import write_contents

    own, others = dict[str, Any](), list[str]()
    keys = ["surrogates", *(each.name for each in fields(Design))]
    for text in overrides:
        if (key := (override := parse(text)).key_or_group) in keys:
            value = (
                list(override.sweep_iterator())
                if override.is_sweep_override()
                else override.value()
            )
            single = key in ("surrogates", "sizes", "mappings") and not isinstance(
                value, list | dict
            )
            own[key] = [value] if single else value
        elif key.partition(".")[0] in _SECTIONS:
            others.append(text)
        else:
            raise unknown("key", key, [*keys, *_SECTIONS])
    named = checked("surrogates", own.pop("surrogates", _USUAL), list[str] | dict[str, str])
    surrogates, design = labelled_surrogates(named, folder), Design(**own)
    config = compose(others, folder)
    problem = build("problem", config["problem"])
    tracking = build("tracking", config["tracking"], Tracking)
    calling = [each for each in others if each.startswith("evaluation.")]
    measured = measure(problem, surrogates, design, tracking if tracking.enabled else None, calling)
    found = {(name := problem.name or "unnamed"): json.loads(json_text(measured))}
    data = accuracy.scores(found)
    largest = data[data["size"] == design.sizes[-1]].groupby(["mapping", "surrogate"], sort=False)
    for (mapping, label), rows in largest:
        error = rows.rmse.median()
        print(f"  {mapping}  error {error:8.2e}  covered {rows.coverage.mean():6.1%}  {label}")
    written = write_contents(
        lambda: Contents(f"Surrogates on {name}", {"One test set": accuracy.items(found)}),
        tracking.store.folder / "comparisons" / file_name(name),
        {"scores.csv": formats.csv(data)},
    )
    solves = f"{measured['solved']:,} new, in {measured['evaluations']:,} evaluations"
    show({"solves": solves, "report": str(short(written.page))})
