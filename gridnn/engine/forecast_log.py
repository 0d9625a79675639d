"""The forecasts as they were issued, kept until their readings arrive."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.base_forecasts import BaseForecasts
from gridnn.engine.forecasts import Forecasts

MOST_NUMBERS = 2**18  # added at once; the forecasts of earlier origins are then recomputed from the timelines
_LEADS = 2**20  # more than any lead, so that an origin and a lead make one key


@dataclass(frozen=True)
class ForecastLog:
    """A forecast can be recomputed exactly until something that it used is revised, so it is logged only then.

    The log has a row for each forecast. The first one that is logged for an origin and a lead stays.
    """

    keys: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    base: list[np.ndarray] = field(default_factory=list)  # the columns of `BaseForecasts.as_issued`
    final: list[np.ndarray] = field(default_factory=list)  # those of `Forecasts.as_issued`

    def add(self, base: BaseForecasts, final: Forecasts) -> "ForecastLog":
        new = ForecastLog(_keys(final.origins, final.leads), base.as_issued, final.as_issued)
        if not len(self.keys):
            return new
        new = new._where(~np.isin(new.keys, self.keys))
        base_columns = list(map(np.concatenate, zip(self.base, new.base, strict=True)))
        final_columns = list(map(np.concatenate, zip(self.final, new.final, strict=True)))
        return ForecastLog(np.concatenate([self.keys, new.keys]), base_columns, final_columns)

    def restore_base(self, base: BaseForecasts, leads: np.ndarray) -> None:
        """Put what was issued in the place of what has been recomputed."""
        self._restore(_keys(base.origins, leads), base.as_issued, self.base)

    def restore(self, final: Forecasts) -> None:
        self._restore(_keys(final.origins, final.leads), final.as_issued, self.final)

    def pending(self, row: int) -> "ForecastLog":
        """Only the forecasts of that row and later ones."""
        kept = self.keys // _LEADS + self.keys % _LEADS >= row
        return self._where(kept) if kept.any() else ForecastLog()

    def _where(self, kept: np.ndarray) -> "ForecastLog":
        return ForecastLog(self.keys[kept], [each[kept] for each in self.base], [each[kept] for each in self.final])

    def _restore(self, keys: np.ndarray, recomputed: list[np.ndarray], logged: list[np.ndarray]) -> None:
        if len(self.keys):
            _, places, entries = np.intersect1d(keys, self.keys, assume_unique=True, return_indices=True)
            for column, issued in zip(recomputed, logged, strict=True):
                column[places] = issued[entries]

    def state_dict(self) -> State:
        return {"origins": self.keys // _LEADS, "leads": self.keys % _LEADS, "base": self.base, "final": self.final}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(_keys(state["origins"], state["leads"]), state["base"], state["final"])


def _keys(origins: np.ndarray, leads: np.ndarray) -> np.ndarray:
    return origins * _LEADS + leads
