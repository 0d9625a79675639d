"""The combination of the candidates' quantiles, level by level, by their recent pinball losses."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.combining.combiner import descend
from gridnn.engine.forecasts import GRID, BaseForecasts, normal_scores
from gridnn.engine.state import Component, stored
from gridnn.engine.timeline import Timeline
from gridnn.kernels.compiling import compiled, inlined

CALIBRATED = "calibrated mean"  # the name of the quantiles that the calibrator gives the combined mean
SCORES = normal_scores(GRID.tolist())
_DENSITIES = np.exp(-(SCORES**2) / 2) / np.sqrt(2 * np.pi)
_LOW, _HIGH = GRID.searchsorted([0.1, 0.9])
SHARED = 0.5  # of each level's moments, which are those of all levels


@dataclass
class QuantileCombiner(Component):
    """The weights of the candidates' quantiles. At each level they are positive and add up to one.

    Near the combined quantile q, the expected pinball loss is a parabola whose curvature is the density there. Each
    reading y thus stands for a squared error about the point q + (level - [y < q]) / density. The weights minimise the
    recent sum of those, as a `Combiner`'s do, which makes this an online Newton method. Here one candidate has the true
    quantiles, and the calibrated ones are too high.

    >>> rows = np.arange(2000)
    >>> true = np.tile(SCORES, (2000, 1))
    >>> base = BaseForecasts(
    ...     means={"networks": np.zeros(2000)}, quantiles={"true": true}, origins=rows - 1, leads=np.ones_like(rows),
    ...     hours=rows % 24, scale=np.ones(2000), idle=np.zeros(2000, bool), low=np.full(2000, -99.0),
    ...     high=np.full(2000, 99.0), actual=np.random.default_rng(0).normal(size=2000),
    ... )
    >>> combiner = QuantileCombiner.starting(["true"], rate=0.001, caution=0.0, row=0, depth=1)
    >>> combiner.learn(base, calibrated=true + 2, row=0)
    >>> round(combiner.shares(base)["true"][-1].item(), 1)
    1.0
    """

    names: list[str] = stored("names")  # of the candidates beside the calibrated mean, which starts with all the weight
    moments: np.ndarray = stored("moments")  # for each level, the recent mean products of the candidates' errors
    weights: np.ndarray = stored("weights")  # a row for each level
    rate: float = stored("rate")  # the share of the moments that one row replaces
    timeline: Timeline = stored("timeline")  # the weights at recent origins
    caution: float = stored("caution")  # the pull toward the calibrated mean, as in a `Combiner`

    @classmethod
    def starting(cls, names: list[str], rate: float, caution: float, row: int, depth: int) -> Self:
        weights = np.tile(np.eye(len(names) + 1)[0], (len(GRID), 1))
        moments = np.zeros((*weights.shape, len(names) + 1))
        return cls(names, moments, weights, rate, Timeline.starting(weights, row, depth), caution)

    def combine(self, base: BaseForecasts, calibrated: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """A column for each of the rising normal `scores`. `calibrated` has one for each level of the grid."""
        table = self._table(base, calibrated)
        differences = (table - table[:, :, :1]) * self.timeline.at(base.origins)
        grid = np.sort(calibrated + differences.sum(axis=2), axis=1)
        quantiles = at_scores(grid, scores)
        return np.clip(quantiles, base.low[:, None], base.high[:, None], out=quantiles)

    def learn(self, base: BaseForecasts, calibrated: np.ndarray, row: int) -> None:
        trajectory = np.empty((len(calibrated), *self.weights.shape))
        actual = np.where(base.made, base.daytime_actual, np.nan)
        table = self._table(base, calibrated)
        pooled = np.empty((2, *self.moments.shape[1:]))
        self.moments = self.moments.copy()
        self.weights = self.weights.copy()
        _reweigh(table, actual, self.rate, self.caution, self.moments, self.weights, pooled, trajectory)
        self.timeline.record(row, trajectory)

    def shares(self, base: BaseForecasts) -> dict[str, np.ndarray]:
        """Each candidate's part in these forecasts, as a mean over the levels."""
        means = self.timeline.states.mean(axis=1)[self.timeline.which(base.origins)].T
        given = {name: ~np.isnan(base.quantiles[name][:, 0]) & ~base.idle for name in self.names}
        shares = {name: weights * given[name] for name, weights in zip(self.names, means[1:], strict=True)}
        return {CALIBRATED: 1 - np.sum(list(shares.values()), axis=0)} | shares

    def _table(self, base: BaseForecasts, calibrated: np.ndarray) -> np.ndarray:
        """By forecast, level and candidate. The calibrated quantiles serve at night, and where a candidate has none."""
        table = np.stack([calibrated, *(base.quantiles[name] for name in self.names)], axis=2)
        table = np.where(np.isnan(table) | base.idle[:, None, None], calibrated[:, :, None], table)
        return np.clip(table, base.low[:, None, None], base.high[:, None, None], out=table)


def at_scores(grid: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Read quantiles at the levels of the grid at other rising normal scores, along straight lines.

    The scores are the same for all the rows, or have a row for each.
    """
    left = np.clip(SCORES.searchsorted(scores, "right") - 1, 0, len(GRID) - 2)
    share = (scores - SCORES[left]) / (SCORES[left + 1] - SCORES[left])
    rows = np.arange(len(grid))[:, None]
    return np.maximum.accumulate(grid[rows, left] + share * (grid[rows, left + 1] - grid[rows, left]), axis=1)


def scores_in(grid: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Invert `at_scores`. Each value gets a least and a greatest score, which differ if quantiles tie with it."""
    column = values[:, None]
    passed = np.column_stack([(grid < column).sum(axis=1), (grid <= column).sum(axis=1)])
    left = np.clip(passed - 1, 0, len(GRID) - 2)
    rows = np.arange(len(grid))[:, None]
    gaps = np.maximum(grid[rows, left + 1] - grid[rows, left], 1e-150)
    return SCORES[left] + (column - grid[rows, left]) / gaps * (SCORES[left + 1] - SCORES[left])


@compiled
def _reweigh(
    table: np.ndarray,
    actual: np.ndarray,
    rate: float,
    caution: float,
    moments: np.ndarray,
    weights: np.ndarray,
    pooled: np.ndarray,
    trajectory: np.ndarray,
) -> None:
    levels, count = weights.shape
    for t in range(len(actual)):
        if not np.isnan(actual[t]):
            _add_products(table[t], actual[t], rate, moments, weights)
            for i in range(count):
                for j in range(count):
                    pooled[0, i, j] = 0.0
                    for level in range(levels):
                        pooled[0, i, j] += moments[level, i, j] / levels
            for level in range(levels):  # the tails have few readings beyond them, and borrow from the other levels
                for i in range(count):
                    for j in range(count):
                        pooled[1, i, j] = (1 - SHARED) * moments[level, i, j] + SHARED * pooled[0, i, j]
                descend(pooled[1], weights[level], caution, 0.0)
        for level in range(levels):
            for i in range(count):
                trajectory[t, level, i] = weights[level, i]


@inlined
def _add_products(quantiles: np.ndarray, actual: float, rate: float, moments: np.ndarray, weights: np.ndarray) -> None:
    width = _combined(quantiles, weights, _HIGH) - _combined(quantiles, weights, _LOW)
    deviation = width / (SCORES[_HIGH] - SCORES[_LOW])
    for level in range(len(weights)):
        combined = _combined(quantiles, weights, level)
        apart = 0.0
        for i in range(weights.shape[1]):
            apart = max(apart, abs(quantiles[level, i] - combined))
        sparsity = max(deviation / _DENSITIES[level], apart)  # the parabola holds only as far as the readings reach
        if sparsity > 0:
            point = combined + sparsity * (GRID[level] - (actual < combined))
            for i in range(weights.shape[1]):
                for j in range(weights.shape[1]):
                    product = (point - quantiles[level, i]) * (point - quantiles[level, j]) / sparsity
                    moments[level, i, j] += rate * (product - moments[level, i, j])


@inlined
def _combined(quantiles: np.ndarray, weights: np.ndarray, level: int) -> float:
    total = 0.0
    for i in range(weights.shape[1]):
        total += weights[level, i] * quantiles[level, i]
    return total
