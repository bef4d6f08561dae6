"""The critical-difference diagram of a study's mean ranks."""

from matplotlib.figure import Figure

from .formats import Table
from .plots import COLOURS, Plot, label
from .statistics import LEVEL, critical_difference

_MOST = 20  # variants


def cliques(ranks: list[float], difference: float) -> list[tuple[int, int]]:
    """Give the first and last of each longest run of sorted ranks that span less than that."""
    lasts = [sum(each - rank < difference for each in ranks) - 1 for rank in ranks]
    return [(k, last) for k, last in enumerate(lasts) if last > k and last not in lasts[:k]]


def diagram(table: Table, units: str) -> Plot | None:
    data = table.data.dropna(subset="rank")
    count, size = int(table.data.units.iloc[0]), len(data)
    if not (3 <= size <= _MOST and count >= 2):
        return None
    ranks, difference = data["rank"].tolist(), critical_difference(size, count)
    rejected = data.friedman_p.iloc[0] < LEVEL
    bars = cliques(ranks, difference) if rejected else [(0, size - 1)]
    half, top = -(-size // 2), 0.6 + 0.4 * len(bars)
    figure = Figure(figsize=(8, 1.1 + 0.3 * (top + half)), layout="constrained")
    axes, margin = figure.add_subplot(), 0.06 * (size - 1)
    for k, (name, rank) in enumerate(zip(data.variant, ranks, strict=True)):
        left = k < half
        depth, end = top + (k if left else size - 1 - k), 1 - margin if left else size + margin
        axes.plot([rank, rank, end], [0, depth, depth], color="0.3", linewidth=0.8, clip_on=False)
        text = label(f"{name} ({rank:.2f})", 34)
        axes.annotate(
            text,
            (end, depth),
            (-3 if left else 3, 0),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            annotation_clip=False,
        )
    for k, (first, last) in enumerate(bars):
        span = ranks[first] - margin / 6, ranks[last] + margin / 6
        axes.plot(span, [0.4 + 0.4 * k] * 2, color=COLOURS[0], linewidth=3.5, clip_on=False)
    axes.set(xlim=(1, size), ylim=(top + half - 0.5, 0), yticks=[], xticks=range(1, size + 1))
    axes.xaxis.tick_top()
    axes.set_title(f"mean rank (critical difference {difference:.2f})")
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    caption = (
        f"Mean ranks over {count} {units}; 1 is best. A bar joins variants between which no "
        f"difference is shown, by Friedman's test and then Nemenyi's at {LEVEL:.0%}. That compares "
        "all pairs, so it is more cautious than the tests against the baseline."
    )
    return Plot("critical-difference", "Critical differences", caption, figure)
