"""Writes a report's files: one page, and beside it each table and figure for use in a paper."""

import base64
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib

from ...conf._quiet import quietly
from .._files import file_name
from .._studies.data import Study
from . import formats
from .contents import Contents, contents
from .formats import Table, latex_text, markdown_text
from .plots import Plot

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.usetex": False,
}
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[margin=18mm]{geometry}
\usepackage{array,booktabs,float,graphicx,lmodern,longtable}
\floatplacement{table}{H}
\begin{document}\raggedright"""


class Written(NamedTuple):
    page: Path
    contents: Contents


def write_report(study: Study, reports: Path) -> Written:
    """Write the report into a folder of the study's name."""
    runs = {"runs.csv": formats.csv(study.runs)}
    return write_contents(lambda: contents(study), reports / file_name(study.name), runs)


def write_contents(make: Callable[[], Contents], folder: Path, files: dict[str, str]) -> Written:
    """`make` is called under the figures' style. `files` are written beside what it gives."""
    for name in ("tables", "figures"):  # an earlier grid's may have no place in this one
        shutil.rmtree(folder / name, ignore_errors=True)
        (folder / name).mkdir(parents=True)
    # The warnings are of names in a script that the font lacks.
    with quietly(), matplotlib.rc_context(_STYLE):  # pyright: ignore[reportArgumentType]
        report, files = make(), dict(files)
        for item in report.items():
            if isinstance(item, Table):
                files[f"tables/{item.name}.md"] = formats.markdown(item)
                files[f"tables/{item.name}.tex"] = formats.latex(item)
                files[f"tables/{item.name}.csv"] = formats.csv(item.data)
            elif isinstance(item, Plot):
                item.figure.savefig(folder / f"figures/{item.name}.png", dpi=200)
                item.figure.savefig(
                    folder / f"figures/{item.name}.pdf", metadata={"CreationDate": None}
                )
    files |= {"report.md": _markdown(report), "report.tex": _latex(report)}
    files["report.html"] = _html(report, folder)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8", newline="")
    return Written(folder / "report.html", report)


def _html(report: Contents, folder: Path) -> str:
    def picture(plot: Plot) -> str:
        return base64.b64encode((folder / f"figures/{plot.name}.png").read_bytes()).decode()

    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    return template.render(report=report, picture=picture)


def _markdown(report: Contents) -> str:
    blocks = [f"# {markdown_text(report.title)}\n"]
    for heading, items in report.sections.items():
        blocks.append(f"## {heading}\n")
        for item in items:
            if isinstance(item, Table):
                blocks.append(formats.markdown(item))
            elif isinstance(item, Plot):
                title, caption = markdown_text(item.title), markdown_text(item.caption)
                blocks.append(f"![{title}](figures/{item.name}.png)\n\n**{title}.** {caption}\n")
            else:
                blocks.append(f"{markdown_text(item)}\n")
    return "\n".join(blocks)


def _latex(report: Contents) -> str:
    lines = [_PREAMBLE, rf"{{\LARGE {latex_text(report.title)}\par}}"]
    for heading, items in report.sections.items():
        lines.append(rf"\section*{{{heading}}}")
        for item in items:
            if isinstance(item, Table):
                lines.append(rf"\input{{tables/{item.name}}}")
            elif isinstance(item, Plot):
                lines.append(
                    r"\noindent\parbox{\linewidth}{"
                    rf"\includegraphics[width=\linewidth]{{figures/{item.name}.pdf}}"
                    rf"\par\small\textbf{{{latex_text(item.title)}.}} "
                    rf"{latex_text(item.caption)}}}\par\bigskip"
                )
            else:
                lines.append(f"{latex_text(item)}\n")
    return "\n".join([*lines, r"\end{document}", ""])
