"""The figures that a tracked run keeps."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..algorithms import Refitted, Result
from ..algorithms._records import figures
from ..algorithms._records.outline import Outline
from ..algorithms._records.result import MAPPINGS, outline_of
from ..conf._quiet import quietly
from ..conf._whole import whole
from ..problems import Problem
from ..surrogates._guarded import Guarded


def write_figures(
    folder: Path,
    problem: Problem,
    result: Result,
    title: str,
    refits: Iterable[Refitted],
    relaxation: float,
) -> None:
    """Draw the search's progress and, for one or two leader variables, its last models."""
    with quietly():  # a name in a script that the font lacks
        name = "convergence" if result.front is None else "front"
        figure = result.plot_convergence() if result.front is None else result.plot_front()
        figure.suptitle(figures.literal(title))
        _save(figure, folder / f"{name}.png")
        outline = outline_of(result).of_mappings
        for refit in refits if len(outline.x_names) <= 2 else ():
            learnt = _as_searched(outline, problem._follower_sign, refit, relaxation)
            answer = vars(result)[MAPPINGS].centre[: len(outline.x_names)]
            figure = figures.mapping(outline, learnt, answer, None)
            _save(figure, folder / f"{refit.mapping}.png")


def _as_searched(
    outline: Outline, sign: float, refit: Refitted, relaxation: float
) -> figures.Learnt:
    x_box, y_box = outline.x_box, outline.y_box
    is_phi, model = refit.mapping == "phi", Guarded(refit.model, refit.values, lambda _: None)
    offset, scale = (0.0, sign) if is_phi else (y_box.low, y_box.unit)

    def predict(xs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, error = model.predict(x_box.to_unit(xs))
        return offset + scale * mean, np.abs(scale) * error

    solved = x_box.from_unit(refit.points), offset + scale * refit.values
    return figures.Learnt(refit.mapping, predict, *solved, relaxation)


def _save(figure: Figure, path: Path) -> None:
    with whole(path) as draft:
        figure.savefig(draft, format="png", dpi=100, pil_kwargs={"compress_level": 3})
