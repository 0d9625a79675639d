"""The first stage when there is weather: from what is known about a time to the target's value then."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.candidates.base import Labelled, labelled
from gridnn.engine.networks import Ensemble, Examples
from gridnn.engine.series import Inputs, Series
from gridnn.engine.source import aligned
from gridnn.features.history import History, Window
from gridnn.features.residuals import PastEstimates
from gridnn.features.weather import Lookups, WeatherFeatures, WeatherView
from gridnn.training.session import Session

LEAST_SCALE = 0.1


class Estimates(NamedTuple):
    mean: np.ndarray
    scale: np.ndarray  # the size of error to expect, relative to the usual one
    given: dict[str, np.ndarray]  # the columns that are themselves forecasts


@dataclass
class WeatherModel:
    """If the target's level drifts for reasons that the weather does not show, as a price's does, that level is taken
    over the latest `drift_rows` rows, and the networks learn only the anomalies from it.
    """

    features: WeatherFeatures
    target_scaling: list[float]  # the target's mean and deviation
    output_scaling: list[float]  # those of what the networks give: the target, less the best given forecast if any
    ensemble: Ensemble
    scale: Ensemble | None = None  # networks that say how large the error will be in such weather
    drift_rows: int = 0
    estimates: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the rows observed
    first: int = 0  # the row of the first of those
    estimate_gain: float = 3.0  # of the estimate among the inputs of `scale`, of which it is the most important
    gains: Sequence[float] = (1.0, 1.0)  # on the networks' inputs, and on the outputs of `scale`
    ageing: float = 0.0  # the share by which the error grows with each step of the weather's age

    def predict(self, inputs: Inputs, ends: np.ndarray) -> Estimates:
        """The estimates with the weights and the weather of each origin, which is given up to the rows `ends`."""
        window, view = inputs.window, WeatherView(self.features, inputs.window.history)
        lookups, first = view.lookups(window, ends), window.history.first

        # Many origins see the same weather for a time through the same weights, so a long horizon costs little.
        keys = (
            lookups.places * (self.features.look_ahead + self.features.longest_hole + 1)
            + lookups.limits
            - lookups.places
        )
        _, seen, lookup = np.unique(keys, return_index=True, return_inverse=True)
        versions = self.ensemble.members[0].timeline.which(first + window.origins)
        _, cases, case = np.unique(lookup * (versions.max() + 1) + versions, return_index=True, return_inverse=True)
        x = self.scaled(view, lookups.take(seen))[lookup[cases]]
        rows, origins = first + window.targets[cases], first + window.origins[cases]

        centre, spread = self.output_scaling
        mean = self._base(view, lookups.take(cases)) + centre + spread * self.ensemble.predict(x, origins, rows)
        scale = np.ones(len(mean))
        if self.scale:
            scale = np.fmax(
                1 + self.gains[1] * self.scale.predict(self.scale_inputs(x, mean), origins, rows), LEAST_SCALE
            )
        mean, scale = mean[case], scale[case] * (1 + self.ageing * view.weather.ages[lookups.places])
        if (first_column := self.features.variables[0].columns[0]) in view.weather.given and self.features.leading:
            mean[inputs.lacks(first_column, self.features.longest_hole)] = np.nan
        if np.isnan(mean).any():
            mean[np.isnan(mean) & inputs.dark] = 0
        return Estimates(mean, scale, {name: view.forecast(name, lookups) for name in self.features.forecasts})

    def examples(self, series: Series, rows: np.ndarray) -> Examples:
        """Each row has the weather that was the newest when its time came, since that shows the relation best."""
        view = WeatherView(self.features, series.history)
        lookups = view.lookups(Window(series.history, rows, 0), rows + self.features.look_ahead)
        centre, spread = self.output_scaling
        anomalies = (series.at(rows - 1, 1).actual - self._base(view, lookups) - centre) / spread
        if self.drift_rows:
            earlier = Window(self.past(series.history).residuals, rows - self._drift_delay, 1)
            anomalies -= np.nan_to_num(earlier.mean(self.drift_rows)) / spread
        return self.scaled(view, lookups), anomalies

    def scaled(self, view: WeatherView, lookups: Lookups) -> np.ndarray:
        x = self.gains[0] * np.column_stack(list(view.inputs(lookups).values()))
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
        inputs, first = series.at(np.array(rows) - 1, 1), series.history.first
        mean = self.predict(inputs, inputs.window.targets + self.features.look_ahead).mean
        earlier = aligned(self.estimates, self.first, first, first + rows.start)
        self.estimates, self.first = np.concatenate([earlier, inputs.clip(mean)]), first

    def forget(self, row: int) -> None:
        self.estimates, self.first = self.estimates[max(row - self.first, 0) :].copy(), max(row, self.first)

    def past(self, history: History) -> PastEstimates:
        stop = history.first + len(history.times)
        return PastEstimates(history, aligned(self.estimates, self.first, history.first, stop))

    def scale_inputs(self, x: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        centre, spread = self.target_scaling
        sizes = self.gains[0] * self.estimate_gain * np.clip((estimates - centre) / spread, -4, 4)
        return np.column_stack([np.where(np.isnan(x[:, 0]), np.nan, sizes), x])

    def labelled_networks(self, history: History) -> dict[str, Labelled]:
        view, rows = WeatherView(self.features, history), np.zeros(1, np.int64)
        names = list(view.inputs(view.lookups(Window(history, rows, 0), rows)))
        scales = labelled("weather scale", self.scale.members if self.scale else [], ["estimate", *names])
        return labelled("weather", self.ensemble.members, names) | scales

    @property
    def _drift_delay(self) -> int:
        """The level is taken this many rows before a reading, so that as many rows can be learnt together."""
        return max(self.drift_rows // 3, 1)

    def _base(self, view: WeatherView, lookups: Lookups) -> np.ndarray:
        forecasts = self.features.forecasts
        return view.forecast(forecasts[0], lookups) if forecasts else np.zeros(len(lookups.rows))

    def state_dict(self) -> State:
        return (
            {"features": self.features.state_dict(), "ensemble": self.ensemble.state_dict()}
            | {"target_scaling": self.target_scaling, "output_scaling": self.output_scaling}
            | {"scale": self.scale and self.scale.state_dict(), "drift_rows": self.drift_rows}
            | {"estimates": self.estimates, "first": self.first, "estimate_gain": self.estimate_gain}
            | {"gains": self.gains, "ageing": self.ageing}
        )

    @classmethod
    def from_state(cls, state: State) -> Self:
        features = WeatherFeatures.from_state(state["features"])
        scalings = (state["target_scaling"], state["output_scaling"])
        ensembles = Ensemble.from_state(state["ensemble"]), state["scale"] and Ensemble.from_state(state["scale"])
        observed = state["estimates"], state["first"]
        constants = state["estimate_gain"], state["gains"], state["ageing"]
        return cls(features, *scalings, *ensembles, state["drift_rows"], *observed, *constants)
