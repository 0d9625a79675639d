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
    def named(self) -> dict[str, float]:
        ends = round((1 - self.coverage) / 2, 12), round((1 + self.coverage) / 2, 12)
        return dict(zip(INTERVAL, ends, strict=True)) | {column_of(level): level for level in self.quantiles}

    @property
    def rising(self) -> list[float]:
        return sorted(set(self.named.values()))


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
        return filled[0] if len(filled) == 1 else cls._make(map(np.concatenate, zip(*filled, strict=True)))

    @property
    def targets(self) -> np.ndarray:
        return self.origins + self.leads

    def where(self, kept: np.ndarray) -> Self:
        return self if kept.all() else self._make(column[kept] for column in self)

    def frame(self, clock: Clock, levels: Levels, judged: bool = True) -> pd.DataFrame:
        """If `judged`, with the reading that came and with persistence."""
        first, stop = (int(self.origins.min()), int(self.targets.max()) + 1) if len(self.leads) else (0, 0)
        times, rising = clock.times(first, stop), levels.rising
        quantiles = {name: self.quantiles[:, rising.index(level)] for name, level in levels.named.items()}
        columns = {"origin": times[self.origins - first], "time": times[self.targets - first], "lead": self.leads}
        columns |= {"actual": self.actual} if judged else {}
        columns |= {"predicted": self.predicted} | {name: quantiles.pop(name).copy() for name in INTERVAL}
        columns |= {"persistence": self.persistence} if judged else {}
        return pd.DataFrame(columns | quantiles, copy=False)
