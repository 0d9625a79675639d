"""Candidates that take the same time on earlier days as samples of the time forecast."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gridnn.engine.candidates.base import Candidate, Needs, Prediction
from gridnn.engine.candidates.weighted_quantiles import weighted_quantiles
from gridnn.engine.forecasts import GRID
from gridnn.engine.state import stored
from gridnn.engine.store.series import View
from gridnn.features.days import Days
from gridnn.features.distinct import distinct
from gridnn.kernels.compiling import compiled

CHUNK = 2**11  # forecasts whose samples are held at once
YEARS = 4  # that the climatology looks back


class DaySamples(NamedTuple):
    """The samples of earlier days. Each array has a row for each time forecast, and a column for each sample."""

    places: tuple[np.ndarray, np.ndarray]  # the days and the times of day, in the table of days
    weights: np.ndarray


@dataclass
class EarlierDays(Candidate):
    """A forecast from the same time on earlier days. A subclass says which days count, and for how much."""

    name: ClassVar[str]
    days: int = stored("days", 56)  # how many are sampled
    half_life: float = stored("half_life", 14.0)  # in days, of a day's weight
    neighbours: float = stored("neighbours", 0.3)  # the weight of the steps before and after the time of day
    gives_quantiles: bool = stored("gives_quantiles", True)
    gives_mean: bool = stored("gives_mean", False)

    @property
    def needs(self) -> Needs:
        return Needs(days=self.days)

    @abstractmethod
    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Weigh each day that lies `lags` before the `day` forecast. The first lag is the nearest that is known."""

    def lags(self, nearest: np.ndarray) -> np.ndarray:
        return nearest + np.arange(self.days)

    def recency(self, lags: np.ndarray) -> np.ndarray:
        return 0.5 ** ((lags - lags[:, :1]) / self.half_life)

    def predict(self, view: View) -> dict[str, Prediction]:
        mean = self.mean(view) if self.gives_mean else None
        quantiles = self.quantiles(view) if self.gives_quantiles else None
        return {self.name: Prediction(mean, quantiles)}

    def quantiles(self, view: View) -> np.ndarray:
        """Give the quantiles of the samples, with a column for each level of the grid."""
        key = self.kind, self.days, self.half_life, self.neighbours  # the quantile networks ask for the same
        if key not in view.shared:
            days = view.series.days
            queries, which = view.day_queries
            parts = [
                weighted_quantiles(days.values[samples.places], samples.weights, GRID)
                for samples in self.samples(days, queries, self.neighbours)
            ]
            view.shared[key] = np.concatenate(parts)[which]
        return view.shared[key]

    def mean(self, view: View) -> np.ndarray:
        days = view.series.days
        queries, which = view.day_queries
        parts = []
        for places, weights in self.samples(days, queries, neighbours=0):
            totals = weights.sum(axis=1)
            parts.append(np.nansum(days.values[places] * weights, axis=1) / np.where(totals, totals, np.nan))
        return np.concatenate(parts)[which]

    def samples(self, days: Days, queries: np.ndarray, neighbours: float) -> Iterator[DaySamples]:
        """Yield the samples of some of the queries at a time."""
        steps = days.values.shape[1]
        for start in range(0, len(queries), CHUNK):
            day, slot, nearest = queries[start : start + CHUNK].T[:, :, None]
            lags = self.lags(nearest)
            weights = self.weights(days, day, lags) * (lags >= nearest)
            rows = np.maximum(day - lags, -1)
            slots = np.broadcast_to(slot, rows.shape)
            if neighbours and steps >= 24:
                step_before = neighbours * weights
                step_after = step_before * (lags > nearest)  # which is not yet known on the nearest day
                weights = np.hstack([weights, step_before, step_after])
                rows = np.tile(rows, 3)
                slots = np.hstack([slots, np.maximum(slots - 1, 0), np.minimum(slots + 1, steps - 1)])
            yield DaySamples((rows, slots), np.where(np.isnan(days.values[rows, slots]), 0, weights))


def same_kind(days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """A working day is a poor sample of a day off, and the other way round."""
    return np.where(days.working[day] == days.working[np.maximum(day - lags, -1)], 1.0, 0.1)


@dataclass
class RecentDays(EarlierDays):
    """A forecast from the last few days, weighted only by how recent they are."""

    kind = "recent_days"
    name = "recent days"
    days: int = stored("days", 21)
    half_life: float = stored("half_life", 4.0)

    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        return self.recency(lags)


class RecentWeeks(EarlierDays):
    """A forecast from the last weeks' working days, or from their days off, whichever the day forecast is."""

    kind = "recent_weeks"
    name = "recent weeks"

    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        return self.recency(lags) * same_kind(days, day, lags)


@dataclass
class SimilarDays(EarlierDays):
    """A forecast from earlier days, weighted by how well days that far back have lately matched this weekday."""

    kind = "similar_days"
    name = "similar days"
    days: int = stored("days", 84)
    half_life: float = stored("half_life", 42.0)
    neighbours: float = stored("neighbours", 0.1)
    weeks: int = stored("weeks", 16)  # over which the distances are compared
    sharpness: float = stored("sharpness", 6.0)  # a day that has been 12% further off counts half as much

    @property
    def needs(self) -> Needs:
        return Needs(days=self.days + 7 * (self.weeks + 1))

    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        cases = distinct(day[:, 0], lags[:, 0])
        day = day[cases.first, :, None]
        nearest = lags[cases.first, :1, None]
        # The same weekday in earlier weeks, as far as it is whole, is set beside the days at each distance before it.
        same_weekdays = day - 7 * (nearest // 7 + 1 + np.arange(self.weeks))
        distances = _distances(days, same_weekdays, nearest + np.arange(self.days)[:, None])
        counts = np.count_nonzero(~np.isnan(distances), axis=2)
        totals = np.nansum(distances, axis=2)
        usual = totals.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1) + 1e-300
        relative = (totals / usual + 1) / (counts + 1)  # with one usual week as a prior
        weights = (relative**-self.sharpness)[cases.which] * self.recency(lags)
        return _around_holidays(days, day[cases.which, 0], lags, weights) if days.as_rest_days.any() else weights


def _around_holidays(days: Days, day: np.ndarray, lags: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A holiday is sampled from earlier days of rest and holidays, and is itself no sample of a working day."""
    earlier = np.maximum(day - lags, -1)
    last_day_off = ~days.working[earlier] & days.working[np.minimum(earlier + 1, len(days.working) - 1)]
    resting = days.as_rest_days[earlier] | last_day_off
    misleading = days.as_rest_days[earlier] & days.working[day]
    return np.where(days.as_rest_days[day], resting * 1.0, np.where(misleading, 0.0, weights))


@dataclass
class EarlierYears(EarlierDays):
    """The climatology: a forecast from the days within two weeks of the same date in earlier years."""

    kind = "earlier_years"
    name = "earlier years"
    days: int = stored("days", 29)  # in each year
    half_life: float = stored("half_life", 1500.0)
    neighbours: float = stored("neighbours", 0.0)

    @property
    def needs(self) -> Needs:
        return Needs(days=365 * YEARS + self.days)

    def lags(self, nearest: np.ndarray) -> np.ndarray:
        years = 365 * np.arange(1, YEARS + 1)[:, None]
        around_the_date = years + np.arange(self.days) - self.days // 2
        return np.tile(around_the_date.ravel(), (len(nearest), 1))

    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        return self.recency(lags) * same_kind(days, day, lags) * (day >= 365)


def _distances(table: Days, days: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Give the mean absolute difference between these days and those `lags` before them, or NaN if it is not known."""
    later = np.unique(np.maximum(days, 0))
    nearest = int(lags.min())
    hourly = np.ascontiguousarray(table.values[:, :: max(table.values.shape[1] // 24, 1)])
    distances = np.full((len(later), lags.max() + 1 - nearest), np.nan)
    _measure(hourly, later, nearest, distances)
    return np.where(days >= 0, distances[later.searchsorted(days), lags - nearest], np.nan)


@compiled
def _measure(values: np.ndarray, days: np.ndarray, nearest: int, distances: np.ndarray) -> None:
    for row in range(len(days)):
        day = days[row]
        for column in range(min(distances.shape[1], day - nearest + 1)):
            total = 0.0
            count = 0
            for slot in range(values.shape[1]):
                difference = abs(values[day, slot] - values[day - nearest - column, slot])
                if not np.isnan(difference):
                    total += difference
                    count += 1
            if count:
                distances[row, column] = total / count
