"""The last correction of the quantiles, since an average of calibrated quantiles need not be calibrated itself."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridnn.engine.combining.conformal import Conformal
from gridnn.engine.combining.quantile_combiner import at_scores, scores_in
from gridnn.engine.forecasts import BaseForecasts
from gridnn.engine.state import Component, stored

# The correction is slow and small. A quick one would follow each run of errors, and so add to the loss.
PACE = 0.5  # as a share of the calibrator's
FARTHEST = 0.1  # that a normal score is moved


@dataclass
class Recalibrator(Component):
    """A conformal correction for each group of leads, which learns from the blend of all the memories.

    >>> from gridnn.engine.combining.quantile_combiner import SCORES
    >>> recalibrator = Recalibrator.starting(leads=[1], day=24, row=0, depth=1)
    >>> grid = np.tile(SCORES, (100, 1))
    >>> rows = np.arange(100)
    >>> high_readings = BaseForecasts(
    ...     means={"networks": np.zeros(100)}, quantiles={}, origins=rows - 1, leads=np.ones_like(rows),
    ...     hours=rows % 24, scale=np.ones(100), idle=np.zeros(100, bool), low=np.full(100, -99.0),
    ...     high=np.full(100, 99.0), actual=np.full(100, 3.0),
    ... )
    >>> recalibrator.learn(grid, high_readings, row=0)
    >>> recalibrator.quantiles(grid[:2], origins=np.array([-1, 99]), groups=np.zeros(2), scores=np.zeros(1)).tolist()
    [[0.0], [0.1]]
    """

    conformals: list[Conformal] = stored("conformals")

    @classmethod
    def starting(cls, leads: list[int], day: int, row: int, depth: int) -> Self:
        """Each group learns at one of the `leads`. A shorter lead than a day learns no faster than that."""
        conformals = [Conformal.starting(max(lead, day, 24), row, depth) for lead in leads]
        return cls([replace(conformal, step=PACE * conformal.step) for conformal in conformals])

    def quantiles(self, grid: np.ndarray, origins: np.ndarray, groups: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Read the grid at the rising normal `scores`, as corrected at each origin. A group of -1 is not corrected."""
        corrected = np.tile(scores, (len(grid), 1))
        for group, conformal in enumerate(self.conformals):
            rows = np.flatnonzero(groups == group)
            corrected[rows] = conformal.corrected(scores)[conformal.timeline.which(origins[rows])]
        return at_scores(grid, corrected)

    def learn(self, grid: np.ndarray, base: BaseForecasts, row: int) -> None:
        """Take the forecasts of `row` and of the rows that follow it, first all of one group and then of the next."""
        scores = scores_in(grid, np.where(base.made, base.daytime_actual, np.nan))
        nights = base.idle & base.made & ~np.isnan(base.actual)
        by_group = np.arange(len(grid)).reshape(len(self.conformals), -1)
        for conformal, rows in zip(self.conformals, by_group, strict=True):
            conformal.learn(scores[rows], nights[rows], base.origins[rows], row, FARTHEST)
