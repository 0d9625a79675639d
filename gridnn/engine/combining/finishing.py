"""The last steps of a combination: back from the target's scale, and to a mean that its quantiles allow."""

from collections.abc import Callable

import numpy as np

from gridnn.engine.combining.buckets import Combination
from gridnn.engine.forecasts import GRID, BaseForecasts
from gridnn.engine.store.quality.control import QualityControl

_SHARES = np.diff((GRID[:-1] + GRID[1:]) / 2, prepend=0, append=1)  # of the probability, that each level stands for


def unscaled(
    combine: Callable[[list[float]], Combination], levels: list[float], quality: QualityControl
) -> Combination:
    """Combine at these levels, and take the result back from the target's scale.

    Quantiles go back one by one, but the inverse of a mean would be more like a median. So the whole distribution goes
    back, and its mean is taken then (after Duan 1983). The quantiles at the levels of the grid give its shape.
    """
    if quality.scale.is_linear:
        return combine(levels)
    computed = np.union1d(levels, GRID)
    means, quantiles, details = combine(computed.tolist())
    grid = quantiles[:, computed.searchsorted(GRID)]
    around_the_mean = means[:, None] + grid - _mean_over_the_grid(grid)[:, None]
    candidates = {key: quality.unscaled(mean) for key, mean in details.items() if key[0] == "mean"}
    return Combination(
        predicted=_mean_over_the_grid(quality.unscaled(around_the_mean)),
        quantiles=quality.unscaled(quantiles[:, computed.searchsorted(levels)]),
        details=details | candidates,
    )


def _mean_over_the_grid(quantiles: np.ndarray) -> np.ndarray:
    return (quantiles * _SHARES).sum(axis=1)


def with_allowed_means(
    combination: Combination, levels: list[float], binding: list[float], base: BaseForecasts, quality: QualityControl
) -> Combination:
    """Move each mean as little as its quantiles at the `binding` levels require. The night stays as it is."""
    binds = np.isin(levels, binding)
    low = quality.unscaled(base.low)
    high = quality.unscaled(base.high)
    least, most = means_allowed(combination.quantiles[:, binds], np.array(levels)[binds], low, high)
    means = combination.predicted
    return combination._replace(predicted=np.where(base.idle, means, means.clip(least, most).clip(low, high)))


def means_allowed(
    quantiles: np.ndarray, levels: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the least and the greatest mean of any distribution that has these quantiles and lies within these limits.

    The probability between two neighbouring quantiles lies all at the lower one, or all at the higher.

    >>> least, most = means_allowed(np.array([[4.0]]), np.array([0.5]), low=np.zeros(1), high=np.full(1, 10.0))
    >>> least.item(), most.item()
    (2.0, 7.0)
    """
    shares = np.diff(levels, prepend=0, append=1)
    least = shares[0] * low + (quantiles * shares[1:]).sum(axis=1)
    most = (quantiles * shares[:-1]).sum(axis=1) + shares[-1] * high
    return least, most
