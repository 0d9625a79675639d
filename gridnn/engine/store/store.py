"""All that a forecaster has observed and still needs."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from gridnn.engine.horizon import Horizon
from gridnn.engine.state import Component, stored
from gridnn.engine.store.long_history import LongHistory
from gridnn.engine.store.observations import Observations
from gridnn.engine.store.quality.weather import warn_of_outliers, without_dark_days
from gridnn.engine.store.series import Series
from gridnn.engine.store.source import Rows, Source
from gridnn.engine.store.weather_archive import Feed, WeatherArchive

log = logging.getLogger(__name__)

MOST_NUMBERS_AHEAD = 2**17  # of weather, beyond the rows that the next forecasts need


@dataclass(frozen=True)
class Retention:
    """The extent of the rows that a store must keep."""

    first_reading: int  # in the look-back buffer
    first_weather: int
    rows_ahead: int  # of the last reading, for the other columns and the weather
    trusted_rows: int  # before the buffer, for the candidates that sample earlier days
    everything: bool  # whether all the older data are kept for a refit


@dataclass(frozen=True)
class Store(Component):
    """The readings and the weather that a model holds. It is never altered, so new data give a new store.

    >>> import gridnn
    >>> load = gridnn.load_dataset("load")[["load"]]
    >>> pipeline = gridnn.Forecaster("load", horizon=2, members=2).fit(load[:480]).pipeline
    >>> store = pipeline.store
    >>> no_weather = WeatherArchive.on_trust([], 0, {})
    >>> later = store.receive(Feed(Rows(480, {"load": load["load"][480:483].to_numpy()}), no_weather), first_weather=0)
    >>> store.last, later.last
    (479, 482)
    """

    observations: Observations = stored("observations")
    weather: WeatherArchive = stored("weather")
    history: LongHistory = stored("history", factory=LongHistory)

    @property
    def source(self) -> Source:
        return self.observations.source

    @property
    def last(self) -> int:
        """The row of the last reading."""
        return self.observations.last

    @property
    def feed(self) -> Feed:
        """All the data that it holds. They begin at the first row for as long as the model may grow."""
        return self.history.before(Feed(self.observations.rows, self.weather))

    @property
    def holds_later_runs(self) -> bool:
        """Whether some weather was issued after the last reading. A live forecast uses it all the same."""
        return bool((self.weather.available > self.last).any())

    def series(self, horizon: Horizon) -> Series:
        return self.observations.series(horizon, self.weather, self.history.trusted)

    def live(self) -> "Store":
        """The store as a forecast from its last reading sees it, which may use every weather run that has come."""
        return replace(self, weather=self.weather.in_hand(self.last))

    def receive(self, new: Feed, first_weather: int) -> "Store":
        """Add the new readings, and the weather from the row `first_weather` on. Without news, return this store."""
        quality = self.observations.quality
        observations = self.observations.add(new.rows)
        given = without_dark_days(new.weather.between(first_weather, np.inf), quality, self.source)
        weather = self.weather.add(given, observations.last)
        if observations is self.observations and weather is self.weather:
            return self
        warn_of_outliers(weather.after(self.weather), quality, self.source)
        return replace(self, observations=observations, weather=weather)

    def revises(self, earlier: "Store") -> bool:
        """Whether it has added to or changed what was known up to the last reading of an earlier state."""
        backdated = self.weather.available[len(earlier.weather) :] <= earlier.last
        return bool(backdated.any()) or self.observations.revises(earlier.observations)

    def with_late_readings(self, new: Rows) -> "Store":
        """Take note of the readings that are older than the look-back buffer, and say what becomes of them."""
        history = self.history.revised(new, self.observations.rows.first, self.source)
        return self if history is self.history else replace(self, history=history)

    def trimmed(self, kept: Retention) -> "Store":
        """Move the rows that leave the look-back buffer into the long history, as far as they are needed there."""
        rows = self.observations.rows
        dropped = Feed(rows.between(rows.first, kept.first_reading), self.weather.between(0, kept.first_weather))
        trusted = self.observations.trusted[: max(kept.first_reading - rows.first, 0)]
        history = self.history.extended(trusted, dropped.rows.columns[self.source.target], kept.trusted_rows)
        stop = self.last + 1 + kept.rows_ahead
        last_input = max([0, *(rows.last_with(name) or 0 for name in self.source.inputs)])
        return Store(
            self.observations.between(kept.first_reading, max(stop, last_input + 1)),
            self.weather.between(kept.first_weather, self._end_of_the_weather(stop)),
            replace(history, feed=self.history.before(dropped) if kept.everything else None),
        )

    def _end_of_the_weather(self, stop: int) -> float:
        """Weather beyond `stop` may have come while the meter was silent. The nearest of it is kept."""
        ahead = np.sort(self.weather.rows[self.weather.rows >= stop])
        most = MOST_NUMBERS_AHEAD // self.weather.width
        if len(ahead) <= most:
            return np.inf
        message = (
            "Left out %d rows of weather from %s on, far past the last reading. Give them again with its readings."
        )
        log.warning(message, np.count_nonzero(ahead >= ahead[most]), self.source.clock.time(int(ahead[most])))
        return ahead[most]
