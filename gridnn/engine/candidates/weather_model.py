"""The first stage when there is weather: from what is known about a time to the target's value then."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridnn.engine.candidates.notes import RowNotes
from gridnn.engine.networks.ensemble import Ensemble, NamedNetwork
from gridnn.engine.networks.online import Examples
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series, View
from gridnn.features.distinct import distinct
from gridnn.features.history import History, Window
from gridnn.features.residuals import PastEstimates
from gridnn.features.weather import Lookups, WeatherFeatures, WeatherView
from gridnn.training.session import Session

LEAST_SCALE = 0.1


class MeanAndScale(NamedTuple):
    mean: np.ndarray
    scale: np.ndarray  # the size of error to expect, relative to the usual one


@dataclass
class WeatherModel(Component):
    """Networks that estimate the target from the weather at that time.

    The target's level may drift for reasons that the weather does not show, as a price's does. That level is then taken
    over the latest `drift_rows` rows, and the networks learn only the anomalies from it.
    """

    features: WeatherFeatures = stored("features")
    target_scaling: list[float] = stored("target_scaling")  # the target's mean and deviation
    # The same for what the networks give, which is the target less the best given forecast, if there is one.
    output_scaling: list[float] = stored("output_scaling")
    ensemble: Ensemble = stored("ensemble")
    scale: Ensemble | None = stored("scale", None)  # networks that say how large the error will be in such weather
    drift_rows: int = stored("drift_rows", 0)
    estimates: RowNotes = stored("estimates", factory=lambda: RowNotes(np.empty(0)))  # of the rows observed
    input_gain: float = stored("input_gain", 1.0)  # on the inputs of all its networks
    estimate_gain: float = stored("estimate_gain", 3.0)  # on the estimate, which is the main input of `scale`
    scale_unit: float = stored("scale_unit", 1.0)  # of the outputs of `scale`
    ageing: float = stored("ageing", 0.0)  # the share by which the error grows with each step of the weather's age
    # For each of its ensembles that has MLPs in place of the user's model, the options of those.
    mlp_options: dict[str, dict[str, Any]] = stored("mlp_options", factory=dict)

    def predict(self, view: View, ends: np.ndarray) -> MeanAndScale:
        """Estimate with the weights and the weather of each origin, which is given up to the rows `ends`."""
        weather = WeatherView(self.features, view.series.history)
        lookups = weather.lookups(view.window, ends)

        # Many origins see the same weather for a time through the same weights, so a long horizon costs little.
        sights = distinct(lookups.places, lookups.limits - lookups.places)
        cases = distinct(sights.which, self.ensemble.members[0].timeline.which(view.origins))
        x = self.scaled(weather, lookups.take(sights.first))[sights.which[cases.first]]
        origins = view.origins[cases.first]
        targets = origins + view.leads[cases.first]

        centre, spread = self.output_scaling
        outputs = self.ensemble.predict(x, origins, targets, {})
        mean = self._base(weather, lookups.take(cases.first)) + centre + spread * outputs
        scale = np.ones(len(mean))
        if self.scale:
            excess = self.scale.predict(self.scale_inputs(x, mean), origins, targets, {})
            scale = np.fmax(1 + self.scale_unit * excess, LEAST_SCALE)
        by_age = 1 + self.ageing * weather.weather.ages[lookups.places]
        return MeanAndScale(self._where_known(mean[cases.which], view), scale[cases.which] * by_age)

    def given_forecasts(self, view: View) -> dict[str, np.ndarray]:
        if not self.features.forecasts:
            return {}
        weather = WeatherView(self.features, view.series.history)
        lookups = weather.lookups(view.window, view.ends)
        return {name: weather.forecast(name, lookups) for name in self.features.forecasts}

    def examples(self, series: Series, rows: np.ndarray) -> Examples:
        """Each row has the weather that was the newest when its time came, since that shows the relation best."""
        weather = WeatherView(self.features, series.history)
        lookups = weather.lookups(Window(series.history, rows, 0), rows + self.features.look_ahead)
        centre, spread = self.output_scaling
        anomalies = (series.at(rows - 1, 1).actual - self._base(weather, lookups) - centre) / spread
        if self.drift_rows:
            earlier = Window(self.past(series.history).residuals, rows - self._drift_delay, 1)
            anomalies -= np.nan_to_num(earlier.mean(self.drift_rows)) / spread
        return self.scaled(weather, lookups), anomalies

    def scaled(self, weather: WeatherView, lookups: Lookups) -> np.ndarray:
        x = self.input_gain * np.column_stack(list(weather.inputs(lookups).values()))
        x[np.isnan(x[:, 0])] = np.nan
        return x

    def learn(self, series: Series, rows: range, session: Session) -> None:
        at_once = self._drift_delay if self.drift_rows else len(rows)
        for start in range(0, len(rows), at_once):
            part = rows[start : start + at_once]
            self.ensemble.learn(self.examples(series, np.array(part)), series.history.first + part.start, session)
            self.observe(series, part)

    def observe(self, series: Series, rows: range) -> None:
        """Keep the estimate of each of these rows, whose residuals later forecasts look back on."""
        view = series.at(np.array(rows) - 1, 1)
        mean = self.predict(view, view.window.targets + self.features.look_ahead).mean
        self.estimates.write(series.history.first + rows.start, view.clip(mean))

    def past(self, history: History) -> PastEstimates:
        return PastEstimates(history, self.estimates.between(history.first, history.first + len(history.times)))

    def scale_inputs(self, x: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        centre, spread = self.target_scaling
        sizes = self.input_gain * self.estimate_gain * np.clip((estimates - centre) / spread, -4, 4)
        return np.column_stack([np.where(np.isnan(x[:, 0]), np.nan, sizes), x])

    def named_networks(self, history: History) -> dict[str, NamedNetwork]:
        weather = WeatherView(self.features, history)
        rows = np.zeros(1, np.int64)
        names = list(weather.inputs(weather.lookups(Window(history, rows, 0), rows)))
        networks = self.ensemble.named("weather", names, mlp_options=self.mlp_options.get("weather"))
        if self.scale:
            options = self.mlp_options.get("weather scale")
            networks |= self.scale.named("weather scale", ["estimate", *names], mlp_options=options)
        return networks

    @property
    def _drift_delay(self) -> int:
        """The level is taken this many rows before a reading, so that as many rows can be learnt together."""
        return max(self.drift_rows // 3, 1)

    def _base(self, weather: WeatherView, lookups: Lookups) -> np.ndarray:
        forecasts = self.features.forecasts
        return weather.forecast(forecasts[0], lookups) if forecasts else np.zeros(len(lookups.rows))

    def _where_known(self, mean: np.ndarray, view: View) -> np.ndarray:
        """There is no estimate without the leading column, except in the dark, where it is zero."""
        leading = self.features.variables[0].columns[0]
        weather = view.series.history.weather
        if self.features.leading and weather and leading in weather.given:
            mean[view.lacks(leading, self.features.longest_hole)] = np.nan
        if np.isnan(mean).any():
            mean[np.isnan(mean) & view.dark] = 0
        return mean
