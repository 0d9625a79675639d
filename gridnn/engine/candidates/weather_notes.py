"""The leading weather variables at the rows observed, for regressions on the last weeks."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridnn.engine.candidates.notes import RowNotes
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series
from gridnn.features.auto import Auto
from gridnn.features.history import Window
from gridnn.features.weather import Lookups, WeatherFeatures, WeatherView

VARIABLES = 3  # the most that are kept


@dataclass
class WeatherNotes(Component):
    features: WeatherFeatures = stored("features")
    past: RowNotes = stored("past")

    @classmethod
    def fit(cls, training: TrainingSet, days: int) -> Self:
        """The notes reach back that many days."""
        assert isinstance(training.features, Auto)
        series = training.series
        actual = series.at(np.arange(training.split) - 1, 1).actual
        features = WeatherFeatures.fit(series.history, actual, training.features, 0)
        features = replace(features, variables=features.variables[:VARIABLES])
        notes = cls(features, RowNotes(np.empty(0), extra=days * series.history.day))
        notes.past.values = notes.ahead(Window(series.history, np.arange(training.stop), 0))
        return notes

    def observe(self, series: Series, rows: range) -> None:
        self.past.write(series.history.first + rows.start, self.ahead(Window(series.history, np.array(rows), 0)))

    def ahead(self, window: Window) -> np.ndarray:
        """Give the standardised variables at the times forecast and as the origins had it."""
        weather = WeatherView(self.features, window.history)
        lookups = weather.lookups(window, window.targets)
        variables = range(len(self.features.variables))
        return np.column_stack([column for index in variables for column in self.columns(weather, index, lookups)])

    def columns(self, weather: WeatherView, index: int, lookups: Lookups) -> list[np.ndarray]:
        return [weather.at(index, lookups)]
