"""What is asked of a live forecast: when it is issued, and for which steps."""

import logging
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.clock import on_the_wall
from gridnn.engine.horizon import Horizon
from gridnn.engine.store.source import Clock, Source
from gridnn.engine.store.weather_archive import Feed, WeatherArchive
from gridnn.errors import InputError

log = logging.getLogger(__name__)

# A reading is late if it is older than both of these at the time of issue.
LATE = pd.Timedelta(hours=3)
LATE_STEPS = 3


class TimeOfIssue(NamedTuple):
    """The moment from which the horizon counts, for every series alike."""

    time: pd.Timestamp
    by_the_computer: bool = False  # whether it was read off the computer's clock, whose zone may then be dropped
    # If not, it is the latest reading of a fleet. It then only lets the series that are behind catch up.
    given: bool = True

    def on(self, clock: Clock) -> pd.Timestamp:
        return self.in_zone(clock.start.tz)

    def in_zone(self, zone: tzinfo | None) -> pd.Timestamp:
        """Give it in the zone of a series. Without a zone of its own it is a local time there."""
        if self.time.tz is None:
            return on_the_wall(pd.DatetimeIndex([self.time]), zone)[0] if zone else self.time
        if zone is None and not self.by_the_computer:
            raise InputError(f"now={self.time} has a time zone, but the model's times have none. Leave it out.")
        return self.time.tz_convert(zone) if zone else self.time.tz_localize(None)

    def row(self, clock: Clock) -> int:
        """Give the last row whose time is no later."""
        return int(np.floor(self._place(clock)))

    def is_late(self, last_reading: pd.Timestamp, step: pd.Timedelta) -> bool:
        return self.in_zone(last_reading.tz) - last_reading > max(LATE, LATE_STEPS * step)

    def known(self, feed: Feed, source: Source) -> Feed:
        """Leave out the readings and the runs of weather that are later, so that a past day can be replayed."""
        rows = feed.rows
        stop = self.row(source.clock) + 1
        if self.given and rows.stop > stop:
            if (rows.last_with(source.target) or 0) >= stop:
                log.warning(
                    "The readings after now=%s are not used. Give them to a later update.", self.on(source.clock)
                )
            rows = rows.between(min(rows.first, stop), stop)
        return Feed(rows, self.weather_in_hand(feed.weather, source.clock))

    def weather_in_hand(self, weather: WeatherArchive, clock: Clock) -> WeatherArchive:
        """Leave out the runs that were not out yet."""
        later = np.isfinite(weather.issued) & (np.maximum(weather.issued, weather.available) > self._place(clock))
        return weather.where(~later) if self.given and later.any() else weather

    def _place(self, clock: Clock) -> float:
        return float(clock.rows(pd.DatetimeIndex([self.on(clock)]))[0]) + 1e-6


class Question(NamedTuple):
    horizon: int | str | None = None  # a count of steps, "today" or "tomorrow"; None is the model's own
    limit: float | None = None  # whose chance of being passed is wanted
    scenarios: int = 0
    seed: int = 0
    joint: bool = False  # whether the scenarios go with those of the other series that have this seed
    now: TimeOfIssue | None = None  # None is the time of the last reading

    @property
    def needs_every_step(self) -> bool:
        """Whether the fallback stands in for the model, where otherwise the forecast would be refused."""
        return self.now is not None and self.now.given

    def leads(self, horizon: Horizon, clock: Clock, row: int) -> np.ndarray:
        """Give the steps that are wanted, counted from the `row` of the time of issue."""
        trained = np.array(horizon.leads)
        asked = self.horizon
        if asked is None and not horizon.tomorrow:
            return trained
        if isinstance(asked, int | np.integer):
            leads = trained[trained <= asked]
            reached = asked <= trained[-1]
        else:
            days = _days(clock.times(row, row + trained[-1] + 2))
            today = _days(pd.DatetimeIndex([self.now.on(clock)]))[0] if self.now else days[0]
            day = days[1] if asked == "today" else today + 1
            leads = trained[days[trained] == day]
            reached = days[-1] > day or asked is None
        if not (len(leads) and reached):
            raise InputError(
                f"horizon={asked} is not within the model's leads, from {trained[0]} to {trained[-1]} steps after "
                f"{clock.time(row)}. Ask for those, or train with another horizon."
            )
        return leads


def _days(times: pd.DatetimeIndex) -> np.ndarray:
    """Number the local days."""
    return times.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)
