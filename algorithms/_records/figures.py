"""The figures of one run. They use no pyplot, so a user's own figures and backend are safe.

Every tracked run draws them, so they have fixed margins and no mathtext: Matplotlib's automatic
layout and its parser would cost more than a short search.
"""

import io
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ...problems._scales import Scales
from .._numerics import Array, Box
from .outline import Outline

_MOST_OUTPUTS, _MOST_SECTIONS = 3, 4  # of ψ's variables, and of x's; more would not be legible
_LEFT, _RIGHT, _ABOVE, _BELOW, _LEGEND = 0.95, 0.3, 0.4, 0.55, 0.35  # inches round each panel
_BAR = 0.75  # inches for a colour bar and its numbers
_WIDE = 100  # the ratio from which a logarithmic axis shows two powers of ten
_ANSWER: dict[str, Any] = {"color": "tab:red", "label": "answer", "clip_on": False, "zorder": 4}
_SAMPLES: dict[str, Any] = {"s": 14, "label": "solved replies", "clip_on": False, "zorder": 3}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has drawn one."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


@dataclass(frozen=True)
class Learnt:
    """A mapping to draw. x and y are as searched, with one row a point and one column an output.

    `predict` gives the mean and the standard error. `slow` asks for a coarse grid.
    """

    name: str
    predict: Callable[[Array], tuple[Array, Array]]
    xs: Array
    values: Array
    relaxation: float
    slow: bool = False


@dataclass(frozen=True)
class _Axis:
    """A variable's name, and how to number its axis in the user's terms."""

    name: str
    log: bool = False
    labels: Sequence[Any] | None = None

    @classmethod
    def each(cls, names: Sequence[str], scales: Scales) -> list[Self]:
        return list(map(cls, map(literal, names), scales.log, scales.categories))

    def mark(self, axis: Any) -> None:
        if self.labels:
            axis.set_ticks(range(len(self.labels)), (literal(str(each)) for each in self.labels))
        elif self.log:
            low, high = axis.get_view_interval() / np.log(10)
            powers = MaxNLocator(4, integer=True).tick_values(low, high)
            powers = powers[(low <= powers) & (powers <= high)]
            axis.set_ticks(powers * np.log(10), [f"{10.0**each:.3g}" for each in powers])

    def label(self, axis: Any) -> None:
        axis.set_label_text(self.name)
        self.mark(axis)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def convergence(
    outline: Outline, steps: list[int], values: Array, feasible: bool, figure: Figure | None
) -> Figure:
    """Plot the best value, or else the least violation, and the error if the optimum is known."""
    curves = {"best leader value" if feasible else "least violation": values}
    if feasible and outline.optimum:
        error = np.abs(values - outline.optimum.leader_value)
        curves["distance from the known optimum"] = np.maximum(error, 1e-16)
    figure, (row,) = _panels(figure, 1, len(curves), (3.8, 2.7))
    for axes, (label, curve) in zip(row, curves.items(), strict=True):
        axes.step(steps, curve, where="post", marker=".", markevery=slice(-1))
        axes.set(xlabel="evaluations, both levels", ylabel=label)
        if steps[-1] > _WIDE * steps[0]:
            axes.set_xscale("log")
            _label_decades(axes.xaxis)
        else:
            axes.set_xlim(left=0)
        if axes is not row[0] and curve.max() > _WIDE * curve.min():
            axes.set_yscale("log")
            _label_decades(axes.yaxis)
        axes.grid(alpha=0.3)
    figure.suptitle(literal(outline.name))
    return figure


def front(outline: Outline, values: Array, figure: Figure | None) -> Figure:
    """Plot each pair of the first three objectives, over the best known front."""
    pairs = [list(pair) for pair in itertools.combinations(range(min(3, values.shape[1])), 2)]
    figure, (row,) = _panels(figure, 1, len(pairs), (3.8, 3.2))
    best = outline.best_front
    for axes, pair in zip(row, pairs, strict=True):
        if best and best.leader_values.shape[1] == values.shape[1]:
            name = "true front" if best.exact else "best known front"
            axes.plot(*best.leader_values[:, pair].T, ".", color="0.82", markersize=9, label=name)
        axes.plot(*values[:, pair].T, ".", markersize=4, label="verified points")
        axes.set(xlabel=f"F{pair[0] + 1}", ylabel=f"F{pair[1] + 1}")
        axes.grid(alpha=0.3)
    row[0].legend(frameon=False)
    figure.suptitle(literal(outline.name))
    return figure


def follower_front(name: str, values: Array, chosen: Array, figure: Figure | None) -> Figure:
    """Plot each pair of the follower's first three objectives, with some replies marked."""
    pairs = [list(pair) for pair in itertools.combinations(range(min(3, values.shape[1])), 2)]
    figure, (row,) = _panels(figure, 1, len(pairs), (3.8, 3.2))
    for axes, pair in zip(row, pairs, strict=True):
        axes.plot(*values[:, pair].T, ".", label="the follower's front")
        if len(chosen):
            axes.plot(*chosen[:, pair].T, "*", markersize=11, **_ANSWER | {"label": "chosen"})
        axes.set(xlabel=f"f{pair[0] + 1}", ylabel=f"f{pair[1] + 1}")
        axes.grid(alpha=0.3)
    row[0].legend(frameon=False)
    figure.suptitle(literal(name))
    return figure


def mapping(outline: Outline, learnt: Learnt, answer: Array, figure: Figure | None) -> Figure:
    """Plot a model and its band: as maps for two variables, or else along each through `answer`."""
    box, names = outline.x_box, _Axis.each(outline.x_names, outline.x_scales)
    outputs = _Axis.each([f"ψ: {name}" for name in outline.y_names], outline.y_scales)
    labels = [_Axis("φ")] if learnt.name == "phi" else outputs[:_MOST_OUTPUTS]
    answer = np.where(np.isnan(answer), box.from_unit(np.full(box.size, 0.5)), answer)
    draw = _maps if len(box.varying) == 2 and not box.categorical.any() else _sections
    figure, legend = draw(box, names, labels, learnt, answer, figure)
    notes = [f"Through the answer, along {min(len(box.varying), _MOST_SECTIONS)} of {box.size} x"]
    notes *= len(box.varying) > 2
    if learnt.name == "psi" and len(labels) < len(outputs):
        notes.append(f"The first {len(labels)} of the follower's {len(outputs):,} variables")
    if notes:
        figure.suptitle(". ".join(notes), y=1 - 0.03 / figure.get_figheight(), fontsize="small")
    figure.legend(*legend.get_legend_handles_labels(), loc="lower center", ncols=4, frameon=False)
    return figure


def _sections(
    box: Box,
    names: list[_Axis],
    labels: list[_Axis],
    learnt: Learnt,
    at: Array,
    figure: Figure | None,
) -> tuple[Figure, Any]:
    along = list(box.varying[:_MOST_SECTIONS]) or [0]
    size = (5.2, 2.8) if len(along) == 1 else (2.2, 2.0)
    figure, rows = _panels(figure, len(labels), len(along), size, _LEGEND)
    for column, i in zip(rows.T, along, strict=True):
        kinds = names[i].labels
        line = np.tile(at, (len(kinds) if kinds else 41 if learnt.slow else 300, 1))
        line[:, i] = x = np.linspace(box.low[i], box.high[i], len(line))
        mean, error = learnt.predict(line)
        low, high = mean - learnt.relaxation * error, mean + learnt.relaxation * error
        for j, (axes, label) in enumerate(zip(column, labels, strict=True)):
            axes.plot(x, mean[:, j], "o" if kinds else "-", label="the model")
            band = f"± {learnt.relaxation:g} standard errors"
            fill = partial(axes.vlines, linewidth=8) if kinds else axes.fill_between
            if not label.labels:  # between two categories there is nothing
                fill(x, low[:, j], high[:, j], alpha=0.25, label=band)
            if len(along) == 1 and len(learnt.xs):  # otherwise they lie off the line
                axes.scatter(learnt.xs[:, i], learnt.values[:, j], color="black", **_SAMPLES)
            axes.axvline(at[i], linestyle=":", **_ANSWER)
            names[i].label(axes.xaxis)
    for row, label in zip(rows, labels, strict=True):
        for axes in row[1:]:  # or else a level section would show only its rounding
            axes.sharey(row[0])
        row[0].autoscale(axis="y")
        for axes in row:
            label.label(axes.yaxis)
    return figure, rows[0, 0]


def _maps(
    box: Box,
    names: list[_Axis],
    labels: list[_Axis],
    learnt: Learnt,
    at: Array,
    figure: Figure | None,
) -> tuple[Figure, Any]:
    ticks, free = np.linspace(0, 1, 13 if learnt.slow else 41), list(box.varying)
    units = np.zeros((len(ticks) ** 2, box.size))
    units[:, free] = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    places = box.low + box.width * units
    mean, error = learnt.predict(places)
    figure, rows = _panels(figure, len(labels), 2, (3.1, 2.5), _LEGEND, _BAR)
    for j, (row, label) in enumerate(zip(rows, labels, strict=True)):
        margin = f"its band: {learnt.relaxation:g} standard errors"
        margin += ", of the logarithm" * bool(label.log)
        panels = (mean, label.name, "viridis"), (learnt.relaxation * error, margin, "Blues")
        for axes, (surface, title, colours) in zip(row, panels, strict=True):
            square = [each.reshape(len(ticks), -1) for each in (*places.T[free], surface[:, j])]
            filled = axes.contourf(*square, levels=14, cmap=colours, extend="both")
            bar = axes.inset_axes((1.03, 0, 0.04, 1))
            figure.colorbar(filled, cax=bar, ticks=np.asarray(filled.levels)[::4], extendfrac=0)
            if surface is mean:
                label.mark(bar.yaxis)
            if len(learnt.xs):
                fill = filled.to_rgba(learnt.values[:, j]) if surface is mean else "white"
                edge = {"edgecolors": "0.55", "linewidths": 0.9}
                axes.scatter(*learnt.xs.T[free], color=fill, **edge, **_SAMPLES)
            axes.scatter(*at[free], marker="*", s=130, edgecolors="white", **_ANSWER)
            axes.locator_params(nbins=4)
            axes.set_title(title, y=1, fontsize="medium")
            names[free[0]].label(axes.xaxis)
            names[free[1]].label(axes.yaxis)
    return figure, rows[0, 1]


def _panels(
    figure: Figure | None,
    rows: int,
    columns: int,
    size: tuple[float, float],
    foot: float = 0.0,
    beside: float = _RIGHT,
) -> tuple[Figure, Any]:
    """Lay out axes of this size in inches, with room below them all and to the right of each."""
    across, down = _LEFT + beside, _ABOVE + _BELOW
    width, height = columns * (size[0] + across), rows * (size[1] + down) + foot
    figure = NotebookFigure() if figure is None else figure
    figure.set_size_inches(width, height)
    margins = {"left": _LEFT / width, "right": 1 - beside / width, "wspace": across / size[0]}
    margins |= {"top": 1 - _ABOVE / height, "bottom": (_BELOW + foot) / height}
    margins |= {"hspace": down / size[1]}
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins)


def _label_decades(axis: Any) -> None:
    def label(value: float, _position: int) -> str:
        if 0.01 <= value < 1e6:
            return f"{value:,g}"
        return "10" + str(round(np.log10(value))).translate(_RAISED)

    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_locator(NullLocator())
