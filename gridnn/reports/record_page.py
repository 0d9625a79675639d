"""The scores of a record as a table and as plots, and the candidates of one day."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridnn.evaluation.metrics import rmse
from gridnn.reports import plots
from gridnn.reports.pages import Panel
from gridnn.reports.tables import figure, percent
from gridnn.storage.record import DETAIL

LABELS_PER_INCH = 0.75
KINDS = {"issued": "The forecasts that were issued", "recomputed": "The forecasts from every origin, recomputed"}
_NOTES = {
    "issued": "Each as the job wrote it, against the readings as they now stand.",
    "recomputed": "Each as the model would have given it, whether or not it was asked.",
}


def score_rows(scores: pd.DataFrame, by: str) -> list[dict[str, str]]:
    rows = []
    for group, row in zip(scores.index, scores.to_dict("records"), strict=True):
        cells = {name: percent(value) if name == "coverage" else figure(value) for name, value in row.items()}
        rows.append({by: str(group)} | cells)
    return rows


def score_panels(scores: pd.DataFrame, by: str, kind: str) -> list[Panel]:
    """The table comes first, and then the plots."""
    errors = scores.filter(regex="rmse$").rename(columns=lambda name: name.removesuffix("_rmse"))
    coverage = _lines(scores[["coverage"]], by, "share of the readings in the interval", plots.HALF)
    return [
        Panel(KINDS[kind], score_rows(scores, by), f"{_NOTES[kind]} The bias is the forecast less the reading."),
        Panel(f"RMSE, {kind}", _lines(errors.rename(columns={"rmse": "gridnn"}), by, "RMSE", plots.WIDE)),
        Panel(f"Bias, {kind}", _lines(scores[["bias"]], by, "forecast less reading", plots.HALF)),
        Panel(f"Coverage, {kind}", coverage),
    ]


def candidate_rows(table: pd.DataFrame) -> list[dict[str, str]]:
    """Give each candidate's errors and its mean weights, in the mean and in the quantiles."""
    table = table.dropna(subset="actual")
    means, weights, quantile_weights = (_of_kind(table, kind) for kind in ("mean", "weight", "quantile weight"))
    rows = []
    for name in dict.fromkeys([*means, *weights, *quantile_weights]):
        errors = (means[name] - table["actual"]).dropna() if name in means else pd.Series(dtype=float)
        rows.append(
            {
                "candidate": name,
                "RMSE": figure(rmse(errors) if len(errors) else None),
                "bias": figure(float(errors.mean()) if len(errors) else None),
                "weight": percent(float(weights[name].mean()) if name in weights else None),
                "quantile weight": percent(float(quantile_weights[name].mean()) if name in quantile_weights else None),
            }
        )
    return rows


def day_panels(table: pd.DataFrame) -> list[Panel]:
    """Of several forecasts of one time, the one that was made first is drawn."""
    first = table.sort_values(["time", "origin"]).drop_duplicates("time")
    times = first["time"].dt.strftime("%H:%M")
    own = first[["predicted", "actual"]].rename(columns={"predicted": "forecast", "actual": "measured"})
    means = _of_kind(first, "mean")
    weights = _of_kind(first, "weight")
    candidates = list(dict.fromkeys([*means, *weights]))

    def drawn(bold: pd.DataFrame, thin: pd.DataFrame, label: str) -> Figure:
        """Both plots get the same columns, so that a candidate has one colour."""
        lines = pd.concat([bold, thin.reindex(columns=candidates)], axis=1).set_index(times)
        return _lines(lines, "time", label, plots.WIDE, len(bold.columns))

    panels = [Panel("The forecasts that were made first", drawn(own, means, ""))]
    if rows := candidate_rows(table):
        panels += [Panel("Their weights", drawn(own * np.nan, weights, "weight")), Panel("Candidates", rows)]
    return panels


def _of_kind(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    prefix = kind + DETAIL
    own = table[[name for name in table if name.startswith(prefix)]].dropna(axis=1, how="all")
    return own.rename(columns=lambda name: name.removeprefix(prefix))


@plots.styled
def _lines(table: pd.DataFrame, x: str, y: str, size: tuple[float, float], bold: int = 1) -> Figure:
    """An empty column takes its turn among the colours, but is left out of the legend."""
    drawing, axes = plots.new_axes(size, x, y)
    places = np.arange(len(table))
    marker = "." if len(table) < 60 else ""
    for number, (name, values) in enumerate(table.items()):
        label = plots.literal(str(name)) if values.notna().any() else None
        axes.plot(places, values, label=label, linewidth=2.4 if number < bold else 1.1, marker=marker)
    ticks = [int(tick) for tick in MaxNLocator(int(size[0] * LABELS_PER_INCH), integer=True).tick_values(0, len(table))]
    ticks = [tick for tick in ticks if 0 <= tick < len(table)]
    axes.set_xticks(ticks, [plots.literal(str(table.index[tick])) for tick in ticks])
    if table.shape[1] > 1:
        drawing.legend(loc="outside right upper")
    return drawing
