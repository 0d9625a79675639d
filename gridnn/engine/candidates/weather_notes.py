"""The leading weather variables at the rows observed, for regressions on the last weeks."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.notes import RowNotes
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series
from gridnn.features.auto import Auto
from gridnn.features.history import Window
from gridnn.features.weather import WeatherFeatures, WeatherView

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
        notes = cls(features, RowNotes(np.empty((0, len(features.variables))), extra=days * series.history.day))
        notes.observe(series, range(training.stop))
        return notes

    def observe(self, series: Series, rows: range) -> None:
        self.past.write(series.history.first + rows.start, self.ahead(Window(series.history, np.array(rows), 0)))

    def ahead(self, window: Window) -> np.ndarray:
        """Give a standardised column for each variable, at the times forecast and as the origins had it."""
        weather = WeatherView(self.features, window.history)
        lookups = weather.lookups(window, window.targets)
        return np.column_stack([weather.at(index, lookups) for index in range(len(self.features.variables))])
