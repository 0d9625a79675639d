"""The networks that serve a group of leads, and the way from a series to their examples and back."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.base_forecasts import NETWORKS
from gridnn.engine.networks.ensemble import Ensemble, RidgeEnsemble
from gridnn.engine.networks.online import Examples, States
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series, View
from gridnn.features.feature_set import FeatureSet, Scaling
from gridnn.features.history import Window

CHUNK = 2**14  # rows of features built at once


def anomalies(view: View, features: FeatureSet) -> np.ndarray:
    """Give what a model should put out, before scaling."""
    base, unit = features.baseline(view.window)
    return features.link((view.actual - base) / unit)


@dataclass
class LeadGroup(Component):
    leads: list[int] = stored("leads")
    scaling: Scaling = stored("scaling")
    networks: Ensemble = stored("networks")
    ridge: RidgeEnsemble | None = stored("ridge", None)  # on the same inputs, if forecasts are combined

    @property
    def inputs(self) -> int:
        return len(self.scaling.centre) - 1

    @property
    def name(self) -> str:
        return f"lead {self.leads[0]}" if len(self.leads) == 1 else f"leads {self.leads[0]} to {self.leads[-1]}"

    @property
    def ensembles(self) -> dict[str, Ensemble]:
        """Its ensembles, under the names of their forecasts."""
        return {NETWORKS: self.networks} | ({"ridge": self.ridge} if self.ridge else {})

    def examples(self, series: Series, rows: range, features: FeatureSet) -> Examples:
        x = np.empty((len(rows), self.inputs))
        y = np.empty(len(rows))
        for start in range(0, len(rows), CHUNK):
            chunk = slice(start, start + CHUNK)
            view = series.at_one_lead_each(np.array(rows[chunk]), self.leads)
            x[chunk] = self._scaled(view.window, features)
            y[chunk] = anomalies(view, features)
        return x, (y - self.scaling.centre[-1]) / self.scaling.spread[-1]

    def predict(self, window: Window, features: FeatureSet, states: States) -> dict[str, np.ndarray]:
        """Give each ensemble's forecasts in the target's unit. They are NaN where the inputs are lacking."""
        x = self._scaled(window, features)
        first = window.history.first
        base, unit = features.baseline(window)
        forecasts = {}
        for name, ensemble in self.ensembles.items():
            outputs = ensemble.predict(x, first + window.origins, first + window.targets, states)
            forecasts[name] = base + unit * features.unlink(outputs * self.scaling.spread[-1] + self.scaling.centre[-1])
        return forecasts

    def _scaled(self, window: Window, features: FeatureSet) -> np.ndarray:
        x = self.scaling.inputs(list(features.columns(window).values()))
        missing = np.isnan(x)
        gaps = np.isnan(features.baseline(window)[0])
        if features.tolerant:
            x[missing] = 0
        else:
            gaps |= missing.any(axis=1)
        x[gaps] = np.nan
        return x
