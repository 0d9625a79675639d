"""Forecasting with weather: a weather model estimates the target, and direct networks forecast its residual."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.candidates.base import Fitted, Forecast, Labelled, Training
from gridnn.engine.candidates.direct import Direct, OnDirect
from gridnn.engine.candidates.weather_model import WeatherModel
from gridnn.engine.candidates.weather_training import fit_weather_model
from gridnn.engine.networks import Ensemble, Network
from gridnn.engine.series import Inputs, Series
from gridnn.engine.timeline import Timeline
from gridnn.features.history import Steps, Window
from gridnn.features.residuals import PastEstimates, Residuals, ResidualWindow
from gridnn.training.session import Session

RESIDUAL_DAYS = 2  # a group that begins further ahead finds nothing left in the weather model's residual


@dataclass
class ResidualSeries(Series):
    """The series that the second stage learns from."""

    model: WeatherModel
    past: PastEstimates

    @classmethod
    def of(cls, series: Series, model: WeatherModel) -> Self:
        return cls(**vars(series), model=model, past=model.past(series.history))

    def at(self, origins: np.ndarray, leads: Steps) -> Inputs:
        """A row's own estimate serves unless its origin had older weather."""
        window, weather = Window(self.history, origins, leads), self.history.weather
        assert weather
        estimate = self.past.values[window.targets]
        if len(older := np.flatnonzero(weather.vintage(origins) != weather.vintage(window.targets - 1))):
            inputs = Inputs(self, window.take(older))
            estimate[older] = inputs.clip(
                self.model.predict(inputs, self.horizon.ends(self.history, origins[older])).mean
            )
        return Inputs(self, ResidualWindow(window, self.past, estimate))


@dataclass
class TwoStage(OnDirect):
    """Beyond the last group of leads, the residual's recent mean is all that corrects the weather model."""

    kind = "two_stage"
    weather_model: WeatherModel

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        if not training.two_stage:
            return None
        (model, members, scale_members), history = fit_weather_model(training), training.series.history
        model.observe(training.series, range(training.stop))
        series, features = ResidualSeries.of(training.series, model), Residuals()
        features.fit_to(history, series.past, training.split, training.leads)
        second = Direct.train(replace(training, series=series, features=features), RESIDUAL_DAYS * max(history.day, 24))

        averaged = replace(model, ensemble=Ensemble(model.ensemble.members))
        again = training.trainer.refit(members) if training.refits else members
        final = replace(model, ensemble=Ensemble([member.network for member in again]))
        stages = cls(second.out_of_fold, model), cls(second.in_sample, averaged), cls(second.final, final)
        return Fitted(*stages, [*second.trained, *again, *scale_members], second.unit)

    def predict(self, inputs: Inputs) -> dict[str, Forecast]:
        window, model = inputs.window, self.weather_model
        estimates = model.predict(inputs, inputs.series.horizon.ends(window.history, window.origins))
        estimate = inputs.clip(estimates.mean)
        residuals = ResidualWindow(window, model.past(window.history), estimate)
        corrected = self.features.baseline(residuals)[0]
        unserved = window.each_lead > self.direct.groups[-1].leads[-1]
        second = self.direct.predict(Inputs(inputs.series, residuals))
        forecasts = {
            name: Forecast(np.where(unserved, corrected, each.mean), estimates.scale) for name, each in second.items()
        }
        if "ridge" in forecasts:  # which it is if forecasts are combined
            forecasts["weather model"] = Forecast(estimate)
            for name, given in estimates.given.items():
                forecasts[f"given {name}" if name in forecasts else name] = Forecast(given)
        return forecasts

    def learn(self, series: Series, rows: range, session: Session) -> None:
        self.weather_model.learn(series, rows, session)
        self.direct.learn(ResidualSeries.of(series, self.weather_model), rows, session)

    def observe(self, series: Series, rows: range) -> None:
        self.weather_model.observe(series, rows)

    def forget(self, row: int, day: int) -> None:
        self.weather_model.forget(row)

    @property
    def networks(self) -> list[Network]:
        ensembles = filter(None, (self.weather_model.ensemble, self.weather_model.scale))
        return self.direct.networks + [member for ensemble in ensembles for member in ensemble.members]

    def labelled_networks(self, series: Series) -> dict[str, Labelled]:
        second = self.direct.labelled_networks(ResidualSeries.of(series, self.weather_model))
        return second | self.weather_model.labelled_networks(series.history)

    @property
    def longest_hole(self) -> int:
        return self.weather_model.features.longest_hole

    @property
    def timelines(self) -> list[Timeline]:
        return self.direct.timelines + [member.timeline for member in self.weather_model.ensemble.members]

    @property
    def look_ahead(self) -> int:
        return self.weather_model.features.look_ahead

    def state_dict(self) -> State:
        return {"kind": self.kind, "direct": self.direct.state_dict(), "weather_model": self.weather_model.state_dict()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(Direct.from_state(state["direct"]), WeatherModel.from_state(state["weather_model"]))
