"""Lead buckets. Neighbouring leads err alike, so they share a combiner and a calibrator, which learn at one of them."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from gridnn.engine.combining.calibrator import Calibrator
from gridnn.engine.combining.combiner import Combiner
from gridnn.engine.combining.copula import Copula
from gridnn.engine.combining.quantile_combiner import SCORES, QuantileCombiner
from gridnn.engine.forecasts import BaseForecasts, normal_scores
from gridnn.engine.state import Component, stored

# The combiner remembers so many rows, or so many times its lead if that is longer.
MEMORY_ROWS = 1500
MEMORY_LEADS = 15
QUANTILE_DAYS = 100  # that the combiner of quantiles remembers
CAUTION = 0.1  # its pull toward the calibrated mean
_EDGES = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, *2 ** np.arange(7, 18)])


def bucketed(leads: list[int]) -> list[list[int]]:
    return [list(bucket) for _, bucket in groupby(leads, _EDGES.searchsorted)]


def representative(leads: list[int]) -> int:
    """The lead from whose errors a bucket learns."""
    return leads[len(leads) // 2]


@dataclass
class LeadBucket(Component):
    leads: list[int] = stored("leads")
    combiner: Combiner = stored("combiner")
    calibrator: Calibrator = stored("calibrator")
    # If any candidate gives quantiles of its own.
    quantile_combiner: QuantileCombiner | None = stored("quantile_combiner", None)

    @classmethod
    def fit(cls, leads: list[int], base: BaseForecasts, row: int, day: int) -> Self:
        """Fit to the out-of-fold forecasts, at the representative lead, of `row` and the rows that follow it."""
        lead = representative(leads)
        depth = leads[-1]
        combiner = Combiner.starting(list(base.means), 1 / max(MEMORY_ROWS, MEMORY_LEADS * lead), row, depth)
        combiner.learn(base.means, base.daytime_actual, row)
        predicted = combiner.combine(base.means, base.origins)
        bucket = cls(leads, combiner, Calibrator.fit(base, predicted, day, lead, row, depth))
        if base.quantiles:
            rate = 1 / max(QUANTILE_DAYS * max(day, 24), MEMORY_LEADS * lead)
            caution = CAUTION * min(2 * day / lead, 1)  # far ahead, the networks deserve no more trust than the others
            bucket.quantile_combiner = QuantileCombiner.starting(list(base.quantiles), rate, caution, row, depth)
            bucket.quantile_combiner.learn(base, bucket.calibrator.quantiles(base, predicted, SCORES), row)
        return bucket

    def quantiles(self, base: BaseForecasts, predicted: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """A column for each of the rising normal `scores`."""
        if self.quantile_combiner is None:
            return self.calibrator.quantiles(base, predicted, scores)
        return self.quantile_combiner.combine(base, self.calibrator.quantiles(base, predicted, SCORES), scores)

    def weights(self, base: BaseForecasts) -> dict[tuple[str, str], np.ndarray]:
        means = self.combiner.timeline.at(base.origins).T
        weights = {("weight", name): column for name, column in zip(self.combiner.names, means, strict=True)}
        if self.quantile_combiner:
            weights |= {("quantile weight", name): share for name, share in self.quantile_combiner.shares(base).items()}
        return weights

    def predict(self, base: BaseForecasts) -> np.ndarray:
        return np.minimum(np.maximum(self.combiner.combine(base.means, base.origins), base.low), base.high)

    def learn(self, base: BaseForecasts, row: int) -> None:
        self.combiner.learn(base.means, base.daytime_actual, row)
        predicted = self.predict(base)
        self.calibrator.learn(base, predicted, row)
        if self.quantile_combiner:
            self.quantile_combiner.learn(base, self.calibrator.quantiles(base, predicted, SCORES), row)


class Combination(NamedTuple):
    predicted: np.ndarray
    quantiles: np.ndarray
    details: dict[tuple[str, str], np.ndarray]  # as in `Forecasts.details`


@dataclass
class Buckets(Component):
    """All the lead buckets, and the copula that joins their leads into paths.

    >>> import gridnn
    >>> load = gridnn.load_dataset("load")[["load"]]
    >>> pipeline = gridnn.Forecaster("load", horizon=2, members=2).fit(load[:480]).pipeline
    >>> base = pipeline.candidates.forecast(pipeline.series(), origins=np.array([479]), leads=np.array([1]))
    >>> combination = pipeline.buckets.combine(base, levels=[0.1, 0.9])
    >>> weighted = sum(combination.details["weight", name] * mean for name, mean in base.means.items())
    >>> np.allclose(combination.predicted, weighted)
    True
    """

    buckets: list[LeadBucket] = stored("buckets")
    copula: Copula = stored("copula", factory=Copula)

    @property
    def names(self) -> list[str]:
        """The names of the means that are combined."""
        return self.buckets[0].combiner.names

    @property
    def blends_quantiles(self) -> bool:
        """Whether any candidate gives quantiles of its own."""
        return self.buckets[0].quantile_combiner is not None

    @property
    def teaching_leads(self) -> list[int]:
        return [representative(bucket.leads) for bucket in self.buckets]

    def combine(self, base: BaseForecasts, levels: list[float]) -> Combination:
        """Each forecast is combined with the weights and the calibration that its origin had."""
        count = len(base.leads)
        scores = normal_scores(levels)
        means = np.empty(count)
        quantiles = np.empty((count, len(levels)))
        details: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.empty(count))
        places = np.searchsorted([bucket.leads[-1] for bucket in self.buckets], base.leads)
        for place in np.unique(places):
            bucket = self.buckets[place]
            rows = np.flatnonzero(places == place)
            part = base.take(rows)
            predicted = bucket.predict(part)
            means[rows] = predicted
            quantiles[rows] = bucket.quantiles(part, predicted, scores)
            for key, weights in bucket.weights(part).items():
                details[key][rows] = weights
        return Combination(means, quantiles, dict(details))

    def learn(self, base: BaseForecasts, row: int) -> None:
        """Learn from the forecasts of `row` and of the rows that follow it. They must include the teaching leads."""
        for bucket, lead in zip(self.buckets, self.teaching_leads, strict=True):
            bucket.learn(base.take(np.flatnonzero(base.leads == lead)), row)
