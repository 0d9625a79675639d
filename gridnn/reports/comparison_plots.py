"""The figures of a comparison."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridnn.reports.plots import ACCENT, INK, WARM, WIDE, label_plainly, literal, new_axes, styled

MOST_ARMS = 24  # in a legend
GRID_POINTS = 120
AXES = {"passes": "passes over the training rows", "cpu_seconds": "CPU seconds"}


@styled
def curves_with_bands(curves: pd.DataFrame, part: str, along: str) -> Figure:
    """Each arm's mean curve, within a band from its best repeat to its worst."""
    figure, axes = new_axes((WIDE[0], 4.5), AXES[along], f"{part} MSE (scaled units)", xscale="log", yscale="log")
    label_plainly(axes.xaxis)
    label_plainly(axes.yaxis)
    lines = {}
    for arm, points in curves.groupby("arm", sort=False):
        grid = np.geomspace(points[along].min(), points[along].max(), GRID_POINTS)
        repeats = [np.interp(grid, curve[along], curve[part]) for _, curve in points.groupby("repeat")]
        (line,) = axes.plot(grid, np.mean(repeats, axis=0), marker="o" if grid[0] == grid[-1] else None)
        axes.fill_between(
            grid, np.min(repeats, axis=0), np.max(repeats, axis=0), color=line.get_color(), alpha=0.15, lw=0
        )
        lines[literal(arm[:60])] = line
    names = list(lines)[:MOST_ARMS]
    axes.legend([lines[name] for name in names], names, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return figure


@styled
def critical_difference(means: pd.Series, difference: float) -> Figure:
    """The mean ranks, the best at the top. Two arms differ by more than chance if their bars do not overlap."""
    label = f"mean rank, with bars as long as the critical difference of {difference:.2f}"
    figure, axes = new_axes((7, 1.1 + 0.28 * len(means)), label, "")
    places = np.arange(len(means))
    end_of_the_best = means.iloc[0] + difference / 2
    colours = np.where(means - difference / 2 > end_of_the_best, WARM, ACCENT).tolist()
    axes.hlines(places, means - difference / 2, means + difference / 2, colors=colours, linewidth=4, alpha=0.5)
    axes.plot(means.to_numpy(), places, "o", color=INK, markersize=5)
    axes.axvline(end_of_the_best, color=INK, linestyle=":", linewidth=1)
    axes.set_yticks(places, [f"{literal(name[:60])}  ({rank:.2f})" for name, rank in means.items()])
    axes.set_ylim(len(means) - 0.4, -0.6)
    return figure
