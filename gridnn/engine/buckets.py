"""Lead buckets. Neighbouring leads err alike, so they share a combiner and a calibrator, which learn at one of them."""

from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.base_forecasts import BaseForecasts
from gridnn.engine.calibration.calibrator import Calibrator
from gridnn.engine.combiner import Combiner
from gridnn.engine.timeline import Timeline

MEMORY_ROWS, MEMORY_LEADS = 1500, 15  # the combiner remembers the longer of these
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

    @classmethod
    def fit(cls, leads: list[int], base: BaseForecasts, row: int, day: int) -> Self:
        """Fit to the out-of-fold forecasts, at the representative lead, of `row` and the rows that follow it."""
        lead, depth = representative(leads), leads[-1]
        combiner = Combiner.starting(list(base.means), 1 / max(MEMORY_ROWS, MEMORY_LEADS * lead), row, depth)
        combiner.learn(base.means, base.daytime_actual, row)
        predicted = combiner.combine(base.means, base.origins)
        return cls(leads, combiner, Calibrator.fit(base, predicted, day, lead, row, depth))

    @property
    def timelines(self) -> list[Timeline]:
        return [self.combiner.timeline, self.calibrator.scale.timeline, self.calibrator.conformal.timeline]

    def predict(self, base: BaseForecasts) -> np.ndarray:
        return np.minimum(np.maximum(self.combiner.combine(base.means, base.origins), base.low), base.high)

    def learn(self, base: BaseForecasts, row: int) -> None:
        self.combiner.learn(base.means, base.daytime_actual, row)
        self.calibrator.learn(base, self.predict(base), row)

    def state_dict(self) -> State:
        return {"leads": self.leads, "combiner": self.combiner.state_dict(), "calibrator": self.calibrator.state_dict()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["leads"], Combiner.from_state(state["combiner"]), Calibrator.from_state(state["calibrator"]))
