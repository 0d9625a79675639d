"""The first stage when there is weather: from what is known about a time to the target's value then."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.candidates.base import Training
from gridnn.engine.networks import Ensemble, Examples
from gridnn.engine.series import Series
from gridnn.engine.source import aligned
from gridnn.features.history import History, Window
from gridnn.features.residuals import PastEstimates
from gridnn.features.weather import WeatherFeatures, WeatherView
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

    def predict(self, window: Window, ends: np.ndarray) -> Estimates:
        """The estimates with the weights of each origin, and with weather given up to the rows `ends`."""
        view, first = WeatherView(self.features, window.history), window.history.first
        limits = view.limits(window.targets, ends)

        # Many origins see the same weather for a time through the same weights, so a long horizon costs little.
        sights = window.targets * (self.features.look_ahead + self.features.longest_hole + 1) + limits - window.targets
        _, seen, sight = np.unique(sights, return_index=True, return_inverse=True)
        versions = self.ensemble.members[0].timeline.which(first + window.origins)
        _, cases, case = np.unique(sight * (versions.max() + 1) + versions, return_index=True, return_inverse=True)
        x = view.inputs(window.targets[seen], limits[seen])[sight[cases]]
        rows, origins = window.targets[cases], first + window.origins[cases]

        centre, spread = self.output_scaling
        mean = self._base(view, rows, limits[cases]) + centre + spread * self.ensemble.predict(x, origins, first + rows)
        scale = np.ones(len(mean))
        if self.scale:
            scale = np.fmax(1 + self.scale.predict(self.scale_inputs(x, mean), origins, rows), LEAST_SCALE)
        given = {name: view.forecast(name, window.targets, limits) for name in self.features.forecasts}
        return Estimates(mean[case], scale[case], given)

    def examples(self, series: Series, rows: np.ndarray) -> Examples:
        view = WeatherView(self.features, series.history)
        limits = view.limits(rows, rows + self.features.look_ahead)
        centre, spread = self.output_scaling
        anomalies = (series.at(rows - 1, 1).actual - self._base(view, rows, limits) - centre) / spread
        if self.drift_rows:
            earlier = Window(self.past(series.history).residuals, rows - self._drift_delay, 1)
            anomalies -= np.nan_to_num(earlier.mean(self.drift_rows)) / spread
        return view.inputs(rows, limits), anomalies

    def learn(self, series: Series, rows: range, session: Session) -> None:
        at_once = self._drift_delay if self.drift_rows else len(rows)
        for start in range(0, len(rows), at_once):
            part = rows[start : start + at_once]
            self.ensemble.learn(self.examples(series, np.array(part)), series.history.first + part.start, session)
            self.observe(series, part)

    def refitted(self, training: Training) -> Self:
        """A copy that has also learnt the validation rows."""
        model, rows = deepcopy(self), np.arange(training.split, training.stop)
        model.ensemble.learn(self.examples(training.series, rows), training.split, training.trainer.session)
        return model

    def observe(self, series: Series, rows: range) -> None:
        """Keep the estimate of each of these rows, whose residuals later forecasts look back on."""
        inputs, first = series.at(np.array(rows) - 1, 1), series.history.first
        mean = self.predict(inputs.window, inputs.window.targets + self.features.look_ahead).mean
        earlier = aligned(self.estimates, self.first, first, first + rows.start)
        self.estimates, self.first = np.concatenate([earlier, inputs.clip(mean)]), first

    def forget(self, row: int) -> None:
        self.estimates, self.first = self.estimates[max(row - self.first, 0) :].copy(), max(row, self.first)

    def past(self, history: History) -> PastEstimates:
        stop = history.first + len(history.times)
        return PastEstimates(history, aligned(self.estimates, self.first, history.first, stop))

    def scale_inputs(self, x: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        centre, spread = self.target_scaling
        return np.column_stack([self.estimate_gain * np.clip((estimates - centre) / spread, -4, 4), x])

    @property
    def _drift_delay(self) -> int:
        """The level is taken this many rows before a reading, so that as many rows can be learnt together."""
        return max(self.drift_rows // 3, 1)

    def _base(self, view: WeatherView, rows: np.ndarray, limits: np.ndarray) -> np.ndarray:
        forecasts = self.features.forecasts
        return view.forecast(forecasts[0], rows, limits) if forecasts else np.zeros(len(rows))

    def state_dict(self) -> State:
        return (
            {"features": self.features.state_dict(), "ensemble": self.ensemble.state_dict()}
            | {"target_scaling": self.target_scaling, "output_scaling": self.output_scaling}
            | {"scale": self.scale and self.scale.state_dict(), "drift_rows": self.drift_rows}
            | {"estimates": self.estimates, "first": self.first, "estimate_gain": self.estimate_gain}
        )

    @classmethod
    def from_state(cls, state: State) -> Self:
        features, scalings = (
            WeatherFeatures.from_state(state["features"]),
            (state["target_scaling"], state["output_scaling"]),
        )
        ensembles = Ensemble.from_state(state["ensemble"]), state["scale"] and Ensemble.from_state(state["scale"])
        observed = state["estimates"], state["first"]
        return cls(features, *scalings, *ensembles, state["drift_rows"], *observed, state["estimate_gain"])
