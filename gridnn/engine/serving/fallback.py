"""The forecast that stands in where the model gives none. It needs nothing but the readings."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridnn.engine.serving.held import held_readings
from gridnn.engine.store.quality.control import open_ended
from gridnn.engine.store.store import Store
from gridnn.features.history import Track, mean_of_known, whole_periods

PAST_DAYS = 60  # on which it is tried, for its errors
FEWEST_ERRORS = 3  # with fewer from that time of day, its spread is that from any time, or else of the readings
SPREAD_ORIGINS = 300  # over all the readings, for its errors from any time of day
LEAST_GROWTH = 0.1  # an error grows at least as this power of the lead


class Season(NamedTuple):
    days: int  # of one period
    averaged: int  # how many of the latest periods


class Trial(NamedTuple):
    """The forecasts from the last reading, and what the same rule got wrong from earlier origins."""

    predicted: np.ndarray  # by lead
    errors: np.ndarray  # by origin and lead; NaN where they are not known


@dataclass
class Fallback:
    """A seasonal mean with Student's t intervals.

    The forecast is the mean of the same time on the latest days, or on the same weekday if that has done better. To it
    comes as much of the last reading's departure from its own mean as has lately persisted over that lead. The spread
    is that of its errors from the same time of day on earlier days, so it follows the lead and the hour.

    >>> readings = np.tile([1.0, 5.0], 20)
    >>> Fallback(readings, day=2).forecast(np.array([1, 2]), levels=[0.5])[0].tolist()
    [1.0, 5.0]
    """

    readings: np.ndarray  # up to the origin, with NaN where there is none
    day: int  # the steps in a day, or 0 if the step does not divide one
    bounds: tuple[float, float] = (-np.inf, np.inf)
    register: bool = False

    @classmethod
    def of(cls, store: Store) -> Self:
        """Take the readings that a model holds, without those that quality control has flagged."""
        quality = store.observations.quality
        readings = np.concatenate([store.history.trusted, store.observations.checks["value"]])
        if quality.register:
            trusted = store.observations.trusted
            readings = np.where(np.isnan(trusted), np.nan, held_readings(store).to_numpy()[-len(trusted) :])
        elif quality.mirrored:
            readings = -readings
        return cls(readings, store.source.clock.day, open_ended(quality.bounds), quality.register)

    def forecast(self, leads: np.ndarray, levels: list[float]) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean at each lead, and its quantiles with a column for each level."""
        from scipy.special import stdtrit  # here, since an ordinary day does without SciPy

        predicted, errors = self._best_trial(self._last - self._period * np.arange(1, PAST_DAYS + 1), leads)
        counts = np.count_nonzero(~np.isnan(errors), axis=0)
        freedom = np.maximum(counts, FEWEST_ERRORS) - 1
        spread = np.sqrt(np.nansum(errors**2, axis=0) / freedom)
        if (few := counts < FEWEST_ERRORS).any():
            at_any_time = np.sqrt(self._mean_squared_errors(leads[few]))
            spread[few] = np.where(np.isnan(at_any_time), self._spread_of_the_readings(leads[few]), at_any_time)
        quantiles = predicted[:, None] + spread[:, None] * stdtrit(freedom[:, None], levels)
        return self.clip(predicted), self.clip(quantiles)

    def growth(self, leads: np.ndarray, shorter: np.ndarray) -> np.ndarray:
        """Estimate how many times larger an error is at each lead than at a shorter one."""
        far, near = np.split(self._mean_squared_errors(np.concatenate([leads, shorter])), 2)
        measured = np.sqrt(far / np.where(near > 0, near, np.nan))
        return np.fmax(measured, (leads / shorter) ** LEAST_GROWTH)

    def clip(self, values: np.ndarray) -> np.ndarray:
        """Keep values within the bounds, and on the side of zero on which all the readings have been."""
        low, high = self.bounds
        least, most = np.nanmin(self.readings), np.nanmax(self.readings)
        if self.register:
            return values.clip(max(low, self._latest), high)
        return values.clip(max(low, 0) if least >= 0 else low, min(high, 0) if most <= 0 else high)

    @property
    def _last(self) -> int:
        return len(self.readings) - 1

    @property
    def _period(self) -> int:
        return max(self.day, 1)

    @cached_property
    def _latest(self) -> float:
        return self.readings[~np.isnan(self.readings)][-1]

    @cached_property
    def _track(self) -> Track:
        return Track(self.readings)

    def _spread_of_the_readings(self, leads: np.ndarray) -> np.ndarray:
        """Give their deviation at each lead's time of day; or over all times, where there are too few days."""
        latest = self._last + leads - whole_periods(leads, self._period)
        days = self._track[latest - self._period * np.arange(PAST_DAYS)[:, None]]
        deviation = np.sqrt(mean_of_known((days - mean_of_known(days)) ** 2))
        enough = np.count_nonzero(~np.isnan(days), axis=0) >= FEWEST_ERRORS
        return np.where(enough, deviation, np.nanstd(self.readings))

    def _mean_squared_errors(self, leads: np.ndarray) -> np.ndarray:
        origins = np.unique(np.linspace(0, self._last, SPREAD_ORIGINS).astype(np.int64))
        distinct, places = np.unique(leads, return_inverse=True)
        return mean_of_known(self._best_trial(origins, distinct).errors ** 2)[places]

    def _best_trial(self, origins: np.ndarray, leads: np.ndarray) -> Trial:
        daily = self._trial(origins, leads, Season(days=1, averaged=7))
        if not self.day or self._last < 21 * self.day:
            return daily
        weekly = self._trial(origins, leads, Season(days=7, averaged=4))
        return weekly if np.nansum(weekly.errors**2 - daily.errors**2) < 0 else daily

    def _trial(self, origins: np.ndarray, leads: np.ndarray, season: Season) -> Trial:
        usual, departure = self._usual(np.append(origins, self._last)[:, None], leads, season)
        targets = origins[:, None] + leads
        errors = self._track[np.where(targets > self._last, -1, targets)] - usual[:-1]

        past = np.where(np.isnan(errors), 0, departure[:-1])
        squares = (past**2).sum(axis=0)
        persisting = (np.nansum(past * errors, axis=0) / np.where(squares, squares, 1)).clip(0, 1)
        predicted = usual[-1] + persisting * departure[-1]
        level = self._latest if self.register else np.nanmean(self.readings)
        return Trial(np.where(np.isnan(predicted), level, predicted), errors - persisting * past)

    def _usual(self, origins: np.ndarray, leads: np.ndarray, season: Season) -> tuple[np.ndarray, np.ndarray]:
        """Give the seasonal mean of each time forecast, and the departure of the origin's reading from its own."""
        period = season.days * self._period
        back = whole_periods(leads, period) + period * np.arange(season.averaged)[:, None, None]
        at_the_targets = self._track[origins + leads - back]
        at_the_origins = self._track[origins - back]
        if self.register:  # which rises from its last reading as it usually does
            usual = self._track[origins] + mean_of_known(at_the_targets - at_the_origins)
            return usual, np.zeros_like(usual)
        return mean_of_known(at_the_targets), np.nan_to_num(self._track[origins] - mean_of_known(at_the_origins))
