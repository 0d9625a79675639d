"""The way back from what the candidates forecast to the readings that the user knows.

Quality control makes the way there, in `QualityControl.screen`.
"""

from collections.abc import Callable

import numpy as np

from gridnn.engine.forecasts import BaseForecasts, Forecasts
from gridnn.engine.store.quality.control import QualityControl, open_ended
from gridnn.engine.store.series import Series, View
from gridnn.features.history import Window

StepForecaster = Callable[[View], BaseForecasts]


class Transform:
    """Most series are forecast as they are."""

    stepwise = False  # whether a forecast is made of all the steps before it

    def base_forecasts(self, forecast_steps: StepForecaster, view: View) -> BaseForecasts:
        return forecast_steps(view)

    def levels(self, levels: list[float]) -> list[float]:
        """Give the levels of the candidates' quantiles that become these rising levels of the readings."""
        return levels

    def as_readings(self, forecasts: Forecasts, series: Series) -> Forecasts:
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

    def as_readings(self, forecasts: Forecasts, series: Series) -> Forecasts:
        last = _true_register(forecasts, series)
        means = {key: last + rise for key, rise in forecasts.details.items() if key[0] == "mean"}
        return forecasts._replace(
            predicted=(last + forecasts.predicted).clip(*self.bounds),
            quantiles=(last[:, None] + forecasts.quantiles).clip(*self.bounds),
            details=forecasts.details | means,
        )

    def possible(self, paths: np.ndarray) -> np.ndarray:
        return np.maximum.accumulate(paths, axis=0)


def _true_register(forecasts: Forecasts, series: Series) -> np.ndarray:
    """Give the last reading, unless that fell by less than a reset would. The register then rose as it did before."""
    last = forecasts.persistence
    rows = np.maximum(forecasts.origins - series.history.first - 1, 0)
    before = series.readings[rows]
    rise = series.history.measured[rows]
    too_low = (np.abs(last) < np.abs(before)) & (np.abs(last) > np.abs(before) / 2) & ~np.isnan(rise)
    return np.where(too_low, before + np.sign(before) * rise, last)


class Mirror(Transform):
    """A series that is mostly negative, as generation is on a meter of load, is forecast with its sign turned."""

    def __init__(self, inner: Transform) -> None:
        self.inner = inner
        self.stepwise = inner.stepwise

    def base_forecasts(self, forecast_steps: StepForecaster, view: View) -> BaseForecasts:
        return self.inner.base_forecasts(forecast_steps, view)

    def levels(self, levels: list[float]) -> list[float]:
        return [1 - level for level in reversed(levels)]

    def as_readings(self, forecasts: Forecasts, series: Series) -> Forecasts:
        means = {key: 0 - mean for key, mean in forecasts.details.items() if key[0] == "mean"}  # so that 0 is not -0
        turned = forecasts._replace(
            predicted=0 - forecasts.predicted,
            quantiles=0 - forecasts.quantiles[:, ::-1],
            details=forecasts.details | means,
        )
        return self.inner.as_readings(turned, series)

    def possible(self, paths: np.ndarray) -> np.ndarray:
        return -self.inner.possible(-paths)


def transform_of(quality: QualityControl) -> Transform:
    transform = Register(open_ended(quality.bounds)) if quality.register else Transform()
    return Mirror(transform) if quality.mirrored else transform
