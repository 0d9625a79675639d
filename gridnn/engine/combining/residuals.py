"""The quantiles of the residuals, in units of their scale, as they were among forecasts of a similar size."""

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


_LEVELS = np.array([NormalDist().cdf(score) for score in SCORES])


@dataclass(frozen=True)
class ResidualQuantiles(Component):
    """A table of the errors' quantiles, by the size of the forecast.

    >>> errors = np.linspace(-1, 1, 999)
    >>> residuals = ResidualQuantiles.fit(np.zeros(999), errors, at_night=np.empty(0), share=1.0)
    >>> quartiles = np.array([[-0.674, 0.674]])  # as normal scores
    >>> residuals.errors_at(places=np.zeros(1), scores=quartiles, which=np.zeros(1, int)).round(1).tolist()
    [[-0.5, 0.5]]
    """

    knots: np.ndarray = stored("knots")  # sizes of the forecast, rising
    # For each knot, the residuals at `SCORES`; a last row has those at night, in the target's unit.
    table: np.ndarray = stored("table")

    @classmethod
    def fit(cls, predicted: np.ndarray, errors: np.ndarray, at_night: np.ndarray, share: float) -> Self:
        """`share` of the errors count as similar to each other."""
        order = np.argsort(predicted, kind="stable")
        similar = min(max(FEWEST_SIMILAR, int(share * len(errors))), len(errors))
        count = 1 + KNOTS_PER_NEIGHBOURHOOD * (len(errors) - similar) // max(similar, 1)
        neighbourhoods = [
            order[start : start + similar] for start in np.linspace(0, len(errors) - similar, count, dtype=int)
        ]
        knots, distinct = np.unique(
            [predicted[rows].sum() / max(similar, 1) for rows in neighbourhoods], return_index=True
        )
        rows = [_quantiles(errors[neighbourhoods[index]]) for index in distinct]
        night = np.quantile(at_night, _LEVELS) if len(at_night) else np.zeros(len(SCORES))
        return cls(knots, np.array([*rows, night], np.float32))

    def places(self, predicted: np.ndarray, idle: np.ndarray) -> np.ndarray:
        """Each forecast's row of the table, with a fraction for the way to the next."""
        places = np.empty(len(predicted))
        _place(self.knots, predicted, idle, places)
        return places

    def errors_at(self, places: np.ndarray, scores: np.ndarray, which: np.ndarray) -> np.ndarray:
        """For each forecast i, its errors at `scores[which[i]]`."""
        errors = np.empty((len(places), scores.shape[1]))
        _read(self.table, places, (scores + EDGE) / SPACING, which, errors)
        return errors

    def scores_of(self, places: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The inverse: where each error lies in its distribution."""
        columns = np.empty(len(places))
        _find(self.table, places, errors, columns)
        return columns * SPACING - EDGE


def _quantiles(errors: np.ndarray) -> np.ndarray:
    """Beyond what the sample can tell, the tails go on as they were going."""
    if len(errors) < 2:
        return 1.25 * SCORES  # a normal error's deviation, in mean absolute errors
    ranks = _LEVELS * (len(errors) + 1) - 1
    inner = np.interp(ranks, np.arange(len(errors)), np.sort(errors))
    last = -NormalDist().inv_cdf(1 / (len(errors) + 1))
    middle = inner[len(SCORES) // 2]
    return middle + (inner - middle) * np.maximum(np.abs(SCORES) / last, 1)


@compiled
def _place(knots: np.ndarray, predicted: np.ndarray, idle: np.ndarray, places: np.ndarray) -> None:
    for i in range(len(predicted)):
        places[i] = len(knots) if idle[i] else place_among(knots, predicted[i])


@inlined
def place_among(knots: np.ndarray, value: float) -> float:
    """Give a value's place among rising knots, with a fraction for the way to the next. NaN takes the first."""
    left = 0
    while left + 1 < len(knots) and knots[left + 1] <= value:
        left += 1
    if left + 1 < len(knots) and value > knots[left]:
        return left + (value - knots[left]) / (knots[left + 1] - knots[left])
    return left


@inlined
def _entry(table: np.ndarray, place: float, column: int) -> float:
    row = int(place)
    following = min(row + 1, len(table) - 1)
    return table[row, column] + (place - row) * (table[following, column] - table[row, column])


@compiled
def _read(table: np.ndarray, places: np.ndarray, columns: np.ndarray, which: np.ndarray, errors: np.ndarray) -> None:
    for i in range(len(places)):
        error = -np.inf
        for j in range(columns.shape[1]):
            column = columns[which[i], j]
            left = min(max(int(column), 0), table.shape[1] - 2)
            below = _entry(table, places[i], left)
            above = _entry(table, places[i], left + 1)
            error = max(error, below + (column - left) * (above - below))  # lest rounding make them cross
            errors[i, j] = error


@compiled
def _find(table: np.ndarray, places: np.ndarray, errors: np.ndarray, columns: np.ndarray) -> None:
    for i in range(len(places)):
        left = 0
        while left < table.shape[1] - 2 and _entry(table, places[i], left + 1) < errors[i]:
            left += 1
        below = _entry(table, places[i], left)
        above = _entry(table, places[i], left + 1)
        columns[i] = left + (errors[i] - below) / max(above - below, 1e-9)
