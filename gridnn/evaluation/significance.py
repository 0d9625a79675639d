"""Whether the difference between two forecasters' losses is more than chance."""

import math

import numpy as np
import pandas as pd

from gridnn.engine.forecasts import column_of
from gridnn.evaluation.metrics import pinball


def losses_by_origin(table: pd.DataFrame, levels: list[float]) -> pd.DataFrame:
    """The mean losses of each origin's forecasts, with their mean reading and the latest time that they reach."""
    table = table.dropna(subset="actual")
    losses = {"actual": table["actual"], "squared": (table["predicted"] - table["actual"]) ** 2}
    if levels:
        losses["pinball"] = pinball(table["actual"].to_numpy(), table[map(column_of, levels)].to_numpy(), levels)
    means = pd.DataFrame(losses).groupby(table["origin"]).mean()
    return means.assign(time=table["time"].groupby(table["origin"]).max())


def overlap(losses: pd.DataFrame) -> int:
    """How many origins lie within one horizon. Their errors share the same surprises."""
    return int(np.max(losses.index.searchsorted(losses["time"]) - np.arange(len(losses))))


def diebold_mariano(differences: np.ndarray, horizon: int = 1) -> float | None:
    """The two-sided p-value for a mean difference of zero (Diebold and Mariano 1995), or None for too few origins.

    The variance of the mean is Newey and West's. Their weights shrink each autocovariance, so twice the `horizon` is
    covered, and more in a long test. The correction for small samples is that of Harvey, Leybourne and Newbold (1997).
    The variance rests on about 1.5 count / width independent pieces, which are the degrees of freedom.
    """
    from scipy.stats import t  # here, since it is slow to import

    count = len(differences)
    mean = float(np.mean(differences))
    width = 2 * (horizon - 1) + math.ceil(count**0.5)
    if count < 3 * width:
        return None
    centred = differences - mean
    covariances = np.array([centred[lag:] @ centred[: count - lag] for lag in range(width)]) / count
    variance = (2 * covariances @ (1 - np.arange(width) / width) - covariances[0]) / count
    if variance <= 0:
        return float(mean == 0)
    correction = (count + 1 - 2 * width + width * (width - 1) / count) / count
    return float(2 * t.sf(abs(mean) * (correction / variance) ** 0.5, 1.5 * count / width))


def holm(p_values: list[float], tests: int | None = None) -> list[float]:
    """Adjusted so that the chance of any false finding among them is at most the level (Holm 1979).

    `tests` is the number of comparisons from which these were picked, if that is greater than their own.

    >>> holm([0.04, 0.01, 0.5])
    [0.08, 0.03, 0.5]
    """
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * ((tests or len(order)) - np.arange(len(order))))
    return np.minimum(adjusted, 1)[np.argsort(order)].tolist()
