"""The candidates' forecasts, with all else that is needed to combine them and to give them quantiles."""

from typing import NamedTuple

import numpy as np

NETWORKS = "networks"  # the name of the forecast of the model that the user chose


class BaseForecasts(NamedTuple):
    """Each array has a row for each forecast. For a register, all values are rises since the origin."""

    means: dict[str, np.ndarray]  # by name
    quantiles: dict[str, np.ndarray]  # by name, with a column for each level of `GRID`; NaN where a candidate has none
    origins: np.ndarray  # counted from the series' first row
    leads: np.ndarray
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
    def as_issued(self) -> dict[str, np.ndarray]:
        """The columns that a later revision could change, under their names in the log."""
        means = {f"mean of {name}": mean for name, mean in self.means.items()}
        quantiles = {f"quantiles of {name}": table for name, table in self.quantiles.items()}
        return means | quantiles | {"scale": self.scale, "idle": self.idle, "low": self.low, "high": self.high}

    def withdraw(self, rows: np.ndarray) -> None:
        """Mark these forecasts as not made."""
        for mean in self.means.values():
            mean[rows] = np.nan

    def take(self, rows: np.ndarray | slice) -> "BaseForecasts":
        means = {name: mean[rows] for name, mean in self.means.items()}
        quantiles = {name: table[rows] for name, table in self.quantiles.items()}
        return BaseForecasts(means, quantiles, *(column[rows] for column in self[2:]))
