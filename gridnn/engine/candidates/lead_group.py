"""The networks that serve a group of leads, and the way from a series to their examples and back."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.networks import Ensemble, Examples
from gridnn.engine.series import Inputs, Series
from gridnn.features.feature_set import FeatureSet, Scaling
from gridnn.features.history import Window

CHUNK = 2**14  # rows of features built at once


def anomalies(inputs: Inputs, features: FeatureSet) -> np.ndarray:
    """What a model should give, before scaling."""
    base, unit = features.baseline(inputs.window)
    return features.link((inputs.actual - base) / unit)


@dataclass
class LeadGroup:
    leads: list[int]
    scaling: Scaling
    ensembles: dict[str, Ensemble]  # the networks and, if forecasts are combined, a ridge on the same inputs

    @property
    def inputs(self) -> int:
        return len(self.scaling.centre) - 1

    def examples(self, series: Series, rows: range, features: FeatureSet) -> Examples:
        x, y = np.empty((len(rows), self.inputs)), np.empty(len(rows))
        for start in range(0, len(rows), CHUNK):
            chunk = slice(start, start + CHUNK)
            inputs = series.at_one_lead_each(np.array(rows[chunk]), self.leads)
            x[chunk], y[chunk] = self._scaled(inputs.window, features), anomalies(inputs, features)
        return x, (y - self.scaling.centre[-1]) / self.scaling.spread[-1]

    def predict(self, window: Window, features: FeatureSet) -> dict[str, np.ndarray]:
        """Each ensemble's forecasts, in the target's unit. They are NaN where the inputs are lacking."""
        x, first = self._scaled(window, features), window.history.first
        base, unit = features.baseline(window)
        forecasts = {}
        for name, ensemble in self.ensembles.items():
            outputs = ensemble.predict(x, first + window.origins, first + window.targets)
            forecasts[name] = base + unit * features.unlink(outputs * self.scaling.spread[-1] + self.scaling.centre[-1])
        return forecasts

    def _scaled(self, window: Window, features: FeatureSet) -> np.ndarray:
        x = self.scaling.inputs(list(features.columns(window).values()))
        missing, gaps = np.isnan(x), np.isnan(features.baseline(window)[0])
        if features.tolerant:
            x[missing] = 0
        else:
            gaps |= missing.any(axis=1)
        x[gaps] = np.nan
        return x

    def state_dict(self) -> State:
        ensembles = [{"name": name} | ensemble.state_dict() for name, ensemble in self.ensembles.items()]
        scaling = {"centre": self.scaling.centre, "spread": self.scaling.spread}
        return {"leads": self.leads, "ensembles": ensembles} | scaling

    @classmethod
    def from_state(cls, state: State) -> Self:
        ensembles = {each["name"]: Ensemble.from_state(each) for each in state["ensembles"]}
        return cls(state["leads"], Scaling(state["centre"], state["spread"]), ensembles)
