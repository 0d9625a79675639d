"""The first stage when columns are known ahead: from what is known about a time to the target's level then."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridnn.engine.ensemble import Ensemble, Examples
from gridnn.engine.rules import Rules
from gridnn.features.history import History, Window
from gridnn.features.residuals import RESIDUAL
from gridnn.features.weather import Weather, WeatherView

LEVEL_SCALE = 3.0  # of the estimate among the risk's inputs, of which it is the weightiest
LEAST_RISK = 0.1


class Estimates(NamedTuple):
    level: np.ndarray
    risk: np.ndarray  # the size of error to expect, against the usual one
    given: list[np.ndarray]  # the columns that are themselves forecasts


@dataclass
class WeatherModel:
    """
    Args:
        weather: Its inputs.
        target_scale: The target's mean and deviation.
        departure_scale: Those of what the networks give: the target, less the best given forecast if there is one.
        ensemble: The networks.
        risk: Networks that say how large their error will be in such weather.
        drift_rows: If the target's level wanders for reasons that the weather does not show, as a price's does, the
            rows over which that level is taken. The networks then learn only the departures from it.
    """

    weather: Weather
    target_scale: list[float]
    departure_scale: list[float]
    ensemble: Ensemble
    risk: Ensemble | None = None
    drift_rows: int = 0

    @property
    def rows_at_once(self) -> int:
        """How many rows can be learnt together. The level that they depart from must be known before the first."""
        return max(self.drift_rows // 3, 1) if self.drift_rows else sys.maxsize

    def examples(self, history: History, rows: np.ndarray, rules: Rules) -> Examples:
        view = self.weather.view(history)
        limits = view.limits(rows, rows + self.weather.reach)
        centre, spread = self.departure_scale
        departure = (history.measured[rows] - self._base(view, rows, limits) - centre) / spread
        if self.drift_rows:
            earlier = Window(history, rows - self.rows_at_once, 1).on(RESIDUAL)
            departure -= np.nan_to_num(earlier.mean(self.drift_rows)) / spread
        daylight = np.isnan(rules.resting(Window(history, rows - 1, 1)))
        return view.inputs(rows, limits), np.where(daylight, departure, np.nan)

    def predict(self, window: Window, ends: np.ndarray) -> Estimates:
        """With the weights of each origin, and with weather given up to `ends`."""
        view, first = self.weather.view(window.history), window.history.first
        limits = view.limits(window.targets, ends)

        # Many origins see the same weather for a time through the same weights, so a long horizon costs little.
        sights = window.targets * (self.weather.reach + self.weather.longest_hole + 1) + limits - window.targets
        _, seen, sight = np.unique(sights, return_index=True, return_inverse=True)
        versions = self.ensemble.members[0].timeline.which(first + window.origins)
        _, cases, case = np.unique(sight * (versions.max() + 1) + versions, return_index=True, return_inverse=True)
        x = view.inputs(window.targets[seen], limits[seen])[sight[cases]]
        rows, origins = window.targets[cases], first + window.origins[cases]

        centre, spread = self.departure_scale
        level = (
            self._base(view, rows, limits[cases]) + centre + spread * self.ensemble.predict(x, origins, first + rows)
        )
        risk = np.ones(len(level))
        if self.risk:
            risk = np.fmax(1 + self.risk.predict(self.risk_inputs(x, level), origins, rows), LEAST_RISK)
        given = [view.forecast(name, window.targets, limits) for name in self.weather.forecasts]
        return Estimates(level[case], risk[case], given)

    def risk_inputs(self, x: np.ndarray, level: np.ndarray) -> np.ndarray:
        centre, spread = self.target_scale
        return np.column_stack([LEVEL_SCALE * np.clip((level - centre) / spread, -4, 4), x])

    def _base(self, view: WeatherView, rows: np.ndarray, limits: np.ndarray) -> np.ndarray:
        if not self.weather.forecasts:
            return np.zeros(len(rows))
        return view.forecast(self.weather.forecasts[0], rows, limits)
