"""Lead buckets. Neighbouring leads err alike, so they share a combiner and a calibrator, which learn at one of them."""

from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.base_forecasts import BaseForecasts
from gridnn.engine.calibration.calibrator import Calibrator
from gridnn.engine.combiner import Combiner
from gridnn.engine.quantile_combiner import SCORES, QuantileCombiner
from gridnn.engine.timeline import Timeline

MEMORY_ROWS, MEMORY_LEADS = 1500, 15  # the combiner remembers the longer of these
QUANTILE_DAYS = 100  # that the combiner of quantiles remembers
CAUTION = 0.1  # its pull toward the calibrated mean
_EDGES = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, *2 ** np.arange(7, 18)])


def bucketed(leads: list[int]) -> list[list[int]]:
    return [list(bucket) for _, bucket in groupby(leads, _EDGES.searchsorted)]


def representative(leads: list[int]) -> int:
    """The lead from whose errors a bucket learns."""
    return leads[len(leads) // 2]


@dataclass
class LeadBucket:
    leads: list[int]
    combiner: Combiner
    calibrator: Calibrator
    quantile_combiner: QuantileCombiner | None = None  # if any candidate gives quantiles of its own

    @classmethod
    def fit(cls, leads: list[int], base: BaseForecasts, row: int, day: int) -> Self:
        """Fit to the out-of-fold forecasts, at the representative lead, of `row` and the rows that follow it."""
        lead, depth = representative(leads), leads[-1]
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

    @property
    def timelines(self) -> list[Timeline]:
        learners = [self.combiner, self.calibrator.scale, self.calibrator.conformal, self.quantile_combiner]
        return [learner.timeline for learner in learners if learner]  # type: ignore[attr-defined]

    def quantiles(self, base: BaseForecasts, predicted: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """A column for each of the rising normal `scores`."""
        if self.quantile_combiner is None:
            return self.calibrator.quantiles(base, predicted, scores)
        return self.quantile_combiner.combine(base, self.calibrator.quantiles(base, predicted, SCORES), scores)

    def weights(self, base: BaseForecasts) -> dict[tuple[str, str], np.ndarray]:
        means = zip(self.combiner.names, self.combiner.timeline.at(base.origins).T, strict=True)
        quantiles = self.quantile_combiner.shares(base).items() if self.quantile_combiner else ()
        return {("weight", name): each for name, each in means} | {
            ("quantile weight", name): each for name, each in quantiles
        }

    def predict(self, base: BaseForecasts) -> np.ndarray:
        return np.minimum(np.maximum(self.combiner.combine(base.means, base.origins), base.low), base.high)

    def learn(self, base: BaseForecasts, row: int) -> None:
        self.combiner.learn(base.means, base.daytime_actual, row)
        self.calibrator.learn(base, predicted := self.predict(base), row)
        if self.quantile_combiner:
            self.quantile_combiner.learn(base, self.calibrator.quantiles(base, predicted, SCORES), row)

    def state_dict(self) -> State:
        state = {
            "leads": self.leads,
            "combiner": self.combiner.state_dict(),
            "calibrator": self.calibrator.state_dict(),
        }
        return state | {"quantile_combiner": self.quantile_combiner and self.quantile_combiner.state_dict()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        quantiles = state["quantile_combiner"] and QuantileCombiner.from_state(state["quantile_combiner"])
        return cls(
            state["leads"],
            Combiner.from_state(state["combiner"]),
            Calibrator.from_state(state["calibrator"]),
            quantiles,
        )
