"""The scale of the errors: the usual one at that hour, raised or lowered by how the latest errors compare."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.engine.timeline import Timeline
from gridnn.kernels.compiling import compiled

PROFILE_DAYS = 10  # over which the usual error at each hour is taken
USUAL_ROWS = 1000  # over which it is taken if the hour plays no part


@dataclass
class Scale(Component):
    """A forecast of the size of an error, from the absolute errors up to its origin.

    >>> scale = Scale.of(Scale.initial_state(np.ones(100), hours=None), day=24, lead=1, row=0, depth=1)
    >>> scale.learn(np.full(50, 4.0), hours=np.zeros(50, int), row=0)
    >>> before, after = scale.predict(origins=np.array([-1, 49]), hours=np.zeros(2, int)).tolist()
    >>> before, 2 < after < 4
    (1.0, True)
    """

    # The recent absolute error; the usual one on those rows; the usual one at each hour, or at all.
    state: np.ndarray = stored("state")
    rate: float = stored("rate")  # the share of a usual error that one row replaces
    lead: int = stored("lead")  # the longer it is, the less the latest few errors say
    timeline: Timeline = stored("timeline")  # the state at recent origins
    response: float = stored("response", 0.6)  # the power of recent over usual errors

    @classmethod
    def of(cls, state: np.ndarray, day: int, lead: int, row: int, depth: int) -> Self:
        hourly = len(state) > 3
        rate = 1 / (PROFILE_DAYS * max(day / 24, 1)) if hourly else 1 / max(USUAL_ROWS, 10 * lead)
        return cls(state, rate, lead, Timeline.starting(state, row, depth))

    @staticmethod
    def initial_state(sizes: np.ndarray, hours: np.ndarray | None) -> np.ndarray:
        """From absolute errors, and their hours if those are to count."""
        known = ~np.isnan(sizes)
        overall = sizes[known].mean() if known.any() else 0.0
        if hours is None:
            return np.full(3, overall)
        totals = np.bincount(hours[known], sizes[known], 24)
        counts = np.bincount(hours[known], minlength=24)
        return np.concatenate([[overall, overall], (totals + overall) / (counts + 1)])

    def predict(self, origins: np.ndarray, hours: np.ndarray) -> np.ndarray:
        sizes = np.empty(len(origins))
        _predict(self.timeline.at(origins), hours, self.response, sizes)
        return sizes

    def learn(self, sizes: np.ndarray, hours: np.ndarray, row: int) -> None:
        """From the absolute errors at `row` and those that follow it. A NaN teaches nothing."""
        trajectory = np.empty((len(sizes), len(self.state)))
        self.state = self.state.copy()
        _track(sizes, 2 + hours % (len(self.state) - 2), self.rate, 1 / (12 + self.lead), self.state, trajectory)
        self.timeline.record(row, trajectory)


@compiled
def _predict(states: np.ndarray, hours: np.ndarray, response: float, sizes: np.ndarray) -> None:
    for t in range(len(states)):
        recent = states[t, 0]
        expected = states[t, 1]
        ratio = min(max(recent / expected, 0.1), 10) if expected > 0 else 1.0
        sizes[t] = ratio**response * states[t, 2 + hours[t] % (states.shape[1] - 2)]


@compiled
def _track(
    sizes: np.ndarray, places: np.ndarray, slow: float, fast: float, state: np.ndarray, trajectory: np.ndarray
) -> None:
    for t in range(len(sizes)):
        if not np.isnan(sizes[t]):
            state[0] += fast * (sizes[t] - state[0])
            state[1] += fast * (state[places[t]] - state[1])
            state[places[t]] += slow * (sizes[t] - state[places[t]])
        for i in range(len(state)):
            trajectory[t, i] = state[i]
