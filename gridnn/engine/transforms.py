"""The way back from what the candidates forecast to the readings that the user knows.

Quality control makes the way there, in `QualityControl.screen`.
"""

from collections.abc import Callable

import numpy as np

from gridnn.engine.base_forecasts import BaseForecasts
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.store.quality.control import QualityControl, open_ended
from gridnn.engine.store.series import View
from gridnn.features.history import Window

StepForecaster = Callable[[View], BaseForecasts]


class Transform:
    """Most series are forecast as they are."""

    stepwise = False  # whether a forecast is made of all the steps before it

    def base_forecasts(self, forecast_steps: StepForecaster, view: View) -> BaseForecasts:
        return forecast_steps(view)

    def as_readings(self, forecasts: Forecasts) -> Forecasts:
        return forecasts

    def possible(self, paths: np.ndarray) -> np.ndarray:
        """Mend the scenarios that the series could not take. They have a row for each lead."""
        return paths


class Register(Transform):
    """The candidates forecast a meter's rise in each step. Those are added up, and then added to the last reading."""

    stepwise = True

    def __init__(self, bounds: tuple[float, float]) -> None:
        self.bounds = bounds

    def base_forecasts(self, forecast_steps: StepForecaster, view: View) -> BaseForecasts:
        origins, places = np.unique(view.window.origins, return_inverse=True)
        steps = np.arange(1, view.leads.max() + 1)
        every_step = Window(view.series.history, origins.repeat(len(steps)), np.tile(steps, len(origins)))
        rises = forecast_steps(view.through(every_step))
        asked = places * len(steps) + view.leads - 1

        def total(values: np.ndarray) -> np.ndarray:
            return values.reshape(len(origins), -1).cumsum(axis=1).ravel()[asked]

        return rises.take(asked)._replace(
            means={name: total(mean) for name, mean in rises.means.items()},
            scale=np.ones(len(asked)),
            idle=total(rises.idle) == view.leads,
            low=np.zeros(len(asked)),
            high=np.full(len(asked), np.inf),
            actual=total(rises.actual),
        )

    def as_readings(self, forecasts: Forecasts) -> Forecasts:
        last = forecasts.persistence
        means = {key: last + rise for key, rise in forecasts.details.items() if key[0] == "mean"}
        return forecasts._replace(
            predicted=(last + forecasts.predicted).clip(*self.bounds),
            quantiles=(last[:, None] + forecasts.quantiles).clip(*self.bounds),
            details=forecasts.details | means,
        )

    def possible(self, paths: np.ndarray) -> np.ndarray:
        return np.maximum.accumulate(paths, axis=0)


def transform_of(quality: QualityControl) -> Transform:
    return Register(open_ended(quality.bounds)) if quality.register else Transform()
