"""Forecasting with weather: a weather model estimates the target, and direct networks forecast its residual."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from gridnn.engine.candidates.base import Needs, Prediction, Stages
from gridnn.engine.candidates.direct import ChosenModel, Direct
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.candidates.weather_model import WeatherModel
from gridnn.engine.candidates.weather_training import fit_weather_model
from gridnn.engine.networks.ensemble import NamedNetwork
from gridnn.engine.state import stored
from gridnn.engine.store.series import Series, View
from gridnn.features.history import Steps, Window
from gridnn.features.residuals import PastEstimates, ResidualFeatures, ResidualWindow
from gridnn.training.session import Session

RESIDUAL_DAYS = 2  # a group that begins further ahead finds nothing left in the weather model's residual


@dataclass
class ResidualSeries(Series):
    """A series with the weather model's residuals, from which the second stage learns."""

    model: WeatherModel
    past: PastEstimates

    @classmethod
    def of(cls, series: Series, model: WeatherModel) -> Self:
        own = {field.name: getattr(series, field.name) for field in fields(Series)}
        return cls(**own, model=model, past=model.past(series.history))

    def at(self, origins: np.ndarray, leads: Steps) -> View:
        """A row's own estimate serves unless its origin had older weather."""
        window = Window(self.history, origins, leads)
        weather = self.history.weather
        assert weather
        estimate = self.past.values[window.targets]
        older = np.flatnonzero(weather.vintage(origins) != weather.vintage(window.targets - 1))
        if len(older):
            view = View(self, window.take(older))
            estimate[older] = view.clip(self.model.predict(view, view.ends).mean)
        return View(self, ResidualWindow(window, self.past, estimate))


@dataclass
class TwoStage(Direct):
    """A weather model, and networks that forecast its residual.

    Beyond the last group of leads, the residual's recent mean is all that corrects the weather model.
    """

    kind = "two_stage"
    weather_model: WeatherModel = stored("weather_model")

    @classmethod
    def fit(cls, training: TrainingSet, longest: float = np.inf) -> Stages[ChosenModel]:
        history = training.series.history
        model, estimators, scales = fit_weather_model(training)
        model.observe(training.series, range(training.stop))

        series = ResidualSeries.of(training.series, model)
        features = ResidualFeatures()
        features.fit_to(history, series.past, training.split, training.leads)
        longest = min(longest, RESIDUAL_DAYS * max(history.day, 24))
        second = Direct.fit(replace(training, series=series, features=features), longest)

        (refitted,) = training.trainer.refit(estimators)
        without_folds = replace(model, ensemble=estimators.averaged, scale=scales.frozen)
        return Stages(
            out_of_fold=cls(features, second.out_of_fold.groups, model),
            in_sample=cls(features, second.in_sample.groups, without_folds),
            final=cls(features, second.final.groups, replace(without_folds, ensemble=refitted.averaged)),
            members=[*second.members, *refitted.members, *scales.members],
            unit=second.unit,
        )

    @property
    def needs(self) -> Needs:
        weather = self.weather_model.features
        return Needs(rows=self.features.look_back, weather_ahead=weather.look_ahead, longest_hole=weather.longest_hole)

    def given_forecasts(self, view: View) -> dict[str, np.ndarray]:
        return self.weather_model.given_forecasts(view)

    def predict(self, view: View) -> dict[str, Prediction]:
        estimates = self.weather_model.predict(view, view.ends)
        estimate = view.clip(estimates.mean)
        residuals = ResidualWindow(view.window, self.weather_model.past(view.series.history), estimate)
        corrected = self.features.baseline(residuals)[0]
        unserved = view.leads > self.groups[-1].leads[-1]
        predictions = {
            name: Prediction(np.where(unserved, corrected, mean), scale=estimates.scale)
            for name, mean in self.means(view.through(residuals)).items()
        }
        if self.groups[0].ridge:  # which it has if forecasts are combined
            predictions["weather model"] = Prediction(estimate)
            for name, given in self.given_forecasts(view).items():
                predictions[f"given {name}" if name in predictions else name] = Prediction(given)
        return predictions

    def learn(self, series: Series, rows: range, session: Session) -> None:
        self.weather_model.learn(series, rows, session)
        super().learn(ResidualSeries.of(series, self.weather_model), rows, session)

    def observe(self, series: Series, rows: range) -> None:
        self.weather_model.observe(series, rows)

    def named_networks(self, series: Series) -> dict[str, NamedNetwork]:
        second = super().named_networks(ResidualSeries.of(series, self.weather_model))
        return second | self.weather_model.named_networks(series.history)
