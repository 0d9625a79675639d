"""The networks that serve a group of leads, and the way from a series to their examples and back."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gridnn.engine.forecasts import NETWORKS
from gridnn.engine.networks.ensemble import Ensemble, RidgeEnsemble
from gridnn.engine.networks.online import Examples, States
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series, View
from gridnn.features.auto import LEAD
from gridnn.features.feature_set import FeatureSet, Scaling
from gridnn.features.history import Window

CHUNK = 2**14  # rows of features built at once


def anomalies(view: View, features: FeatureSet) -> np.ndarray:
    """Give what a model should put out, before scaling."""
    base, unit = features.baseline(view.window)
    return features.link((view.actual - base) / unit)


class UnscaledInputs(NamedTuple):
    """The features of some forecasts. Each array has a row for each forecast."""

    columns: np.ndarray
    lead_column: int | None  # the place of the lead among the columns, if the forecasts may differ in it
    base: np.ndarray  # from which the networks measure the target
    unit: np.ndarray
    origins: np.ndarray  # counted from the series' first row
    targets: np.ndarray

    @classmethod
    def of(cls, window: Window, features: FeatureSet) -> Self:
        named = features.columns(window)
        columns = np.array(list(named.values()), np.float64).T
        lead_column = list(named).index(LEAD) if np.ndim(window.leads) else None
        first = window.history.first
        return cls(columns, lead_column, *features.baseline(window), first + window.origins, first + window.targets)

    def take(self, rows: np.ndarray | slice) -> "UnscaledInputs":
        return UnscaledInputs(self.columns[rows], self.lead_column, *(column[rows] for column in self[2:]))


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
        """The ensembles, under the names of their forecasts."""
        return {NETWORKS: self.networks} | ({"ridge": self.ridge} if self.ridge else {})

    def serves(self, leads: np.ndarray) -> np.ndarray:
        return (leads >= self.leads[0]) & (leads <= self.leads[-1])

    def predict(self, inputs: UnscaledInputs, features: FeatureSet, states: States) -> dict[str, np.ndarray]:
        """Give each ensemble's forecasts in the target's unit. They are NaN where the inputs are lacking."""
        x = self.scaled(inputs, features)
        forecasts = {}
        for name, ensemble in self.ensembles.items():
            outputs = ensemble.predict(x, inputs.origins, inputs.targets, states)
            unscaled = outputs * self.scaling.spread[-1] + self.scaling.centre[-1]
            forecasts[name] = inputs.base + inputs.unit * features.unlink(unscaled)
        return forecasts

    def scaled(self, inputs: UnscaledInputs, features: FeatureSet) -> np.ndarray:
        columns = inputs.columns
        if inputs.lead_column is not None and len(self.leads) == 1:
            columns = np.delete(columns, inputs.lead_column, axis=1)
        x = np.ascontiguousarray((columns - self.scaling.centre[:-1]) / self.scaling.spread[:-1])
        missing = np.isnan(x)
        gaps = np.isnan(inputs.base)
        if features.tolerant:
            x[missing] = 0
        else:
            gaps |= missing.any(axis=1)
        x[gaps] = np.nan
        return x


def sharing_columns(groups: list[LeadGroup]) -> list[list[LeadGroup]]:
    """Gather the groups whose features can be built in one go. Features that do not share leads are for one each."""
    return [groups] if any(len(group.leads) > 1 for group in groups) else [[group] for group in groups]


def examples_of(groups: list[LeadGroup], series: Series, rows: range, features: FeatureSet) -> list[Examples]:
    """Give each of some groups that share their columns one example of each row."""
    x = [np.empty((len(rows), group.inputs)) for group in groups]
    y = np.empty((len(groups), len(rows)))
    for start in range(0, len(rows), CHUNK):
        chunk = slice(start, start + CHUNK)
        views = [series.at_one_lead_each(np.array(rows[chunk]), group.leads) for group in groups]
        view = series.at_all_of(views)
        inputs = UnscaledInputs.of(view.window, features)
        targets = features.link((view.actual - inputs.base) / inputs.unit)
        for number, group in enumerate(groups):
            own = slice(number * len(views[0]), (number + 1) * len(views[0]))
            x[number][chunk] = group.scaled(inputs.take(own), features)
            y[number, chunk] = (targets[own] - group.scaling.centre[-1]) / group.scaling.spread[-1]
    return list(zip(x, y, strict=True))
