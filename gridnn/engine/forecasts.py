"""Forecasts as arrays, and the one way from those to a frame."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gridnn.engine.state import Component, stored
from gridnn.engine.store.source import Clock

NETWORKS = "networks"  # the name of the forecast of the model that the user chose
INTERVAL = ("lower", "upper")
# The levels at which quantiles are combined.
GRID = np.array([0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99])


def normal_scores(levels: list[float]) -> np.ndarray:
    """The quantiles of the standard normal distribution at these levels."""
    return np.array(list(map(NormalDist().inv_cdf, levels)))


def column_of(level: float) -> str:
    return f"q{level:g}"


@dataclass(frozen=True)
class Levels(Component):
    """The quantiles that were asked for, and the share of the readings that the interval should hold.

    >>> levels = Levels(quantiles=[0.5], coverage=0.8)
    >>> levels.rising, levels.interval
    ([0.1, 0.5, 0.9], [0, 2])
    """

    quantiles: list[float] = stored("quantiles")
    coverage: float = stored("coverage")

    @property
    def rising(self) -> list[float]:
        """All the levels that are computed."""
        return sorted({*self._ends, *self.quantiles})

    @property
    def interval(self) -> list[int]:
        """The places of its ends among those."""
        return [self.rising.index(end) for end in self._ends]

    @property
    def _ends(self) -> tuple[float, float]:
        return round((1 - self.coverage) / 2, 12), round((1 + self.coverage) / 2, 12)


class BaseForecasts(NamedTuple):
    """The candidates' forecasts, with all else that is needed to combine them and to give them quantiles.

    Each array has a row for each forecast. For a register, all values are rises since the origin.
    """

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


class Forecasts(NamedTuple):
    """The final forecasts. Each array has a row for each."""

    origins: np.ndarray  # counted from the series' first row
    leads: np.ndarray
    actual: np.ndarray
    predicted: np.ndarray
    persistence: np.ndarray
    quantiles: np.ndarray  # a column for each of the rising levels
    idle: np.ndarray  # the night mask
    # By kind and name: each candidate's "mean", "weight" and "quantile weight", a "baseline", and each column "given".
    details: dict[tuple[str, str], np.ndarray]

    @classmethod
    def none(cls, levels: int) -> Self:
        rows = np.empty(0, np.int64)
        values = np.empty(0)
        return cls(rows, rows, values, values, values, np.empty((0, levels)), np.empty(0, bool), {})

    @classmethod
    def joined(cls, parts: list[Self]) -> "Forecasts":
        """A candidate that some of the parts lack is NaN there."""
        parts = [part for part in parts if len(part.leads)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        details = {
            key: np.concatenate([part.details.get(key, np.full(len(part.leads), np.nan)) for part in parts])
            for key in dict.fromkeys(key for part in parts for key in part.details)
        }
        columns: list[Any] = [np.concatenate(pieces) for pieces in zip(*(part[:-1] for part in parts), strict=True)]
        return cls._make([*columns, details])

    @property
    def targets(self) -> np.ndarray:
        return self.origins + self.leads

    @property
    def as_issued(self) -> dict[str, np.ndarray]:
        """The columns that a later revision could change, under their names in the log."""
        details = {f"{kind} of {name}": column for (kind, name), column in self.details.items() if kind != "mean"}
        return {"predicted": self.predicted, "persistence": self.persistence, "quantiles": self.quantiles} | details

    def interval(self, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
        """Two of the quantiles, widened where need be to hold the mean, however skewed the errors."""
        lower, upper = (self.quantiles[:, place] for place in levels.interval)
        return np.minimum(lower, self.predicted), np.maximum(upper, self.predicted)

    def where(self, kept: np.ndarray) -> "Forecasts":
        if kept.all():
            return self
        details = {key: column[kept] for key, column in self.details.items()}
        columns: list[Any] = [column[kept] for column in self[:-1]]
        return Forecasts._make([*columns, details])

    def columns(self, clock: Clock, levels: Levels) -> dict[str, Any]:
        """Give the columns of the table that a user gets."""
        first = int(self.origins.min()) if len(self.leads) else 0
        times = clock.times(first, int(self.targets.max(initial=first)) + 1)
        columns = {"origin": times[self.origins - first], "time": times[self.targets - first], "lead": self.leads}
        columns |= {"actual": self.actual, "predicted": self.predicted}
        columns |= dict(zip(INTERVAL, self.interval(levels), strict=True))
        columns |= {"persistence": self.persistence}
        rising = levels.rising
        return columns | {column_of(level): self.quantiles[:, rising.index(level)] for level in levels.quantiles}

    def frame(self, clock: Clock, levels: Levels) -> pd.DataFrame:
        return pd.DataFrame(self.columns(clock, levels), copy=False)
