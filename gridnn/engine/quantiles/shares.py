"""Keeps each quantile's share of the readings right, by adaptive conformal steps (after Gibbs and Candes 2021)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.quantiles.shape import normal_scores
from gridnn.engine.timeline import Timeline
from gridnn.kernels.compiling import compiled, inlined

ANCHORS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])  # the levels that are watched; others lie between
STEP = 0.02  # of a normal score after a miss, at lead 1
# A night is always covered. Uncounted, an interval would hold too much of all readings; counted whole, too few by day.
NIGHT_WEIGHT = 0.4
FARTHEST = 2.5  # that a score is moved

_SCORES = normal_scores(ANCHORS.tolist())


@dataclass
class Shares:
    """A reading below an anchor's quantile lowers that, and one above raises it, in the proportion of its level.

    Args:
        shifts: How far each anchor's normal score is moved now.
        step: How fast they move.
        timeline: The shifts at recent origins.
    """

    shifts: np.ndarray
    step: float
    timeline: Timeline

    @classmethod
    def starting(cls, lead: int, row: int, depth: int) -> Self:
        """Errors at a long lead come in runs, so each says less."""
        shifts = np.zeros(len(ANCHORS))
        return cls(shifts, STEP / math.sqrt(lead), Timeline.starting(shifts, row, depth))

    def corrected(self, scores: np.ndarray) -> np.ndarray:
        """A row of the scores for each version in the timeline."""
        places = np.interp(scores, _SCORES, np.arange(len(ANCHORS)))
        left = np.minimum(places.astype(int), len(ANCHORS) - 2)
        below, above = self.timeline.states[:, left], self.timeline.states[:, left + 1]
        return np.ascontiguousarray(scores + below + (places - left) * (above - below))

    def learn(self, least: np.ndarray, most: np.ndarray, night: np.ndarray, row: int) -> None:
        """From the scores of the readings at `row` and after. One on a bound has a range; NaN is no reading."""
        trajectory = np.empty((len(least), len(ANCHORS)))
        _track(least, most, night, ANCHORS, _SCORES, self.step, self.shifts, trajectory)
        self.timeline.record(row, trajectory)


@inlined
def _level(score: float) -> float:
    return 0.5 * math.erfc(-score / math.sqrt(2))


@compiled
def _track(
    least: np.ndarray,
    most: np.ndarray,
    night: np.ndarray,
    anchors: np.ndarray,
    scores: np.ndarray,
    step: float,
    shifts: np.ndarray,
    trajectory: np.ndarray,
) -> None:
    for t in range(len(least)):
        for a in range(len(anchors)):
            if not np.isnan(least[t]) and not np.isnan(most[t]):
                score = scores[a] + shifts[a]
                below = 1.0 if score >= most[t] else 0.0
                if least[t] < score < most[t]:  # a tie counts by its chance
                    below = (_level(score) - _level(least[t])) / max(_level(most[t]) - _level(least[t]), 1e-12)
                shifts[a] += step * (anchors[a] - below)
            elif night[t] and abs(scores[a]) > 1:
                shifts[a] += NIGHT_WEIGHT * step * (anchors[a] - (scores[a] > 0))
            shifts[a] = min(max(shifts[a], -FARTHEST), FARTHEST)
            trajectory[t, a] = shifts[a]
