"""The quantiles of weighted samples."""

import numpy as np

from gridnn.kernels.compiling import compiled


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Give each row a column for each rising level. A missing value must have no weight. A row without any gives NaN.

    Each value stands in the middle of its share of the weight, and straight lines join them.

    >>> weighted_quantiles(np.array([[3.0, 1.0, np.nan, 2.0]]), np.array([[1.0, 1.0, 0.0, 1.0]]), np.array([0.5]))
    array([[2.]])
    """
    order = np.argsort(np.where(weights > 0, values, np.inf), axis=1)
    quantiles = np.full((len(values), len(levels)), np.nan)
    _interpolate(np.ascontiguousarray(values), np.ascontiguousarray(weights), order, levels, quantiles)
    return quantiles


@compiled
def _interpolate(
    values: np.ndarray, weights: np.ndarray, order: np.ndarray, levels: np.ndarray, quantiles: np.ndarray
) -> None:
    for row in range(len(values)):
        total = 0.0
        for place in order[row]:
            total += weights[row, place]
        level = 0
        weight_below = 0.0
        previous_middle = 0.0
        previous = values[row, order[row, 0]]
        for place in order[row]:
            if not weights[row, place] > 0:
                break
            value = values[row, place]
            middle = weight_below + weights[row, place] / 2
            while level < len(levels) and total * levels[level] <= middle:
                share = (total * levels[level] - previous_middle) / (middle - previous_middle)
                quantiles[row, level] = previous + share * (value - previous)
                level += 1
            weight_below += weights[row, place]
            previous_middle = middle
            previous = value
        for above in range(level, len(levels) if total > 0 else 0):
            quantiles[row, above] = previous
