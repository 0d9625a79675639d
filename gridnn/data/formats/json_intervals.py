"""JSON in which each variable has its own ISO 8601 intervals, as the US National Weather Service's forecasts do."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gridnn.errors import InputError

MAX_STEPS = 1_000_000
_INTERVAL = re.compile(r"(\d{4}-[^/]+)/(P[\dT][\dDTHMS]*)")
_TOTAL = re.compile(r"quantitative|amount|accumulat", re.IGNORECASE)  # over its interval; others hold throughout it

Table = tuple[str, list[dict[str, Any]]]  # its path and its rows


def with_intervals_joined(tables: list[Table]) -> list[Table]:
    """The tables whose times are a start and a duration become one, at the longest step that fits them all."""
    timed = {path: frame for path, rows in tables if (frame := _with_intervals(rows)) is not None}
    if not timed:
        return tables
    edges = np.concatenate([frame[name].astype("int64") for frame in timed.values() for name in ("(start)", "(end)")])
    step = int(np.gcd.reduce(edges - edges.min())) or 1
    if np.ptp(edges) // step > MAX_STEPS:
        raise InputError(f"The intervals span more than the limit of {MAX_STEPS:,} steps. Export a shorter period.")
    ticks = np.arange(edges.min(), edges.max(), step)
    columns = {}
    for path, frame in timed.items():
        starts, ends = (frame.pop(name).astype("int64").to_numpy() for name in ("(start)", "(end)"))
        rows = starts.searchsorted(ticks, "right") - 1
        for field, values in frame.select_dtypes("number").items():
            name = _name(path, str(field)) if len(timed) > 1 else str(field)
            values = values * step / (ends - starts) if _TOTAL.search(name) else values
            columns[name] = np.where((rows >= 0) & (ticks < ends[rows]), values.to_numpy()[rows], np.nan)
    zone = next(iter(timed.values())).attrs["zone"]
    times = pd.to_datetime(ticks, unit="s", utc=True).tz_convert(zone)
    joined = pd.DataFrame({"time": times} | columns).to_dict("records")
    return [("the intervals", joined), *(table for table in tables if table[0] not in timed)]


def _with_intervals(rows: list[dict[str, Any]]) -> pd.DataFrame | None:
    """Give the rows with the columns (start) and (end) in seconds, or None unless each has an interval of its own."""
    field = next((name for name, value in rows[0].items() if _INTERVAL.fullmatch(str(value))), None)
    if field is None:
        return None
    frame = pd.DataFrame(rows)
    starts, durations = frame.pop(field).str.extract(_INTERVAL).T.to_numpy()
    try:
        begun = pd.to_datetime(starts, utc=True, format="ISO8601")
        lengths = pd.to_timedelta(durations)
    except ValueError as error:
        raise InputError(f"{field!r} holds an interval that cannot be read: {error}") from error
    if begun.hasnans or begun.has_duplicates:
        return None
    frame = frame.assign(**{"(start)": begun.as_unit("s").asi8, "(end)": (begun + lengths).as_unit("s").asi8})
    frame.attrs["zone"] = pd.Timestamp(starts[0]).tz
    return frame.sort_values("(start)")


def _name(path: str, field: str) -> str:
    """Name a variable, such as "temperature" for the field "value" of "properties.temperature.values"."""
    variable = path.removesuffix(".values").rpartition(".")[2]
    return variable if field == "value" else f"{variable}.{field}"
