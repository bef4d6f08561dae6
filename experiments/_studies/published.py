"""A paper's table, as a study's file states it."""

import re
from dataclasses import dataclass, field

from ...algorithms.followers import PACKAGED
from ...algorithms.leaders._pareto.base import MEMBERS, TALLIED
from ...conf._build import TARGET
from ...conf._checks import Finite, InputError, unknown
from ...conf._compose import Config

OF_FRONTS = ("front_size", "hypervolume", "igd_plus", "s_metric", "covers", "covered", "igd")
MEASURES = (
    *("solved", "leader_value", "follower_value", "leader_error", "follower_error"),
    *("leader_evaluations", "follower_evaluations", "point", "seconds", "evaluations"),
    *OF_FRONTS,
)
STATISTICS = ("median", "mean", "sd", "best", "worst", "min", "max", "ratio")

Entry = Finite | list[Finite] | None


@dataclass(frozen=True)
class Published:
    """`rows` has the source's figures by variant, then by problem: one for each of `columns`.

    An empty row shows ours alone.
    """

    title: str
    source: str
    columns: list[str]
    rows: dict[str, dict[str, list[Entry]]] = field(default_factory=dict)
    note: str = ""

    def __post_init__(self) -> None:
        measures = [split_column(column)[0] for column in self.columns]
        if not measures or len(set(self.columns)) < len(measures):
            raise InputError(f"{self.title} needs at least one column, and none twice.")
        for variant, rows in self.rows.items():
            for problem, row in rows.items():
                fits = not row or (
                    len(row) == len(measures)
                    and all(
                        entry is None or isinstance(entry, list) == (measure == "point")
                        for entry, measure in zip(row, measures, strict=True)
                    )
                )
                if not fits:
                    raise InputError(
                        f"In {self.title}, the row of {variant} on {problem} must have one entry "
                        f"for each of {', '.join(self.columns)}: a number, a list for a point, "
                        "or null."
                    )

    def shows(self, problem: str, variant: str) -> bool:
        """Tell whether our runs belong in the table. Without any rows, all do."""
        return not self.rows or problem in self.rows.get(variant, {})

    @property
    def tallies(self) -> list[str]:
        """The names of the tallies among the columns."""
        measures = (split_column(column)[0].partition(".") for column in self.columns)
        return list(dict.fromkeys(name for _, _, name in measures if name))


def check_tallies(tables: list[Published], configs: list[Config]) -> None:
    """Refuse a tally that no packaged part notes, unless a part of the user's own might."""
    targets = (config[role][TARGET] for config in configs for role in ("leader", "follower"))
    if not all(target.startswith("phipsi.") for target in targets):
        return
    for name in (name for table in tables for name in table.tallies):
        counted = re.fullmatch(rf"{MEMBERS}@([1-9][0-9]*)", name)
        if name not in PACKAGED and not (counted and int(counted[1]) % TALLIED == 0):
            raise unknown("tally", name, [*PACKAGED, *(f"{MEMBERS}@{k * TALLIED}" for k in (1, 2))])


def unnoted(table: Published, tallies: list[dict[str, object]]) -> str:
    """Say which of a table's tallies are in none of the runs'."""
    noted = sorted({name for each in tallies for name in each})
    if not (missing := [name for name in table.tallies if name not in noted]):
        return ""
    return f"No run noted {', '.join(missing)}. The runs noted: {', '.join(noted) or 'nothing'}."


def split_column(column: str) -> tuple[str, str]:
    """Read MEASURE.STATISTIC, where a measure may be tallies.NAME. The default is the median."""
    found = re.fullmatch(r"(tallies\.[^.]+|[^.]*)(?:\.(.*))?", column, re.DOTALL)
    measure, statistic = found.groups() if found else (column, None)
    if measure.startswith("tallies."):
        allowed = ("mean", "sd", "min", "max")
    elif measure in MEASURES:
        allowed = {"solved": ("mean",), "point": ("best", "worst")}.get(measure, STATISTICS)
    else:
        raise unknown("measure", measure, [*MEASURES, "tallies.NAME"])
    if statistic not in (None, *allowed):
        raise unknown(f"statistic of {measure}:", statistic, allowed)
    return measure, statistic or allowed[0]
