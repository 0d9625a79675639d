"""Neighbouring leads err alike, so they share one weighing and one set of quantiles, learnt at one lead among them."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from gridnn.engine.outlook import Outlook
from gridnn.engine.quantiles import Shape, Shares, Spread
from gridnn.engine.timeline import Timeline
from gridnn.engine.weighing import Weighing

_EDGES = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, *2 ** np.arange(7, 18)])


def banded(leads: list[int]) -> list[list[int]]:
    return [list(band) for _, band in groupby(leads, _EDGES.searchsorted)]


def sentinel_of(leads: list[int]) -> int:
    """The lead from whose errors a band learns."""
    return leads[len(leads) // 2]


def weighed(candidates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Taken as departures from the first, so that candidates which agree give exactly their value."""
    return candidates[:, 0] + ((candidates - candidates[:, :1]) * weights).sum(axis=1)


@dataclass
class Band:
    leads: list[int]
    weighing: Weighing
    spread: Spread
    shape: Shape
    shares: Shares
    closes_at_night: bool = True

    @property
    def timelines(self) -> list[Timeline]:
        return [self.weighing.timeline, self.spread.timeline, self.shares.timeline]

    def predict(self, outlook: Outlook) -> np.ndarray:
        predicted = weighed(outlook.candidates, self.weighing.at(outlook.origins))
        return np.minimum(np.maximum(predicted, outlook.low), outlook.high)

    def quantiles(self, outlook: Outlook, predicted: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """A column for each of the rising normal `scores`."""
        places, versions = self.shape.places(predicted, outlook.resting), self.shares.timeline.which(outlook.origins)
        quantiles = self.shape.errors_at(places, self.shares.corrected(scores), versions)
        quantiles *= self.scale(outlook)[:, None]
        quantiles += predicted[:, None]
        return np.clip(quantiles, outlook.low[:, None], outlook.high[:, None], out=quantiles)

    def scale(self, outlook: Outlook) -> np.ndarray:
        """The unit of the shape's errors."""
        spread = outlook.risk * self.spread.predict(outlook.origins, outlook.hours)
        return np.where(outlook.resting & self.closes_at_night, 1.0, spread)

    def learn(self, outlook: Outlook, row: int) -> None:
        """From the sentinel's forecasts of `row` and those that follow it."""
        self.weighing.learn(errors_of_candidates(outlook), row)
        predicted = self.predict(outlook)
        self.spread.learn(np.abs(errors_by_day(outlook, predicted)) / outlook.risk, outlook.hours, row)
        self.learn_shares(outlook, predicted, row)

    def learn_shares(self, outlook: Outlook, predicted: np.ndarray, row: int) -> None:
        errors = errors_by_day(outlook, predicted) / np.maximum(self.scale(outlook), 1e-150)
        scores = self.shape.scores_of(self.shape.places(predicted, outlook.resting), errors)
        least = np.where(outlook.outcome <= outlook.low, scores - np.inf, scores)
        most = np.where(outlook.outcome >= outlook.high, scores + np.inf, scores)
        nights = outlook.resting & ~np.isnan(outlook.outcome + predicted)
        self.shares.learn(np.column_stack([least, most]), nights, outlook.origins, row)


def errors_by_day(outlook: Outlook, predicted: np.ndarray) -> np.ndarray:
    """The reading less the forecast; NaN at night."""
    return np.where(outlook.resting, np.nan, outlook.outcome - predicted)


def errors_of_candidates(outlook: Outlook) -> np.ndarray:
    return np.where(outlook.resting, np.nan, outlook.outcome)[:, None] - outlook.candidates
