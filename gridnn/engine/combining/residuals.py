"""The quantiles of the residuals, in units of their scale, as they were among similar forecasts."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.kernels.compiling import compiled, inlined

EDGE = 4.0
SPACING = 0.25
SCORES = np.arange(-EDGE, EDGE + SPACING, SPACING)  # the levels of a table's columns, as standard normal quantiles
FEWEST_SIMILAR = 300
KNOTS_PER_NEIGHBOURHOOD = 2
MOST_STRATA = 5
FEWEST_IN_A_STRATUM = 1000

_LEVELS = np.array([NormalDist().cdf(score) for score in SCORES])


@dataclass(frozen=True)
class ResidualQuantiles(Component):
    """A table of the errors' quantiles, by the size of the forecast and by the scale that the weather lets one expect.

    The scale bears on their shape too. Half of a solar farm's capacity may be a clear morning, which can only turn out
    lower, or a cloudy noon, which can go either way. So the errors are first sorted into strata by their scale.

    >>> errors = np.linspace(-1, 1, 999)
    >>> residuals = ResidualQuantiles.fit(np.zeros(999), np.ones(999), errors, at_night=np.empty(0), share=1.0)
    >>> distributions = residuals.distributions(np.zeros(1), np.ones(1), idle=np.zeros(1, bool))
    >>> quartiles = np.array([[-0.674, 0.674]])  # as normal scores
    >>> errors_at(distributions, quartiles, which=np.zeros(1, int)).round(1).tolist()
    [[-0.5, 0.5]]
    """

    scales: list[float] = stored("scales")  # the mean of each stratum, rising
    knots: np.ndarray = stored("knots")  # for each stratum in turn, the same number of rising sizes of the forecast
    # For each knot, the residuals at `SCORES`; a last row has those at night, in the target's unit.
    table: np.ndarray = stored("table")

    @classmethod
    def fit(
        cls, predicted: np.ndarray, scales: np.ndarray, errors: np.ndarray, at_night: np.ndarray, share: float
    ) -> Self:
        """`share` of a stratum's errors count as similar to each other."""
        strata = _strata(scales)
        fewest = FEWEST_SIMILAR // min(len(strata), 2)  # since a forecast draws on two strata
        similar = max(fewest, int(share * len(strata[0])))
        neighbourhoods = [rows for stratum in strata for rows in _neighbourhoods(stratum, predicted, similar)]
        knots = np.array([_mean(predicted[rows]) for rows in neighbourhoods])
        by_day = [_quantiles(errors[rows]) for rows in neighbourhoods]
        night = np.quantile(at_night, _LEVELS) if len(at_night) else np.zeros(len(SCORES))
        return cls([_mean(scales[rows]) for rows in strata], knots, np.array([*by_day, night], np.float32))

    def distributions(self, predicted: np.ndarray, scales: np.ndarray, idle: np.ndarray) -> np.ndarray:
        """Give each forecast a row of its residuals at `SCORES`, by linear interpolation in the table."""
        distributions = np.zeros((len(predicted), len(SCORES)))
        _interpolate(np.array(self.scales), self.knots, self.table, predicted, scales, distributions)
        distributions[idle] = self.table[-1]
        return distributions


def errors_at(distributions: np.ndarray, scores: np.ndarray, which: np.ndarray) -> np.ndarray:
    """For each forecast i, give its errors at `scores[which[i]]`."""
    errors = np.empty((len(distributions), scores.shape[1]))
    _read(distributions, (scores + EDGE) / SPACING, which, errors)
    return errors


def scores_of(distributions: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Invert `errors_at`: say where each error lies in its distribution."""
    columns = np.empty(len(distributions))
    _find(distributions, errors, columns)
    return columns * SPACING - EDGE


def _strata(scales: np.ndarray) -> list[np.ndarray]:
    """Deal the rows into equal strata of rising scale. Without weather all scales are alike, and there is one."""
    varies = len(np.unique(scales)) > MOST_STRATA
    count = np.clip(len(scales) // FEWEST_IN_A_STRATUM, 1, MOST_STRATA) if varies else 1
    return _spans(np.argsort(scales, kind="stable"), len(scales) // count, count)


def _neighbourhoods(rows: np.ndarray, predicted: np.ndarray, length: int) -> list[np.ndarray]:
    """Deal the rows into overlapping groups of rising forecasts, each of that length if there are so many."""
    length = min(length, len(rows))
    count = 1 + KNOTS_PER_NEIGHBOURHOOD * (len(rows) - length) // max(length, 1)
    return _spans(rows[np.argsort(predicted[rows], kind="stable")], length, count)


def _spans(rows: np.ndarray, length: int, count: int) -> list[np.ndarray]:
    """Cut so many spans of that length, evenly spaced from the first row to the last."""
    return [rows[start : start + length] for start in np.linspace(0, len(rows) - length, count, dtype=int)]


def _mean(values: np.ndarray) -> float:
    return float(values.sum() / max(len(values), 1))


def _quantiles(errors: np.ndarray) -> np.ndarray:
    """Beyond what the sample can tell, the tails go on as they were going."""
    if len(errors) < 2:
        return 1.25 * SCORES  # a normal error's deviation, in mean absolute errors
    ranks = _LEVELS * (len(errors) + 1) - 1
    inner = np.interp(ranks, np.arange(len(errors)), np.sort(errors))
    last = -NormalDist().inv_cdf(1 / (len(errors) + 1))
    middle = inner[len(SCORES) // 2]
    return middle + (inner - middle) * np.maximum(np.abs(SCORES) / last, 1)


@inlined
def place_among(knots: np.ndarray, value: float) -> float:
    """Give a value's place among rising knots, with a fraction for the way to the next. NaN takes the first."""
    left = 0
    while left + 1 < len(knots) and knots[left + 1] <= value:
        left += 1
    if left + 1 < len(knots) and value > knots[left]:
        return left + (value - knots[left]) / (knots[left + 1] - knots[left])
    return left


@compiled
def _interpolate(
    strata: np.ndarray,
    knots: np.ndarray,
    table: np.ndarray,
    predicted: np.ndarray,
    scales: np.ndarray,
    distributions: np.ndarray,
) -> None:
    count = len(knots) // len(strata)
    for i in range(len(predicted)):
        between = place_among(strata, scales[i])
        for stratum in range(int(between), math.ceil(between) + 1):
            weight = 1 - abs(between - stratum)
            place = place_among(knots[stratum * count : (stratum + 1) * count], predicted[i])
            below = table[stratum * count + int(place)]
            above = table[stratum * count + math.ceil(place)]
            share = place - int(place)
            for column in range(len(below)):
                distributions[i, column] += weight * (below[column] + share * (above[column] - below[column]))


@compiled
def _read(distributions: np.ndarray, columns: np.ndarray, which: np.ndarray, errors: np.ndarray) -> None:
    for i in range(len(distributions)):
        error = -np.inf
        for j in range(columns.shape[1]):
            column = columns[which[i], j]
            left = min(max(int(column), 0), distributions.shape[1] - 2)
            below = distributions[i, left]
            above = distributions[i, left + 1]
            error = max(error, below + (column - left) * (above - below))  # lest rounding make them cross
            errors[i, j] = error


@compiled
def _find(distributions: np.ndarray, errors: np.ndarray, columns: np.ndarray) -> None:
    for i in range(len(distributions)):
        left = 0
        while left < distributions.shape[1] - 2 and distributions[i, left + 1] < errors[i]:
            left += 1
        below = distributions[i, left]
        above = distributions[i, left + 1]
        columns[i] = left + (errors[i] - below) / max(above - below, 1e-9)
