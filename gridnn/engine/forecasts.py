"""Forecasts as arrays, and the one way from those to a frame."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gridnn.engine.source import Clock

INTERVAL = ("lower", "upper")


def column_of(level: float) -> str:
    return f"q{level:g}"


class Levels(NamedTuple):
    """The quantiles that were asked for, and the share of the readings that the interval should hold."""

    quantiles: list[float]
    coverage: float

    @property
    def rising(self) -> list[float]:
        """All that are computed."""
        return sorted({*self._ends, *self.quantiles})

    @property
    def interval(self) -> list[int]:
        """The places of its ends among those."""
        return [self.rising.index(end) for end in self._ends]

    @property
    def _ends(self) -> tuple[float, float]:
        return round((1 - self.coverage) / 2, 12), round((1 + self.coverage) / 2, 12)


class Forecasts(NamedTuple):
    """A row for each forecast."""

    origins: np.ndarray  # counted from the series' first row
    leads: np.ndarray
    actual: np.ndarray
    predicted: np.ndarray
    persistence: np.ndarray
    quantiles: np.ndarray  # a column for each of the rising levels
    weights: np.ndarray  # a column for each candidate

    @classmethod
    def none(cls, levels: int, candidates: int) -> Self:
        rows, values = np.empty(0, np.int64), np.empty(0)
        return cls(rows, rows, values, values, values, np.empty((0, levels)), np.empty((0, candidates)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        filled = [part for part in parts if len(part.leads)] or parts[:1]
        return filled[0] if len(filled) == 1 else cls(*map(np.concatenate, zip(*filled, strict=True)))

    @property
    def targets(self) -> np.ndarray:
        return self.origins + self.leads

    @property
    def as_issued(self) -> list[np.ndarray]:
        """The columns that a later revision could change."""
        return [self.predicted, self.persistence, self.quantiles, self.weights]

    def interval(self, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
        """Two of the quantiles, widened where need be to hold the mean, however skewed the errors."""
        lower, upper = (self.quantiles[:, place] for place in levels.interval)
        return np.minimum(lower, self.predicted), np.maximum(upper, self.predicted)

    def where(self, kept: np.ndarray) -> Self:
        return self if kept.all() else type(self)(*(column[kept] for column in self))

    def frame(self, clock: Clock, levels: Levels) -> pd.DataFrame:
        first, stop = (int(self.origins.min()), int(self.targets.max()) + 1) if len(self.leads) else (0, 0)
        times, rising = clock.times(first, stop), levels.rising
        columns = {"origin": times[self.origins - first], "time": times[self.targets - first], "lead": self.leads}
        columns |= {"actual": self.actual, "predicted": self.predicted}
        columns |= dict(zip(INTERVAL, self.interval(levels), strict=True))
        columns |= {"persistence": self.persistence}
        asked = self.quantiles if rising == levels.quantiles else self.quantiles[:, np.isin(rising, levels.quantiles)]
        quantiles = pd.DataFrame(asked, columns=list(map(column_of, levels.quantiles)), copy=False)
        return pd.concat([pd.DataFrame(columns), quantiles], axis=1) if levels.quantiles else pd.DataFrame(columns)
