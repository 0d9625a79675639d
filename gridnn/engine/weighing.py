"""Several forecasts of the same thing, weighed by their recent errors (after Bates and Granger 1969)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.timeline import Timeline
from gridnn.kernels.compiling import compiled, inlined

OUTLIER, WILDEST = 2.0, 6.0  # in recent RMSEs
SETTLING = 100  # rows before those are known well enough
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
        seen: The rows learnt from.
    """

    moments: np.ndarray
    weights: np.ndarray
    rate: float
    timeline: Timeline
    seen: int = 0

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
        _reweigh(errors.copy(), self.rate, self.seen, self.moments, self.weights, trajectory)
        self.seen += int(np.count_nonzero(~np.isnan(errors[:, 0])))
        self.timeline.record(row, trajectory)


@compiled
def _reweigh(
    errors: np.ndarray, rate: float, seen: int, moments: np.ndarray, weights: np.ndarray, trajectory: np.ndarray
) -> None:
    for t in range(len(errors)):
        if not np.isnan(errors[t, 0]):
            seen += 1
            _add_products(errors[t], max(rate, 1 / seen), seen > SETTLING, moments)
            _descend(moments, weights)
        for i in range(len(weights)):
            trajectory[t, i] = weights[i]


@inlined
def _add_products(errors: np.ndarray, rate: float, robust: bool, moments: np.ndarray) -> None:
    """If `robust`, a row on which all fail counts for less, and no wild error marks its candidate for long."""
    surprise = np.inf
    for i in range(len(errors)):
        usual = np.sqrt(moments[i, i])
        if robust and usual > 0:
            surprise = min(surprise, abs(errors[i]) / usual)
            errors[i] = min(max(errors[i], -WILDEST * usual), WILDEST * usual)
    trust = OUTLIER / min(surprise, WILDEST) if OUTLIER < surprise < np.inf else 1.0
    for i in range(len(errors)):
        for j in range(len(errors)):
            moments[i, j] += rate * (trust * errors[i] * errors[j] - moments[i, j])


@inlined
def _descend(moments: np.ndarray, weights: np.ndarray) -> None:
    """Move the best amount of weight within each pair. One sweep a row keeps up with moments that change slowly."""
    for i in range(len(weights)):
        for j in range(i):
            pull_i, pull_j = CAUTION * _apart(moments, i, 0), CAUTION * _apart(moments, j, 0)
            slope, curvature = pull_i * weights[i] - pull_j * weights[j], pull_i + pull_j + _apart(moments, i, j)
            for k in range(len(weights)):
                slope += (moments[i, k] - moments[j, k]) * weights[k]
            if curvature > 1e-12 * moments[0, 0]:
                moved = min(max(slope / curvature, -weights[j]), weights[i])
                weights[i] -= moved
                weights[j] += moved


@inlined
def _apart(moments: np.ndarray, i: int, j: int) -> float:
    """The mean squared difference of two candidates."""
    return moments[i, i] + moments[j, j] - 2 * moments[i, j]
