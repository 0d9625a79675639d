"""How a new series gets a model with the settings of its fleet."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import pandas as pd

from gridnn.data.columns import as_spelled_in
from gridnn.data.reading import found_in
from gridnn.data.weather import ISSUED
from gridnn.errors import InputError
from gridnn.forecast.fleet.members import Collected
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.holders import as_frame, with_times

FIRST_FIT = pd.Timedelta(days=3)  # of readings, before a new series is fitted
LONGEST_WAIT = pd.Timedelta(days=366)  # older rows are let go
_OF_THE_SITE = ("latitude", "longitude", "country")


@dataclass
class Blueprint:
    """It has what all the members of a fleet share."""

    settings: Forecaster  # which is not trained
    reading: dict[str, Any]  # how their files are read
    by: str  # "target" if the series are a frame's columns, or "series" if they are its ids
    sites: dict[str, dict[str, Any]]
    longest_lead: int = 0  # of a stored fleet
    zone: tzinfo | None = None  # of its members' clocks; a day's file may show no more than one offset

    def reading_of(self, series: str) -> dict[str, Any]:
        """Give the options for a new series' files, without what belongs to the member that they were taken from."""
        shared = {name: value for name, value in self.reading.items() if name not in ("series", "weather_site")}
        return shared | {name: value for name, value in self._site(series).items() if name == "weather_site"}

    def fit(self, series: str, rows: Collected) -> Forecaster:
        own: dict[str, Any] = {name: value for name, value in self._site(series).items() if name in _OF_THE_SITE}
        if self.by == "target":
            own["target"] = series
        forecaster = replace(self.settings, **own)
        readings = rows.readings
        if self.zone and readings is not None and readings.index.tz:
            readings = readings.tz_convert(self.zone)
        forecaster.fit(readings, weather=rows.weather)
        forecaster.reading = self.reading_of(series) | found_in(rows.readings)
        return forecaster

    def _site(self, series: str) -> dict[str, Any]:
        return self.sites.get(as_spelled_in(series, self.sites), {})


def with_new_rows(earlier: Collected, readings: pd.DataFrame | None, weather: pd.DataFrame | None) -> Collected:
    """A new value takes the place of an earlier one for the same time."""
    if readings is not None:
        frame = as_frame(readings).dropna(how="all") if len(readings) else readings
        if earlier.readings is not None:
            frame = frame.combine_first(earlier.readings)
        frame = frame[frame.index > frame.index.max() - LONGEST_WAIT] if len(frame) else frame
        frame.attrs = readings.attrs
        earlier = earlier._replace(readings=frame)
    if weather is not None and len(weather):
        runs = pd.concat([earlier.weather, with_times(weather, other_times=[ISSUED])])
        keys = pd.MultiIndex.from_arrays([runs.index, runs.get(ISSUED, runs.index)])
        runs = runs[~keys.duplicated(keep="last") & (runs.index > runs.index.max() - LONGEST_WAIT)]
        runs.attrs = weather.attrs
        earlier = earlier._replace(weather=runs)
    return earlier


def require_a_start(rows: Collected) -> None:
    times = pd.DatetimeIndex([]) if rows.readings is None else rows.readings.index
    span = times[-1] - times[0] + (times[1:] - times[:-1]).min() if len(times) > 1 else pd.Timedelta(0)
    if span < FIRST_FIT:
        raise InputError(
            f"Its {len(times)} rows are collected, and it is fitted once they cover {FIRST_FIT.days} days."
        )
