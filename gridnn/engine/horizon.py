"""Which times are forecast from an origin, and from which origins forecasts count."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.features.history import History


@dataclass(frozen=True)
class Horizon(Component):
    leads: list[int] = stored("leads")  # all that may be forecast, in steps and in order
    tomorrow: bool = stored("tomorrow", False)  # whether an origin forecasts only the next local day
    # If given, tests and updates list only forecasts from this local time.
    issue_hour: float | None = stored("issue_hour", None)

    def ends(self, history: History, origins: np.ndarray) -> np.ndarray:
        """The last row that each origin forecasts."""
        if not self.tomorrow:
            return origins + self.leads[-1]
        days = history.calendar["day"]
        return np.searchsorted(days, days[np.maximum(origins, 0)] + 2) - 1

    def spans(self, history: History, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Whether each origin forecasts that row."""
        if not self.tomorrow:
            return np.ones(np.broadcast(origins, targets).shape, bool)
        days = history.calendar["day"]
        return days[targets] == days[np.maximum(origins, 0)] + 1

    def issues(self, history: History, origins: np.ndarray) -> np.ndarray:
        """Whether forecasts from each origin count."""
        if self.issue_hour is None:
            return np.ones(origins.shape, bool)
        return np.isclose(history.calendar["hour"], self.issue_hour)[np.maximum(origins, 0)]
