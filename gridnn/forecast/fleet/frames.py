"""A frame of many series becomes a frame for each."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from gridnn.data.columns import as_spelled_in
from gridnn.data.weather import ISSUED
from gridnn.engine.scores import levels_in
from gridnn.errors import InputError, listed, nearest
from gridnn.forecast.fleet.job import Reader
from gridnn.forecast.holders import as_frame, with_times
from gridnn.storage.record import TIMES

log = logging.getLogger(__name__)

_IDS = ("series", "unique_id")
UNLIKE_QUANTILES = "The fleet's models have different quantiles, so they make no one table. Train them alike."


def id_column(frame: pd.DataFrame) -> str | None:
    """Find the column that names each row's series, by its name or as the only one of text."""
    named = [name for name in _IDS if name in frame]
    texts = _text_columns(frame)
    return next(iter(named or (texts if len(texts) == 1 else [])), None)


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name, column in frame.items() if pd.api.types.infer_dtype(column) in ("string", "categorical")]


def split(data: Any, shared: list[Any]) -> tuple[str, dict[str, Reader]]:
    """Say whether the series are columns ("target") or ids ("series"), and give what reads each.

    The `shared` columns of a wide frame go with every series.
    """
    frame = with_times(data)
    if column := id_column(frame):
        if frame[column].hasnans:
            raise InputError(f"Some rows have no {column!r}. Name their series, or take them out.")
        groups = frame.drop(columns=column).groupby(frame[column].astype(str).to_numpy(), sort=False)
        return "series", {name: partial(as_frame, rows) for name, rows in groups}
    frame = as_frame(frame)
    common = [name for name in frame if name in shared]
    return "target", {name: frame[[name, *common]].copy for name in frame if name not in common}


def split_as_before(data: Any, shared: list[Any], by: str) -> dict[str, Reader]:
    """Split a later frame of a fleet. If its series were columns, a column of text is a remark and names no series."""
    frame = with_times(data)
    remarks = _text_columns(frame) if by == "target" else []
    if ids := [name for name in _IDS if name in remarks]:
        raise InputError(f"The fleet was fitted to a column for each series. Pivot this frame by {ids[0]!r}.")
    if remarks:
        log.warning("Left out the columns of text: %s.", listed(remarks))
    return split(frame.drop(columns=remarks), shared)[1]


class WeatherBySite:
    """The weather of each series: one frame for all, unless it has a column of sites or maps sites to frames."""

    def __init__(self, weather: Any) -> None:
        self.frames: dict[Any, Any] = {None: weather}
        if isinstance(weather, Mapping):
            self.frames = {str(site): frame for site, frame in weather.items()}
        elif weather is not None and len(weather):
            frame = with_times(weather, other_times=[ISSUED])
            self.frames = {None: frame}
            column = id_column(frame)
            if column and frame[column].nunique() > 1:
                self.frames = dict(list(frame.drop(columns=column).groupby(frame[column].astype(str).to_numpy())))

    def __call__(self, series: str, reading: dict[str, Any]) -> pd.DataFrame | None:
        if None in self.frames:
            return self.frames[None]
        site = as_spelled_in(reading.get("weather_site") or series, self.frames)
        if site not in self.frames:
            known = nearest(site, list(map(str, self.frames)))
            raise InputError(f"The weather has no site {site!r}, but {known}. Give each series its weather_site.")
        return self.frames[site]


def joined(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Put the series' tables below each other, with the column `series`. Times in several zones become UTC."""
    if not tables:
        return pd.DataFrame({"series": pd.Series(dtype=str)})
    if len({tuple(levels_in(table)) for table in tables.values()}) > 1:
        raise InputError(UNLIKE_QUANTILES)
    widest_first = sorted(tables.values(), key=lambda table: -table.shape[1])  # not every series has a unit
    columns = list(dict.fromkeys(name for table in widest_first for name in table))
    whole = pd.concat(tables.values(), ignore_index=True)[columns]
    for name in TIMES:
        if name in whole and whole[name].dtype == object:
            whole[name] = pd.to_datetime(whole[name], utc=True)
    whole.insert(0, "series", pd.Index(list(tables), dtype=str).repeat([len(table) for table in tables.values()]))
    return whole
