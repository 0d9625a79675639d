"""The figures of a comparison."""

import math
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from gridnn.reports.plots import ACCENT, INK, WARM, WIDE, label_plainly, literal, styled

MOST_LINES = 24  # in a legend
LONGEST_NAME = 80
LONGEST_TITLE = 45
MOST_TICKS = 8  # values of an option that each get a tick
GRID_POINTS = 120
PANELS_IN_A_ROW = 3
AXES = {"passes": "passes over the training rows", "cpu_seconds": "CPU seconds"}


@styled
def curves(points: pd.DataFrame, part: str, dataset: str) -> Figure:
    """Each line's mean curve against the passes and against the time, within a band over its repeats."""
    figure = Figure((WIDE[0], 4.2), layout="constrained")
    styles = _styles(points["line"])
    lines: dict[str, Artist] = {}
    for axes, (along, label) in zip(figure.subplots(1, 2, sharey=True), AXES.items(), strict=True):
        drawn = points[(points[along] > 0) & (points[part] > 0)]
        for name, own in drawn.groupby("line", sort=False):
            grid = np.geomspace(own[along].min(), own[along].max(), GRID_POINTS)
            repeats = np.array([np.interp(grid, curve[along], curve[part]) for _, curve in own.groupby("repeat")])
            marker = "o" if grid[0] == grid[-1] else None
            spread = repeats.min(axis=0), repeats.mean(axis=0), repeats.max(axis=0)
            lines[name] = _line_in_a_band(axes, grid, *spread, marker=marker, **styles[name])
        axes.set_xlabel(label)
        if len(drawn):
            axes.set(xscale="log", yscale="log")
            label_plainly(axes.xaxis)
            label_plainly(axes.yaxis)
    figure.axes[0].set_ylabel(literal(f"{part} RMSE on {dataset[:LONGEST_TITLE]}"))
    _legend_beside(figure, lines)
    return figure


@styled
def errors_against(points: pd.DataFrame, x_label: str, y_label: str) -> Figure:
    """`points` has each repeat's `rmse` at its `x`, with the `panel` and the `line` to which it belongs.

    Where no line has two values of x, as with the trials of a search, the points stand alone.
    """
    points = _with_identical_lines_joined(points)
    joined = points.groupby(["panel", "line"])["x"].nunique().max() > 1
    styles = _styles(points["line"])
    lines: dict[str, Artist] = {}
    figure = _figure_of_panels(points, legend=joined and len(styles) > 1)
    for axes, panel in _panels(figure, points, x_label, y_label):
        for name, own in panel.groupby("line", sort=False):
            spread = own.groupby("x")["rmse"].agg(["min", "mean", "max"])
            x = spread.index.to_numpy()
            if joined:
                marker = "o" if len(x) < 30 else None
                lines[name] = _line_in_a_band(axes, x, *spread.to_numpy().T, marker=marker, **styles[name])
            else:
                axes.vlines(x, spread["min"], spread["max"], color=ACCENT, alpha=0.4)
                axes.plot(x, spread["mean"], "o", color=ACCENT, markersize=4)
        _scale_to(axes, np.unique(panel["x"]))
    if len(lines) > 1:
        _legend_beside(figure, lines)
    return figure


@styled
def heat_maps(cells: pd.DataFrame, x_label: str, y_label: str, label: str) -> Figure:
    """`cells` has an `rmse` for each `panel`, `x` and `y`. The least error of each panel is in bold."""
    figure = _figure_of_panels(cells, legend=False)
    for axes, panel in _panels(figure, cells, x_label, y_label):
        grid = panel.pivot_table("rmse", "y", "x")
        errors = grid.to_numpy()
        image = axes.imshow(errors, cmap="viridis_r", origin="lower", aspect="auto", interpolation="nearest")
        figure.colorbar(image, label=label)
        axes.set_xticks(range(grid.shape[1]), [f"{value:g}" for value in grid.columns])
        axes.set_yticks(range(grid.shape[0]), [f"{value:g}" for value in grid.index])
        axes.grid(False)
        for (row, column), error in np.ndenumerate(errors):
            if max(errors.shape) <= MOST_TICKS and not np.isnan(error):
                colour = "white" if error > np.mean(image.get_clim()) else INK
                weight = "bold" if error == np.nanmin(errors) else "normal"
                axes.text(column, row, f"{error:.4g}", ha="center", va="center", color=colour, weight=weight, size=8)
    return figure


@styled
def profile(times: dict[str, list[float]]) -> Figure:
    """For each method, the share of its problems that it has solved by each time. NaN stands for never."""
    figure = Figure((8, 4.2), layout="constrained")
    axes = figure.add_subplot(
        xlabel="CPU seconds", ylabel="problems and repeats solved", xscale="log", ylim=(-0.02, 1.02)
    )
    known = [time for own in times.values() for time in own if time > 0] or [1.0]
    first, last = min(known) / 1.5, max(known) * 1.5
    styles = _styles(pd.Series(list(times)))
    lines: dict[str, Artist] = {}
    widths = np.linspace(3.6, 1.2, len(times))  # so that lines which coincide can all be seen
    for (name, own), width in zip(times.items(), widths, strict=True):
        solved = sorted(time for time in own if not math.isnan(time))
        shares = np.array([*range(len(solved) + 1), len(solved)]) / len(own)
        (lines[name],) = axes.step([first, *solved, last], shares, where="post", linewidth=width, **styles[name])
    axes.set_xlim(first, last)
    label_plainly(axes.xaxis)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _legend_beside(figure, lines)
    return figure


@styled
def critical_difference(means: pd.Series, difference: float, behind: list[str]) -> Figure:
    """The mean ranks, the best at the top. The methods that are shown to be `behind` it have another colour."""
    label = f"mean rank, with bars as long as the critical difference of {difference:.2f}"
    width = 6 + 0.08 * min(max(map(len, means.index)), LONGEST_NAME)
    figure = Figure((width, 1.3 + 0.28 * len(means)), layout="constrained")
    axes = figure.add_subplot(xlabel=label)
    places = np.arange(len(means))
    colours = [WARM if name in behind else ACCENT for name in means.index]
    axes.hlines(places, means - difference / 2, means + difference / 2, colors=colours, linewidth=4, alpha=0.5)
    axes.plot(means.to_numpy(), places, "o", color=INK, markersize=5)
    axes.axvline(means.iloc[0] + difference / 2, color=INK, linestyle=":", linewidth=1)
    axes.set_title("A bar wholly past the dotted line trails the best by more than its length.", fontsize=9)
    axes.set_yticks(places, [f"{literal(name[:LONGEST_NAME])}  ({rank:.2f})" for name, rank in means.items()])
    axes.set(xlim=(0.5, len(means) + 0.5), ylim=(len(means) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _with_identical_lines_joined(points: pd.DataFrame) -> pd.DataFrame:
    """One would hide the other, so they are drawn once under both names."""
    names: dict[bytes, list[str]] = {}
    for name, own in points.groupby("line", sort=False):
        names.setdefault(own[["x", "rmse"]].to_numpy(float).tobytes(), []).append(name)
    joined = {same[0]: " = ".join(same) for same in names.values()}
    return points.assign(line=points["line"].map(joined)).dropna(subset="line")


def _styles(names: pd.Series) -> dict[str, dict[str, Any]]:
    """A line looks the same in every panel."""
    return dict(zip(names.unique(), mpl.rcParams["axes.prop_cycle"](), strict=False))


def _line_in_a_band(
    axes: Axes, x: np.ndarray, low: np.ndarray, mean: np.ndarray, high: np.ndarray, **style: Any
) -> Artist:
    if (high > low).any():
        axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
    return axes.plot(x, mean, markersize=4, **style)[0]


def _legend_beside(figure: Figure, lines: dict[str, Artist]) -> None:
    names = list(lines)[:MOST_LINES]
    if names:
        labels = [literal(name[:LONGEST_NAME]) for name in names]
        figure.legend([lines[name] for name in names], labels, loc="outside right upper", fontsize=8)


def _grid(panels: int) -> tuple[int, int]:
    rows = math.ceil(panels / PANELS_IN_A_ROW)
    return rows, math.ceil(panels / rows)


def _figure_of_panels(points: pd.DataFrame, legend: bool) -> Figure:
    count = points["panel"].nunique()
    rows, columns = _grid(count)
    width = min(5.4 * columns + 1.8 * legend, WIDE[0])
    return Figure((width, 0.6 + 3.2 * rows), layout="constrained")


def _panels(figure: Figure, points: pd.DataFrame, x: str, y: str) -> Iterator[tuple[Axes, pd.DataFrame]]:
    panels = points.groupby("panel", sort=False)
    rows, columns = _grid(len(panels))
    for number, (name, panel) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number, xlabel=literal(x), ylabel=literal(y))
        axes.set_title(literal(name[:LONGEST_TITLE]), fontsize=10)
        yield axes, panel


def _scale_to(axes: Axes, values: np.ndarray) -> None:
    """The axis is logarithmic if the values are spread more evenly on that. A few values are each marked."""
    if values[0] > 0 and len(values) > 2 and _unevenness(np.log(values)) < _unevenness(values):
        axes.set_xscale("log")
        label_plainly(axes.xaxis)
    if len(values) <= MOST_TICKS:
        axes.set_xticks(values, [f"{value:.3g}" if value < 1000 else f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())


def _unevenness(values: np.ndarray) -> float:
    return float(np.diff(values).max() / np.ptp(values))
