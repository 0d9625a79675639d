"""The figures, in one style."""

import io
import math
import warnings
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatter, NullLocator

from gridnn.engine.forecasts import column_of
from gridnn.files import write_atomically
from gridnn.reports.picture import Picture

INK = "#1f2937"
ACCENT = "#0f766e"
WARM = "#d97706"
MUTED = "#9ca3af"
WIDE = (11, 3.2)
HALF = (5.4, 3.8)
MOST_VECTOR_POINTS = 3000  # of a line; a longer one is drawn as pixels, which takes longer but keeps the file small
_SAVING: dict[str, Any] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_STYLE: Any = {
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"])
    * cycler(color=[ACCENT, WARM, "#2563eb", "#be185d", "#65a30d", "#7c3aed", INK, "#0891b2"]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,  # fixed, since finding room for a title measures every label, even if there is none
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "font.size": 10,
    "grid.color": "#eceef1",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",
}


def styled(draw: Callable[..., Figure]) -> Callable[..., Figure]:
    @wraps(draw)
    def in_style(*args: Any) -> Figure:
        with mpl.rc_context(_STYLE):
            return draw(*args)

    return in_style


def rendered(figure: Figure, kind: str) -> bytes:
    """Draw a figure as "png", "svg" or "pdf"."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
        figure.savefig(file := io.BytesIO(), format=kind, dpi=150, **_SAVING[kind])
    return file.getvalue()


def write_picture(path: Path, figure: Figure) -> None:
    """The suffix chooses the format."""
    write_atomically(path, rendered(figure, path.suffix.lower()[1:]))


def as_picture(figure: Figure, kind: str) -> Picture:
    return Picture(rendered(figure, kind), kind, half=figure.get_figwidth() < 0.7 * WIDE[0])


def literal(text: str) -> str:
    return text.replace("$", r"\$")


def new_axes(size: tuple[float, float], x: str, y: str, **options: Any) -> tuple[Figure, Axes]:
    figure = Figure(size, layout="constrained")
    return figure, figure.add_subplot(xlabel=literal(x), ylabel=literal(y), **options)


def _with_fixed_margins(figure: Figure, legend_rows: int = 1) -> Figure:
    """Fitting the margins to the labels takes as long as the drawing, and each job of a sweep has many figures."""
    width, height = figure.get_size_inches()
    top = 0.15 + 0.24 * legend_rows
    figure.set_layout_engine(None)
    figure.subplots_adjust(left=0.9 / width, right=1 - 0.15 / width, bottom=0.55 / height, top=1 - top / height)
    (axes,) = figure.axes
    axes.xaxis.set_label_coords(0.5, -0.32 / (height - top - 0.55))
    axes.yaxis.set_label_coords(-0.65 / (width - 1.05), 0.5)
    return figure


class _PlainLogFormatter(LogFormatter):
    """Plain labels for a logarithmic axis: 0.2 reads more easily than a formula, and is drawn sooner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def label_plainly(logarithmic: Axis) -> None:
    """Call this once the axis has its data. Over several decades it gets no minor ticks, which are slow to draw."""
    low, high = logarithmic.get_view_interval()
    if high > 100 * low:
        logarithmic.set_minor_locator(NullLocator())
    logarithmic.set_major_formatter(_PlainLogFormatter())
    logarithmic.set_minor_formatter(_PlainLogFormatter())


def _over_time(times: pd.DatetimeIndex, label: str, height: float = WIDE[1]) -> tuple[Figure, Axes, np.ndarray]:
    figure, axes = new_axes((WIDE[0], height), f"time ({times.tz})" if times.tz else "time", label, xmargin=0)
    axes.xaxis.set_major_locator(dates := AutoDateLocator(minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(dates))
    axes.locator_params("y", nbins=5)
    return figure, axes, times.tz_localize(None).to_numpy()


def legend_above(axes: Axes, columns: int = 4) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)


@styled
def forecast(table: pd.DataFrame, label: str, levels: list[float]) -> Figure:
    """The forecasts and the readings, with a fan of the quantiles at `levels`, or else the interval."""
    figure, axes, times = _over_time(table.index, label)
    dense = len(table) > 600
    line: Any = {"linewidth": 0.6 if dense else 1.4, "rasterized": len(table) > MOST_VECTOR_POINTS}
    axes.plot(times, table["actual"], color=INK, label="measured", **line)
    axes.plot(times, table["predicted"], color=WARM, label="forecast", **line)
    _fan(axes, table.iloc[:: len(table) // 20_000 + 1], levels)
    legend_above(axes, 7)
    return _with_fixed_margins(figure)


@styled
def fan_chart(table: pd.DataFrame, readings: pd.Series, label: str, levels: list[float], title: str) -> Figure:
    """The latest readings, and the forecasts that follow them. Both are indexed by their times."""
    figure, axes, times = _over_time(table.index, label, 3.8)
    if len(readings):
        axes.plot(readings.index.tz_localize(None).to_numpy(), readings, color=INK, label="measured")
    axes.plot(times, table["predicted"], color=WARM, label="forecast", marker="o" if len(table) < 4 else None)
    _fan(axes, table, levels)
    if table["origin"].nunique() == 1:
        axes.axvline(table["origin"].iloc[0].tz_localize(None), color=MUTED, linestyle="--", linewidth=1)
    axes.set_xlabel(f"local time ({table.index.tz})" if table.index.tz else "local time")
    axes.set_xmargin(0.01)
    figure.suptitle(literal(title), x=0.01, ha="left", fontweight="bold")
    legend_above(axes, 7)
    return figure


def _fan(axes: Axes, table: pd.DataFrame, levels: list[float]) -> None:
    many = len(table) > MOST_VECTOR_POINTS
    pairs = [(levels[index], levels[-1 - index]) for index in range(0, len(levels) // 2, len(levels) // 9 + 1)]
    bands = {f"{100 * low:g}% to {100 * high:g}%": (column_of(low), column_of(high)) for low, high in pairs}
    times = table.index.tz_localize(None).to_numpy()
    for depth, (name, (low, high)) in enumerate((bands or {"interval": ("lower", "upper")}).items(), 1):
        colour = tuple(1 - (1 - 0.8**depth) * (1 - channel) for channel in to_rgb(WARM))
        if len(table) == 1:
            axes.vlines(times, table[low], table[high], color=colour, linewidth=8, label=name, zorder=1)
        else:
            axes.fill_between(times, table[low], table[high], color=colour, linewidth=0, label=name, rasterized=many)


@styled
def shares(levels: list[float], observed: list[list[float]]) -> Figure:
    """`observed` has the least and the most share of the readings below each level's quantile."""
    figure, axes = new_axes(HALF, "nominal share", "observed share", xlim=(0, 1), ylim=(0, 1))
    least, most = np.array(observed).T
    axes.plot([0, 1], [0, 1], "--", color=MUTED, label="perfect")
    if (most - least).max() > 0.005:
        axes.vlines(levels, least, most, color=ACCENT, alpha=0.3, linewidth=min(5, 150 / len(levels)), label="ties")
    axes.plot(levels, np.clip(levels, least, most), "o-", color=ACCENT, markersize=4, label="observed")
    legend_above(axes)
    return _with_fixed_margins(figure)


@styled
def weights(table: pd.DataFrame, half: bool) -> Figure:
    if table.index[-1] - table.index[0] > pd.Timedelta(weeks=2):  # each hour may have its own leads, and so weights
        table = table.groupby(table.index.date).transform("mean")
    table = table.iloc[:: len(table) // 500 + 1]
    figure, axes, times = _over_time(table.index, "weight", 2.6)
    if half:
        figure.set_size_inches(HALF)
    areas = axes.stackplot(times, table.to_numpy().T, alpha=0.75, linewidth=0)
    axes.set_ylim(0, 1)
    place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3 if half else 6, "borderaxespad": 0.2}
    axes.legend(areas, list(map(literal, table)), **place)
    return _with_fixed_margins(figure, math.ceil(table.shape[1] / place["ncols"]))


@styled
def bars(values: pd.Series, label: str) -> Figure:
    figure, axes = new_axes(HALF, label, "")
    axes.barh(range(len(values)), values, color=ACCENT)
    axes.set_yticks(range(len(values)), [literal(name[:30]) for name in values.index])
    axes.invert_yaxis()
    return figure


@styled
def relation(column: np.ndarray, target: np.ndarray, name: str, label: str) -> Figure:
    figure, axes = new_axes(HALF, name, label)
    axes.plot(column, target, ".", color=ACCENT, markersize=3, alpha=0.3, markeredgewidth=0, rasterized=True)
    return figure


@styled
def trace(values: pd.Series, label: str, height: float = WIDE[1]) -> Figure:
    figure, axes, times = _over_time(values.index, label, height)
    axes.plot(times, values, color=ACCENT, linewidth=0.6, rasterized=len(values) > MOST_VECTOR_POINTS)
    return _with_fixed_margins(figure, 0)


@styled
def scatter(table: pd.DataFrame, label: str, word: str = "forecast") -> Figure:
    figure, axes = new_axes(HALF, f"measured {label}", f"{word} {label}")
    actual, predicted = table[["actual", "predicted"]].dropna().to_numpy().T
    opacity = np.clip(300 / max(len(actual), 1), 0.3, 0.8)
    axes.plot(actual, predicted, ".", color=ACCENT, markersize=4, alpha=opacity, mew=0, rasterized=True, zorder=3)
    if len(actual) and np.ptp(actual):
        ends = np.array([actual.min(), actual.max()])
        (slope, offset) = np.polyfit(actual, predicted, 1)
        axes.plot(ends, ends, "--", color=MUTED, label="perfect")
        axes.plot(ends, slope * ends + offset, "-", color=WARM, label=f"fit: {slope:.3f} x {offset:+.3g}")
        legend_above(axes)
    return _with_fixed_margins(figure)


@styled
def curves(named: dict[str, pd.Series]) -> Figure:
    figure, axes = new_axes(HALF, "epoch or iteration", "MSE (scaled units)", yscale="log")
    for name, curve in named.items():
        axes.plot(curve, marker="o" if len(curve) < 20 else None, markersize=4, label=name)
    label_plainly(axes.yaxis)
    low, high = axes.get_ylim()
    if high < 10 * low:
        axes.set_yscale("linear")
    legend_above(axes)
    return _with_fixed_margins(figure)


@styled
def by_lead(errors: pd.DataFrame, label: str, size: tuple[float, float]) -> Figure:
    figure, axes = new_axes(size, "lead (steps)", f"RMSE of {label}")
    for name, column in errors.items():
        axes.plot(column, label=name, marker="o" if len(errors) < 30 else None, markersize=4)
    axes.set_ylim(bottom=0)
    legend_above(axes)
    return _with_fixed_margins(figure)


@styled
def image(pixels: np.ndarray, label: str) -> Figure:
    figure, axes = new_axes(HALF, "hour of the day", "day")
    figure.colorbar(
        axes.imshow(pixels, aspect="auto", extent=(0, 24, len(pixels), 0), interpolation="nearest"),
        label=literal(label),
    )
    axes.grid(False)
    return figure


@styled
def surface(pixels: np.ndarray, label: str) -> Figure:
    figure, axes = new_axes(HALF, "hour of the day", "day", projection="3d", zlabel=literal(label))
    hours, days = np.meshgrid(np.arange(pixels.shape[1]) * 24 / pixels.shape[1], np.arange(len(pixels)))
    axes.plot_surface(hours, days, pixels, cmap="viridis", rcount=60, ccount=48, rasterized=True)  # type: ignore[attr-defined]
    axes.set_box_aspect(None, zoom=0.88)  # type: ignore[call-arg]
    return figure


@styled
def template(correlations: np.ndarray) -> Figure:
    figure, axes = new_axes(
        HALF, "steps earlier", "days earlier", xticks=range(len(correlations)), yticks=range(len(correlations))
    )
    figure.colorbar(axes.imshow(correlations, cmap="BrBG", vmin=-1, vmax=1, aspect="auto"), label="correlation")
    for (days, steps), value in np.ndenumerate(correlations):
        axes.text(steps, days, f"{value:.3f}", ha="center", va="center", color="white" if abs(value) > 0.6 else INK)
    axes.grid(False)
    return figure


@styled
def cao_curves(e1: Any, e2: Any, dimension: int | None) -> Figure:
    figure, axes = new_axes(HALF, "dimension", "ratio")
    for name, curve in (("E1", e1), ("E2", e2)):
        axes.plot(range(1, len(curve) + 1), curve, "o-", markersize=4, label=name)
    if dimension:
        axes.axvline(dimension, color=MUTED, linestyle="--", label="dimension found")
    legend_above(axes)
    return figure
