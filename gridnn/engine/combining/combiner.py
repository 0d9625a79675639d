"""Forecast combination: the candidates are weighted by their recent errors (after Bates and Granger 1969)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.engine.timeline import Timeline
from gridnn.kernels.compiling import compiled, inlined

# In recent RMSEs.
OUTLIER = 2.0
EXTREME = 6.0
SETTLING = 100  # rows before those are known well enough
CAUTION = 0.05  # the pull toward the first candidate, against the variance of its difference from each other one
EVENNESS = 0.03  # the pull toward equal weights, against the least mean squared error


@dataclass
class Combiner(Component):
    """The weights of the candidates' means.

    They are positive, add up to one, and would have given the least squared error on the recent rows.

    Candidates that err in opposite ways are thus both kept, and one that only repeats another's errors is not. Among
    candidates that differ too little for the rows to tell them apart, the weights are even.

    >>> combiner = Combiner.starting(["high", "low"], rate=0.01, row=0, depth=1)
    >>> combiner.learn({"high": np.ones(500), "low": -np.ones(500)}, actual=np.zeros(500), row=0)
    >>> combiner.weights.round(1).tolist()
    [0.5, 0.5]
    """

    names: list[str] = stored("names")  # of the candidates; the first starts with all the weight
    moments: np.ndarray = stored("moments")  # the recent mean products of their errors
    weights: np.ndarray = stored("weights")  # as they are now
    rate: float = stored("rate")  # the share of the moments that one row replaces
    timeline: Timeline = stored("timeline")  # the weights at recent origins
    seen: int = stored("seen", 0)  # the rows learnt from
    evenness: float = stored("evenness", EVENNESS)

    @classmethod
    def starting(cls, names: list[str], rate: float, row: int, depth: int) -> Self:
        weights = np.eye(len(names))[0].copy()
        return cls(names, np.zeros((len(names), len(names))), weights, rate, Timeline.starting(weights, row, depth))

    def combine(self, means: dict[str, np.ndarray], origins: np.ndarray) -> np.ndarray:
        """The sum is taken over differences from one candidate, so that candidates which agree give their value."""
        table = self._table(means)
        return table[:, 0] + ((table - table[:, :1]) * self.timeline.at(origins)).sum(axis=1)

    def learn(self, means: dict[str, np.ndarray], actual: np.ndarray, row: int) -> None:
        """Learn from the forecasts of `row` and the rows that follow it. A NaN teaches nothing."""
        errors = actual[:, None] - self._table(means)
        trajectory = np.empty(errors.shape)
        self.moments = self.moments.copy()
        self.weights = self.weights.copy()
        _reweigh(errors, self.rate, self.evenness, self.seen, self.moments, self.weights, trajectory)
        self.seen += int(np.count_nonzero(~np.isnan(errors[:, 0])))
        self.timeline.record(row, trajectory)

    def _table(self, means: dict[str, np.ndarray]) -> np.ndarray:
        return np.array([means[name] for name in self.names]).T.copy()


@compiled
def _reweigh(
    errors: np.ndarray,
    rate: float,
    evenness: float,
    seen: int,
    moments: np.ndarray,
    weights: np.ndarray,
    trajectory: np.ndarray,
) -> None:
    for t in range(len(errors)):
        if not np.isnan(errors[t, 0]):
            seen += 1
            _add_products(errors[t], max(rate, 1 / seen), seen > SETTLING, moments)
            descend(moments, weights, CAUTION, evenness)
        for i in range(len(weights)):
            trajectory[t, i] = weights[i]


@inlined
def _add_products(errors: np.ndarray, rate: float, robust: bool, moments: np.ndarray) -> None:
    """If `robust`, a row on which all fail counts for less, and no extreme error marks its candidate for long."""
    surprise = np.inf
    for i in range(len(errors)):
        usual = np.sqrt(moments[i, i])
        if robust and usual > 0:
            surprise = min(surprise, abs(errors[i]) / usual)
            errors[i] = min(max(errors[i], -EXTREME * usual), EXTREME * usual)
    trust = OUTLIER / min(surprise, EXTREME) if OUTLIER < surprise < np.inf else 1.0
    for i in range(len(errors)):
        for j in range(len(errors)):
            moments[i, j] += rate * (trust * errors[i] * errors[j] - moments[i, j])


@inlined
def descend(moments: np.ndarray, weights: np.ndarray, caution: float, evenness: float) -> None:
    """Move the best amount of weight within each pair. One sweep a row keeps up with moments that change slowly."""
    least = moments[0, 0]
    for i in range(len(weights)):
        least = min(least, moments[i, i])
    for i in range(len(weights)):
        for j in range(i):
            pull_i = caution * _apart(moments, i, 0) + evenness * least
            pull_j = caution * _apart(moments, j, 0) + evenness * least
            slope = pull_i * weights[i] - pull_j * weights[j]
            curvature = pull_i + pull_j + _apart(moments, i, j)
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
