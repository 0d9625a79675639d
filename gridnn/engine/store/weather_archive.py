"""Weather forecasts by their time of issue."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gridnn.engine.state import Component, State, stored
from gridnn.engine.store.source import Rows
from gridnn.features.vintages import Vintages

ALWAYS, ON_ARRIVAL = -np.inf, np.inf  # for weather without a time of issue: taken on trust, or known from its arrival


@dataclass(frozen=True)
class WeatherArchive(Component):
    """A record for each run and time forecast, in the order of their arrival. It is never altered.

    All times are counted in rows of the series, with a fraction where they lie between two.
    """

    names: list[str] = stored("names")
    rows: np.ndarray = stored("rows")  # the times forecast
    issued: np.ndarray = stored("issued")
    available: np.ndarray = stored("available")  # the first origin that may use the record
    values: np.ndarray = stored("values")  # a column for each name

    @classmethod
    def on_trust(cls, names: list[str], first: int, columns: dict[str, np.ndarray]) -> Self:
        """Columns on the series' clock, from the row `first` on, that count as known at every origin."""
        count = max(map(len, columns.values()), default=0)
        values = np.array([columns.get(name, np.full(count, np.nan)) for name in names]).reshape(len(names), count).T
        always = np.full(count, ALWAYS)
        return cls(names, first + np.arange(count), always, always, values).where(~np.isnan(values).all(axis=1))

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, kept: np.ndarray) -> Self:
        return type(self)(self.names, self.rows[kept], self.issued[kept], self.available[kept], self.values[kept])

    def between(self, start: int, stop: float) -> Self:
        return self.where((self.rows >= start) & (self.rows < stop))

    def after(self, earlier: "WeatherArchive") -> Self:
        """The records that have been added to an earlier state of this archive."""
        return self.where(np.arange(len(earlier), len(self)))

    def joined(self, other: "WeatherArchive") -> Self:
        fields = ((getattr(self, name), getattr(other, name)) for name in ("rows", "issued", "available", "values"))
        return type(self)(self.names, *map(np.concatenate, fields))

    def trusted(self) -> Self:
        """The archive for a past stretch, in which weather without times of issue is taken on trust."""
        issued, available = (np.where(each == ON_ARRIVAL, ALWAYS, each) for each in (self.issued, self.available))
        return replace(self, issued=issued, available=available)

    def in_hand(self, origin: int) -> Self:
        """The archive for a live forecast from that origin, which may use every run that has come."""
        return replace(self, available=np.minimum(self.available, origin))

    def add(self, new: "WeatherArchive", arrival: int) -> Self:
        """The archive with what is news in `new`. It is this one if there is none.

        `arrival` is the row of the last reading. A revision is available only from then on, so it cannot alter an
        earlier forecast.
        """
        timed = np.isfinite(new.issued)
        news = self._new_runs(new.where(timed), arrival).joined(self._new_values(new.where(~timed), arrival))
        return self.joined(news) if len(news) else self

    def _new_runs(self, new: "WeatherArchive", arrival: int) -> "WeatherArchive":
        if not len(new):
            return new
        both = self.joined(new)
        table = pd.DataFrame(np.column_stack([both.rows, both.issued, both.values]))
        repeated, revised = (table.duplicated(key).to_numpy()[len(self) :] for key in (None, [0, 1]))
        available = np.where(revised, np.maximum(new.available, arrival), new.available)
        return replace(new, available=available).where(~repeated)

    def _new_values(self, new: "WeatherArchive", arrival: int) -> "WeatherArchive":
        """Of weather without times of issue. A first value that arrives after its time serves at least for learning."""
        if not len(new):
            return new
        start = int(new.rows.min())
        held = self.newest(start, int(new.rows.max()) + 1)[new.rows - start]
        issued = np.where(new.issued == ON_ARRIVAL, np.minimum(new.rows, arrival), ALWAYS)
        first = WeatherArchive(self.names, new.rows, issued, issued, np.where(np.isnan(held), new.values, np.nan))
        now = np.full(len(new), float(arrival))
        revisions = np.where(np.isnan(held) | (held == new.values), np.nan, new.values)
        news = first.joined(WeatherArchive(self.names, new.rows, now, now, revisions))
        return news.where(~np.isnan(news.values).all(axis=1))

    def newest(self, start: int, stop: int) -> np.ndarray:
        """For each of those rows and each name, the value of the newest run that has one, whenever it came."""
        part, newest = self.between(start, stop), np.full((stop - start, len(self.names)), np.nan)
        part = part.where(np.argsort(part.issued, kind="stable"))
        for column, values in zip(newest.T, part.values.T, strict=True):
            given = np.flatnonzero(~np.isnan(values))[::-1]
            rows, latest = np.unique(part.rows[given], return_index=True)
            column[rows - start] = values[given[latest]]
        return newest

    def as_of(self, start: int, stop: int, before: int, after: int) -> tuple[Vintages, np.ndarray]:
        """The weather of the rows from `start` to `stop` as it stood at each origin, and the row at each of its places.

        An origin can look `before` rows back and `after` rows ahead. It sees, for each time, the newest available run
        that has a value. The rows in the result count from `start`.
        """
        part = self.between(start, stop)
        origins = np.ceil(part.available - start - 1e-6)
        order = np.lexsort((part.issued, origins))
        part, origins = part.where(order[origins[order] < stop - start]), origins[order][origins[order] < stop - start]
        firsts = np.unique(np.append(origins, ALWAYS))
        lows = np.clip(firsts - before, 0, stop - start - 1).astype(np.int64)
        highs = np.clip(np.append(firsts[1:], np.inf) + after, lows + 1, stop - start).astype(np.int64)
        places = np.append(0, np.cumsum(highs - lows + before))  # the gap keeps interpolation within one vintage

        values = np.full((stop - start, len(self.names)), np.nan)
        issued = np.full((stop - start, len(self.names)), ALWAYS)
        laid_out, ages = np.full((len(self.names), places[-1] - before), np.nan), np.zeros(places[-1] - before)
        rows, edges = np.zeros(len(ages), np.int64), np.searchsorted(origins, np.append(firsts, np.inf))
        for low, high, place, records in zip(lows, highs, places, pairwise(edges), strict=False):
            for run in _runs(part, slice(*records)):
                at, new = part.rows[run] - start, part.values[run]
                newer = ~np.isnan(new) & (part.issued[run, None] >= issued[at])
                values[at] = np.where(newer, new, values[at])
                issued[at] = np.where(newer, part.issued[run, None], issued[at])
            span = slice(place, place + high - low)
            laid_out[:, span], rows[span] = values[low:high].T, np.arange(low, high)
            ages[span] = start + rows[span] - issued[low:high].max(axis=1)
        ages = pd.Series(np.where(np.isfinite(ages), ages.clip(0), np.nan)).ffill(limit=before).fillna(0).to_numpy()
        columns = dict(zip(self.names, laid_out, strict=True))
        return Vintages(columns, ages, firsts, np.column_stack([lows, highs, places[:-1]])), rows


def _runs(archive: WeatherArchive, records: slice) -> list[slice]:
    """Those records cut into stretches in which the times rise, so that none holds a time twice."""
    falls = records.start + 1 + np.flatnonzero(np.diff(archive.rows[records]) <= 0)
    return [slice(*pair) for pair in pairwise([records.start, *falls, records.stop])]


class Feed(NamedTuple):
    """What a user gives a forecaster: measured rows, and weather."""

    rows: Rows
    weather: WeatherArchive

    def state_dict(self) -> State:
        return {"rows": self.rows.state_dict(), "weather": self.weather.state_dict()}

    @classmethod
    def from_state(cls, state: State) -> "Feed":
        return cls(Rows.from_state(state["rows"]), WeatherArchive.from_state(state["weather"]))

    def until(self, stop: int) -> "Feed":
        """What was known just before the row `stop`."""
        weather = self.weather.where(self.weather.available <= stop - 1)
        return Feed(
            self.rows.between(self.rows.first, stop), weather.where(np.isfinite(weather.issued) | (weather.rows < stop))
        )
