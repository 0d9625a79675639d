"""A series as arrays, and the view of it from a forecast's origin, which is how look-ahead is ruled out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gridnn.features.vintages import Vintages

Steps = int | np.ndarray
T = TypeVar("T", bound=Any)
DAY = pd.Timedelta(days=1)
SUNDAY = 6


def steps_in_a_day(step: pd.Timedelta) -> int:
    """Count the steps in a day. The count is 0 if the step does not divide a day."""
    return 0 if DAY % step else DAY // step


def whole_periods(steps: T, period: int) -> T:
    """Round the steps up to a multiple of the period."""
    return -(-steps // period) * period


def last_known(values: np.ndarray) -> np.ndarray:
    """For each row, the latest row up to it that has a value; -1 before the first."""
    return np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(len(values))))


def carried_forward(values: np.ndarray, limit: float = np.inf) -> np.ndarray:
    """Each value fills up to `limit` missing ones after it."""
    sources = last_known(values)
    near = (sources >= 0) & (np.arange(len(values)) - sources <= limit)
    return np.where(near, values[sources], np.nan)


def mean_of_known(rows: np.ndarray) -> np.ndarray:
    """Take the mean of each column over the values that are not missing."""
    missing = np.isnan(rows)
    count = len(rows) - missing.sum(axis=0)
    return np.where(missing, 0, rows).sum(axis=0) / np.where(count, count, np.nan)


class Track:
    """One column by row number. Rows before the first are NaN."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = np.append(values, np.nan)
        self._sums: dict[int, np.ndarray] = {}
        self._totals: dict[int, np.ndarray] = {}
        self._peaks: dict[int, Track] = {}

    def __getitem__(self, rows: Steps) -> np.ndarray:
        return self._values[np.maximum(rows, -1)]

    def total(self, rows: np.ndarray, length: int) -> np.ndarray:
        """The sum and the count of the `length` values up to each row.

        They are put together from sums over powers of two. Unlike a running sum, that rounds the same wherever the
        series begins, so a forecast does not depend on how much history came with it.
        """
        if length not in self._totals:
            totals = np.zeros((2, len(self._values)))
            covered = 0
            for size in (1 << bit for bit in range(length.bit_length()) if length >> bit & 1):
                totals[:, covered:-1] += self._doubled(size)[:, : max(totals.shape[1] - 1 - covered, 0)]
                covered += size
            self._totals[length] = totals
        return self._totals[length].take(np.maximum(rows, -1), axis=1)

    def peak(self, rows: np.ndarray, length: int) -> np.ndarray:
        """The greatest of the `length` values up to each row."""
        if length not in self._peaks:
            self._peaks[length] = Track(pd.Series(self._values[:-1]).rolling(length, min_periods=1).max().to_numpy())
        return self._peaks[length][rows]

    def _doubled(self, size: int) -> np.ndarray:
        if size == 1:
            return np.stack([np.nan_to_num(self._values[:-1]), ~np.isnan(self._values[:-1])])
        if size not in self._sums:
            half = self._doubled(size // 2)
            self._sums[size] = half.copy()
            self._sums[size][:, size // 2 :] += half[:, : -(size // 2)]
        return self._sums[size]


@dataclass
class History:
    """The columns of a series on a regular clock, which goes on as far ahead as the forecasts do."""

    times: pd.DatetimeIndex
    step: pd.Timedelta
    columns: dict[str, np.ndarray]
    target: str
    inputs: list[str] = field(default_factory=list)  # columns that are measured, and so known up to the origin
    known_ahead: list[str] = field(default_factory=list)  # columns that are known up to the end of the horizon
    fill: int = 0  # the longest hole, in steps, that is filled with the last value
    imputed: np.ndarray | bool = False  # marks the target's imputed values, which are inputs but are never learnt
    first: int = 0  # how many rows of the series came before this history's first
    intervals: dict[str, int] = field(default_factory=dict)  # the steps between the values of each coarser column
    weather: Vintages | None = None  # holds the columns known ahead, apart from those that a site adds
    rest_day: int = SUNDAY  # the last weekday of the weekend
    holidays: np.ndarray | None = None  # marks the rows of the holidays that count as that weekday
    _tracks: dict[str, Track] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def day(self) -> int:
        return steps_in_a_day(self.step)

    @cached_property
    def measured(self) -> np.ndarray:
        return np.where(self.imputed, np.nan, self.columns[self.target])

    @cached_property
    def latest(self) -> np.ndarray:
        """The target's last value at each row, however old."""
        return carried_forward(self.columns[self.target])

    def track(self, name: str) -> Track:
        if name not in self._tracks:
            self._tracks[name] = Track(carried_forward(self.columns[name], self.fill))
        return self._tracks[name]

    def known(self, name: str, origins: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A column at these rows, as it was known at these origins."""
        if name in self.columns or (weather := self.weather) is None:
            return self.track(name)[rows]
        limit = self.intervals.get(name, 1) - 1 + self.fill
        filled = weather.derived(
            (name, limit), lambda: np.append(carried_forward(weather.columns[name], limit), np.nan)
        )
        return filled[weather.places(origins, rows)]

    def of(self, values: np.ndarray) -> "History":
        """The history of another quantity on the same clock."""
        return History(
            self.times,
            self.step,
            {self.target: values},
            self.target,
            fill=self.fill,
            first=self.first,
            rest_day=self.rest_day,
            holidays=self.holidays,
        )

    @cached_property
    def calendar(self) -> dict[str, np.ndarray]:
        """The calendar is in the series' own local time, and its "day" counts from 1970."""
        wall = self.times.tz_localize(None).to_numpy()
        dates = wall.astype("M8[D]")
        weekdays = (dates.astype(np.int64) + 3) % 7
        return {
            "hour": (wall - dates) / np.timedelta64(1, "h"),
            "day": dates.astype(np.int64),
            "weekday": weekdays if self.holidays is None else np.where(self.holidays, self.rest_day, weekdays),
            "day of year": (dates - dates.astype("M8[Y]")).astype(np.int64) + 1,
        }


class Window:
    """What is known when forecasting `leads` steps after the rows `origins`.

    In a recursive forecast, `simulated` holds the forecasts for the steps already taken since the origins. They take
    the place of readings, and the measured inputs keep their values.
    """

    def __init__(
        self, history: History, origins: np.ndarray, leads: Steps, simulated: np.ndarray | None = None
    ) -> None:
        self.history = history
        self.origins = origins
        self.leads = leads
        self.simulated = simulated
        self.taken = 0 if simulated is None else simulated.shape[1]
        self.targets = origins + self.taken + leads

    @cached_property
    def each_lead(self) -> np.ndarray:
        return self.targets - self.origins

    def take(self, rows: np.ndarray, lead: int | None = None) -> "Window":
        """Some of the forecasts. If they are known to have one `lead`, feature sets are told so."""
        return Window(self.history, self.origins[rows], lead or self.each_lead[rows])

    @property
    def _track(self) -> Track:
        return self.history.track(self.history.target)

    def reading(self, back: Steps = 0) -> np.ndarray:
        """The target `back` steps before the origin. Several rows of `back` give as many rows of readings."""
        nearest = back if isinstance(back, int) else np.min(back)
        if nearest < 0:
            raise ValueError("A reading after the origin is not known.")
        measured = self._track[self.origins + self.taken - back]
        if self.simulated is None or nearest >= self.taken:
            return measured
        column = np.broadcast_to(self.taken - 1 - back, measured.shape)
        return np.where(column >= 0, self.simulated[np.arange(len(self.origins)), np.maximum(column, 0)], measured)

    def persistence(self) -> np.ndarray:
        """The last reading up to each origin, however old it is."""
        return self.history.latest[self.origins]

    def mean(self, length: int) -> np.ndarray:
        """Take the mean of the target's latest `length` readings, leaving out those that are missing."""
        recent = min(length, self.taken)
        total, count = self._track.total(self.origins, length - recent)
        if self.simulated is not None and recent:
            total = total + self.simulated[:, -recent:].sum(axis=1)
            count = count + recent
        return total / np.where(count, count, np.nan)

    def peak(self, length: int) -> np.ndarray:
        """The greatest of the latest `length` measured readings."""
        return self._track.peak(self.origins, length)

    def seasonal(self, period: int, times: int = 1) -> np.ndarray:
        """The target whole periods before the time forecast: the latest `times` that are known, a row for each."""
        first = whole_periods(self.leads, period) - self.leads
        return self.reading(first + period * np.arange(times)[:, None])

    def week_before(self) -> np.ndarray:
        """Give the target on the latest known day that has the weekday of the time forecast.

        Where holidays count as days of rest, a holiday looks back on one, and a working day passes over a holiday.
        """
        day = self.history.day
        usual = self.seasonal(7 * day)[0]
        if self.history.holidays is None:
            return usual
        weekdays = self.history.calendar["weekday"]
        days_back = whole_periods(self.each_lead, day) + day * np.arange(14)[:, None]
        alike = weekdays[np.maximum(self.targets - days_back, 0)] == weekdays[self.targets]
        alike &= self.history.holidays[self.targets] | (days_back % (7 * day) == 0)
        back = np.take_along_axis(days_back, alike.argmax(axis=0)[None], axis=0)[0]
        return np.where(alike.any(axis=0), self.reading(back - self.each_lead + self.taken), usual)

    def input(self, name: str, back: Steps = 0) -> np.ndarray:
        """A measured input, or one known ahead, as it was `back` steps before the origin."""
        ahead = self.taken if name in self.history.known_ahead else 0
        return self.history.known(name, self.origins, self.origins + ahead - back)

    def ahead(self, name: str) -> np.ndarray:
        """A column that is known ahead, at the time forecast."""
        if name not in self.history.known_ahead:
            raise ValueError(f"{name!r} is not known ahead.")
        return self.history.known(name, self.origins, self.targets)

    def calendar(self, field: str) -> np.ndarray:
        """The "hour", "weekday" or "day of year" of the time forecast."""
        return self.history.calendar[field][self.targets]
