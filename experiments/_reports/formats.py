"""A table as Markdown, LaTeX and CSV. Whatever a user has named stays text in each."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from .statistics import Frame

_TEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # which a row's \\ would take for its own
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "-": "-{}",
    "–": "--",
    "…": r"\dots{}",
    "φ": r"$\varphi$",
    "ψ": r"$\psi$",
    "χ": r"$\chi$",
    "²": "$^2$",
    "ŝ": r"$\hat s$",
    "∞": r"$\infty$",
    "×": r"$\times$",
    "−": "$-$",
}
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_EXPONENT = re.compile(r"e\+?(-?)0*(\d+)")
# In LaTeX: the characters in a line of an A4 page, the rows in a page, and the widest plain column.
_LINE, _PAGE, _WIDEST_COLUMN = 120, 45, 18


@dataclass(frozen=True)
class Table:
    """`rows` are for the eye, with `text` columns of words first. `data` has the full numbers."""

    name: str
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    text: int
    data: Frame

    def typeset(self, row: list[str]) -> list[str]:
        """Write the numbers' exponents as powers of ten."""
        raised = [
            _EXPONENT.sub(lambda m: "×10" + (m[1] + m[2]).translate(_SUPERSCRIPT), cell)
            for cell in row[self.text :]
        ]
        return row[: self.text] + [cell.replace("-", "−") for cell in raised]


def amount(value: float) -> str:
    """Write a count in full, and a few seconds to two digits."""
    return number(value, ".2g" if 0 < value < 10 else ",.0f")


def number(value: float, form: str = ".2g") -> str:
    if math.isnan(value):
        return "–"
    return "∞" if math.isinf(value) else format(value, form)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", " ".join(text.split()))


def markdown(table: Table) -> str:
    rule = ["---"] * table.text + ["--:"] * (len(table.header) - table.text)
    rows = [
        [*map(markdown_text, row[: table.text]), *table.typeset(row)[table.text :]]
        for row in table.rows
    ]
    lines = [f"| {' | '.join(row)} |" for row in ([*map(markdown_text, table.header)], rule, *rows)]
    return "\n".join([f"**{table.title}.** {markdown_text(table.caption)}", "", *lines, ""])


def latex_text(text: str) -> str:
    """Escape for pdfLaTeX. A character that its fonts lack is shown by its code."""

    def escaped(character: str) -> str:
        if character in _TEX:
            return _TEX[character]
        latin = "\u00c0" <= character <= "\u00ff" or character in "čćěğıłńňőřśšşťůűźżžČĆŁŘŚŠŞŽ"
        return character if " " <= character <= "~" or latin else f"U+{ord(character):04X}"

    return "".join(map(escaped, unicodedata.normalize("NFC", " ".join(text.split()))))


def _latex_number(cell: str) -> str:
    pieces = re.split(r"(-?[\d.]+(?:e[-+]\d+)?)", cell)
    pieces[::2] = [re.sub(r"\S+", lambda m: latex_text(m[0]), piece) for piece in pieces[::2]]
    pieces[1::2] = [
        "$" + _EXPONENT.sub(r"{\\times}10^{\1\2}", piece) + "$" for piece in pieces[1::2]
    ]
    return "".join(pieces)


def _latex_columns(table: Table) -> str:
    """If the table would be wider than the page, wrap its long columns of text in what is left."""
    longest = [2 + max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    wrapped = [j for j in range(table.text) if longest[j] > _WIDEST_COLUMN and sum(longest) > _LINE]
    wanted = sum(longest[j] for j in wrapped)
    room = max(0.15, 1 - (sum(longest) - wanted) / _LINE)
    return "".join(
        rf">{{\raggedright\arraybackslash}}p{{{room * length / wanted:.2f}\linewidth}}"
        if j in wrapped
        else "lr"[j >= table.text]
        for j, length in enumerate(longest)
    )


def latex(table: Table) -> str:
    """Give a table for `\\input`: a float, or if it is longer than a page a longtable."""
    caption = f"{latex_text(table.title)}. {latex_text(table.caption)}"
    caption = rf"\caption{{{caption}}}\label{{tab:{table.name}}}"
    head = rf"\toprule {' & '.join(map(latex_text, table.header))} \\ \midrule"
    size, columns = r"\footnotesize\setlength{\tabcolsep}{4pt}", _latex_columns(table)
    body = [
        " & ".join([*map(latex_text, row[: table.text]), *map(_latex_number, row[table.text :])])
        + r" \\"
        for row in table.rows
    ]
    if len(body) <= _PAGE:
        start = [
            r"\begin{table}",
            caption,
            rf"\medskip\centering{size}",
            rf"\begin{{tabular}}{{{columns}}}",
            head,
        ]
        return "\n".join([*start, *body, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])
    start = [
        rf"{{{size}\setlength{{\LTcapwidth}}{{\linewidth}}",
        rf"\begin{{longtable}}{{{columns}}}",
    ]
    start += [
        rf"{caption} \\",
        rf"{head} \endfirsthead",
        rf"{head} \endhead",
        r"\bottomrule \endfoot",
    ]
    return "\n".join([*start, *body, r"\end{longtable}}", ""])


def csv(data: Frame) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""

    def inert(value: Any) -> Any:
        return (
            f"'{value}"
            if isinstance(value, str) and re.match(r"[\t\r]|\s*[-+=@]", value)
            else value
        )

    return data.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")
