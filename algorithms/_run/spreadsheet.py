"""A table of earlier evaluations, as a spreadsheet saves it or a program holds it."""

import csv
import io
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ...conf._checks import InputError, InputTypeError

_SEPARATORS = ",;\t|"
_WORDS = ("level", "purpose", "failure")  # columns whose letter case means nothing
_VALUES = re.compile(r"(objective|constraint|equality)\d*")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "none", "null"}
_GROUPED = r"[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+"  # digits in threes, as in 1,234


def read_table(data: Any, variables: Sequence[str], labelled: Sequence[str]) -> Any:
    """Give a DataFrame with the log's own column names. The `labelled` variables stay text."""
    import pandas as pd

    path = Path(data) if isinstance(data, str | PathLike) else None
    try:
        if path and not (path.is_dir() or path.suffix.lower() in (".parquet", ".pq")):
            frame = _named(_from_text(path), variables)
            numeric = [e for e in frame if e in variables or _VALUES.fullmatch(e)]
            frame = frame.assign(**_numbers(frame[[e for e in numeric if e not in labelled]], path))
        else:
            data = pd.read_parquet(path) if path else data
            frame = data.to_pandas() if hasattr(data, "to_pandas") else pd.DataFrame(data)
            frame = _named(frame.dropna(how="all"), variables)
    except InputError:
        raise
    except (OSError, TypeError, ValueError, csv.Error) as error:
        raise InputTypeError(f"data must be a table, or the path of one: {error}") from None
    words = (each for each in _WORDS if each in frame)
    return frame.assign(**{e: frame[e].astype("string").str.strip().str.lower() for e in words})


def _from_text(path: Path) -> Any:
    """The header is the first line that names a level and an objective. Rows keep their lines."""
    import pandas as pd

    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"data, {path}, is not UTF-8 text. Save it as CSV UTF-8.") from None
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        wanted = (row for _, row in rows if {"level", "objective"} <= set(map(str.lower, row)))
        if (header := next(wanted, None)) is None:
            continue
        # A header may be repeated where two files were joined.
        found = {n: row for n, row in rows if any(row) and row != header and row[0][:1] != "#"}
        for number, row in found.items():
            if any(row[len(header) :]):
                raise InputError(
                    f"data, {path}, line {number}, has more cells than its header. If its numbers "
                    "have decimal commas, save it with semicolons between the cells."
                )
        cells = [(row + [""] * len(header))[: len(header)] for row in found.values()]
        return pd.DataFrame(cells, pd.Index(list(found)), pd.Index(header), dtype=object)
    raise InputError(
        f"data, {path}, has no line that names the columns level and objective, with commas, "
        "semicolons or tabs between them. Add a header like that of a run's log."
    )


def _named(frame: Any, variables: Sequence[str]) -> Any:
    folded = {each.lower(): each for each in variables}
    names = [str(each).strip() for each in frame.columns]
    names = [
        each if each in variables else folded.get(each.lower(), each.lower()) for each in names
    ]
    used = [e for e in names if e in (*variables, *_WORDS) or _VALUES.fullmatch(e)]
    if twice := [each for each in used if used.count(each) > 1]:
        raise InputError(f"data has two columns called {twice[0]!r}. Rename or delete one.")
    return frame.set_axis(names, axis=1)[used]


def _numbers(frame: Any, path: Path) -> dict[str, list[float]]:
    """Read all cells with one decimal mark, which some cell must leave no doubt about."""
    cells = {
        (line, name): re.sub(r"[ \u00a0\u202f'’](?=\d{3})", "", cell).replace("−", "-")
        for name in frame
        for line, cell in frame[name].items()
    }
    # 1,234 may be a thousand or about one, but 0,234, 1,23 and 1.000,5 can only be one thing.
    marks = {
        found[1]: where
        for where, cell in cells.items()
        if (found := re.search(r"([.,])\d*(?:[eE][-+]?\d+)?$", cell))
        and not re.fullmatch(_GROUPED.format(re.escape(found[1])), cell)
    }
    decimal, other = ",." if list(marks) == [","] else ".,"

    def number(where: tuple[int, str]) -> float:
        cell, place = cells[where], f"data, {path}, line {where[0]}, has {where[1]} = "
        if cell.lower() in _MISSING:
            return float("nan")
        whole, mark, rest = cell.partition(decimal)
        if other in cell and not (mark and re.fullmatch(_GROUPED.format(re.escape(other)), whole)):
            raise InputError(
                f"{place}{cell!r}, in which {other!r} may mark decimals or thousands. Save the "
                "numbers with one decimal mark, and no separator of thousands."
            )
        try:
            return float(whole.replace(other, "") + "." * len(mark) + rest)
        except ValueError:
            raise InputTypeError(f"{place}{cell!r}, which is no number. Mend it.") from None

    return {name: [number((line, name)) for line in frame.index] for name in frame}
