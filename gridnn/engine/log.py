"""The forecasts as they were issued, kept until their readings arrive."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gridnn.engine.state import Component, stored

_MORE_THAN_ANY_LEAD = 2**20


class Loggable(Protocol):
    @property
    def origins(self) -> np.ndarray: ...

    @property
    def leads(self) -> np.ndarray: ...

    @property
    def as_issued(self) -> dict[str, np.ndarray]: ...


def _no_rows() -> np.ndarray:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class ForecastLog(Component):
    """A forecast can be recomputed exactly until something that it used is revised, so it is logged only then.

    The log has a row for each origin and lead, and the first one that is logged stays. A column is NaN in the rows that
    were logged without it, as by a model that had other candidates.

    >>> log = ForecastLog().add(np.array([5]), np.array([2]), {"predicted": np.array([1.0])})
    >>> len(log.pending(row=7)), len(log.pending(row=8))
    (1, 0)
    """

    origins: np.ndarray = stored("origins", factory=_no_rows)
    leads: np.ndarray = stored("leads", factory=_no_rows)
    columns: dict[str, np.ndarray] = stored("columns", factory=dict)

    def __len__(self) -> int:
        return len(self.origins)

    def add(self, origins: np.ndarray, leads: np.ndarray, columns: dict[str, np.ndarray]) -> "ForecastLog":
        new = ~np.isin(_keys(origins, leads), _keys(self.origins, self.leads))
        joined = {}
        for name, example in (self.columns | columns).items():
            column = np.full((len(self) + new.sum(), *example.shape[1:]), np.nan)
            if name in self.columns:
                column[: len(self)] = self.columns[name]
            if name in columns:
                column[len(self) :] = columns[name][new]
            joined[name] = column
        return ForecastLog(np.append(self.origins, origins[new]), np.append(self.leads, leads[new]), joined)

    def restore(self, recomputed: Loggable) -> None:
        """Put what was issued in the place of what has been recomputed."""
        if not len(self):
            return
        keys = _keys(recomputed.origins, recomputed.leads)
        _, places, entries = np.intersect1d(keys, _keys(self.origins, self.leads), True, return_indices=True)
        for name, column in recomputed.as_issued.items():
            if name in self.columns:
                issued = self.columns[name][entries]
                column[places] = np.where(np.isnan(issued), column[places], issued)

    def only(self, *names: str) -> "ForecastLog":
        return ForecastLog(self.origins, self.leads, {name: self.columns[name] for name in names if len(self)})

    def pending(self, row: int) -> "ForecastLog":
        """Keep only the forecasts of that row and of later ones."""
        kept = self.origins + self.leads >= row
        if not kept.any():
            return ForecastLog()
        columns = {name: column[kept] for name, column in self.columns.items()}
        return ForecastLog(self.origins[kept], self.leads[kept], columns)


def _keys(origins: np.ndarray, leads: np.ndarray) -> np.ndarray:
    return origins * _MORE_THAN_ANY_LEAD + leads
