"""The forecasts as they were issued, kept until their readings arrive."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gridnn.engine import State

MOST_NUMBERS = 2**18  # added at once; the forecasts of earlier origins are then recomputed from the timelines
_LEADS = 2**20  # more than any lead, so that an origin and a lead make one key


@dataclass(frozen=True)
class ForecastLog:
    """A forecast can be recomputed exactly until something that it used is revised, so it is logged only then.

    The log has a row for each origin and lead, and the first one that is logged stays. It is never altered.
    """

    keys: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    columns: list[np.ndarray] = field(default_factory=list)

    def add(self, origins: np.ndarray, leads: np.ndarray, columns: list[np.ndarray]) -> "ForecastLog":
        keys = origins * _LEADS + leads
        if not len(self.keys):
            return ForecastLog(keys, columns)
        new = ~np.isin(keys, self.keys)
        joined = [np.concatenate([old, column[new]]) for old, column in zip(self.columns, columns, strict=True)]
        return ForecastLog(np.concatenate([self.keys, keys[new]]), joined)

    def restore(self, origins: np.ndarray, leads: np.ndarray, recomputed: list[np.ndarray]) -> None:
        """Put what was issued in the place of what has been recomputed."""
        if len(self.keys):
            _, places, entries = np.intersect1d(origins * _LEADS + leads, self.keys, True, return_indices=True)
            for column, issued in zip(recomputed, self.columns, strict=True):
                column[places] = issued[entries]

    def pending(self, row: int) -> "ForecastLog":
        """Only the forecasts of that row and later ones."""
        kept = self.keys // _LEADS + self.keys % _LEADS >= row
        return ForecastLog(self.keys[kept], [each[kept] for each in self.columns]) if kept.any() else ForecastLog()

    def state_dict(self) -> State:
        return {"origins": self.keys // _LEADS, "leads": self.keys % _LEADS, "columns": self.columns}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["origins"] * _LEADS + state["leads"], state["columns"])
