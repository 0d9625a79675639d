"""Whether the difference between two forecasters' losses is more than chance."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.engine.scores import row_scores

LEVEL = 0.05
LOSSES = ("squared", "pinball")
_LEAST_P_VALUE = 1e-30  # a smaller one is given as zero


def losses_of(predictions: pd.DataFrame) -> pd.DataFrame:
    """The mean losses and the mean reading of each origin's forecasts, with the latest time that they reach.

    A table without origins, such as a regression's, has the losses of each `row`.
    """
    table = predictions.dropna(subset="actual")
    case = table["origin" if "origin" in table else "row"]
    scores = pd.DataFrame(row_scores(table), table.index).filter(LOSSES)
    means = scores.assign(actual=table["actual"]).groupby(case).mean()
    return means.assign(time=table["time"].groupby(case).max()) if "origin" in table else means


def mean_losses(repeats: list[pd.DataFrame]) -> pd.DataFrame:
    """The mean over the repeats of such tables of losses."""
    joined = pd.concat(repeats)
    return joined.groupby(level=0).agg({name: "mean" if name in LOSSES else "first" for name in joined})


def overlap(losses: pd.DataFrame) -> int:
    """How many origins lie within one horizon. Their errors share the same surprises."""
    if "time" not in losses:
        return 1
    return int(np.max(losses.index.searchsorted(losses["time"]) - np.arange(len(losses))))


class Uncertainty(NamedTuple):
    """An estimate of the variance of a mean, and the degrees of freedom on which it rests."""

    variance: float
    freedom: float


def over_rows(differences: np.ndarray, horizon: int = 1) -> Uncertainty | None:
    """How far other test rows could move the mean of these differences in loss. None if they are too few to tell.

    This is the variance of Diebold and Mariano's test (1995), estimated as by Newey and West. Their weights shrink
    each autocovariance, so twice the `horizon` is covered, and more in a long test. The correction for small samples
    is that of Harvey, Leybourne and Newbold (1997). The estimate rests on about 1.5 count / width independent pieces.
    """
    count = len(differences)
    width = 2 * (horizon - 1) + math.ceil(count**0.5)
    if count < 3 * width:
        return None
    centred = differences - np.mean(differences)
    width = max(width, min(_andrews_width(centred), count // 3))
    covariances = np.array([centred[lag:] @ centred[: count - lag] for lag in range(width)]) / count
    variance = (2 * covariances @ (1 - np.arange(width) / width) - covariances[0]) / count
    correction = (count + 1 - 2 * width + width * (width - 1) / count) / count
    return Uncertainty(max(variance, 0) / correction, 1.5 * count / width)


def _andrews_width(centred: np.ndarray) -> int:
    """The width that suits an AR(1) process like this one (Andrews 1991). It is great where errors drift slowly."""
    energy = centred @ centred
    rho = min(abs(centred[1:] @ centred[:-1]) / energy, 0.999) if energy else 0.0
    return math.ceil(1.1447 * (len(centred) * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3))


def over_seeds(losses: np.ndarray) -> Uncertainty:
    """How far other seeds could move an arm's mean loss, given that of each repeat. One repeat shows nothing of it."""
    if len(losses) < 2:
        return Uncertainty(0.0, math.inf)
    return Uncertainty(float(np.var(losses, ddof=1)) / len(losses), len(losses) - 1)


def p_value(difference: float, sources: list[Uncertainty]) -> float:
    """The two-sided p-value for a true difference of zero, when its error has several independent sources.

    Each source's standard error is widened by its own Student's t, and the results are added in squares (Banerjee
    1961). The p-value is the level at which that margin equals the difference. Unlike Welch's approximation, this
    holds its level when a variance rests on only two or three values. With one source it is the usual t-test.

    >>> round(p_value(2.0, [Uncertainty(1.0, 10)]), 4)
    0.0734
    """
    from scipy.optimize import brentq  # here, since only a comparison needs SciPy
    from scipy.special import stdtrit

    variances, freedoms = np.array(sources).T

    def excess(log_level: float) -> float:
        margin = np.sqrt(variances @ stdtrit(freedoms, math.exp(log_level) / 2) ** 2)
        return margin - abs(difference)

    least = math.log(_LEAST_P_VALUE)
    if excess(0) >= 0:
        return 1.0
    if excess(least) <= 0:
        return 0.0
    return math.exp(brentq(excess, least, 0))


def against_the_best(by_row: np.ndarray, by_seed: list[np.ndarray], horizon: int) -> list[float] | None:
    """The p-value of each further arm against the first, which is the best. None if the test has too few rows.

    It says whether other test rows and other seeds, together, could have made the difference. The best was chosen on
    these same losses, so the values are adjusted for all the pairs.

    Args:
        by_row: For each arm, its mean loss over the repeats at each origin.
        by_seed: For each arm, the mean loss of each repeat.
    """
    p_values = []
    for differences, seeds in zip(by_row[1:] - by_row[0], by_seed[1:], strict=True):
        rows = over_rows(differences, horizon)
        if rows is None:
            return None
        p_values.append(p_value(max(differences.mean(), 0), [rows, over_seeds(seeds), over_seeds(by_seed[0])]))
    return holm(p_values, math.comb(len(by_row), 2))


def holm(p_values: list[float], tests: int | None = None) -> list[float]:
    """Adjusted so that the chance of any false finding among them is at most the level (Holm 1979).

    `tests` is the number of comparisons from which these were picked, if that is greater than their own.

    >>> holm([0.04, 0.01, 0.5])
    [0.08, 0.03, 0.5]
    """
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * ((tests or len(order)) - np.arange(len(order))))
    return np.minimum(adjusted, 1)[np.argsort(order)].tolist()
