"""Several forecasts of the same thing, weighed by their recent errors (after Bates and Granger 1969)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.timeline import Timeline
from gridnn.kernels.compiling import compiled

OUTLIER = 2.0  # in recent RMSEs; a row's errors count for no more
CAUTION = 0.05  # the pull toward the first candidate, against the variance of its difference from each other one


@dataclass
class Weighing:
    """The weights are positive, add up to one, and would have given the least squared error of late.

    Candidates that err in opposite ways are thus both kept, and one that only repeats another's errors is not.

    >>> weighing = Weighing.starting(2, rate=0.01, row=0, depth=1)
    >>> weighing.learn(np.tile([1.0, -1.0], (500, 1)), row=0)
    >>> weighing.at(np.array([499])).round(1).tolist()
    [[0.5, 0.5]]

    Args:
        moments: The recent mean products of the candidates' errors.
        weights: As they are now.
        rate: The share of the moments that one row replaces.
        timeline: The weights at recent origins.
    """

    moments: np.ndarray
    weights: np.ndarray
    rate: float
    timeline: Timeline

    @classmethod
    def starting(cls, candidates: int, rate: float, row: int, depth: int) -> Self:
        """With all the weight on the first candidate."""
        weights = np.eye(candidates)[0].copy()
        return cls(np.zeros((candidates, candidates)), weights, rate, Timeline.starting(weights, row, depth))

    def at(self, origins: np.ndarray) -> np.ndarray:
        return self.timeline.at(origins)

    def learn(self, errors: np.ndarray, row: int) -> None:
        """From the candidates' errors at `row` and those that follow it. A row of NaN teaches nothing."""
        trajectory = np.empty(errors.shape)
        _reweigh(errors, self.rate, self.moments, self.weights, trajectory)
        self.timeline.record(row, trajectory)


@compiled
def _reweigh(errors: np.ndarray, rate: float, moments: np.ndarray, weights: np.ndarray, trajectory: np.ndarray) -> None:
    count = len(weights)
    for t in range(len(errors)):
        if not np.isnan(errors[t, 0]):
            least, usual = np.inf, np.inf
            for i in range(count):
                least, usual = min(least, errors[t, i] ** 2), min(usual, moments[i, i])
            trust = 1.0 if usual == 0 or least <= OUTLIER**2 * usual else OUTLIER * np.sqrt(usual / least)
            for i in range(count):
                for j in range(count):
                    moments[i, j] += rate * (trust * errors[t, i] * errors[t, j] - moments[i, j])

            # One sweep of coordinate descent a row keeps up with moments that change so slowly.
            for i in range(count):
                for j in range(i):
                    slope, curvature = 0.0, moments[i, i] + moments[j, j] - 2 * moments[i, j]
                    for k in range(count):
                        slope += (moments[i, k] - moments[j, k]) * weights[k]
                    pull_i = CAUTION * (moments[i, i] + moments[0, 0] - 2 * moments[i, 0])
                    pull_j = CAUTION * (moments[j, j] + moments[0, 0] - 2 * moments[j, 0])
                    slope += pull_i * weights[i] - pull_j * weights[j]
                    curvature += pull_i + pull_j
                    if curvature > 1e-12 * moments[0, 0]:
                        moved = min(max(slope / curvature, -weights[j]), weights[i])
                        weights[i] -= moved
                        weights[j] += moved
        for i in range(count):
            trajectory[t, i] = weights[i]
