"""Weather forecasts by their time of issue."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gridnn.engine.state import Component, State, stored
from gridnn.engine.store.source import Rows

# For weather without a time of issue: taken on trust, or known from its arrival.
ALWAYS = -np.inf
ON_ARRIVAL = np.inf


@dataclass(frozen=True)
class WeatherArchive(Component):
    """A record for each run and time forecast, in the order of their arrival. It is never altered.

    All times are counted in rows of the series, with a fraction where they lie between two.

    >>> first = WeatherArchive.on_trust(["wind"], first=10, columns={"wind": np.array([4.0, 5.0])})
    >>> revision = WeatherArchive.on_trust(["wind"], first=11, columns={"wind": np.array([7.0])})
    >>> archive = first.add(revision, arrival=9)
    >>> archive.newest(10, 12).ravel().tolist(), archive.available.tolist()
    ([4.0, 7.0], [-inf, -inf, 9.0])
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

    @property
    def width(self) -> int:
        """The count of the numbers in a record."""
        return len(self.names) + 3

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
        issued, available = (np.where(times == ON_ARRIVAL, ALWAYS, times) for times in (self.issued, self.available))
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
        # A record repeats its run only if it equals the latest one held for that run and time.
        both = self.joined(new)
        order = np.lexsort((both.issued, both.rows))
        records = both.where(order)
        same_run = (np.diff(records.rows) == 0) & (records.issued[1:] == records.issued[:-1])
        later, earlier = records.values[1:], records.values[:-1]
        same_values = ((later == earlier) | (np.isnan(later) & np.isnan(earlier))).all(axis=1)
        revised = np.zeros(len(both), bool)
        revised[order[1:]] = same_run
        repeated = np.zeros(len(both), bool)
        repeated[order[1:]] = same_run & same_values
        available = np.where(revised[len(self) :], np.maximum(new.available, arrival), new.available)
        return replace(new, available=available).where(~repeated[len(self) :])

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
        part = self.between(start, stop)
        newest = np.full((stop - start, len(self.names)), np.nan)
        part = part.where(np.argsort(part.issued, kind="stable"))
        for column, values in zip(newest.T, part.values.T, strict=True):
            given = np.flatnonzero(~np.isnan(values))[::-1]
            rows, latest = np.unique(part.rows[given], return_index=True)
            column[rows - start] = values[given[latest]]
        return newest


class Feed(NamedTuple):
    """The measured rows and the weather that a user gives a forecaster."""

    rows: Rows
    weather: WeatherArchive

    @property
    def numbers(self) -> int:
        return sum(map(len, self.rows.columns.values())) + len(self.weather) * self.weather.width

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
