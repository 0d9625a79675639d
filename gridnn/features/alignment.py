"""How closely a weather column goes with the target, and at which shift in time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.features.variables import interpolated

LONGEST_SHIFT = 14  # hours, which spans the time zones
MOST_ROWS = 20_000


class Alignment(NamedTuple):
    hours: int  # by which the column must be moved later to fit best
    correlation: float  # at that shift
    unshifted: float  # the correlation without a shift

    @property
    def much_better(self) -> bool:
        """Whether the shift explains much, and a good share of what is left without it."""
        best = self.correlation**2
        plain = self.unshifted**2
        return best > 0.25 and best - plain > 0.3 * (1 - plain)


def alignment(values: np.ndarray, target: np.ndarray, step: pd.Timedelta, day: int) -> Alignment:
    """Both are compared as anomalies from their mean day, since any two daily cycles match at some shift."""
    hour = pd.Timedelta(hours=1) / step
    shifts = [hours for hours in range(-LONGEST_SHIFT, LONGEST_SHIFT + 1) if not hours * hour % 1]
    column, target = (_anomalies(series[-MOST_ROWS:], day) for series in (interpolated(values, day // 4), target))
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {hours: _correlation(column.shift(int(hours * hour)), target) for hours in sorted(shifts, key=abs)}
    best = max(found, key=lambda hours: abs(found[hours]))
    return Alignment(best, found[best], found[0])


def _anomalies(values: np.ndarray, day: int) -> pd.Series:
    series = pd.Series(values)
    return series - series.groupby(series.index % max(day, 1)).transform("mean")


def _correlation(one: pd.Series, other: pd.Series) -> float:
    return float(np.nan_to_num(one.corr(other, min_periods=48)))
