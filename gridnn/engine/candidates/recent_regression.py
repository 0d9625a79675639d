"""For each time of day, a ridge regression on the weather of the last weeks. Its residuals give its quantiles."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.candidates.base import Candidate, Needs, Prediction, Stages, untrained
from gridnn.engine.candidates.earlier_days import RecentDays
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.candidates.weather_notes import WeatherNotes
from gridnn.engine.candidates.weighted_quantiles import weighted_quantiles
from gridnn.engine.forecasts import GRID
from gridnn.engine.state import stored
from gridnn.engine.store.series import Series, View
from gridnn.training.ridge import solve_ridge

PENALTY = 0.05  # on each slope, as a share of its variable's variance among the samples


@dataclass
class RecentRegression(Candidate):
    """A regression on the last weeks' weather.

    It follows a change in how the weather acts, as when the sun sinks behind a building, sooner than a network does.
    """

    kind = "recent_regression"
    weather: WeatherNotes = stored("weather")
    sampler: RecentDays = stored("sampler")
    penalty: float = stored("penalty", PENALTY)

    @classmethod
    def fit(cls, training: TrainingSet) -> Stages:
        sampler = RecentDays(days=56, half_life=10.0)
        return untrained(cls(WeatherNotes.fit(training, sampler.days), sampler))

    @property
    def needs(self) -> Needs:
        return self.sampler.needs

    def predict(self, view: View) -> dict[str, Prediction]:
        days = view.series.days
        queries, which = view.day_queries
        past = self.weather.past
        table = days.table_of(past.values, past.first - view.series.history.first)
        slopes = []
        residuals = []
        for places, weights in self.sampler.samples(days, queries, self.sampler.neighbours):
            weights = np.where(np.isnan(table[places]).any(axis=2), 0, weights)
            x = np.nan_to_num(table[places])
            y = np.nan_to_num(days.values[places])
            slopes.append(self._slopes(x, y, weights))
            residuals.append(weighted_quantiles(y - (x * slopes[-1][:, None]).sum(axis=2), weights, GRID))
        explained = (self.weather.ahead(view.window) * np.concatenate(slopes)[which]).sum(axis=1)
        return {"recent regression": Prediction(quantiles=explained[:, None] + np.concatenate(residuals)[which])}

    def observe(self, series: Series, rows: range) -> None:
        self.weather.observe(series, rows)

    def _slopes(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        centred = x - (shares[:, :, None] * x).sum(axis=1, keepdims=True)
        weighted = np.sqrt(shares)[:, :, None] * centred
        variances = np.square(weighted).sum(axis=1)
        return solve_ridge(weighted, np.sqrt(shares) * y, self.penalty * variances + 1e-4).weights
