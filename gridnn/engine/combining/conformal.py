"""Adaptive conformal calibration, which keeps each quantile's coverage right (after Gibbs and Candes 2021)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.combining.residuals import place_among
from gridnn.engine.forecasts import normal_scores
from gridnn.engine.state import Component, stored
from gridnn.engine.timeline import Timeline
from gridnn.kernels.compiling import compiled, inlined

ANCHORS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])  # the levels that are watched; others lie between
STEP = 0.04  # of a normal score after a miss, at lead 1
PACES = np.array([3.0, 3, 1, 1, 1, 3, 3])  # of the anchors; a tail is seldom missed, and must then move further
# At night a solar forecast is exactly zero and always lies inside its interval. Night hours therefore get less weight.
NIGHT_WEIGHT = 0.4
# A miss on one side is a sign of larger errors on both, so each tail takes this share of its step from the other.
COUPLING = 0.4
FARTHEST = 2.5  # that a score is moved

_SCORES = normal_scores(ANCHORS.tolist())


@dataclass
class Conformal(Component):
    """A conformal correction of the quantiles at a few levels, which are its anchors.

    A reading below an anchor's quantile lowers that, and one above raises it, in the proportion of its level.

    >>> conformal = Conformal.starting(lead=1, row=0, depth=1)
    >>> high_readings = np.full((10, 2), 3.0)
    >>> conformal.learn(high_readings, night=np.zeros(10, bool), origins=np.arange(-1, 9), row=0)
    >>> conformal.corrected(np.array([0.0]))[-1].round(2).tolist()  # the median has risen by half a step for each
    [0.2]
    """

    shifts: np.ndarray = stored("shifts")  # how far each anchor's normal score is moved now
    step: float = stored("step")  # how fast they move
    timeline: Timeline = stored("timeline")  # the shifts at recent origins
    coupling: float = stored("coupling", 0.0)

    @classmethod
    def starting(cls, lead: int, row: int, depth: int) -> Self:
        """Errors at a long lead come in runs, so each says less."""
        shifts = np.zeros(len(ANCHORS))
        return cls(shifts, STEP / math.sqrt(lead), Timeline.starting(shifts, row, depth), COUPLING)

    def corrected(self, scores: np.ndarray) -> np.ndarray:
        """A row of the scores for each version in the timeline."""
        corrected = np.empty((len(self.timeline.states), len(scores)))
        _correct(scores, self.timeline.states, np.empty(len(ANCHORS)), corrected)
        return corrected

    def learn(
        self, scores: np.ndarray, night: np.ndarray, origins: np.ndarray, row: int, farthest: float = FARTHEST
    ) -> None:
        """From the readings at `row` and after, each scored against the quantiles that its origin gave.

        `scores` has the least and the most of each: one on a bound has a range of them. NaN is no reading.
        """
        issued = self.timeline.at(origins)
        sources = self.timeline.rows_of(origins) - row
        trajectory = np.empty(issued.shape)
        self.shifts = self.shifts.copy()
        moves = np.empty(len(ANCHORS))
        _track(scores, night, issued, sources, self.step, self.coupling, farthest, self.shifts, moves, trajectory)
        self.timeline.record(row, trajectory)


def daytime_scores(scores: np.ndarray, night_share: float) -> np.ndarray:
    """Move the tails as this calibration would in the end, for a forecast whose daytime quantiles are right."""
    if not night_share:
        return scores
    tails = np.minimum(ANCHORS, 1 - ANCHORS)
    nights_per_day_row = min(night_share / max(1 - night_share, 1e-9), 3)
    widened = tails * (1 + NIGHT_WEIGHT * nights_per_day_row * (np.abs(_SCORES) > 1))
    shifts = -np.sign(_SCORES) * normal_scores(widened.tolist()) - _SCORES
    return scores + np.interp(scores, _SCORES, shifts)


@compiled
def _correct(scores: np.ndarray, versions: np.ndarray, shifts: np.ndarray, corrected: np.ndarray) -> None:
    for version in range(len(versions)):
        highest = -np.inf
        for a in range(len(shifts)):  # so that no levels cross
            highest = max(highest, _SCORES[a] + versions[version, a])
            shifts[a] = highest - _SCORES[a]
        for k in range(len(scores)):
            place = place_among(_SCORES, scores[k])
            left = min(int(place), len(shifts) - 2)
            corrected[version, k] = scores[k] + shifts[left] + (place - left) * (shifts[left + 1] - shifts[left])


@inlined
def _chance_below(score: float, least: float, most: float) -> float:
    """That a reading lies below the quantile at `score`. A tie counts by its chance."""
    if not least < score < most:
        return 1.0 if score >= most else 0.0
    return (_level(score) - _level(least)) / max(_level(most) - _level(least), 1e-12)


@inlined
def _level(score: float) -> float:
    return 0.5 * math.erfc(-score / math.sqrt(2))


@compiled
def _track(
    scores: np.ndarray,
    night: np.ndarray,
    issued: np.ndarray,
    sources: np.ndarray,
    step: float,
    coupling: float,
    farthest: float,
    shifts: np.ndarray,
    moves: np.ndarray,
    trajectory: np.ndarray,
) -> None:
    """An origin among these rows has its shifts at `sources` in the trajectory, and an earlier one in `issued`."""
    for t in range(len(scores)):
        for a in range(len(shifts)):
            moves[a] = 0.0
            if not (np.isnan(scores[t, 0]) or np.isnan(scores[t, 1])):
                shift = trajectory[sources[t], a] if sources[t] >= 0 else issued[t, a]
                moves[a] = ANCHORS[a] - _chance_below(_SCORES[a] + shift, scores[t, 0], scores[t, 1])
            elif night[t] and abs(_SCORES[a]) > 1:
                moves[a] = NIGHT_WEIGHT * (ANCHORS[a] - (_SCORES[a] > 0))
        for a in range(len(shifts)):
            borrowed = coupling if abs(_SCORES[a]) > 1 else 0.0
            shifts[a] += PACES[a] * step * ((1 - borrowed) * moves[a] - borrowed * moves[len(moves) - 1 - a])
            shifts[a] = trajectory[t, a] = min(max(shifts[a], -farthest), farthest)
