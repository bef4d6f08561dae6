"""The figures of one run. They use no pyplot, so a user's own figures and backend are safe."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..algorithms import Box, Refitted, Result
from ..conf._compose import Config
from ..conf._whole import whole
from ..problems import Problem

_MOST_OUTPUTS = 3  # of ψ's variables; more would not be legible
_ANSWER: dict[str, Any] = {"color": "tab:red", "label": "answer", "clip_on": False, "zorder": 4}
_SAMPLES: dict[str, Any] = {"s": 14, "label": "solved replies", "clip_on": False, "zorder": 3}


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    with whole(path) as draft:
        figure.savefig(draft, format=path.suffix[1:], dpi=130)


def convergence(problem: Problem, result: Result, title: str) -> Figure:
    """Plot the best feasible value against evaluations, and its error if the optimum is known."""
    feasible = [point for point in result.history if point.feasible]
    points = feasible or result.history
    steps = [*(point.evaluations for point in points), result.evaluations.total]
    values = [point.leader_value if feasible else point.violation for point in points]
    curves = {"best leader value" if feasible else "least violation": np.r_[values, values[-1]]}
    if feasible and problem.optimum:
        error = np.abs(curves["best leader value"] - problem.optimum.leader_value)
        curves["distance from the known optimum"] = np.maximum(error, 1e-16)
    figure = Figure(figsize=(1 + 4.5 * len(curves), 3.6), layout="constrained")
    for index, (label, curve) in enumerate(curves.items()):
        axes = figure.add_subplot(1, len(curves), index + 1)
        axes.step(steps, curve, where="post", marker=".", markevery=slice(-1))
        axes.set(xlabel="evaluations, both levels", ylabel=label, xscale="log")
        axes.set_yscale("log" if index else "linear")
        axes.grid(alpha=0.3)
    figure.suptitle(literal(title))
    return figure


def front(problem: Problem, values: np.ndarray, title: str) -> Figure:
    """Plot each pair of the first three objectives, over the best known front."""
    pairs = [list(pair) for pair in itertools.combinations(range(min(3, values.shape[1])), 2)]
    figure = Figure(figsize=(1.5 + 4 * len(pairs), 4), layout="constrained")
    best = problem.best_front
    for axes, pair in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
        if best and best.leader_values.shape[1] == values.shape[1]:
            name = "true front" if best.exact else "best known front"
            axes.plot(*best.leader_values[:, pair].T, ".", color="0.82", markersize=9, label=name)
        axes.plot(*values[:, pair].T, ".", markersize=4, label="verified points")
        axes.set(xlabel=f"F{pair[0] + 1}", ylabel=f"F{pair[1] + 1}")
        axes.grid(alpha=0.3)
    figure.axes[0].legend(frameon=False)
    figure.suptitle(literal(title))
    return figure


def mapping(problem: Problem, refit: Refitted, result: Result, config: Config) -> Figure:
    """Plot the last model with its band against its samples, for one or two leader variables."""
    x_box, y_box = Box(problem.leader.bounds), Box(problem.y_bounds)
    if refit.mapping == "phi":
        offset, scale = np.zeros(1), np.array([problem._follower_sign])
        labels = [r"$\hat\varphi$"]
    else:
        offset, scale = y_box.low, y_box.unit
        labels = [rf"$\hat\psi$ for {literal(name)}" for name in problem.y_names[:_MOST_OUTPUTS]]
    ticks = np.linspace(0, 1, 300 if x_box.size == 1 else 41)
    grid = np.stack(np.meshgrid(*[ticks] * x_box.size), axis=-1).reshape(-1, x_box.size)
    mean, error = refit.model.predict(grid)
    relaxation = config["mapping"]["relaxation"]
    mean, margin = offset + scale * mean, relaxation * np.abs(scale) * error
    places, samples = x_box.from_unit(grid), x_box.from_unit(refit.points)
    values, names = offset + scale * refit.values, [literal(name) for name in problem.x_names]
    band = rf"{relaxation:g}$\hat s$"
    size = (2.5 + 4 * x_box.size, 0.6 + 3.4 * len(labels))
    figure = Figure(figsize=size, layout="constrained")
    rows = figure.subplots(len(labels), x_box.size, squeeze=False)
    for j, (row, label) in enumerate(zip(rows, labels, strict=True)):
        if x_box.size == 1:
            (axes,), x = row, places[:, 0]
            low, high = mean[:, j] - margin[:, j], mean[:, j] + margin[:, j]
            axes.plot(x, mean[:, j], label="the model")
            axes.fill_between(x, low, high, alpha=0.25, label=f"± {band}")
            axes.scatter(samples[:, 0], values[:, j], color="black", **_SAMPLES)
            axes.axvline(result.x[0], linestyle=":", **_ANSWER)
            axes.set(xlabel=names[0], ylabel=label)
            continue
        panels = zip(
            row, (mean, margin), (label, f"margin, {band}"), ("viridis", "Blues"), strict=True
        )
        for axes, surface, title, colours in panels:
            square = [each.reshape(len(ticks), -1) for each in (*places.T, surface[:, j])]
            filled = axes.contourf(*square, levels=14, cmap=colours)
            figure.colorbar(filled, ax=axes)
            fill = filled.to_rgba(values[:, j]) if surface is mean else "white"
            axes.scatter(*samples.T, color=fill, edgecolors="black", linewidths=0.6, **_SAMPLES)
            axes.scatter(*result.x, marker="*", s=130, edgecolors="white", **_ANSWER)
            axes.set(xlabel=names[0], ylabel=names[1], title=title)
    if len(labels) < mean.shape[1]:
        figure.suptitle(f"The first {len(labels)} of the follower's {mean.shape[1]:,} variables")
    entries = rows[0, -1].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    return figure
