"""`gridnn.plot`: the picture of a forecast."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from gridnn.data.columns import find_column
from gridnn.engine.scores import levels_in
from gridnn.errors import InputError
from gridnn.forecast.holders import as_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEEDED = ("origin", "time", "predicted", "lower", "upper")
# Of the readings before the origin.
HORIZONS_SHOWN = 3
FEWEST_STEPS = 48


def plot(forecasts: pd.DataFrame, history: Any = None) -> "Figure":
    """A fan chart, as a Matplotlib figure.

    Args:
        forecasts: A table from `predict` or `update`, or a backtest's predictions. Of several forecasts of one time,
            the one that was made first is drawn.
        history: The readings, as a series or a frame. Those of the last days before the forecast are drawn.
    """
    from gridnn.reports import plots  # here, since the daily job does without Matplotlib

    if missing := [name for name in _NEEDED if name not in getattr(forecasts, "columns", ())]:
        raise InputError(f"The forecasts lack the columns {', '.join(missing)}. Give the table that predict returns.")
    if forecasts.empty:
        raise InputError("There are no forecasts to draw.")
    table = forecasts.assign(origin=_times(forecasts["origin"]), time=_times(forecasts["time"]))
    table = table.sort_values(["time", "origin"]).drop_duplicates("time").set_index("time")
    target = forecasts.attrs.get("target")
    unit = next(iter(table["unit"].dropna()), None) if "unit" in table else forecasts.attrs.get("unit")
    readings = table.get("actual", table["predicted"][:0]) if history is None else _recent(history, target, table)
    name = target or ("value" if history is None else readings.name)
    label = f"{name} ({unit})" if unit and unit.lower() not in name.lower() else name
    first, last = (f"{time:%Y-%m-%d %H:%M}" for time in (table["origin"].min(), table["origin"].max()))
    title = f"{name}: forecast from {first}" if first == last else f"{name}: forecasts from {first} to {last}"
    levels = sorted(levels_in(table).values())
    return plots.fan_chart(table, readings, label, levels, title)


def _times(column: pd.Series) -> pd.Series:
    """A table that was read from CSV has its times as text, perhaps with several offsets."""
    try:
        return pd.to_datetime(column)
    except ValueError:
        return pd.to_datetime(column, utc=True)


def _recent(history: Any, target: str | None, table: pd.DataFrame) -> pd.Series:
    frame = as_frame(history)
    zone = table.index.tz
    readings = frame[find_column(frame, target if target and frame.shape[1] > 1 else 1, "target")]
    if bool(zone) != bool(readings.index.tz):
        raise InputError("Of the forecasts and the history, only one has a time zone. Give both one, or neither.")
    readings = readings.tz_convert(zone) if zone else readings
    origin = table["origin"].min()
    earlier = readings.index[readings.index <= origin][-FEWEST_STEPS:]
    start = min([origin - HORIZONS_SHOWN * (table.index[-1] - table["origin"].max()), *earlier[:1]])
    return readings[start : table.index[-1]]
