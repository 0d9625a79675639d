"""For each time of day, a ridge regression on the weather of the last weeks. Its residuals give its quantiles."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.candidates.base import Candidate, Fitted, Training
from gridnn.engine.candidates.earlier_days import RecentDays
from gridnn.engine.forecasts import GRID
from gridnn.engine.series import Inputs, Series
from gridnn.features.auto import Auto
from gridnn.features.days import weighted_quantiles
from gridnn.features.history import Window
from gridnn.features.weather import WeatherFeatures, WeatherView

VARIABLES = 3  # the most that it uses
DAYS, HALF_LIFE, NEIGHBOURS = 56, 10.0, 0.3
PENALTY = 0.05  # on each slope, as a share of its variable's variance among the samples


@dataclass
class RecentRegression(Candidate):
    """It follows a change in how the weather acts, as when the sun sinks behind a building, sooner than a network."""

    kind = "recent_regression"
    features: WeatherFeatures
    sampler: RecentDays
    past: np.ndarray  # the variables at the rows observed
    first: int = 0  # the row of the first of those
    penalty: float = PENALTY

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        if not (training.two_stage and training.samples_days and training.plan.levels.quantiles):
            return None
        assert isinstance(training.features, Auto)
        series = training.series
        features = WeatherFeatures.fit(
            series.history, series.at(np.arange(training.split) - 1, 1).actual, training.features, 0
        )
        features = replace(features, variables=features.variables[:VARIABLES])
        fitted = cls(
            features, RecentDays(DAYS, HALF_LIFE, NEIGHBOURS), np.empty((0, len(features.variables))), penalty=PENALTY
        )
        fitted.observe(series, range(training.stop))
        return Fitted(fitted, fitted, fitted)

    def quantiles(self, inputs: Inputs) -> dict[str, np.ndarray]:
        days, window = inputs.series.days, inputs.window
        queries, which = days.queries(window.origins, window.targets)
        table, slopes, quantiles = days.table_of(self.past, self.first - window.history.first), [], []
        for at, weights in self.sampler.samples(days, queries):
            weights = np.where(np.isnan(table[at]).any(axis=2), 0, weights)
            x, y = np.nan_to_num(table[at]), np.nan_to_num(days.values[at])
            slopes.append(self._slopes(x, y, weights))
            quantiles.append(weighted_quantiles(y - (x * slopes[-1][:, None]).sum(axis=2), weights, GRID))
        explained = (self._variables(window) * np.concatenate(slopes)[which]).sum(axis=1)
        return {"recent regression": explained[:, None] + np.concatenate(quantiles)[which]}

    def _slopes(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        shares = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))[:, :, None]
        centred = x - (shares * x).sum(axis=1, keepdims=True)
        weighted = (shares * centred).transpose(0, 2, 1)
        covariance = weighted @ centred
        covariance += np.eye(x.shape[2]) * (self.penalty * covariance + 1e-4)
        return np.linalg.solve(covariance, weighted @ y[:, :, None])[:, :, 0]

    def _variables(self, window: Window) -> np.ndarray:
        view = WeatherView(self.features, window.history)
        lookups = view.lookups(window, window.targets)
        return np.column_stack([view.at(index, lookups) for index in range(len(self.features.variables))])

    def observe(self, series: Series, rows: range) -> None:
        start, new = series.history.first + rows.start, self._variables(Window(series.history, np.array(rows), 0))
        if not self.first <= start <= self.first + len(self.past):
            self.past, self.first = self.past[:0], start
        self.past = np.concatenate([self.past[: start - self.first], new])

    def forget(self, row: int, day: int) -> None:
        dropped = max(row - self.sampler.days * day - self.first, 0)
        self.past, self.first = self.past[dropped:].copy(), self.first + dropped

    @property
    def look_back_days(self) -> int:
        return self.sampler.days

    def state_dict(self) -> State:
        state = {"kind": self.kind, "features": self.features.state_dict(), "sampler": self.sampler.state_dict()}
        return state | {"past": self.past, "first": self.first, "penalty": self.penalty}

    @classmethod
    def from_state(cls, state: State) -> Self:
        features, sampler = WeatherFeatures.from_state(state["features"]), RecentDays.from_state(state["sampler"])
        return cls(features, sampler, state["past"], state["first"], state["penalty"])
