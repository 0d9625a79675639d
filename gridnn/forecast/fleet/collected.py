"""The rows of a new series, which are collected until they are enough for a fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.weather import ISSUED
from gridnn.errors import InputError
from gridnn.forecast.frames import STRAY_GAP, STRAY_READINGS
from gridnn.forecast.holders import as_frame, with_times
from gridnn.forecast.units import in_the_unit_of_training, units_of
from gridnn.storage.parquet import in_zone

FIRST_FIT = pd.Timedelta(days=3)  # of readings, before a new series is fitted
LONGEST_WAIT = pd.Timedelta(days=366)  # older rows are let go


class Collected(NamedTuple):
    readings: pd.DataFrame | None = None
    weather: pd.DataFrame | None = None

    def with_new_rows(self, readings: pd.DataFrame | None, weather: pd.DataFrame | None) -> "Collected":
        """A new value takes the place of an earlier one for the same time."""
        rows = self
        if readings is not None and len(readings):
            frame = as_frame(readings).dropna(how="all")
            if self.readings is not None:
                frame = frame.combine_first(_like(self.readings, frame))
            frame = _of_the_last_year(frame)
            frame.attrs = readings.attrs
            rows = rows._replace(readings=frame)
        if weather is not None and len(weather):
            runs = pd.concat([self.weather, with_times(weather, other_times=[ISSUED])])
            keys = pd.MultiIndex.from_arrays([runs.index, runs.get(ISSUED, runs.index)])
            runs = _of_the_last_year(runs[~keys.duplicated(keep="last")])
            runs.attrs = weather.attrs
            rows = rows._replace(weather=runs)
        return rows

    def until(self, last: pd.Timestamp) -> "Collected":
        if self.readings is None:
            return self
        return self._replace(readings=self.readings[in_zone(self.readings.index, last.tz) <= last])

    def without_strays(self) -> "Collected":
        """Leave out a few last readings that follow a long gap, as those of a wrong clock do."""
        return self if self.readings is None or self.readings.empty else self.until(last_time(self.readings.index))

    def require_enough(self) -> None:
        times = pd.DatetimeIndex([]) if self.readings is None else self.readings.index
        span = times[-1] - times[0] + (times[1:] - times[:-1]).min() if len(times) > 1 else pd.Timedelta(0)
        if span < FIRST_FIT:
            raise InputError(
                f"Its {len(times)} rows are collected, and it is fitted once they cover {FIRST_FIT.days} days."
            )


def _like(earlier: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Bring earlier rows to the units and the zone of the new ones."""
    had, wanted = units_of(earlier), units_of(new)
    frame = earlier.set_axis(in_zone(earlier.index, new.index.tz))
    for name in had.keys() & wanted.keys():
        frame[name] = in_the_unit_of_training(frame[name], had[name], wanted[name])
    return frame[~frame.index.duplicated()]


def _of_the_last_year(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.index > last_time(frame.index) - LONGEST_WAIT] if len(frame) else frame


def last_time(times: pd.DatetimeIndex) -> pd.Timestamp:
    """Give the last time that is no stray."""
    latest = times.unique().sort_values()[-STRAY_READINGS - 1 :]
    leaps = np.flatnonzero(latest[1:] - latest[:-1] > STRAY_GAP)
    return latest[leaps[0] if len(leaps) else -1]
