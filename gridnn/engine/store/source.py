"""Where a forecaster's rows come from: its columns, its clock and its site."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gridnn.data.clock import follows_the_wall, on_the_wall
from gridnn.data.parsing.zones import name_of_zone, zone_named
from gridnn.engine.state import State
from gridnn.features.history import steps_in_a_day
from gridnn.features.site import Site

NO_DELAY = pd.Timedelta(0)


def aligned(values: np.ndarray, first: int, start: int, stop: int) -> np.ndarray:
    """Copy the rows from `start` to `stop` out of values that begin at the row `first`. Rows they lack are NaN."""
    rows = np.full((max(stop - start, 0), *values.shape[1:]), np.nan)
    if kept := range(max(start, first), min(stop, first + len(values))):
        rows[kept.start - start : kept.stop - start] = values[kept.start - first : kept.stop - first]
    return rows


class Rows(NamedTuple):
    """Columns of equal length on a forecaster's clock, from the row `first` on."""

    first: int
    columns: dict[str, np.ndarray]

    @property
    def stop(self) -> int:
        return self.first + len(next(iter(self.columns.values())))

    def state_dict(self) -> State:
        return {"first": self.first, "columns": list(self.columns.items())}

    @classmethod
    def from_state(cls, state: State) -> "Rows":
        return cls(state["first"], dict(state["columns"]))

    def between(self, start: int, stop: int) -> "Rows":
        """A copy of those rows, with NaN where there are none."""
        return Rows(start, {name: aligned(values, self.first, start, stop) for name, values in self.columns.items()})

    def last_with(self, name: str) -> int | None:
        """The last row that has a value in that column."""
        filled = np.flatnonzero(~np.isnan(self.columns[name]))
        return self.first + int(filled[-1]) if len(filled) else None


@dataclass(frozen=True)
class Clock:
    start: pd.Timestamp  # the time of row 0
    step: pd.Timedelta
    wall: bool = False  # whether steps are counted on the local wall clock, as for days, which differ in length

    @classmethod
    def through(cls, times: pd.DatetimeIndex, step: pd.Timedelta, first: int = 0) -> Self:
        """The clock whose rows from `first` on have these times."""
        wall = follows_the_wall(times, step)
        return cls(cls(times[0], step, wall).time(-first), step, wall)

    @cached_property
    def day(self) -> int:
        return steps_in_a_day(self.step)

    def times(self, start: int, stop: int) -> pd.DatetimeIndex:
        return self._times_of(np.arange(start, stop))

    def _times_of(self, rows: np.ndarray) -> pd.DatetimeIndex:
        ticks = self._first_tick + rows * self._size
        times = pd.DatetimeIndex(ticks.view("M8[us]"), name="time")
        if self.start.tz is None:
            return times
        return on_the_wall(times, self.start.tz) if self.wall else times.tz_localize("UTC").tz_convert(self.start.tz)

    def time(self, row: int) -> pd.Timestamp:
        if self.wall:
            return self.times(row, row + 1)[0]
        return pd.Timestamp(self._first_tick + int(row) * self._size, unit="us", tz=self.start.tz)

    def rows(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Give the rows of these times, with a fraction where a time lies between two."""
        rows = (self._ticks(times) - self._first_tick) / self._size
        if self.wall:  # a time that a clock change skips is an hour late
            earlier = np.floor(rows).astype(np.int64)
            return np.where(self._times_of(earlier) == times, earlier, rows)
        return rows

    @cached_property
    def _size(self) -> int:
        return self.step // pd.Timedelta(microseconds=1)

    @cached_property
    def _first_tick(self) -> int:
        start = self.start.tz_localize(None) if self.wall else self.start
        return int(start.as_unit("us").asm8.view(np.int64))

    def _ticks(self, times: pd.DatetimeIndex) -> np.ndarray:
        return (times.tz_localize(None) if self.wall else times).as_unit("us").asi8


@dataclass
class Source:
    """The description of a series: its columns with their units, its clock with its zone, and its site."""

    target: str
    inputs: list[str]
    known_ahead: list[str]
    clock: Clock
    site: Site
    intervals: dict[str, int] = field(default_factory=dict)  # the steps between the values of each coarser column
    weather_delay: pd.Timedelta = NO_DELAY  # from a run's time of issue until it can be had
    units: dict[str, str] = field(default_factory=dict)  # by column, as far as they were known in training
    period_ends: bool = False  # whether the weather keeps stamps that end their period, because the readings' do
    # If not, it was trained on Solcast's PeriodEnd and Open-Meteo's radiation as they stood.
    knows_services: bool = True

    @property
    def unit(self) -> str | None:
        """The unit of the target, and so of the forecasts."""
        return self.units.get(self.target)

    @property
    def zone(self) -> str | None:
        """The name of the clock's zone, or None for times without one."""
        zone = self.clock.start.tz
        return name_of_zone(zone) if zone else None

    @property
    def margin(self) -> int:
        """How many rows of weather around a time can bear on its inputs: half a day, and a hole that is filled."""
        hour = max(pd.Timedelta(hours=1) // self.clock.step, 1)
        return 20 * hour + max(self.intervals.values(), default=1)

    @property
    def measured(self) -> list[str]:
        return [self.target, *self.inputs]

    @property
    def columns(self) -> list[str]:
        return [self.target, *self.inputs, *self.known_ahead]

    def state_dict(self) -> State:
        start = self.clock.start
        site = self.site
        return (
            {"target": self.target, "inputs": self.inputs, "known_ahead": self.known_ahead}
            | {"start": start.isoformat(), "zone": self.zone, "wall": self.clock.wall}
            | {"step": self.clock.step.isoformat(), "intervals": list(self.intervals.items())}
            | {"latitude": site.latitude, "longitude": site.longitude, "country": site.country}
            | {"sun_offset": site.sun_offset, "weather_delay": self.weather_delay.isoformat()}
            | {"closures": site.closures, "weekend": list(site.weekend)}
            | {"holidays_as_rest_days": site.holidays_as_rest_days}
            | {"units": list(self.units.items()), "period_ends": self.period_ends}
            | {"knows_services": self.knows_services}
        )

    @classmethod
    def from_state(cls, state: State) -> Self:
        start = pd.Timestamp(state["start"])
        start = start.tz_convert(zone_named(state["zone"])) if state["zone"] else start
        clock = Clock(start, pd.Timedelta(state["step"]), state["wall"])
        place = state["latitude"], state["longitude"], state["country"]
        site = Site(*place, state["sun_offset"], state["closures"], state["weekend"], state["holidays_as_rest_days"])
        weather = dict(state["intervals"]), pd.Timedelta(state["weather_delay"]), dict(state["units"])
        stamps = state["period_ends"], state["knows_services"]
        return cls(state["target"], state["inputs"], state["known_ahead"], clock, site, *weather, *stamps)
