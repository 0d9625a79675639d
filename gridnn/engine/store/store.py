"""All that a forecaster has observed and still needs."""

from dataclasses import dataclass, replace

import numpy as np

from gridnn.engine.horizon import Horizon
from gridnn.engine.state import Component, stored
from gridnn.engine.store.long_history import LongHistory
from gridnn.engine.store.observations import Observations
from gridnn.engine.store.quality.weather import warn_of_outliers, without_dark_days
from gridnn.engine.store.series import Series
from gridnn.engine.store.source import Source
from gridnn.engine.store.weather_archive import Feed, WeatherArchive


@dataclass(frozen=True)
class Retention:
    """Which rows a store must keep."""

    first_reading: int  # in the look-back buffer
    first_weather: int
    rows_ahead: int  # of the last reading, for the other columns and the weather
    trusted_rows: int  # before the buffer, for the candidates that sample earlier days
    everything: bool  # whether all the older data are kept for a refit


@dataclass(frozen=True)
class Store(Component):
    """A store is never altered. New data give a new store."""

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
        """Whether a forecast that an earlier state of this store gave could come out otherwise from this one."""
        if self.weather is not earlier.weather:
            backdated = self.weather.after(earlier.weather).available <= earlier.last
            used_early = earlier.weather.available > earlier.last
            if backdated.any() or used_early.any():
                return True
        return self.observations.revises(earlier.observations)

    def trimmed(self, kept: Retention) -> "Store":
        """Move the rows that leave the look-back buffer into the long history, as far as they are needed there."""
        rows = self.observations.rows
        dropped = Feed(rows.between(rows.first, kept.first_reading), self.weather.between(0, kept.first_weather))
        trusted = self.observations.trusted[: max(kept.first_reading - rows.first, 0)]
        stop = self.last + 1 + kept.rows_ahead
        return Store(
            self.observations.between(kept.first_reading, stop),
            self.weather.between(kept.first_weather, stop),
            self.history.extended(trusted, kept.trusted_rows, dropped if kept.everything else None),
        )
