"""The candidates' forecasts, with all else that is needed to combine them and to give them quantiles."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gridnn.engine.candidates.base import NETWORKS, Candidate
from gridnn.engine.series import Inputs
from gridnn.errors import InputError


class BaseForecasts(NamedTuple):
    """A row for each forecast. For a register, all values are rises since the origin."""

    means: dict[str, np.ndarray]  # by name
    quantiles: dict[str, np.ndarray]  # by name, with a column for each level of `GRID`; NaN where a candidate has none
    origins: np.ndarray  # counted from the series' first row
    hours: np.ndarray  # of the day, at the time forecast
    scale: np.ndarray  # the size of error that the weather lets one expect, relative to the usual one
    idle: np.ndarray  # the night mask
    low: np.ndarray
    high: np.ndarray
    actual: np.ndarray  # the reading at the time forecast, if it has come and is trusted

    @property
    def made(self) -> np.ndarray:
        """Whether the networks had the inputs for each forecast."""
        return ~np.isnan(self.means[NETWORKS])

    @property
    def daytime_actual(self) -> np.ndarray:
        return np.where(self.idle, np.nan, self.actual)

    @property
    def as_issued(self) -> list[np.ndarray]:
        """The columns that a later revision could change."""
        return [*self.means.values(), *self.quantiles.values(), self.scale, self.idle, self.low, self.high]

    def take(self, rows: np.ndarray) -> "BaseForecasts":
        means, quantiles = ({name: values[rows] for name, values in each.items()} for each in self[:2])
        return BaseForecasts(means, quantiles, *(column[rows] for column in self[2:]))


def base_forecasts(candidates: Collection[Candidate], inputs: Inputs) -> BaseForecasts:
    try:
        return (_accumulated if inputs.series.quality.register else _stepwise)(candidates, inputs)
    except FloatingPointError as error:
        raise InputError(
            "The model's output is not finite. Check the latest readings, or train again with a smaller step."
        ) from error


def _stepwise(candidates: Collection[Candidate], inputs: Inputs) -> BaseForecasts:
    """Where a candidate has no forecast, that of the networks takes its place. Where they have none, nobody has."""
    forecasts = {name: each for candidate in candidates for name, each in candidate.predict(inputs).items()}
    networks, window, history = forecasts[NETWORKS], inputs.window, inputs.window.history
    means = {
        name: inputs.clip(np.where(np.isnan(each.mean + networks.mean), networks.mean, each.mean))
        for name, each in forecasts.items()
    }
    hours, scale = window.calendar("hour").astype(np.int64), np.ones(len(inputs)) * networks.scale
    origins, actual = history.first + window.origins, history.measured[window.targets]
    quantiles = {name: each for candidate in candidates for name, each in candidate.quantiles(inputs).items()}
    return BaseForecasts(means, quantiles, origins, hours, scale, ~np.isnan(inputs.idle), *inputs.limits, actual)


def _accumulated(candidates: Collection[Candidate], inputs: Inputs) -> BaseForecasts:
    """A register's history holds its rise in each step. Those are forecast one by one, and added up."""
    window = inputs.window
    origins, places = np.unique(window.origins, return_inverse=True)
    steps = np.arange(1, np.max(window.leads) + 1)
    for candidate in candidates:  # the origins of successive calls overlap, so no state can be carried over
        candidate.reset_memory()
    each = _stepwise(candidates, inputs.series.at(origins.repeat(len(steps)), np.tile(steps, len(origins))))
    asked = places * len(steps) + window.leads - 1

    def total(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(origins), -1).cumsum(axis=1).ravel()[asked]

    return each.take(asked)._replace(
        means={name: total(mean) for name, mean in each.means.items()},
        scale=np.ones(len(asked)),
        idle=total(each.idle) == window.leads,
        low=np.zeros(len(asked)),
        high=np.full(len(asked), np.inf),
        actual=total(each.actual),
    )
