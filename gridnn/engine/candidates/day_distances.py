"""How far the readings of one day lay from those of another."""

import numpy as np

from gridnn.features.days import Days
from gridnn.kernels.compiling import compiled


def distances_of(table: Days, days: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Give the mean absolute difference between these days and those `lags` before them, or NaN if it is not known."""
    later = np.unique(np.maximum(days, 0))
    nearest = int(lags.min())
    hourly = np.ascontiguousarray(table.values[:, :: max(table.values.shape[1] // 24, 1)])
    distances = np.full((len(later), lags.max() + 1 - nearest), np.nan)
    _measure(hourly, later, nearest, distances)
    return np.where(days >= 0, distances[later.searchsorted(days), lags - nearest], np.nan)


@compiled
def _measure(values: np.ndarray, days: np.ndarray, nearest: int, distances: np.ndarray) -> None:
    for row in range(len(days)):
        day = days[row]
        for column in range(min(distances.shape[1], day - nearest + 1)):
            total = 0.0
            count = 0
            for slot in range(values.shape[1]):
                difference = abs(values[day, slot] - values[day - nearest - column, slot])
                if not np.isnan(difference):
                    total += difference
                    count += 1
            if count:
                distances[row, column] = total / count
