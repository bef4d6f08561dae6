"""The figures of a landscape, after Figures 2 and 3 of Sinha, Bedi & Deb 2018."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...algorithms._records.figures import literal
from .plots import Plot

_STAR: dict[str, Any] = {"marker": "*", "s": 130, "color": "tab:red", "edgecolors": "white"}


def plots(index: int, problem: str, data: dict[str, Any]) -> list[Plot]:
    side = math.isqrt(len(data["points"]))
    x = np.array(data["points"]).T.reshape(2, side, side)
    phi, F = (np.array(data[name], dtype=float).reshape(side, side) for name in ("phi", "F"))
    caption = (
        f"From a reply solved at each of {side}×{side} points, blank where x is infeasible. The "
        "star is the answer of the baseline's first run."
    )
    figure = _pair(x, {r"$\varphi(x)$": phi, r"$F(x, \psi(x))$": F}, data)
    made = [Plot(f"landscape-{index}", f"The landscape of {problem}", caption, figure)]
    if data["learnt"] is not None:
        learnt = np.array(data["learnt"], dtype=float).reshape(side, side)
        surfaces = {r"$\varphi$, with $\hat\varphi$ dashed": phi}
        figure = _pair(x, surfaces | {r"$|\hat\varphi - \varphi|$": np.abs(learnt - phi)}, data)
        true: Any = figure.axes[0]
        levels = true.collections[0].levels
        true.contour(*x, learnt, levels, colors="white", linewidths=0.8, linestyles="dashed")
        for axes in figure.axes[::2]:
            samples = np.array(data["samples"]).T
            axes.scatter(*samples, s=12, color="white", edgecolors="black", clip_on=False, zorder=3)
        caption = "That run's last model of φ against the truth. The dots are the model's samples."
        made.append(Plot(f"learnt-{index}", f"What was learnt of {problem}", caption, figure))
    return made


def _pair(x: np.ndarray, surfaces: dict[str, np.ndarray], data: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(8, 3.3), layout="constrained")
    for place, (title, surface) in enumerate(surfaces.items(), 1):
        axes = figure.add_subplot(1, 2, place)
        # Rounding may put a flat part just beyond the last level, where it would be left blank.
        filled = axes.contourf(*x, surface, levels=14, extend="both")
        figure.colorbar(filled, ax=axes, extendfrac=0)
        axes.scatter(*np.array(data["answer"], dtype=float), clip_on=False, zorder=4, **_STAR)
        axes.set(title=title, xlabel=literal(data["names"][0]), ylabel=literal(data["names"][1]))
    return figure
