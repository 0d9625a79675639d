"""Candidates that take the same time on earlier days as samples of the time forecast."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.candidates.base import Candidate, Fitted, Forecast, Training
from gridnn.engine.forecasts import GRID
from gridnn.engine.series import Inputs
from gridnn.features.days import Days, weighted_quantiles

CHUNK = 2**11  # forecasts whose samples are held at once


@dataclass
class EarlierDays(Candidate):
    """A subclass says which days count, and for how much."""

    name: ClassVar[str]
    days: int = 56  # how many are sampled
    half_life: float = 14.0  # in days, of a day's weight
    neighbours: float = 0.3  # the weight of the steps before and after the time of day
    gives_quantiles: bool = True
    gives_mean: bool = False

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        return Fitted(cls(), cls(), cls()) if training.samples_days and training.plan.levels.quantiles else None

    @abstractmethod
    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The weight of each day that lies `lags` before the `day` forecast. The first lag is the nearest known."""

    def lags(self, days: Days, nearest: np.ndarray) -> np.ndarray:
        return nearest + np.arange(self.days)

    def quantiles(self, inputs: Inputs) -> dict[str, np.ndarray]:
        return {self.name: self.sampled(inputs)} if self.gives_quantiles else {}

    def sampled(self, inputs: Inputs) -> np.ndarray:
        """The quantiles of the samples, with a column for each level of the grid."""
        if (key := f"{self.kind} {self.days} {self.half_life} {self.neighbours}") not in inputs.shared:
            days, window = inputs.series.days, inputs.window
            queries, which = days.queries(window.origins, window.targets)
            parts = [weighted_quantiles(days.values[at], weights, GRID) for at, weights in self.samples(days, queries)]
            inputs.shared[key] = np.concatenate(parts)[which]
        return inputs.shared[key]

    def predict(self, inputs: Inputs) -> dict[str, Forecast]:
        if not self.gives_mean:
            return {}
        days, window = inputs.series.days, inputs.window
        queries, which = days.queries(window.origins, window.targets)
        parts = []
        for at, weights in self.samples(days, queries, neighbours=0):
            totals = weights.sum(axis=1)
            parts.append(np.nansum(days.values[at] * weights, axis=1) / np.where(totals, totals, np.nan))
        return {self.name: Forecast(np.concatenate(parts)[which])}

    def samples(
        self, days: Days, queries: np.ndarray, neighbours: float | None = None
    ) -> Iterator[tuple[tuple[np.ndarray, np.ndarray], np.ndarray]]:
        """For some queries at a time: where their samples stand in the table of days, and their weights."""
        steps, neighbours = days.values.shape[1], self.neighbours if neighbours is None else neighbours
        for start in range(0, len(queries), CHUNK):
            day, slot, nearest = queries[start : start + CHUNK].T[:, :, None]
            lags = self.lags(days, nearest)
            weights, rows = self.weights(days, day, lags) * (lags >= nearest), np.maximum(day - lags, -1)
            slots = np.broadcast_to(slot, rows.shape)
            if neighbours and steps >= 24:  # the step after is not yet known on the nearest day
                weights = np.hstack([weights, neighbours * weights, neighbours * weights * (lags > nearest)])
                rows = np.tile(rows, 3)
                slots = np.hstack([slots, np.maximum(slots - 1, 0), np.minimum(slots + 1, steps - 1)])
            yield (rows, slots), np.where(np.isnan(days.values[rows, slots]), 0, weights)

    def recency(self, lags: np.ndarray) -> np.ndarray:
        return 0.5 ** ((lags - lags[:, :1]) / self.half_life)

    @property
    def look_back_days(self) -> int:
        return self.days

    def state_dict(self) -> State:
        state = {"kind": self.kind, "days": self.days, "half_life": self.half_life, "neighbours": self.neighbours}
        return state | {"gives_quantiles": self.gives_quantiles, "gives_mean": self.gives_mean}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            state["days"], state["half_life"], state["neighbours"], state["gives_quantiles"], state["gives_mean"]
        )


def same_kind(days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """A working day is a poor sample of a day off, and the other way round."""
    return np.where(days.working[day] == days.working[np.maximum(day - lags, -1)], 1.0, 0.1)


@dataclass
class RecentDays(EarlierDays):
    """The last few days, all alike. It is the first to follow a change of level."""

    kind, name = "recent_days", "recent days"
    days: int = 21
    half_life: float = 4.0

    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        return self.recency(lags)


class RecentWeeks(EarlierDays):
    """The last weeks' days of the same kind."""

    kind, name = "recent_weeks", "recent weeks"

    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        return self.recency(lags) * same_kind(days, day, lags)


@dataclass
class SimilarDays(EarlierDays):
    """The days at those distances which have recently matched best on this weekday, such as two weeks."""

    kind, name = "similar_days", "similar days"
    days: int = 84
    half_life: float = 42.0
    neighbours: float = 0.1
    weeks: int = 16  # over which the distances are compared
    sharpness: float = 6.0  # a day that has been 12% further off counts half as much

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        fitted = cls(gives_quantiles=bool(training.plan.levels.quantiles), gives_mean=True)
        return Fitted(fitted, fitted, fitted) if training.samples_days else None

    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        pairs, which = np.unique(day[:, 0] * 2**20 + lags[:, 0], return_inverse=True)
        day, nearest = (each[:, None, None] for each in np.divmod(pairs, 2**20))
        # The same weekday in earlier weeks, as far as it is whole, beside the days at each distance before it.
        weeks = day - 7 * (nearest // 7 + 1 + np.arange(self.weeks))
        distances = days.distances(weeks, nearest + np.arange(self.days)[:, None])
        counts, totals = np.count_nonzero(~np.isnan(distances), axis=2), np.nansum(distances, axis=2)
        usual = totals.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1) + 1e-300
        relative = (totals / usual + 1) / (counts + 1)  # with one usual week as a prior
        return (relative**-self.sharpness)[which] * self.recency(lags)

    @property
    def look_back_days(self) -> int:
        return self.days + 7 * (self.weeks + 1)

    def state_dict(self) -> State:
        return super().state_dict() | {"weeks": self.weeks, "sharpness": self.sharpness}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return replace(super().from_state(state), weeks=state["weeks"], sharpness=state["sharpness"])


@dataclass
class EarlierYears(EarlierDays):
    """The climatology: the days within two weeks of the same date in earlier years."""

    kind, name = "earlier_years", "earlier years"
    days: int = 29  # in each year
    half_life: float = 1500.0
    neighbours: float = 0.0
    YEARS: ClassVar = 4

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        """Beyond a week, the season says as much about the mean as the latest readings do."""
        far, quantiles = training.leads[-1] > 7 * training.series.history.day, bool(training.plan.levels.quantiles)
        fitted = cls(gives_quantiles=quantiles, gives_mean=far)
        return Fitted(fitted, fitted, fitted) if training.samples_days and (far or quantiles) else None

    def lags(self, days: Days, nearest: np.ndarray) -> np.ndarray:
        years = 365 * np.arange(1, self.YEARS + 1)[:, None]
        return np.tile((years + np.arange(self.days) - self.days // 2).ravel(), (len(nearest), 1))

    def weights(self, days: Days, day: np.ndarray, lags: np.ndarray) -> np.ndarray:
        return self.recency(lags) * same_kind(days, day, lags) * (day >= 365)

    @property
    def look_back_days(self) -> int:
        return 365 * self.YEARS + self.days
